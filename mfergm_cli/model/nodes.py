"""The nodes that a formula is laid out on, in a fit and in a study alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from mfergm_cli.model.attributes import Attribute
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space


@dataclass(frozen=True, eq=False)
class Nodes:
    """All that a term can read. Arrays by node are in the space's order, which is by group and
    then by mode; `order` leads back to the user's.

    Several networks lie side by side in one space, with no possible tie between them. In a panel,
    each transition from one wave to the next is such a network, with its own copy of the nodes.
    """

    noun: ClassVar[str] = "node"
    space: Space
    attributes: Mapping[str, Attribute] = field(default_factory=dict)
    pairs: Mapping[str, Any] = field(default_factory=dict)  # n by n, dense or sparse
    positions: np.ndarray | None = None  # by node: its place in the user's order, if that differs
    membership: np.ndarray | None = None  # by node: the number of its network, if there are several
    network_attributes: Mapping[str, Attribute] = field(default_factory=dict)  # by network
    previous: Network | None = None  # in a panel: the ties of the wave before
    ids: np.ndarray | None = None  # by node; its copies in the waves of a panel share one id
    rows: np.ndarray | None = None  # by node: its rank in the node table, if not as in `order`
    original: "Nodes | None" = None  # the nodes that settle the levels, if these are changed ones
    defined: Mapping[str, Any] = field(default_factory=dict)  # users' terms, in the user's order
    is_by_network: bool = False  # inside N(), where means and sizes are each network's own

    @classmethod
    def arranged(
        cls,
        n: int,
        *,
        directed: bool = False,
        in_second_mode: np.ndarray | None = None,
        membership: np.ndarray | None = None,
        blocks: np.ndarray | None = None,
        max_out: int | None = None,
        max_in: int | None = None,
        clusters: np.ndarray | None = None,
    ) -> "Nodes":
        """The nodes without their values, from arrays in the user's order. `blocks` has the values
        of the attribute that `blockdiag` names. `clusters` gives, in a panel, each network's group.
        """
        group = np.zeros(n, np.int64) if membership is None else membership
        if blocks is not None:
            group = group * n + np.unique(blocks, return_inverse=True)[1]
        group = np.unique(group, return_inverse=True)[1]
        second = np.zeros(n, bool) if in_second_mode is None else in_second_mode
        sizes, first = np.bincount(group), np.bincount(group, ~second).astype(int)
        networks = np.array([n]) if membership is None else np.bincount(membership)
        space = Space(
            n,
            directed=directed,
            group_sizes=tuple(sizes.tolist()) if len(sizes) > 1 else (),
            first_mode=() if in_second_mode is None else tuple(first.tolist()),
            max_out=max_out,
            max_in=max_in,
            network_sizes=tuple(networks.tolist()) if len(networks) > 1 else (),
            clusters=tuple(clusters.tolist()) if clusters is not None and np.ptp(clusters) else (),
        )
        order = np.lexsort((second, group))
        return cls(space, {}, {}, order, None if membership is None else membership[order])

    def carrying(
        self,
        attributes: Mapping[str, Attribute],
        pairs: Mapping[str, Any],
        defined: Mapping[str, Any] | None = None,
    ) -> "Nodes":
        """With these attributes, pair values and users' terms, all in the user's order."""
        order = self.order
        if (np.diff(order) < 0).any():
            attributes = {k: a.taking(order) for k, a in attributes.items()}
            pairs = {name: matrix[order][:, order] for name, matrix in pairs.items()}
        return replace(self, attributes=attributes, pairs=pairs, defined=defined or self.defined)

    def named(self, ids: Sequence[str], rows: np.ndarray | None = None) -> "Nodes":
        """With these ids and ranks in the node table, which are given in the user's order."""
        ranks = None if rows is None else np.asarray(rows)[self.order]
        return replace(self, ids=np.array(ids, str)[self.order], rows=ranks)

    def like(self, original: "Nodes") -> "Nodes":
        """These nodes, on which a formula gets the coefficients that it has on `original`."""
        return replace(self, original=original.original or original)

    @cached_property
    def labels(self) -> np.ndarray:
        """By node: its id, or else its number from 1 in the user's order."""
        return (self.order + 1).astype(str) if self.ids is None else self.ids

    @property
    def ranks(self) -> np.ndarray:
        """By node: its rank in the node table, from 0."""
        return self.order if self.rows is None else self.rows

    @cached_property
    def order(self) -> np.ndarray:
        """By node: its place in the user's order."""
        return np.arange(self.space.n) if self.positions is None else self.positions

    @cached_property
    def places(self) -> np.ndarray:
        """By the user's node: its place in the space."""
        return np.argsort(self.order)

    @cached_property
    def network(self) -> np.ndarray:
        """By node: the number of its network, from 0."""
        return np.zeros(self.space.n, np.int64) if self.membership is None else self.membership

    @property
    def network_count(self) -> int:
        return int(self.network[-1]) + 1

    def is_alike_across_networks(self, values: np.ndarray) -> bool:
        """Whether each network has these values, by node, equally often."""
        each = np.split(values, np.flatnonzero(np.diff(self.network)) + 1)
        return len({np.sort(own).tobytes() for own in each}) == 1

    def in_mode(self, mode: int) -> np.ndarray:
        """By node; every node is in mode 0."""
        return self.space.in_first_mode == (mode == 1) if mode else np.ones(self.space.n, bool)

    def table(self) -> dict[str, list[Any]]:
        """The attributes in the user's order, with `mode` and `network` where there are several."""
        places = self.places
        columns: dict[str, list[Any]] = {
            name: each.taking(places).plain() for name, each in self.attributes.items()
        }
        added = {}
        if self.space.bipartite:
            added["mode"] = (2 - self.space.in_first_mode[places]).tolist()
        if self.network_count > 1:
            added["network"] = (self.network[places] + 1).tolist()
        for name, values in added.items():
            while columns.setdefault(name, values) != values:  # the user's own column stays
                name += "_"
        return columns
