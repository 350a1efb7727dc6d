"""The degree and partner families, as kernels see them: tables, and what a tie changes in them.

A part fills one slot, or two: a table by shared partners is split into one over all pairs, and one
that linked pairs get on top of it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mfergm_cli.kernels.compiled import helper
from mfergm_cli.kernels.graph import Graph
from mfergm_cli.kernels.graph_operations import count_common, holds, sum_rises
from mfergm_cli.model.families import Degree, Partners, Path, Side
from mfergm_cli.model.space import Space

DEGREE, LINKED, ALL_PAIRS = range(3)
FAMILY, FIRST, SECOND, IS_LINEAR, COLUMN = range(5)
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
    column: int
    table: np.ndarray  # by row and count
    weights: np.ndarray
    rows: np.ndarray | None  # by node, if there are several


def pack_tables(space: Space, parts: Sequence[tuple[int, Degree | Partners, np.ndarray]]) -> Tables:
    """`parts` holds each one with its column, and a weight by node that multiplies its own."""
    counts = np.arange(max((1 + space.directed) * space.width + 1, 4))
    slots = [slot for each in parts for slot in _slots(space, counts, *each)]
    node_class = classes_of(space.n, [slot.weights for slot in slots])
    examples = np.unique(node_class, return_index=True)[1]
    codes = np.zeros((len(slots), 5), np.int64)
    values = np.zeros((len(slots), len(examples), len(counts)))
    for row, slot in enumerate(slots):
        steps = np.diff(slot.table)
        is_linear = (np.ptp(steps, axis=1) <= 1e-14 * len(counts) * abs(steps[:, 0])).all()
        codes[row] = slot.family, *slot.sides, is_linear, slot.column
        table = slot.table if slot.rows is None else slot.table[slot.rows[examples]]
        values[row] = slot.weights[examples, None] * table
    return Tables(codes, values, node_class)


def _slots(
    space: Space, counts: np.ndarray, column: int, part: Degree | Partners, scale: np.ndarray
) -> Iterator[_Slot]:
    if part.view or getattr(part, "matching", None) is not None:
        raise NotImplementedError("tables under a view")
    weights = scale if part.weights is None else scale * part.weights
    if isinstance(part, Degree):
        side = part.side if space.directed else TOTAL
        table = np.array(part.table(counts), float, ndmin=2)
        yield _Slot(DEGREE, (side, side), column, table, weights, part.table_rows)
        return
    linked, unlinked = (
        np.zeros((1, len(counts))) if table is None else np.array(table(counts), float, ndmin=2)
        for table in (part.linked, part.unlinked)
    )
    sides = SIDES[part.path if space.directed else Path.OTP]
    same = part.linked is part.unlinked or (np.array_equal(linked, unlinked) and linked.any())
    for family, table, is_used in (
        (LINKED, linked - unlinked, not same),
        (ALL_PAIRS, unlinked, part.unlinked is not None),
    ):
        # A curved table may be zero at one decay, and must keep its slot for the others.
        if is_used:
            yield _Slot(family, sides, column, table, weights, part.table_rows)


def classes_of(n: int, features: Sequence[np.ndarray]) -> np.ndarray:
    """Numbers the distinct combinations of the nodes' features, in their sorted order."""
    classes = np.zeros(n, np.int64)
    for feature in features:
        if (feature != feature[0]).any():
            codes = np.unique(feature, return_inverse=True)[1]
            classes = np.unique(classes * n + codes, return_inverse=True)[1]
    return classes


@helper
def gain(tables: Tables, slot: int, node: int, count: int) -> float:
    """What the node's table gains from this count to the next."""
    row, at = np.uint64(tables.node_class[np.uint64(node)]), np.uint64(count)
    return tables.values[slot, row, at + np.uint64(1)] - tables.values[slot, row, at]


@helper
def degree_of(graph: Graph, side: int, node: int) -> int:
    sent, received = graph.degrees[np.uint64(node)], graph.degrees[np.uint64(node + graph.flip)]
    return sent + received if side == TOTAL and graph.flip else received if side == IN else sent


@helper
def tie_change(
    graph: Graph,
    tables: Tables,
    slot: int,
    tail: int,
    head: int,
    present: int,
    ignored: int,
    apart: bool,
) -> float:
    """What the tie adds to the slot's sum. `present` says whether the graph holds it.

    `ignored` is 1 to take the opposite tie, which the graph then holds, as absent. `apart` takes
    the dyad to be empty and its ends to share no neighbour, whatever the graph says.
    """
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
