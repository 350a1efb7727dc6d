"""A model's terms bound to the nodes of one network."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model import columns
from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.compiled import compiled
from mfergm_cli.model.network import Network, pair_count
from mfergm_cli.model.scales import Scale, scale_matrix
from mfergm_cli.model.space import Space
from mfergm_cli.model.terms import Term


class Model:
    """log P(g) = theta . statistics(g) - log Z, with theta on raw counts.

    Nodes with equal attributes are interchangeable and share a type. A block is the set of pairs
    between two types, or within one.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        n: int,
        attributes: Mapping[str, Attribute] | None = None,
        scale: Scale = "counts",
    ) -> None:
        expanded = [each for term in terms for each in columns.expand(term, attributes or {}, n)]
        if any(len(column.values) != n for column in expanded):
            raise InputError(f"every attribute needs one value for each of the {n} nodes.")
        self.n = n
        self.pairs = pair_count(n)
        self.scale = scale
        self.names = [column.name for column in expanded]
        self.kinds = np.array([column.kind for column in expanded], np.int64)
        self.values = np.array([column.values for column in expanded], float)
        self.space = Space(n)
        self.is_dyadic = self.kinds < columns.TWOSTARS
        self.motifs = np.array([*["dyadic"] * 4, "twostars", "triangles", "", ""])[self.kinds]
        self.dyadic = np.flatnonzero(self.is_dyadic)
        self.to_counts = scale_matrix(scale, self.names, self.kinds, n)
        self.from_counts = np.linalg.inv(self.to_counts)
        self.node_type = np.zeros(n, np.int64)
        for values in self.values[self.dyadic]:
            codes = np.unique(values, return_inverse=True)[1]
            self.node_type = np.unique(self.node_type * n + codes, return_inverse=True)[1]
        _, self.type_node, self.type_sizes = np.unique(
            self.node_type, return_index=True, return_counts=True
        )

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return len(self.names)

    @property
    def type_count(self) -> int:
        return len(self.type_sizes)

    @property
    def independent_links(self) -> bool:
        return len(self.dyadic) == self.size

    @cached_property
    def weighted_terms(self) -> list[str]:
        """The names of the gwesp and gwdegree columns."""
        return [self.names[r] for r in np.flatnonzero(self.kinds >= columns.GWESP)]

    @cached_property
    def units(self) -> np.ndarray:
        """The most that a pair's attributes give each column; 1 for the columns without any."""
        units = np.ones(self.size)
        for r in self.dyadic:
            if self.kinds[r] == columns.SUM:
                units[r] = 2 * np.abs(self.values[r]).max() or 1
            elif self.kinds[r] == columns.ABSDIFF:
                units[r] = np.ptp(self.values[r]) or 1
        return units

    def couplings(self, theta: np.ndarray) -> tuple[float, float]:
        """(b, c): the coefficients of two-stars and triangles, 0 for a term that is absent."""
        b, c = (theta[self.kinds == kind].sum() for kind in (columns.TWOSTARS, columns.TRIANGLES))
        return float(b), float(c)

    def statistics(self, network: Network) -> np.ndarray:
        self.check_nodes(network)
        counts = np.empty(self.size + 1)
        columns.count_statistics(network.rows, self.kinds, self.values, counts)
        return counts[:-1]

    def check_nodes(self, network: Network) -> None:
        """Kernels check no bounds, so their callers ask this first."""
        if network.n != self.n:
            raise ValueError(f"the model has {self.n} nodes and the network {network.n}")

    def pair_design(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The dyadic columns at the given pairs of nodes; the other columns are zero."""
        design = np.zeros((len(first), self.size))
        _fill_design(self.kinds, self.values, first, second, design)
        return design


@compiled
def _fill_design(
    kinds: np.ndarray, values: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray
) -> None:
    for row in range(len(first)):
        for r in range(len(kinds)):
            if kinds[r] < columns.TWOSTARS:
                out[row, r] = columns.dyadic_value(
                    kinds[r], values[r, first[row]], values[r, second[row]]
                )
