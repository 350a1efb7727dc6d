"""An undirected network without loops, as bit-packed adjacency rows."""

from dataclasses import dataclass

import numpy as np

from mfergm_cli.model.bits import NARROW_ROW, WIDE_STEP, earlier_nodes, lowest_bit, toggle_link
from mfergm_cli.model.compiled import compiled

MAX_NODES = 20_000


def pair_count(n: int) -> int:
    return n * (n - 1) // 2


def packed_size(n: int) -> int:
    """Bytes in `Network.pack`'s result."""
    return (pair_count(n) + 7) // 8


@dataclass(frozen=True, eq=False)
class Network:
    rows: np.ndarray  # int64; bit j % 64 of rows[i, j // 64] is the link ij

    @classmethod
    def empty(cls, n: int) -> "Network":
        words = -(-n // 64)
        width = NARROW_ROW if words <= NARROW_ROW else -(-words // WIDE_STEP) * WIDE_STEP
        # Rows start on cache lines: a 512-bit load that straddles two costs double.
        buffer = np.zeros(n * width + 8, np.int64)
        start = -buffer.ctypes.data % 64 // 8
        return cls(buffer[start : start + n * width].reshape(n, width))

    @classmethod
    def from_edges(cls, n: int, edges: np.ndarray) -> "Network":
        ends = np.asarray(edges, np.int64).reshape(-1, 2)
        if ends.size and (ends.min() < 0 or ends.max() >= n or (ends[:, 0] == ends[:, 1]).any()):
            raise ValueError(f"a link must join two different nodes among 0 to {n - 1}")
        network = cls.empty(n)
        for i, j in (ends.T, ends.T[::-1]):
            np.bitwise_or.at(network.rows, (i, j >> 6), np.int64(1) << (j & 63))
        return network

    @classmethod
    def from_matrix(cls, adjacency: np.ndarray) -> "Network":
        return cls.from_edges(len(adjacency), np.argwhere(np.triu(adjacency, 1)))

    @classmethod
    def unpack(cls, n: int, packed: np.ndarray) -> "Network":
        if packed.shape != (packed_size(n),):
            raise ValueError(f"not a packed network of {n} nodes")
        network = cls.empty(n)
        _unpack(np.require(packed, np.uint8, ["C", "W"]), network.rows)
        return network

    def pack(self) -> np.ndarray:
        """One bit a pair: ij with j < i is bit i (i - 1) / 2 + j, lowest bit of a byte first."""
        packed = np.zeros(packed_size(self.n), np.uint8)
        _pack(self.rows, packed)
        return packed

    def copy(self) -> "Network":
        network = Network.empty(self.n)
        network.rows[:] = self.rows
        return network

    @property
    def n(self) -> int:
        return len(self.rows)

    def degrees(self) -> np.ndarray:
        return np.bitwise_count(self.rows.view(np.uint64)).sum(axis=1, dtype=np.int64)

    def link_count(self) -> int:
        return int(self.degrees().sum()) // 2

    def edges(self) -> np.ndarray:
        """The links as rows (i, j) with i < j."""
        ends = np.empty((self.link_count(), 2), np.int64)
        _list_edges(self.rows, ends)
        return ends

    def matrix(self) -> np.ndarray:
        """The adjacency matrix, as int64 since uint8 products wrap."""
        bits = np.unpackbits(self.rows.view(np.uint8), axis=1, count=self.n, bitorder="little")
        return bits.astype(np.int64)


@compiled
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


@compiled
def _pack(rows: np.ndarray, packed: np.ndarray) -> None:
    for i in range(len(rows)):
        for word in range((i + 63) >> 6):
            links = rows[i, word] & earlier_nodes(i, word)
            while links:
                bit = lowest_bit(links)
                links ^= 1 << bit
                pair = i * (i - 1) // 2 + 64 * word + bit
                packed[pair >> 3] |= 1 << (pair & 7)


@compiled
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
