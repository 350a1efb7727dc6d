"""A network without loops, held as a list of its ties or as bit-packed adjacency rows."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from mfergm_cli.kernels.bits import earlier_nodes, empty_rows, lowest_bit, toggle_link
from mfergm_cli.kernels.compiled import kernel

MAX_NODES = 2_000_000
MAX_PACKED_NODES = 20_000  # rows and packed bits grow as n^2
_NO_PAIRS = np.empty((0, 2), np.int64)


def pair_count(n: int) -> int:
    return n * (n - 1) // 2


def packed_size(n: int) -> int:
    """Bytes in `Network.pack`'s result."""
    return (pair_count(n) + 7) // 8


def dyads_of(ties: np.ndarray, directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """The dyads of these ties as rows (later node, earlier node), in order, and their states:
    1 for the later node's tie or an undirected one, 2 for the earlier node's, and 3 for both."""
    tails, heads = np.asarray(ties, np.int64).reshape(-1, 2).T
    keys = np.maximum(tails, heads) << 32 | np.minimum(tails, heads)
    keys, dyad = np.unique(keys, return_inverse=True)
    states = np.zeros(len(keys), np.int64)
    np.bitwise_or.at(states, dyad, 1 + (directed & (tails < heads)))
    return np.column_stack(np.divmod(keys, 1 << 32)), states


class Network:
    """`Network(rows)` is undirected: bit j % 64 of rows[i, j // 64] is the link ij."""

    directed = False
    unobserved = _NO_PAIRS  # pairs that may or may not hold a tie, listed as `edges` lists ties

    def __init__(self, rows: np.ndarray) -> None:
        self.n = len(rows)
        self._rows: np.ndarray | None = rows
        self._ends: np.ndarray | None = None

    @classmethod
    def empty(cls, n: int, directed: bool = False) -> "Network":
        if directed or n > MAX_PACKED_NODES:
            return cls.from_edges(n, _NO_PAIRS, directed)
        return cls(empty_rows(n, n))

    @classmethod
    def from_edges(
        cls,
        n: int,
        edges: np.ndarray,
        directed: bool = False,
        unobserved: np.ndarray | None = None,
    ) -> "Network":
        """A tie that is also listed as unobserved is unobserved."""
        network = cls.__new__(cls)
        network.n, network.directed, network._rows = n, directed, None
        keys = network.keys(edges)
        if unobserved is not None and len(unobserved):
            hidden = network.keys(unobserved)
            network.unobserved, keys = network._pairs_of(hidden), keys[~np.isin(keys, hidden)]
        network._ends = network._pairs_of(keys)
        return network

    @classmethod
    def from_matrix(cls, adjacency: np.ndarray, directed: bool = False) -> "Network":
        """The diagonal is ignored, and so is the lower triangle unless `directed`."""
        ties = np.triu(adjacency, 1) + (np.tril(adjacency, -1) if directed else 0)
        return cls.from_edges(len(adjacency), np.argwhere(ties), directed)

    @classmethod
    def unpack(cls, n: int, packed: np.ndarray) -> "Network":
        if packed.shape != (packed_size(n),):
            raise ValueError(f"not a packed network of {n} nodes")
        network = cls(empty_rows(n, n))
        _unpack(np.require(packed, np.uint8, ["C", "W"]), network.rows)
        return network

    def pack(self) -> np.ndarray:
        """One bit a pair: ij with j < i is bit i (i - 1) / 2 + j, lowest bit of a byte first."""
        rows, packed = self.rows, np.zeros(packed_size(self.n), np.uint8)
        _pack(rows, packed)
        return packed

    def copy(self) -> "Network":
        if not self.has_rows:
            return Network.from_edges(self.n, self.edges(), self.directed, self.unobserved)
        network = Network(empty_rows(self.n, self.n))
        network.rows[:], network.unobserved = self.rows, self.unobserved
        return network

    @property
    def has_rows(self) -> bool:
        return self._rows is not None

    @property
    def rows(self) -> np.ndarray:
        if self._rows is None:
            if self.directed or self.n > MAX_PACKED_NODES:
                raise ValueError(
                    f"only an undirected network of up to {MAX_PACKED_NODES:,} nodes has bit rows"
                )
            rows, ends = empty_rows(self.n, self.n), self.edges().T
            for i, j in (ends, ends[::-1]):
                np.bitwise_or.at(rows, (i, j >> 6), np.int64(1) << (j & 63))
            self._rows = rows
        return self._rows

    def degrees(self) -> np.ndarray:
        """In a directed network, the ties sent and received together."""
        if self._ends is None:
            return np.bitwise_count(self.rows.view(np.uint64)).sum(axis=1, dtype=np.int64)
        return np.bincount(self._ends.ravel(), minlength=self.n)

    def out_degrees(self) -> np.ndarray:
        return (
            np.bincount(self.edges()[:, 0], minlength=self.n) if self.directed else self.degrees()
        )

    def in_degrees(self) -> np.ndarray:
        return (
            np.bincount(self.edges()[:, 1], minlength=self.n) if self.directed else self.degrees()
        )

    def link_count(self) -> int:
        return int(self.degrees().sum()) // 2 if self._ends is None else len(self._ends)

    def edges(self) -> np.ndarray:
        """The ties as rows (tail, head), or (i, j) with i < j where they have no direction."""
        if self._ends is not None:
            return self._ends.copy()
        ends = np.empty((self.link_count(), 2), np.int64)
        _list_edges(self.rows, ends)
        return ends

    def matrix(self) -> np.ndarray:
        """The adjacency matrix, as int64 since uint8 products wrap."""
        matrix, (tails, heads) = np.zeros((self.n, self.n), np.int64), self.edges().T
        matrix[tails, heads] = 1
        return matrix if self.directed else matrix + matrix.T

    def holds(self, pairs: np.ndarray) -> np.ndarray:
        """Whether each of these pairs has a tie."""
        return np.isin(self.key_of(*pairs.T), self.key_of(*self.edges().T))

    def among(self, nodes: slice) -> "Network":
        """The network on a run of nodes that has no tie to the others, numbered from 0."""
        cut = []
        for pairs in (self.edges() if self._ends is None else self._ends, self.unobserved):
            rising = pairs[:, 0 if self.directed else 1]
            own = pairs[bisect_left(rising, nodes.start) : bisect_left(rising, nodes.stop)]
            cut.append(own - nodes.start)
        return Network.from_edges(nodes.stop - nodes.start, cut[0], self.directed, cut[1])

    def split(self, runs: Sequence[slice]) -> list["Network"]:
        """`among`, for each of these runs of nodes."""
        listed = Network.from_edges(self.n, self.edges(), self.directed, self.unobserved)
        return [listed.among(nodes) for nodes in runs]

    @classmethod
    def joined(cls, networks: Sequence["Network"]) -> "Network":
        """These networks side by side."""
        *starts, n = np.cumsum([0, *(each.n for each in networks)]).tolist()
        placed = list(zip(networks, starts, strict=True))
        ties = np.vstack([each.edges() + start for each, start in placed])
        unobserved = np.vstack([each.unobserved + start for each, start in placed])
        return cls.from_edges(n, ties, networks[0].directed, unobserved)

    def keys(self, pairs: np.ndarray) -> np.ndarray:
        """One number for each distinct pair, in increasing order."""
        ends = np.asarray(pairs, np.int64).reshape(-1, 2)
        tails, heads = ends.T
        if ends.size and (ends.min() < 0 or ends.max() >= self.n or (tails == heads).any()):
            raise ValueError(f"a link must join two different nodes among 0 to {self.n - 1}")
        keys = np.sort(self.key_of(tails, heads))
        return keys[np.diff(keys, prepend=-1) > 0]

    def key_of(self, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
        if self.directed:
            return tails * self.n + heads
        return np.maximum(tails, heads) * self.n + np.minimum(tails, heads)

    def _pairs_of(self, keys: np.ndarray) -> np.ndarray:
        major, minor = np.divmod(keys, self.n)
        return np.column_stack([major, minor] if self.directed else [minor, major])


@kernel
def _list_edges(rows: np.ndarray, ends: np.ndarray) -> None:
    found = 0
    for i in range(len(rows)):
        for word in range((i + 63) >> 6):
            links = rows[i, word] & earlier_nodes(i, word)
            while links:
                bit = lowest_bit(links)
                links ^= 1 << bit
                ends[found, 0] = 64 * word + bit
                ends[found, 1] = i
                found += 1


@kernel
def _pack(rows: np.ndarray, packed: np.ndarray) -> None:
    for i in range(len(rows)):
        for word in range((i + 63) >> 6):
            links = rows[i, word] & earlier_nodes(i, word)
            while links:
                bit = lowest_bit(links)
                links ^= 1 << bit
                pair = i * (i - 1) // 2 + 64 * word + bit
                packed[pair >> 3] |= 1 << (pair & 7)


@kernel
def _unpack(packed: np.ndarray, rows: np.ndarray) -> None:
    i, row_start = 1, 0
    for position in range(len(packed)):
        links = np.int64(packed[position])
        while links:
            bit = lowest_bit(links)
            links ^= 1 << bit
            pair = 8 * position + bit
            while pair >= row_start + i:
                row_start += i
                i += 1
            if i < len(rows):
                toggle_link(rows, i, pair - row_start)
