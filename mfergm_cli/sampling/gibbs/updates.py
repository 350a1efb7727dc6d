"""The heat-bath update of one dyad, and a bound on its log-odds that lets a sweep pass it by.

For an empty dyad, the log-odds of any tie are at most

    the table's bound + node_lift(i) + node_lift(j) + closure * (the two-step walks from i to j),

whatever the direction of the steps. Under views, the dyad is empty and the walks are counted in the
layer that covers the others.
"""

import math

import numpy as np

from mfergm_cli.kernels.compiled import by_type, helper
from mfergm_cli.kernels.graph import Graph
from mfergm_cli.kernels.graph_operations import holds
from mfergm_cli.kernels.layers import follows, has_views, layer_of, shift_tie
from mfergm_cli.model.count_tables import (
    ALL_PAIRS,
    DEGREE,
    FAMILY,
    FIRST,
    IN,
    LAYER,
    MATCHING,
    OUT,
    SECOND,
    TOTAL,
    Tables,
    degree_of,
    gain,
    tie_change,
)
from mfergm_cli.sampling.gibbs.field import (
    BACKWARD,
    BOTH,
    BOUND,
    FORWARD,
    DirectedField,
    Field,
)
from mfergm_cli.sampling.gibbs.random_bits import LOG_SLACK, least_log

UNCHANGED, CHANGED, JOINED = range(3)  # JOINED: the dyad has a tie that it had not
# Which of a directed dyad's ties an update may change.
ONLY_FORWARD, ONLY_BACKWARD, EITHER = 1, 2, 3
_LOG_THREE = math.log(3)


@helper
def _coupling(
    graph: Graph, field: Field, tail: int, head: int, present: int, ignored: int
) -> float:
    """What the tables add to the log-odds of a tie, were its dyad empty."""
    sent, received = graph.degrees[np.uint64(tail)], graph.degrees[np.uint64(head + graph.flip)]
    if (sent - present >= field.caps[0]) | (received - present >= field.caps[1]):
        return -1e300
    total = 0.0
    for slot in range(len(field.slopes)):
        total += tie_change(
            graph.views, graph, field.tables, slot, tail, head, present, ignored, False
        )
    return total


@helper
def _is_tied(log_odds: float, uniform: float) -> int:
    """Whether the uniform is below the probability. It seldom takes an exponential to tell."""
    least = least_log(uniform / (1 - uniform))
    if (log_odds > least) & (log_odds < least + LOG_SLACK):
        return 1 if uniform * (1 + math.exp(-log_odds)) < 1 else 0
    return 1 if log_odds > least else 0


def _update_link(
    field: Field, graph: Graph, i: int, j: int, line: int, place: int, uniform: float, free: int
) -> int:
    was, dyadic = holds(graph, i, j), field.table[BOUND, np.uint64(line), np.uint64(place)]
    now = _is_tied(dyadic + _coupling(graph, field, i, j, was, 0), uniform)
    shift_tie(graph, i, j, now - was)
    return UNCHANGED if now == was else CHANGED + now


def _update_dyad(
    field: Field, graph: Graph, i: int, j: int, line: int, place: int, uniform: float, free: int
) -> int:
    """Both ties at once, so that strong reciprocity does not slow the chain."""
    sent, received, ahead, back = holds(graph, i, j), holds(graph, j, i), 0.0, 0.0
    for way in range(2):  # one call, since each is compiled in full
        tail, head, own, other = (j, i, received, sent) if way else (i, j, sent, received)
        ahead, back = back, _coupling(graph, field, tail, head, own, other)
    cell, was = (np.uint64(line), np.uint64(place)), sent + 2 * received
    both = field.table[BOTH, cell[0], cell[1]] + ahead + back
    both += _overlap(graph, field, i, j, sent + received)
    ahead += field.table[FORWARD, cell[0], cell[1]]
    back += field.table[BACKWARD, cell[0], cell[1]]
    now = _choose_state(ahead, back, both, uniform, was & ~free, free)
    for way in range(2 if now != was else 0):
        shift_tie(graph, j if way else i, i if way else j, (now >> way & 1) - (was >> way & 1))
    return UNCHANGED if now == was else JOINED if now & ~was else CHANGED


@helper
def _overlap(graph: Graph, field: Field, i: int, j: int, ties: int) -> float:
    """What a dyad's second tie adds, beyond what it would alone. The dyad has `ties` now."""
    total, views, tables = 0.0, graph.views, field.tables
    for slot in range(max(field.total_slot, 0), len(field.slopes) if field.total_slot >= 0 else 0):
        layer = tables.codes[slot, LAYER]
        is_open = follows(views, graph, layer, i, j) and follows(views, graph, layer, j, i)
        if is_open and tables.codes[slot, FIRST] == TOTAL:
            own = layer_of(views, graph, layer)
            total += _bend(own, tables, slot, i, ties) + _bend(own, tables, slot, j, ties)
    return total


@helper
def _bend(graph: Graph, tables: Tables, slot: int, node: int, ties: int) -> float:
    degree = degree_of(graph, TOTAL, node) - ties
    return gain(tables, slot, node, degree + 1) - gain(tables, slot, node, degree)


@helper
def _choose_state(
    ahead: float, back: float, both: float, uniform: float, kept: int, free: int
) -> int:
    """The empty dyad takes the highest uniforms, as a screen expects."""
    if free != EITHER:
        alone, other = (ahead, back) if free == ONLY_FORWARD else (back, ahead)
        return kept + free * _is_tied(both - other if kept else alone, uniform)
    top = max(max(ahead, back), both)
    if least_log(uniform) > top + _LOG_THREE:
        return 0
    forward, backward = math.exp(ahead - top), math.exp(back - top)
    tied = forward + backward + math.exp(both - top)
    share = uniform * (tied + math.exp(-top))
    return 1 if share < forward else 2 if share < forward + backward else 3 if share < tied else 0


# (field, graph, i, j, the dyad's line and place in the table, a uniform, which ties are free)
update = by_type({Field: _update_link, DirectedField: _update_dyad})


@helper
def node_lift(graph: Graph, field: Field, node: int) -> float:
    """The most that this end adds to the log-odds of an empty dyad without shared neighbours."""
    tables, codes, as_tail, as_head, overlap = field.tables, field.tables.codes, 0.0, 0.0, 0.0
    for slot in range(len(field.slopes)):
        family, first, second = codes[slot, FAMILY], codes[slot, FIRST], codes[slot, SECOND]
        own = layer_of(graph.views, graph, codes[slot, LAYER])
        # A tie that a view leaves out adds nothing, which may be the most.
        is_viewed = has_views(graph.views) and codes[slot, LAYER] + codes[slot, MATCHING] > 0
        least = 0.0 if is_viewed else -np.inf
        if family == DEGREE:
            step = max(gain(tables, slot, node, degree_of(own, first, node)), least)
            as_tail, as_head = as_tail + step * (first != IN), as_head + step * (first != OUT)
            if graph.flip and first == TOTAL:
                overlap += max(_bend(own, tables, slot, node, 0), least)
        elif family == ALL_PAIRS:
            for side, far_side in ((first, second), (second, first)):
                step = max(field.slopes[slot], least) * degree_of(own, 1 - far_side, node)
                as_tail, as_head = as_tail + step * (side == IN), as_head + step * (side == OUT)
        else:  # a tie's own worth comes from its tail's table
            row = np.uint64(tables.node_class[np.uint64(node)])
            as_tail += max(tables.values[slot, row, 0], least)
    if not graph.flip:
        return max(as_tail, as_head)
    return max(max(as_tail, as_head), as_tail + as_head + overlap)
