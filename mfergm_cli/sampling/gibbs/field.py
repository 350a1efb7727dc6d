"""All that sets a pair's log-odds: each family's tables, summed with the coefficients."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfergm_cli.kernels.compiled import helper, kernel, subroutine
from mfergm_cli.model.count_tables import COLUMN as SLOT_COLUMN
from mfergm_cli.model.count_tables import FAMILY, FIRST, IS_LINEAR, LINKED, TOTAL, Tables
from mfergm_cli.model.dyadic import COLUMN, FROZEN, IS_MUTUAL, Values, pair_value
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.scales import split_infinite

TABLE_CELLS = 8_000_000
# These stand in for infinite coefficients, which a count of zero would turn into NaN. Their
# exponentials are exactly 0, and a frozen dyad outweighs any forbidden structure.
FORBIDDING, _FREEZING = 1e4, 1e8
_OFFSET_PRIORITY = 1e6  # of an infinite offset over a boundary's direction
THETA, PUSH = range(2)
CLOSURE, MARGIN, TWOSTARS, TRIANGLES = range(4)
BOUND, FORWARD, BACKWARD, BOTH = range(4)


class Field(NamedTuple):
    """For an undirected network."""

    values: Values
    coefficients: np.ndarray  # theta, and the direction that freezes pairs
    table: np.ndarray  # by layer, line and place: the dyadic log-odds of a pair (i, j)
    line: np.ndarray  # by node i, or -1 where the table's one line is filled as it is needed
    others: np.ndarray  # by place: the node j, less the first of its group where lines are by group
    tables: Tables  # one slot for each kind of table
    slopes: np.ndarray  # by slot: its steepest rise
    numbers: np.ndarray
    caps: tuple[int, int]  # on the ties that a node sends and receives
    total_slot: int  # of the first table by total degree, or -1


class DirectedField(Field):
    """Its table has the log-odds of each state of a dyad against none, and of any against none."""


class _Plan(NamedTuple):
    """What the chains of one model share."""

    line: np.ndarray
    others: np.ndarray
    line_nodes: np.ndarray  # one node for each line
    spans: np.ndarray  # by line: the first node of its group, and how many places it fills
    codes: np.ndarray  # of the summed slots
    members: np.ndarray  # which of the model's slots each one sums
    total_slot: int
    dyadic_units: np.ndarray


@lru_cache(maxsize=8)
def _plan(model: Ergm, places: int, by_type: bool, most_cells: int) -> _Plan:
    space, line, line_nodes = model.space, model.node_type, model.type_node
    others = model.type_node if by_type else np.arange(places)
    if not by_type and space.width < space.n:
        keys = space.group * model.type_count + model.node_type
        _, line_nodes, line = np.unique(keys, return_index=True, return_inverse=True)
    if (4 if space.directed else 1) * len(line_nodes) * places > most_cells or len(others) > places:
        line_nodes, line, others = line[:0], np.full(model.n, -1), np.arange(places)
    spans = np.column_stack([space.base, space.sizes[space.group]])[line_nodes]
    if by_type:
        spans[:] = 0, places
    slot_kinds = [tuple(codes[:IS_LINEAR]) for codes in model.layout.tables.codes.tolist()]
    kinds = list(dict.fromkeys(slot_kinds))
    return _Plan(
        line=line,
        others=others,
        line_nodes=line_nodes,
        spans=spans,
        codes=np.array([[*kind, 1, 0] for kind in kinds], np.int64).reshape(-1, SLOT_COLUMN + 1),
        members=np.array([[own == kind for own in slot_kinds] for kind in kinds], float),
        total_slot=next((k for k, kind in enumerate(kinds) if kind[FIRST] == TOTAL), -1),
        dyadic_units=model.units * ~model.is_structural,
    )


class FieldMaker:
    """Keeps one field, and refills it for each theta.

    By place, a line holds a group's nodes, or with `by_type` one node of each type.
    """

    def __init__(self, model: Ergm, places: int, by_type: bool) -> None:
        packed, self._model = model.layout.tables, model
        self._plan = plan = _plan(model, places, by_type, TABLE_CELLS)
        summed = np.zeros((len(plan.codes), *packed.values.shape[1:]))
        layers = 4 if model.space.directed else 1
        self.field = (DirectedField if model.space.directed else Field)(
            values=model.layout.values,
            coefficients=np.zeros((2, model.size)),
            table=np.zeros((layers, max(len(plan.line_nodes), 1), places)),
            line=plan.line,
            others=plan.others,
            tables=Tables(plan.codes.copy(), summed, packed.node_class),
            slopes=np.zeros(len(plan.codes)),
            numbers=np.zeros(4),
            caps=model.space.caps,
            total_slot=plan.total_slot,
        )
        self._theta, self._laid_out, self._is_summed = np.zeros(model.size), model, False

    def fill(self, model: Ergm, theta: np.ndarray, direction: np.ndarray | None) -> None:
        """`model` is the first one, or that at other decays."""
        field, size = self.field, float(abs(theta) @ model.units)
        if direction is not None or size == math.inf:
            theta, signs = split_infinite(theta)
            push = signs * _OFFSET_PRIORITY / model.units
            push = push if direction is None else np.where(signs, push, direction)
            theta = np.where(model.is_structural & (push != 0), np.sign(push) * FORBIDDING, theta)
            field.coefficients[PUSH] = push * ~model.is_structural
            size = abs(theta) @ self._plan.dyadic_units
        else:
            field.coefficients[PUSH] = 0
        field.coefficients[THETA] = theta
        field.numbers[MARGIN] = 1e-3 + 1e-6 * size  # the screen works in float32
        field.numbers[TWOSTARS:] = model.couplings(theta)
        _fill_table(field, self._plan.line_nodes, self._plan.spans)
        self._theta, self._laid_out, self._is_summed = theta, model, False

    def sum_tables(self) -> None:
        """Apart from `fill`, since the sweep for the paper's terms does without."""
        packed, (codes, summed, _) = self._laid_out.layout.tables, self.field.tables
        if self._is_summed or not len(codes):
            return
        weights = self._plan.members * self._theta[packed.codes[:, SLOT_COLUMN]]
        flat = packed.values.reshape(len(packed.codes), -1)
        np.matmul(weights, flat, out=summed.reshape(len(codes), -1))
        codes[:, IS_LINEAR] = abs(weights) @ (1 - packed.codes[:, IS_LINEAR]) == 0
        self.field.slopes[:] = np.diff(summed).max(axis=(1, 2))
        # A shared neighbour raises the counts of three ties: the pair's own, and one at each end.
        rises = self.field.slopes[codes[:, FAMILY] == LINKED].clip(0)
        self.field.numbers[CLOSURE], self._is_summed = 3 * rises.sum(), True

    def highest_log_odds(self) -> float:
        """At least the table's bound for any pair, without visiting the pairs."""
        theta, push = self.field.coefficients
        codes = self.field.values.codes[: self.field.values.parts]
        weights = (theta + _FREEZING * push)[codes[:, COLUMN]]
        most = (weights[:, None] * self._model.value_ranges).max(axis=1)
        single, mutual = (most[codes[:, IS_MUTUAL] == kind].sum() for kind in (0, 1))
        if not self._model.space.directed:
            return float(single)
        return float(np.logaddexp(single + math.log(2), 2 * single + mutual))


@kernel
def _fill_table(field: Field, line_nodes: np.ndarray, spans: np.ndarray) -> None:
    for line in range(len(line_nodes)):
        fill_line(field, line_nodes[line], line, spans[line, 0], spans[line, 1])


@subroutine
def fill_line(field: Field, i: int, line: int, first: int, count: int) -> None:
    """The pairs of i with `first + field.others[place]`, for `count` places."""
    values, table, others = field.values, field.table, field.others
    is_pushed = False
    for layer in range(len(table)):
        for place in range(count):
            table[layer, line, place] = 0.0
    for part in range(values.parts):
        theta = field.coefficients[THETA, values.codes[part, COLUMN]]
        is_pushed |= field.coefficients[PUSH, values.codes[part, COLUMN]] != 0
        is_mutual = values.codes[part, IS_MUTUAL]
        for way in range(2 if values.directed and not is_mutual else 1):
            filled = np.uint64(BOTH if is_mutual else FORWARD + way if values.directed else BOUND)
            for place in range(count):
                tail, head = (first + others[place], i) if way else (i, first + others[place])
                table[filled, line, place] += theta * pair_value(values, part, tail, head)
    for place in range(count if is_pushed or values.directed else 0):
        ahead, back, joint = 0.0, 0.0, 0.0
        for part in range(values.parts if is_pushed else 0):
            push = field.coefficients[PUSH, values.codes[part, COLUMN]]
            for way in range(2 if push else 0):
                tail, head = (first + others[place], i) if way else (i, first + others[place])
                value = push * pair_value(values, part, tail, head)
                if values.codes[part, IS_MUTUAL]:
                    joint += value / 2
                else:
                    ahead, back = ahead + value * (1 - way), back + value * way
        if values.directed:
            _settle_dyad(table, line, place, ahead, back, ahead + back + joint)
        elif abs(ahead) > FROZEN:
            table[BOUND, line, place] = ahead * np.inf


@helper
def _settle_dyad(
    table: np.ndarray, line: int, place: int, ahead: float, back: float, joint: float
) -> None:
    """Of the four states, only those that the direction pushes furthest stay possible."""
    least = max(max(ahead, back), max(joint, 0.0)) - FROZEN
    none = 1.0 if least <= 0 else 0.0
    forward, backward = table[FORWARD, line, place], table[BACKWARD, line, place]
    both = forward + backward + table[BOTH, line, place] + _FREEZING * ((joint >= least) - none)
    forward += _FREEZING * ((ahead >= least) - none)
    backward += _FREEZING * ((back >= least) - none)
    top = max(max(forward, backward), both)
    spread = math.exp(forward - top) + math.exp(backward - top) + math.exp(both - top)
    table[FORWARD, line, place], table[BACKWARD, line, place] = forward, backward
    table[BOTH, line, place], table[BOUND, line, place] = both, top + math.log(spread)
