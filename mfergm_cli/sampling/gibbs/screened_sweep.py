"""The sweep over bit rows, for any model: it visits the ties, and the dyads that pass a screen."""

import math
from typing import NamedTuple

import numpy as np

from mfergm_cli.kernels.bits import earlier_nodes, lowest_bit, popcount
from mfergm_cli.kernels.compiled import helper
from mfergm_cli.kernels.graph import Bits
from mfergm_cli.kernels.graph_operations import list_members
from mfergm_cli.kernels.layers import cover_of
from mfergm_cli.model.count_tables import TOTAL, degree_of
from mfergm_cli.sampling.gibbs.field import CLOSURE, MARGIN, Field, fill_line
from mfergm_cli.sampling.gibbs.random_bits import draw_uniforms, screen, whole_uniform
from mfergm_cli.sampling.gibbs.updates import EITHER, JOINED, node_lift, update

_LIFT_UNIT = 1 / 256  # the screen reads whole numbers
_HEADROOM = 0.05  # in log-odds, so that a row is not screened again at each small rise
_WORTH_A_SCREEN = 2  # nodes of a word
ONCE, SURE = range(2)


class Screened(NamedTuple):
    generator: np.ndarray
    uniforms: np.ndarray
    reach: np.ndarray
    lifts: np.ndarray  # by node, in _LIFT_UNIT; padded as the degrees are
    nearby: (
        np.ndarray
    )  # bit rows: the nodes two steps away, and those to visit whatever their uniform
    budget: np.ndarray  # the work left before the caller gets its turn


@helper
def _store_lift(state: Screened, graph: Bits, field: Field, node: int) -> None:
    """Rounded up, and with a share for what float32 loses. The cap passes every unfrozen pair."""
    lift = min(max(node_lift(graph, field, node), -100.0), 1e6)
    state.lifts[np.uint64(node)] = np.int32((lift + 1e-5 * abs(lift)) / _LIFT_UNIT + 1)


@helper
def _add_walks(state: Screened, graph: Bits, node: int, words: int, is_sure: bool) -> None:
    """One more walk to each of the node's neighbours, or if `is_sure` a visit."""
    for side in range(2 if graph.flip else 1):
        vertex = np.uint64(node + side * graph.flip)
        for word in range(words):
            reached = graph.rows[vertex, word]
            state.nearby[SURE, word] |= reached if is_sure else state.nearby[ONCE, word] & reached
            state.nearby[ONCE, word] |= reached


def update_screened(state: Screened, graph: Bits, field: Field, first: int, last: int) -> int:
    generator, uniforms, reaches, lifts, nearby, budget = state
    closure, counter, n = field.numbers[CLOSURE], generator[-1], len(reaches)
    cover = cover_of(graph.views, graph)
    for node in range(n):
        _store_lift(state, graph, field, node)
    for i in range(first, last):
        reach, base, degree = reaches[i], graph.base[i], degree_of(cover, TOTAL, i)
        words, line = (reach + 63) >> 6, max(field.line[i], 0)
        budget[0] -= words * (1 + degree) + degree * degree * (closure > 0)
        if budget[0] < 0 and i > first:
            last = i
            break
        if field.line[i] < 0:
            fill_line(field, i, 0, base, reach)
        for word in range(words):
            tied = cover.rows[i, word] | cover.rows[np.uint64(i + graph.flip), word]
            nearby[ONCE, word], nearby[SURE, word] = 0, tied
        # Shared neighbours either loosen the whole row's bound, or that of the nodes they reach.
        by_visits = math.exp(closure * (degree + 2)) - 1 > min(degree + 1, reach / (degree + 1))
        listed = 0
        for side in range((2 if graph.flip else 1) if by_visits else 0):
            listed = list_members(cover, i + side * graph.flip, n, listed)
        for k in range(listed):
            _add_walks(state, cover, np.int64(graph.listed[k]), words, False)
        for word in range(words):
            draw_uniforms(generator, uniforms)
            counter += 64
            ahead, start, assumed, passing = earlier_nodes(reach, word), 64 * word, -np.inf, 0
            at = line * field.table.shape[2] + start
            while True:
                lift = lifts[i] * _LIFT_UNIT + field.numbers[MARGIN]
                lift += 0.0 if by_visits else closure * degree_of(cover, TOTAL, i)
                if lift > assumed:
                    assumed, once = lift + _HEADROOM, nearby[ONCE, word] & ahead
                    first_node = base + start
                    passing = screen(
                        uniforms, field.table, at, lifts, first_node, _LIFT_UNIT, assumed
                    )
                    if popcount(once) > _WORTH_A_SCREEN:
                        most = assumed + closure
                        once &= screen(
                            uniforms, field.table, at, lifts, first_node, _LIFT_UNIT, most
                        )
                    passing |= once
                waiting = ahead & (passing | nearby[SURE, word])
                if not waiting:
                    break
                bit = lowest_bit(waiting)
                ahead &= -2 << bit
                j, uniform = base + start + bit, whole_uniform(uniforms[bit], counter + bit)
                outcome = update(field, graph, i, j, line, start + bit, uniform, EITHER)
                for end in range(2 if outcome else 0):
                    _store_lift(state, graph, field, j if end else i)
                if outcome == JOINED and by_visits:
                    _add_walks(state, cover, j, words, True)
    generator[-1] = counter
    return last
