"""A model's columns bound to the nodes of one network."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.kernels.graph import Graph
from mfergm_cli.model import count_tables, dyadic
from mfergm_cli.model.counting import Layout, check_countable, count_statistics, workspace
from mfergm_cli.model.families import Degree, Dyadic, Partners, Reciprocal, Statistic
from mfergm_cli.model.graphs import as_graph, sweep_costs
from mfergm_cli.model.layers import Layers
from mfergm_cli.model.motifs import column_motifs
from mfergm_cli.model.network import Network
from mfergm_cli.model.operators import relaid, weighted
from mfergm_cli.model.parts import Restriction
from mfergm_cli.model.scales import Scale, scale_matrix
from mfergm_cli.model.space import Space

_ALWAYS_BITS = 300  # nodes; lists could gain too little to be worth compiling
# Past that many nodes a sweep works out each pair's values anew, at so many nominal nanoseconds.
_WIDEST_TABULATED, _PAIR_VALUES = 2_000, 10
_SHORT_TABLES = 1_000  # ties at one node


class Subnetwork(NamedTuple):
    model: "Ergm"
    nodes: slice


class Ergm:
    """log P(g) = theta . statistics(g) - log Z, with theta on raw counts.

    Nodes that the dyadic terms cannot tell apart share a type. A block is the set of pairs between
    two types, or within one.
    """

    def __init__(self, space: Space, columns: Sequence[Statistic], scale: Scale = "counts") -> None:
        self.space, self.columns, self.scale = space, tuple(columns), scale
        self.n, self.pairs = space.n, space.pairs
        self.names = [column.name for column in columns]
        self.size = len(columns)
        parts = [(r, part) for r, column in enumerate(columns) for part in column.parts]
        valued = [(r, part) for r, part in parts if isinstance(part, Dyadic | Reciprocal)]
        self.values = values = dyadic.pack_values(space, valued)
        self.layers = Layers(self.n, [p for _, p in parts if isinstance(p, Degree | Partners)])
        # By column: what its dyadic and reciprocal parts count even in the empty network.
        self.constants = dyadic.view_constants(space, valued, self.size)
        self._has_waves = any(p.view and (p.view.union or p.view.intersection) for _, p in valued)
        self.is_hidden = np.array([column.is_hidden for column in columns], bool)
        self.group_weights = np.ones(len(space.sizes))
        self.is_coupling = np.zeros(self.size, bool)
        packed = self._tables(_SHORT_TABLES)
        self.motifs, self.is_coupling = column_motifs(self.size, values, packed)
        self.is_dyadic = self.motifs == "dyadic"
        self.dyadic = np.flatnonzero(self.is_dyadic)
        self.is_structural = ~self.is_dyadic & (self.motifs != "mutual")
        if scale != "counts" and np.ptp(space.sizes) > 0:  # each group divides by its own size
            self.group_weights = space.sizes.mean() / space.sizes
            packed = self._tables(_SHORT_TABLES)
        self._lay_out(packed)
        self.to_counts = self.scale_matrix(scale)
        self.from_counts = np.linalg.inv(self.to_counts)
        self.fixed = self._offsets()
        # A curved term's columns: its coefficients, and then as many decays.
        self.curved = [slice(r, r + 2 * c.curve.width) for r, c in enumerate(columns) if c.curve]
        halves = [range((own.start + own.stop) // 2, own.stop) for own in self.curved]
        self.decays = np.array([r for half in halves for r in half], np.int64)
        self.is_decay = np.isin(np.arange(self.size), self.decays)
        features = [*values.ends.reshape(-1, self.n), space.in_first_mode, *self.layers.levels]
        is_each_apart = len(values.matrices) or self.layers.fixed
        self.node_type = count_tables.classes_of(
            self.n, [np.arange(self.n)] if is_each_apart else features
        )
        self.type_node = count_tables.first_of_each(self.node_type)
        self.type_sizes = np.bincount(self.node_type)

    def _tables(self, longest: int) -> count_tables.Tables:
        ones, parts = np.ones(self.n), []
        for r, column in enumerate(self.columns):
            weights = self.group_weights[self.space.group] if self.is_coupling[r] else ones
            parts += [(r, p, weights) for p in column.parts if isinstance(p, Degree | Partners)]
        return count_tables.pack_tables(self.space, parts, self.layers, longest)

    def _lay_out(self, tables: count_tables.Tables) -> None:
        self.tables = tables  # cut short in a large network; kernels get a layout's
        constants = self.constants + _constants(self.space, tables, self.size)
        self._short_layout = Layout(self.values, tables, constants)
        self._long_layout: Layout | None = None
        self._parts: dict[bool, list[Subnetwork]] = {}

    @property
    def layout(self) -> Layout:
        """For any network. Its tables have a place for every possible degree."""
        if (1 + self.space.directed) * self.space.width <= _SHORT_TABLES:
            return self._short_layout
        if self._long_layout is None:
            self._long_layout = self._short_layout._replace(tables=self._tables(2 * self.n))
        return self._long_layout

    def layout_for(self, graph: Graph) -> Layout:
        """For this graph as it is, and with one tie more."""
        if self._long_layout or self.space.width <= _SHORT_TABLES:
            return self.layout
        longest = int(graph.degrees.max()) * (1 + self.space.directed)
        if longest <= _SHORT_TABLES:
            return self._short_layout
        return self._short_layout._replace(tables=self._tables(longest))

    def scale_matrix(self, scale: Scale) -> np.ndarray:
        return scale_matrix(scale, self.space, self.names, self.motifs, self.is_coupling)

    def _offsets(self) -> np.ndarray:
        given = np.array([np.nan if c.offset is None else c.offset for c in self.columns], float)
        mixes = np.count_nonzero(self.to_counts, axis=0) + np.count_nonzero(self.to_counts, axis=1)
        if (~np.isnan(given) & (mixes > 2)).any():
            raise InputError(
                "the potential scale mixes edges and twostars, so neither can be an offset there. "
                "Choose another scale."
            )
        return given * self.to_counts.diagonal()

    @property
    def type_count(self) -> int:
        return len(self.type_sizes)

    @property
    def independent_links(self) -> bool:
        return len(self.dyadic) == self.size and not self.space.is_capped

    @property
    def independent_dyads(self) -> bool:
        return not self.is_structural.any() and not self.space.is_capped

    @cached_property
    def has_closure(self) -> bool:
        """Whether a tie's worth can depend on the neighbours that its ends share."""
        return bool((self.tables.codes[:, count_tables.FAMILY] == count_tables.LINKED).any())

    @cached_property
    def counts_untied_pairs(self) -> bool:
        """Whether a term such as gwdsp needs the shared partners of every pair, one at a time."""
        family, is_linear = self.tables.codes[:, [count_tables.FAMILY, count_tables.IS_LINEAR]].T
        return bool(((family == count_tables.ALL_PAIRS) & (is_linear == 0)).any())

    @cached_property
    def is_papers_kind(self) -> bool:
        """Dyadic terms, two-stars and triangles, on one undirected network."""
        return self.space.is_plain and not self.weighted_terms

    @cached_property
    def weighted_terms(self) -> list[str]:
        """The names of the columns that count no plain motif, such as gwesp."""
        return [self.names[r] for r in np.flatnonzero(self.motifs == "")]

    @cached_property
    def value_ranges(self) -> np.ndarray:
        return dyadic.value_ranges(self.values)

    @cached_property
    def units(self) -> np.ndarray:
        """The most that a pair's attributes give each column; 1 for the columns without any."""
        units = np.zeros(self.size)
        largest = abs(self.value_ranges).max(axis=1)
        np.maximum.at(units, self.values.codes[: len(largest), dyadic.COLUMN], largest)
        return np.where(units > 0, units, 1.0)

    def couplings(self, theta: np.ndarray) -> tuple[float, float]:
        """(b, c): the coefficients of two-stars and triangles, 0 for a term that is absent."""
        stars, triangles = self._coupling_columns
        return float(sum(theta[r] for r in stars)), float(sum(theta[r] for r in triangles))

    @cached_property
    def _coupling_columns(self) -> list[list[int]]:
        return [np.flatnonzero(self.motifs == name).tolist() for name in ("twostars", "triangles")]

    def at(self, theta: np.ndarray) -> tuple["Ergm", np.ndarray]:
        """The model laid out at theta's decays, and its linear coefficients."""
        if not len(self.decays):
            return self, theta
        columns, linear = list(self.columns), np.array(theta, float)
        linear[self.decays] = 0
        for own in self.curved:
            columns[own] = relaid(columns[own], np.asarray(theta[own], float))
        is_same = all(new is old for new, old in zip(columns, self.columns, strict=True))
        if is_same:
            return self, linear
        moved_model = copy.copy(self)
        moved_model.columns = tuple(columns)
        moved_model._lay_out(moved_model._tables(_SHORT_TABLES))
        return moved_model, linear

    @property
    def null_theta(self) -> np.ndarray:
        """Zero for each coefficient to be estimated; the offsets, and the decays as laid out."""
        theta = np.where(np.isnan(self.fixed), 0.0, self.fixed)
        for own in self.curved:
            curve = self.columns[own.start].curve
            assert curve
            decays = slice(own.stop - curve.width, own.stop)
            is_kept = np.isnan(self.fixed[decays]) | (curve.design is None)
            laid_at = curve.theta[curve.width :] or curve.decay
            theta[decays] = np.where(is_kept, laid_at, theta[decays])
        return theta

    def slopes(self, theta: np.ndarray) -> np.ndarray:
        """By column of `at(theta)`: what turns its count into its part of the score (Hunter and
        Handcock 2006). Under a design, a decay's column holds that factor already."""
        factors = np.ones(self.size)
        for r in (own.start for own in self.curved):
            if self.columns[r].curve.design is None:  # type: ignore[union-attr]
                factors[r + 1] = theta[r] if np.isfinite(theta[r]) else 0
        return factors

    def parts(self, by_group: bool = False) -> list[Subnetwork]:
        """Each network's own model, or each group's. They are independent, and take this model's
        theta on counts. Equal parts share one `Ergm`. `split` gives their shares of a network."""
        if by_group not in self._parts:
            self._parts[by_group] = self.restricted(self.space.runs(by_group))
        return self._parts[by_group]

    def split(self, network: Network, by_group: bool = False) -> list[Network]:
        return network.split(self.space.runs(by_group))

    def restricted(self, runs: Sequence[slice]) -> list[Subnetwork]:
        """The model on each of these runs of whole groups."""
        if len(runs) == 1 and runs[0] == slice(0, self.n):
            return [Subnetwork(self, runs[0])]
        weights = self.group_weights[self.space.group]
        columns = [
            replace(
                weighted(column, weights) if self.is_coupling[r] else column,
                offset=None if column.offset is None else float(self.fixed[r]),
            )
            for r, column in enumerate(self.columns)
        ]
        models: dict[tuple, Ergm] = {}
        found = []
        for nodes in runs:
            space, (own, key) = self.space.among(nodes), Restriction(nodes).of(columns)
            if (space, key) not in models:
                models[space, key] = Ergm(space, own)
            found.append(Subnetwork(models[space, key], nodes))
        return found

    def _sweep_costs(self, links: float) -> tuple[float, float]:
        on_bits, on_lists = sweep_costs(self.space, links, self.has_closure, self.is_papers_kind)
        if not self._has_waves:
            return on_bits, on_lists
        # An old tie's high log-odds would be the bound for every pair, and no jump would skip any.
        return on_bits + _PAIR_VALUES * self.pairs * (self.space.width > _WIDEST_TABULATED), np.inf

    def sweep_cost(self, links: float) -> float:
        """In nominal nanoseconds, with about that many links."""
        return min(self._sweep_costs(links))

    def prefers_lists(self, links: float) -> bool:
        on_bits, on_lists = self._sweep_costs(links)
        return on_lists < on_bits and self.space.width > _ALWAYS_BITS

    def graph(self, network: Network, lists: bool | None = None) -> Graph:
        """A copy of the network for kernels; by default in the form that suits this model best."""
        self.check_nodes(network)
        if lists is None:
            lists = self.space.width > _ALWAYS_BITS and self.prefers_lists(network.link_count())
        return as_graph(self.space, network, lists, self.layers)

    def statistics(self, network: Network) -> np.ndarray:
        graph, counts = self.graph(network), np.empty(self.size + 1)
        layout = self.layout_for(graph)
        check_countable(layout.tables, network)
        count_statistics(graph, layout, workspace(graph), counts)
        return counts[:-1]

    def check_nodes(self, network: Network) -> None:
        """Kernels check no bounds, so their callers ask this first."""
        if network.n != self.n:
            raise ValueError(f"the model has {self.n} nodes and the network {network.n}")
        if network.directed != self.space.directed:
            raise ValueError("one of the model and the network is directed, and the other not")
        is_divided = self.space.bipartite or self.space.width < self.n
        if is_divided and not self.space.allows(*network.edges().T).all():
            raise ValueError("the network has a tie between groups, or within a mode")

    def pair_design(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """What the dyadic parts give each tie from `first` to `second`, by column."""
        return dyadic.values_at(self.values, False, first, second, self.size)

    def mutual_design(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """What the reciprocal parts give each pair, where it holds both ties."""
        return dyadic.values_at(self.values, True, first, second, self.size)


def _constants(space: Space, packed: count_tables.Tables, size: int) -> np.ndarray:
    """As in ergm, pairs between a network's groups count among those without shared partners."""
    constants = np.zeros(size)
    for codes, at_zero in zip(packed.codes, packed.values[:, :, 0], strict=True):
        if codes[count_tables.FAMILY] == count_tables.ALL_PAIRS and at_zero.any():
            own = at_zero[packed.node_class]
            others = np.bincount(space.network, own != 0)[space.network] - 1
            constants[codes[count_tables.COLUMN]] += own @ others / (2 - space.directed)
    return constants
