"""A network as kernels change it: bit rows, or sorted neighbour lists where those would not fit.

Both keep a set for each vertex. Vertex i holds the heads of i's ties, and vertex i + flip the tails
of the ties to i. In an undirected network flip is 0, and the two are one.
"""

from typing import NamedTuple

import numpy as np

from mfergm_cli.model.bits import empty_rows
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space

MAX_BIT_WIDTH = 20_000  # nodes in a group; rows then take 50 MB for each direction
LINKS_PER_BATCH = 1024
_SPARE_ROOM = 2  # in each list, before it first has to move


class Bits(NamedTuple):
    rows: np.ndarray  # bit b of a vertex's row stands for node base + b
    base: np.ndarray  # by vertex: the first node of its group
    degrees: np.ndarray  # by vertex, padded so that a whole word of them can be read
    listed: np.ndarray  # where nodes are listed
    flip: int
    words: int  # of a row that are in use


class Lists(NamedTuple):
    arena: np.ndarray
    spans: np.ndarray  # by vertex: its start in the arena, and its room; then the arena's used part
    degrees: np.ndarray
    listed: np.ndarray
    flip: int


Graph = Bits | Lists


def sweep_costs(
    space: Space, links: float, closure: bool, is_weak: bool = False
) -> tuple[float, float]:
    """Nominal nanoseconds for a sweep on bits and on lists: no result may depend on a clock.

    `is_weak` says that bit rows have the kernel that needs no visit to each two-path.
    """
    two_paths = 2 * links**2 / space.n * closure
    visits = links + (0 if is_weak else min(two_paths, space.dyads))
    on_bits = 0.8 * space.dyads + visits * (35 + space.width / 30 * closure) + 30 * space.n
    on_lists = (250 + 6 * links / space.n) * links + 30 * two_paths + 80 * space.n
    return np.inf if space.width > MAX_BIT_WIDTH else on_bits, on_lists


def as_graph(space: Space, network: Network, lists: bool) -> Graph:
    """A copy that kernels may change."""
    flip, listed = space.n * space.directed, np.empty(LINKS_PER_BATCH + 2 * space.width, np.int32)
    degrees, words = np.zeros(space.n + flip + 64, np.int32), (space.width + 63) >> 6
    if not lists and network.has_rows and space.width == space.n:
        degrees[: space.n] = network.degrees()
        return Bits(network.copy().rows, space.base, degrees, listed, flip, words)
    tails, heads = network.edges().T
    vertices, members = np.append(tails, heads + flip), np.append(heads, tails)
    degrees[:] = np.bincount(vertices, minlength=len(degrees))
    if lists:
        ordered = np.sort(vertices * space.n + members) % space.n
        return _laid_out(ordered, degrees, listed, np.zeros(space.n + flip, np.int64), flip)
    rows, base = empty_rows(space.n + flip, space.width), np.tile(space.base, 1 + space.directed)
    places = members - base[vertices]
    np.bitwise_or.at(rows, (vertices, places >> 6), np.int64(1) << (places & 63))
    return Bits(rows, base, degrees, listed, flip, words)


def as_network(space: Space, graph: Graph) -> Network:
    """It shares the rows of an undirected graph of one group."""
    if isinstance(graph, Lists):
        heads = graph.arena[_places(graph.spans[: space.n, 0], graph.degrees[: space.n])]
        tails = np.repeat(np.arange(space.n), graph.degrees[: space.n])
    elif space.width == space.n and not space.directed:
        return Network(graph.rows)
    else:
        octets = graph.rows[: space.n].view(np.uint8)
        nodes, places = np.nonzero(octets)
        at, bits = np.nonzero(np.unpackbits(octets[nodes, places][:, None], 1, bitorder="little"))
        tails, heads = nodes[at], space.base[nodes[at]] + 8 * places[at] + bits
    return Network.from_edges(space.n, np.column_stack([tails, heads]), space.directed)


def with_more_room(graph: Lists, pairs: np.ndarray | None = None) -> Lists:
    """The same network in an arena as roomy as a new one, with a place kept for each of `pairs`."""
    count = len(graph.spans) - 1
    members = graph.arena[_places(graph.spans[:-1, 0], graph.degrees[:count])]
    kept = np.zeros(count, np.int64)
    if pairs is not None:
        kept = np.bincount(np.append(pairs[:, 0], pairs[:, 1] + graph.flip), minlength=count)
    return _laid_out(members, graph.degrees, graph.listed, kept, graph.flip)


def _laid_out(
    members: np.ndarray, degrees: np.ndarray, listed: np.ndarray, kept: np.ndarray, flip: int
) -> Lists:
    sizes = degrees[: len(kept)].astype(np.int64)
    room = np.append(sizes + kept + _SPARE_ROOM, 0)
    starts = np.cumsum(room) - room
    arena = np.zeros(4 * starts[-1] + 16 * len(listed), np.int32)
    arena[_places(starts[:-1], sizes)] = members
    return Lists(arena, np.column_stack([starts, room]), degrees, listed, flip)


def _places(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
