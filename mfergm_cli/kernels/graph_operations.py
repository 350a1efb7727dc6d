"""What kernels do to a graph, once for bit rows and once for neighbour lists."""

from typing import Any

import numpy as np

from mfergm_cli.kernels.bits import common_neighbours, earlier_nodes, lowest_bit
from mfergm_cli.kernels.compiled import by_type, helper, subroutine
from mfergm_cli.kernels.graph import Bits, Graph, Lists

_LOPSIDED = 200  # members by which a list must exceed 16 times another, to be searched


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


@subroutine
def _count_by_search(graph: Lists, short: int, long: int) -> int:
    found, start = 0, graph.spans[short, 0]
    for at in range(start, start + graph.degrees[short]):
        found += holds(graph, long, np.int64(graph.arena[np.uint64(at)]))
    return found


def _count_listed(graph: Lists, vertex: int, other: int) -> int:
    size, other_size = graph.degrees[np.uint64(vertex)], graph.degrees[np.uint64(other)]
    if max(size, other_size) > 16 * min(size, other_size) + _LOPSIDED:  # as at a hub
        short, long = (vertex, other) if size < other_size else (other, vertex)
        return _count_by_search(graph, np.int64(short), np.int64(long))
    at, other_at = graph.spans[np.uint64(vertex), 0], graph.spans[np.uint64(other), 0]
    end, other_end, found = at + size, other_at + other_size, 0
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
def shift_in_layer(graph: Graph, tail: int, head: int, step: int) -> None:
    _shift(graph, tail, head, step)
    _shift(graph, head + graph.flip, tail, step)
