"""The sweep over neighbour lists, whose work grows with ties and two-paths, not with pairs.

A row visits its ties and the nodes two steps away. Any other dyad is visited only if a Poisson
process puts a point on it. The process's rate bounds the dyad's chance of a tie, and the dyad's
uniform is then drawn below that bound, so each update is still exactly the heat bath's.
"""

import math
from typing import NamedTuple

import numpy as np

from mfergm_cli.kernels.bits import lowest_bit
from mfergm_cli.kernels.compiled import helper
from mfergm_cli.kernels.graph import Lists
from mfergm_cli.kernels.layers import cover_of, is_cramped
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.gibbs.field import BOUND, CLOSURE, Field, FieldMaker, fill_line
from mfergm_cli.sampling.gibbs.random_bits import hashed_uniform, least_log
from mfergm_cli.sampling.gibbs.updates import EITHER, JOINED, node_lift, update

_CERTAIN = 40.0  # a rate at which no point is less likely than a double can tell
_ALWAYS = 1 << 24  # among the walks to a node: it is visited with no bound


class SparseSweep(NamedTuple):
    generator: np.ndarray
    reach: np.ndarray
    lifts: np.ndarray  # by node
    kinds: np.ndarray  # by node: its type, or 0 if the types are too many to tabulate
    members: np.ndarray  # the nodes by kind
    starts: np.ndarray  # of each kind among the members
    rates: np.ndarray  # by the two kinds: a dyad's rate, then the running total along the line
    walks: np.ndarray  # by node: at least the two-step walks to it from the row's node
    marks: np.ndarray  # a bit for each node to visit, then a bit for each word of those
    resume: np.ndarray  # the node at which a row that ran out of room goes on
    budget: np.ndarray
    wait: np.ndarray  # until the next point, at a rate of 1


def sparse_state(
    model: Ergm, field: Field, generator: np.ndarray, budget: np.ndarray
) -> SparseSweep:
    kinds, words = np.maximum(field.line, 0), (model.n + 63) >> 6
    count = field.table.shape[1]
    return SparseSweep(
        generator=generator,
        reach=model.space.reach,
        lifts=np.zeros(model.n),
        kinds=kinds,
        members=np.argsort(kinds, stable=True),
        starts=np.append(0, np.cumsum(np.bincount(kinds))),
        rates=np.zeros((2, count, count + 1)),
        walks=np.zeros(model.n, np.int32),
        marks=np.zeros((2, words), np.int64),
        resume=np.zeros(1, np.int64),
        budget=budget,
        wait=np.random.default_rng(generator[:1].view(np.uint64)).standard_exponential(1),
    )


def set_rates(state: SparseSweep, maker: FieldMaker) -> None:
    """1 - exp(-softplus(x)) is the chance of a tie, and softplus(x + y) <= e^y softplus(x)."""
    is_tabulated = maker.field.line[0] >= 0
    bounds = maker.field.table[BOUND] if is_tabulated else np.full((1, 1), maker.highest_log_odds())
    rates = np.minimum(np.logaddexp(0, bounds) * (1 + 1e-9), _CERTAIN)
    state.rates[0, :, :-1] = rates
    state.rates[1, :, 1:] = np.cumsum(rates * np.diff(state.starts), axis=1)


@helper
def _mark(state: SparseSweep, node: int) -> None:
    word = node >> 6
    state.marks[0, np.uint64(word)] |= 1 << (node & 63)
    state.marks[1, np.uint64(word >> 6)] |= 1 << (word & 63)


@helper
def _take_first(state: SparseSweep, low: int, high: int) -> int:
    """Unmark and give the first marked node, or `high` if there is none."""
    for block in range(low >> 12, ((high - 1) >> 12) + 1):
        words = state.marks[1, np.uint64(block)]
        if words:
            word = np.uint64(64 * block + lowest_bit(words))
            nodes = state.marks[0, word]
            state.marks[0, word] = nodes & (nodes - 1)
            if not nodes & (nodes - 1):
                state.marks[1, np.uint64(block)] = words & (words - 1)
            return 64 * np.int64(word) + lowest_bit(nodes)  # type: ignore[return-value]
    return high


@helper
def _walk_from(
    state: SparseSweep, graph: Lists, node: int, low: int, high: int, walks: int
) -> None:
    """Mark the node's neighbours from `low` up to `high`."""
    for side in range(2 if graph.flip else 1):
        vertex = np.uint64(node + side * graph.flip)
        start = graph.spans[vertex, 0]
        state.budget[0] -= graph.degrees[vertex]
        for k in range(graph.degrees[vertex]):
            other = np.int64(graph.arena[np.uint64(start + k)])
            if other >= high:
                break
            if other >= low:
                state.walks[np.uint64(other)] += walks
                _mark(state, other)


@helper
def _scatter(state: SparseSweep, kind: int, scale: float, low: int, high: int) -> None:
    """Mark the points of the process at `scale` times the rates, from `low` up to `high`."""
    rates, count, at = state.rates, state.rates.shape[1], 0.0
    total = rates[1, np.uint64(kind), count]
    while True:
        # What is left of a wait is as good as a new one, so an empty stretch costs no logarithm.
        wait, left = state.wait[0], (total - at) * scale
        if wait >= left:
            state.wait[0] = wait - max(left, 0.0)
            return
        state.generator[-1] += 1
        at, state.wait[0] = at + wait / scale, -math.log(1 - hashed_uniform(state.generator[-1]))
        other, size = 0, count
        while size > 1:
            half = size >> 1
            other += half if rates[1, np.uint64(kind), np.uint64(other + half)] <= at else 0
            size -= half
        cell = np.uint64(kind), np.uint64(other)
        place = (at - rates[1, cell[0], cell[1]]) / rates[0, cell[0], cell[1]]
        member = min(state.starts[other] + np.int64(place), state.starts[other + 1] - 1)
        node = state.members[np.uint64(member)]
        state.budget[0] -= 4
        if low <= node < high:
            _mark(state, node)


@helper
def _chance(rate: float) -> float:
    """Of at least one point. The series is exact to rounding for so small a rate."""
    if rate > 0.01:
        return -math.expm1(-rate)
    tail = 1 / 24 - rate * (1 / 120 - rate * (1 / 720 - rate / 5040))
    return rate * (1 - rate * (1 / 2 - rate * (1 / 6 - rate * tail)))


def update_sparse(state: SparseSweep, graph: Lists, field: Field, first: int, last: int) -> int:
    lifts, walks, closure, top = state.lifts, state.walks, field.numbers[CLOSURE], -np.inf
    cover = cover_of(graph.views, graph)
    for node in range(len(lifts)):
        lifts[node] = node_lift(graph, field, node)
        top = max(top, lifts[node])
    for i in range(first, last):
        if state.budget[0] < 0 and i > first:
            return i
        base, kind = field.values.base[i], state.kinds[i]
        low, high = max(base, state.resume[0]), base + state.reach[i]
        state.resume[0], scale, row_top, is_stopped = 0, 0.0, top, False
        if low >= high:
            continue
        _walk_from(state, cover, i, low, high, _ALWAYS)
        for side in range((2 if graph.flip else 1) if closure > 0 else 0):
            vertex = i + side * graph.flip
            for k in range(cover.degrees[vertex]):
                neighbour = np.int64(cover.arena[np.uint64(cover.spans[vertex, 0] + k)])
                _walk_from(state, cover, neighbour, low, high, 1)
        outcome = JOINED
        while True:
            lift = lifts[i] + row_top
            wanted = scale if not outcome else math.exp(lift) if lift > 0 else 1.0
            if wanted > scale and wanted * state.rates[1, kind, -1] < len(lifts):
                _scatter(state, kind, wanted - scale, low, high)
                scale = wanted
            elif wanted > scale:  # visiting every dyad is then less work
                for node in range(low, high):
                    walks[node] |= _ALWAYS
                    _mark(state, node)
                state.budget[0] -= 4 * (high - low)
                scale = np.inf
            j, outcome = _take_first(state, low, high), 0
            if j == high:
                break
            low, steps, other = j + 1, walks[np.uint64(j)], state.kinds[np.uint64(j)]
            walks[np.uint64(j)] = 0
            if is_stopped:  # the marks only need clearing
                continue
            state.generator[-1] += 1
            uniform = hashed_uniform(state.generator[-1])
            if steps == 0:
                uniform *= _chance(scale * state.rates[0, np.uint64(kind), np.uint64(other)])
            if field.line[i] < 0:
                fill_line(field, i, 0, j, 1)
            bound = field.table[BOUND, np.uint64(kind), np.uint64(other)] + closure * steps
            if (
                steps < _ALWAYS
                and least_log(uniform) > bound + lifts[i] + lifts[np.uint64(j)] + 1e-6
            ):
                continue
            state.budget[0] -= 8 + (graph.degrees[i] + graph.degrees[j]) * (1 + steps % _ALWAYS)
            outcome = update(field, graph, i, j, kind, other, uniform, EITHER)
            for end in range(2 if outcome else 0):
                node = j if end else i
                lifts[np.uint64(node)] = node_lift(graph, field, node)
                top = max(top, lifts[np.uint64(node)])
            if outcome == JOINED and closure > 0:
                _walk_from(state, cover, j, low, high, 2 if graph.flip else 1)
            if is_cramped(graph):
                state.resume[0], is_stopped = low, True
        if is_stopped:
            return i
    return last
