"""The networks that a model ranges over: their kind, and which pairs may hold a tie."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Space:
    """Nodes are numbered group by group, and within a group the first mode comes first."""

    n: int
    directed: bool = False
    group_sizes: tuple[int, ...] = ()  # blockdiag: ties stay inside these runs of nodes
    first_mode: tuple[int, ...] = ()  # two-mode: how many of each group are in the first mode
    max_out: int | None = None  # caps the degree too, where ties have no direction
    max_in: int | None = None
    network_sizes: tuple[int, ...] = ()  # of separate networks, each a run of whole groups
    clusters: tuple[int, ...] = ()  # by network, in a panel of several groups: its group's number

    def __post_init__(self) -> None:
        sizes = self.sizes
        if sizes.sum() != self.n or sizes.min() < 1:
            raise ValueError(f"the groups must share out the {self.n} nodes")
        if self.bipartite and (self.directed or len(self.first_mode) != len(sizes)):
            raise ValueError("a two-mode network is undirected, with a first mode in each group")

    @property
    def bipartite(self) -> bool:
        return bool(self.first_mode)

    @property
    def is_capped(self) -> bool:
        return self.max_out is not None or self.max_in is not None

    @cached_property
    def caps(self) -> tuple[int, int]:
        """On the ties that a node sends and receives; n where there is none."""
        sent, received = (
            self.n if cap is None else int(cap) for cap in (self.max_out, self.max_in)
        )
        return (sent, received) if self.directed else (min(sent, received),) * 2

    @cached_property
    def is_plain(self) -> bool:
        """Undirected, of one mode, and without constraints: the paper's setting."""
        return not (self.directed or self.bipartite or self.is_capped or len(self.sizes) > 1)

    @cached_property
    def sizes(self) -> np.ndarray:
        """Of the groups; one group, where there is no `blockdiag`."""
        return np.array(self.group_sizes or (self.n,), np.int64)

    @cached_property
    def width(self) -> int:
        """The size of the largest group."""
        return int(self.sizes.max())

    @cached_property
    def group(self) -> np.ndarray:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def network(self) -> np.ndarray:
        """By node: the number of its network."""
        sizes = self.network_sizes or (self.n,)
        return np.repeat(np.arange(len(sizes)), sizes)

    def runs(self, by_group: bool = False) -> list[slice]:
        """The nodes of each network, or of each group."""
        sizes = self.group_sizes if by_group else self.network_sizes
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *(sizes or (self.n,))]).tolist())]

    def among(self, nodes: slice) -> "Space":
        """The space of a run of whole groups."""
        groups = slice(self.group[nodes.start], self.group[nodes.stop - 1] + 1)
        sizes, networks = self.group_sizes[groups], np.unique_counts(self.network[nodes]).counts
        return replace(
            self,
            n=nodes.stop - nodes.start,
            group_sizes=sizes if len(sizes) > 1 else (),
            first_mode=self.first_mode[groups],
            clusters=(),
            network_sizes=tuple(networks.tolist()) if len(networks) > 1 else (),
        )

    @cached_property
    def base(self) -> np.ndarray:
        """By node: the first node of its group."""
        return (np.cumsum(self.sizes) - self.sizes)[self.group]

    @cached_property
    def in_first_mode(self) -> np.ndarray:
        """By node; true everywhere in a network of one mode."""
        first = np.array(self.first_mode) if self.bipartite else self.sizes
        return np.arange(self.n) - self.base < first[self.group]

    @cached_property
    def reach(self) -> np.ndarray:
        """By node i: its possible partners before it are base[i] to base[i] + reach[i] - 1."""
        if self.bipartite:
            return np.array(self.first_mode)[self.group] * ~self.in_first_mode
        return np.arange(self.n) - self.base

    @cached_property
    def dyads(self) -> int:
        """The number of unordered pairs that may be linked."""
        return int(self.reach.sum())

    @cached_property
    def pairs_before(self) -> np.ndarray:
        """By node, and once more: the possible ties whose later end comes before it."""
        return np.append(0, np.cumsum(self.reach)) * (1 + self.directed)

    @property
    def pairs(self) -> int:
        """The number of possible ties."""
        return self.dyads * (1 + self.directed)

    def list_dyads(self, first: int = 0, last: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The later and the earlier end of each dyad whose later end is in range(first, last)."""
        nodes = np.arange(self.n)[first:last]
        reach = self.reach[nodes]
        later = np.repeat(nodes, reach)
        starts = np.repeat(np.cumsum(reach) - reach - self.base[nodes], reach)
        return later, np.arange(len(later)) - starts

    def list_ties(self) -> np.ndarray:
        """Every possible tie, as a row. A dyad's two ties stand together."""
        dyads = np.column_stack(self.list_dyads())
        return np.hstack([dyads, dyads[:, ::-1]]).reshape(-1, 2) if self.directed else dyads

    def allows(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        """Whether each pair may hold a tie, caps on degrees aside."""
        allowed = (tails != heads) & (self.group[tails] == self.group[heads])
        if self.bipartite:
            allowed &= self.in_first_mode[tails] != self.in_first_mode[heads]
        return allowed
