"""The degree and partner families, as kernels see them: tables, and what a tie changes in them.

A part fills one slot, or two: a table by shared partners is split into one over all pairs, and one
that linked pairs get on top of it.
"""

from collections.abc import Iterator, Sequence
from types import NoneType
from typing import NamedTuple

import numpy as np

from mfergm_cli.kernels.compiled import by_type, helper
from mfergm_cli.kernels.graph import Graph, Views
from mfergm_cli.kernels.graph_operations import count_common, holds, list_members, sum_rises
from mfergm_cli.kernels.layers import are_matched, follows, layer_of
from mfergm_cli.model.families import Degree, Partners, Path, Side
from mfergm_cli.model.layers import Layers
from mfergm_cli.model.space import Space

DEGREE, LINKED, ALL_PAIRS = range(3)
FAMILY, FIRST, SECOND, LAYER, MATCHING, IS_LINEAR, COLUMN = range(7)
OUT, IN, TOTAL = map(int, Side)
# The shared partners of (a, b) are the nodes in both a's set on one side and b's on another.
SIDES = {Path.OTP: (OUT, IN), Path.ITP: (IN, OUT), Path.OSP: (OUT, OUT), Path.ISP: (IN, IN)}


class Tables(NamedTuple):
    codes: np.ndarray  # a row for each slot; FIRST is a degree's side, or the first of SIDES
    values: np.ndarray  # by slot, class of node and count
    node_class: np.ndarray


class _Slot(NamedTuple):
    family: int
    sides: tuple[int, int]
    table: np.ndarray  # by row and count


def pack_tables(
    space: Space,
    parts: Sequence[tuple[int, Degree | Partners, np.ndarray]],
    layers: Layers | None = None,
    longest: int = 1_000,
) -> Tables:
    """`parts` holds each one with its column, and a weight by node that multiplies its own.

    The tables serve networks in which no node has more than `longest` ties.
    """
    counts = np.arange(max(min((1 + space.directed) * space.width, longest + 2) + 1, 4))
    layers = layers or Layers(space.n, [part for _, part, _ in parts])
    weights = [scale if part.weights is None else scale * part.weights for _, part, scale in parts]
    node_class = classes_of(space.n, weights)
    examples = first_of_each(node_class)
    codes, values = [], []
    for (column, part, _), own in zip(parts, weights, strict=True):
        place = layers.layer(part.view), layers.row(getattr(part, "matching", None))
        for family, sides, table in _slots(space, counts, part):
            if place[1] and (family != ALL_PAIRS or table[:, 0].any()):
                raise ValueError("matching pairs need one table, tied or not, that is 0 at 0")
            steps = np.diff(table)
            is_linear = (np.ptp(steps, axis=1) <= 1e-14 * len(counts) * abs(steps[:, 0])).all()
            codes.append([family, *sides, *place, is_linear, column])
            rows = slice(None) if part.table_rows is None else part.table_rows[examples]
            values.append(own[examples, None] * table[rows])
    return Tables(
        np.array(codes, np.int64).reshape(-1, COLUMN + 1),
        np.array(values).reshape(-1, len(examples), len(counts)),
        node_class,
    )


def _slots(space: Space, counts: np.ndarray, part: Degree | Partners) -> Iterator[_Slot]:
    if isinstance(part, Degree):
        side = part.side if space.directed else TOTAL
        yield _Slot(DEGREE, (side, side), np.array(part.table(counts), float, ndmin=2))
        return
    linked, unlinked = (
        np.array(0 * counts if table is None else table(counts), float, ndmin=2)
        for table in (part.linked, part.unlinked)
    )
    sides = SIDES[part.path if space.directed else Path.OTP]
    same = part.linked is part.unlinked or (np.array_equal(linked, unlinked) and linked.any())
    # A curved table may be zero at one decay, and must keep its slot for the others.
    if not same:
        yield _Slot(LINKED, sides, linked - unlinked)
    if part.unlinked is not None:
        yield _Slot(ALL_PAIRS, sides, unlinked)


def classes_of(n: int, features: Sequence[np.ndarray]) -> np.ndarray:
    """Numbers the distinct combinations of the nodes' features, in their sorted order."""
    classes, last = np.zeros(n, np.int64), None
    for feature in features:
        if (feature != feature[0]).any() and not np.array_equal(feature, last):  # type: ignore
            distinct, last = np.unique(feature), feature
            keys = classes * len(distinct) + np.searchsorted(distinct, feature)
            if keys.max() < 4 * n:  # ranks without a sort
                classes = (np.cumsum(np.bincount(keys) > 0) - 1)[keys]
            else:
                classes = np.unique(keys, return_inverse=True)[1]
    return classes


def first_of_each(classes: np.ndarray) -> np.ndarray:
    """By class: its first node."""
    first = np.full(classes.max() + 1, len(classes))
    np.minimum.at(first, classes, np.arange(len(classes)))
    return first


@helper
def gain(tables: Tables, slot: int, node: int, count: int) -> float:
    """What the node's table gains from this count to the next."""
    row, at = np.uint64(tables.node_class[np.uint64(node)]), np.uint64(count)
    return tables.values[slot, row, at + np.uint64(1)] - tables.values[slot, row, at]


@helper
def degree_of(graph: Graph, side: int, node: int) -> int:
    sent, received = graph.degrees[np.uint64(node)], graph.degrees[np.uint64(node + graph.flip)]
    return sent + received if side == TOTAL and graph.flip else received if side == IN else sent


def _change_in_view(
    views: Views,
    graph: Graph,
    tables: Tables,
    slot: int,
    tail: int,
    head: int,
    present: int,
    ignored: int,
    apart: bool,
) -> float:
    layer, matching = tables.codes[slot, LAYER], tables.codes[slot, MATCHING]
    if not follows(views, graph, layer, tail, head):
        return 0.0
    own = layer_of(views, graph, layer)
    if not matching:
        ignored = 1 if ignored and follows(views, graph, layer, head, tail) else 0
        return tie_change(None, own, tables, slot, tail, head, present, ignored, apart)
    change, first, second = 0.0, tables.codes[slot, FIRST], tables.codes[slot, SECOND]
    for side, far_side in ((first, second), (second, first)):  # as in a plain layer
        end, partner = (tail, head) if side == OUT else (head, tail)
        reached = partner + (1 - far_side) * own.flip
        for k in range(list_members(own, reached, len(tables.node_class), 0)):
            other, shared = np.int64(own.listed[k]), 0
            if other != end and are_matched(views, matching, end, other):
                if not tables.codes[slot, IS_LINEAR]:
                    far = other + far_side * own.flip
                    shared = count_common(own, end + side * own.flip, far) - present
                change += gain(tables, slot, end, shared)
    return change


def _plain_change(
    views: None,
    graph: Graph,
    tables: Tables,
    slot: int,
    tail: int,
    head: int,
    present: int,
    ignored: int,
    apart: bool,
) -> float:
    codes, flip, change = tables.codes, graph.flip, 0.0
    family, first, second = codes[slot, FAMILY], codes[slot, FIRST], codes[slot, SECOND]
    if family == DEGREE:
        less = present + (ignored if first == TOTAL else 0)
        if first != IN:
            change += gain(tables, slot, tail, degree_of(graph, first, tail) - less)
        if first != OUT:
            change += gain(tables, slot, head, degree_of(graph, first, head) - less)
        return change
    is_linear = codes[slot, IS_LINEAR]
    if family == LINKED:
        own = 0 if apart else count_common(graph, tail + first * flip, head + second * flip)
        row = np.uint64(tables.node_class[np.uint64(tail)])
        change = tables.values[slot, row, np.uint64(own)]
        if apart or (flip == 0 and own == 0):
            return change
        if flip == 0 and is_linear:
            return change + 2 * own * gain(tables, slot, tail, 0)
        if flip == 0:  # both ends have the same partners, so one pass serves
            return change + sum_rises(
                graph, tail, head, tail, head, 0, tables.values[slot, row], present
            )
    # One end gains the other as a neighbour, and so as a partner shared with that one's neighbours.
    # It can stand first in those pairs, or second.
    for place in range(2):
        side, far_side = (first, second) if place == 0 else (second, first)
        end, partner = (tail, head) if side == OUT else (head, tail)
        reached = partner + (1 - far_side) * flip
        among = end + place * flip if family == LINKED else reached
        if is_linear and family == LINKED:
            change += count_common(graph, reached, among) * gain(tables, slot, end, 0)
        elif is_linear:
            others = graph.degrees[np.uint64(reached)] - (
                0 if apart else holds(graph, reached, end)
            )
            change += others * gain(tables, slot, end, 0)
        else:
            table = tables.values[slot, np.uint64(tables.node_class[np.uint64(end)])]
            own = end + side * flip
            change += sum_rises(graph, reached, among, own, -1, far_side * flip, table, present)
    return change


# (views, graph, tables, slot, tail, head, present, ignored, apart): what the tie adds to the slot's
# sum. `present` says whether the graph holds it. `ignored` is 1 to take the opposite tie, which the
# graph then holds, as absent. `apart` takes the dyad to be empty and its ends to share no
# neighbour, whatever the graph says.
tie_change = by_type({Views: _change_in_view, NoneType: _plain_change})
