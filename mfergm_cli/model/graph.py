"""A network as kernels change it: bit rows, or sorted neighbour lists where those would not fit.

Both keep a set for each vertex. Vertex i holds the heads of i's ties, and vertex i + flip the tails
of the ties to i. In an undirected network flip is 0, and the two are one.
"""

from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.bits import common_neighbours, earlier_nodes, empty_rows, lowest_bit
from mfergm_cli.model.compiled import by_type, helper, kernel
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space

MAX_BIT_WIDTH = 20_000  # nodes in a group; rows then take 50 MB for each direction
LINKS_PER_BATCH = 1024
_MAX_NEAR_DYADS = 30_000_000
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


@helper
def is_cramped(graph: Lists) -> bool:
    """Whether the four lists of a dyad might find no room to grow."""
    return graph.spans[-1, 0] + 8 * len(graph.listed) > len(graph.arena)


def _holds_bit(graph: Bits, vertex: int, node: int) -> int:
    place = node - graph.base[np.uint64(vertex)]
    return (graph.rows[np.uint64(vertex), np.uint64(place >> 6)] >> (place & 63)) & 1


@helper
def _position(graph: Lists, vertex: int, node: int) -> int:
    """Where in the arena the node is, or would go."""
    low, size = graph.spans[np.uint64(vertex), 0], np.int64(graph.degrees[np.uint64(vertex)])
    while size > 0:
        half = size >> 1
        is_before = graph.arena[np.uint64(low + half)] < node
        low, size = (low + half + 1, size - half - 1) if is_before else (low, half)
    return low


def _holds_listed(graph: Lists, vertex: int, node: int) -> int:
    at = _position(graph, vertex, node)
    is_inside = at < graph.spans[np.uint64(vertex), 0] + graph.degrees[np.uint64(vertex)]
    return np.int64(is_inside & (graph.arena[np.uint64(at)] == node))  # type: ignore[return-value]


def _shift_bit(graph: Bits, vertex: int, node: int, step: int) -> None:
    place = node - graph.base[np.uint64(vertex)]
    graph.rows[np.uint64(vertex), np.uint64(place >> 6)] ^= 1 << (place & 63)
    graph.degrees[np.uint64(vertex)] += step


def _shift_listed(graph: Lists, vertex: int, node: int, step: int) -> None:
    arena, spans, size = graph.arena, graph.spans, np.int64(graph.degrees[vertex])
    if size + step > spans[vertex, 1]:
        for k in range(size):
            arena[spans[-1, 0] + k] = arena[spans[vertex, 0] + k]
        spans[vertex, 0], spans[vertex, 1] = spans[-1, 0], 2 * size
        spans[-1, 0] += 2 * size
    at, carried = spans[vertex, 0] + size, np.int32(node)
    # From the end, entries move up to make way for the node, or down to cover it.
    if step > 0:
        while at > spans[vertex, 0] and arena[np.uint64(at - 1)] > node:
            arena[np.uint64(at)] = arena[np.uint64(at - 1)]
            at -= 1
        arena[np.uint64(at)] = carried
    else:
        while True:
            at -= 1
            arena[np.uint64(at)], carried = carried, arena[np.uint64(at)]
            if carried == node:
                break
    graph.degrees[vertex] += step


def _count_bits(graph: Bits, vertex: int, other: int) -> int:
    return common_neighbours(graph.rows, vertex, other)


def _count_listed(graph: Lists, vertex: int, other: int) -> int:
    at, other_at = graph.spans[np.uint64(vertex), 0], graph.spans[np.uint64(other), 0]
    end = at + graph.degrees[np.uint64(vertex)]
    other_end, found = other_at + graph.degrees[np.uint64(other)], 0
    while (at < end) & (other_at < other_end):
        node, other_node = graph.arena[np.uint64(at)], graph.arena[np.uint64(other_at)]
        found += node == other_node
        at += node <= other_node
        other_at += other_node <= node
    return found


count_common = by_type({Bits: _count_bits, Lists: _count_listed})


@helper
def _rises(
    graph: Graph, node: int, own: int, also: int, far: int, table: np.ndarray, less: int
) -> float:
    if node == own or node + graph.flip == own:
        return 0.0
    shared = np.uint64(count_common(graph, own, node + far) - less)
    total = table[shared + np.uint64(1)] - table[shared]
    if also >= 0:
        shared = np.uint64(count_common(graph, also, node + far) - less)
        total += table[shared + np.uint64(1)] - table[shared]
    return total


def _rises_in_bits(
    graph: Bits, vertex: int, other: int, own: int, also: int, far: int, table: Any, less: int
) -> float:
    total, base = 0.0, graph.base[np.uint64(vertex)]
    for word in range(graph.words):
        both = graph.rows[np.uint64(vertex), word] & graph.rows[np.uint64(other), word]
        while both:
            total += _rises(graph, base + 64 * word + lowest_bit(both), own, also, far, table, less)
            both &= both - 1
    return total


def _rises_in_lists(
    graph: Lists, vertex: int, other: int, own: int, also: int, far: int, table: Any, less: int
) -> float:
    at, other_at = graph.spans[np.uint64(vertex), 0], graph.spans[np.uint64(other), 0]
    end = at + graph.degrees[np.uint64(vertex)]
    other_end, total = other_at + graph.degrees[np.uint64(other)], 0.0
    while (at < end) & (other_at < other_end):
        node, other_node = graph.arena[np.uint64(at)], graph.arena[np.uint64(other_at)]
        if node == other_node:
            total += _rises(graph, np.int64(node), own, also, far, table, less)
        at += node <= other_node
        other_at += other_node <= node
    return total


def _members_bits(graph: Bits, vertex: int, limit: int, at: int) -> int:
    base = graph.base[np.uint64(vertex)]
    span = min(limit - base, 64 * graph.words)
    for word in range((span + 63) >> 6):
        members = graph.rows[np.uint64(vertex), word] & earlier_nodes(span, word)
        while members:
            graph.listed[np.uint64(at)] = base + 64 * word + lowest_bit(members)
            members &= members - 1
            at += 1
    return at


def _members_listed(graph: Lists, vertex: int, limit: int, at: int) -> int:
    start = graph.spans[np.uint64(vertex), 0]
    for k in range(graph.degrees[np.uint64(vertex)]):
        node = graph.arena[np.uint64(start + k)]
        graph.listed[np.uint64(at)] = node
        at += node < limit
    return at


holds = by_type({Bits: _holds_bit, Lists: _holds_listed})
_shift = by_type({Bits: _shift_bit, Lists: _shift_listed})
# Over each node k in the sets of both `vertex` and `other`, but own's node: how the table rises
# from the number that `own` shares with k + far, less `less`. The same for `also`, unless it is -1.
sum_rises = by_type({Bits: _rises_in_bits, Lists: _rises_in_lists})
# The members below a limit, into `listed` from a place on; gives the place after them.
list_members = by_type({Bits: _members_bits, Lists: _members_listed})


@helper
def shift_tie(graph: Graph, tail: int, head: int, step: int) -> None:
    """Add an absent tie (1), remove a present one (-1), or do nothing (0)."""
    if step != 0:
        _shift(graph, tail, head, step)
        _shift(graph, head + graph.flip, tail, step)


def near_dyads(graph: Lists, two_steps: bool) -> tuple[np.ndarray, np.ndarray]:
    """The later and earlier end of each dyad with a tie, or else with a neighbour in common."""
    n = len(graph.spans) - 1 - graph.flip
    degrees = graph.degrees[:n].astype(np.int64)
    degrees += graph.degrees[n : 2 * n] if graph.flip else 0
    most = int(degrees.sum() + two_steps * degrees @ (degrees - 1)) // 2
    if most > _MAX_NEAR_DYADS:
        raise InputError(
            f"this network has {most:,} ties and two-paths, and the limit is {_MAX_NEAR_DYADS:,}: "
            "it is too dense, or its hubs too large, for terms that count shared partners."
        )
    found = np.empty((2, most + 1), np.int64)
    count = _list_near(graph, two_steps, np.full(n, -1), found)
    return found[0, :count], found[1, :count]


@kernel
def _list_near(graph: Lists, two_steps: bool, seen: np.ndarray, found: np.ndarray) -> int:
    count, sides = 0, 2 if graph.flip else 1
    for i in range(len(seen)):
        graph.listed[0], listed = i, 1
        for side in range(sides if two_steps else 0):
            listed = list_members(graph, i + side * graph.flip, len(seen), listed)
        for k in range(listed * sides):
            vertex = graph.listed[k // sides] + k % sides * graph.flip
            for at in range(graph.spans[vertex, 0], graph.spans[vertex, 0] + graph.degrees[vertex]):
                j = np.uint64(graph.arena[at])
                if graph.arena[at] < i and seen[j] != i:
                    seen[j], found[0, count], found[1, count] = i, i, j
                    count += 1
    return count
