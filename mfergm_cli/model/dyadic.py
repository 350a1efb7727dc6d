"""The dyadic and reciprocal families, as kernels see them: a value for each pair."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.kernels.compiled import helper, kernel
from mfergm_cli.model.families import Dyadic, Form, Reciprocal
from mfergm_cli.model.space import Space

MAX_PAIR_VALUES = 100_000_000  # for each edgecov: 800 MB, or one network of 10,000 nodes
# A pair is frozen when a boundary direction moves its log-odds by more than rounding does.
FROZEN = 1e-7
FORM, COLUMN, IS_MUTUAL, MATRIX = range(4)
FACTOR, POWER, ABOVE, BELOW, GAP = range(5)
SUM, MATCH, PRODUCT, DIFFERENCE, EXACT_GAP, PAIRS = map(int, Form)


class Values(NamedTuple):
    """A row for each part."""

    codes: np.ndarray
    numbers: np.ndarray
    ends: np.ndarray  # by part, then tail or head, then node
    matrices: np.ndarray  # by tail, and by the head's place in their group
    base: np.ndarray
    directed: bool


def pack_values(space: Space, parts: Sequence[tuple[int, Dyadic | Reciprocal]]) -> Values:
    """`parts` holds each one with its column."""
    codes, numbers = np.zeros((len(parts), 4), np.int64), np.zeros((len(parts), 5))
    ends = np.zeros((len(parts), 2, space.n))
    matrices: list[np.ndarray] = []
    for row, (column, part) in enumerate(parts):
        value, factor = (part.value, part.factor) if isinstance(part, Reciprocal) else (part, 1.0)
        codes[row] = value.form, column, isinstance(part, Reciprocal), len(matrices)
        numbers[row] = factor, value.power, value.above, value.below, value.gap
        if value.form == Form.PAIRS:
            matrices.append(_within_groups(space, value.matrix))
        elif value.tail is None or len(value.tail) != space.n:
            raise InputError(f"every attribute needs one value for each of the {space.n} nodes.")
        else:
            ends[row] = value.tail, value.tail if value.head is None else value.head
    stacked = np.array(matrices) if matrices else np.empty((0, 0, 0))
    return Values(codes, numbers, ends, stacked, space.base, space.directed)


def _within_groups(space: Space, matrix: Any) -> np.ndarray:
    if space.n * space.width > MAX_PAIR_VALUES:
        raise InputError(
            f"edgecov needs a value for every pair, and takes at most {MAX_PAIR_VALUES:,} of them "
            f"({MAX_PAIR_VALUES**0.5:,.0f} nodes in one group). Leave it out, or use nodematch."
        )
    if hasattr(matrix, "tocsr"):
        matrix = matrix.tocsr()
    within = np.zeros((space.n, space.width))
    for start, size in zip(np.unique(space.base), space.sizes, strict=True):
        block = matrix[start : start + size, start : start + size]
        within[start : start + size, :size] = block.toarray() if hasattr(block, "tocsr") else block
    np.put_along_axis(within, (np.arange(space.n) - space.base)[:, None], 0, axis=1)
    return within


def value_ranges(values: Values) -> np.ndarray:
    """By part: two numbers between which every pair's value lies."""
    ranges = np.tile([0.0, 1.0], (len(values.codes), 1))
    for part, (form, _, _, matrix) in enumerate(values.codes.tolist()):
        ends, (_, power, above, below, _) = values.ends[part], values.numbers[part]
        if form == SUM:
            ranges[part] = ends.min(axis=1).sum(), ends.max(axis=1).sum()
        elif form == PRODUCT:
            most = abs(ends).max(axis=1).prod() * (1 if values.directed else 2)
            ranges[part] = -most * (ends.min() < 0), most
        elif form == DIFFERENCE:
            ranges[part] = min(above, below, 0), max(above, below, 0)
            ranges[part] *= np.ptp(ends) ** power
        elif form == PAIRS:
            ranges[part] = values.matrices[matrix].min(), values.matrices[matrix].max()
    return ranges * values.numbers[:, [FACTOR]]


@helper
def pair_value(values: Values, part: int, tail: int, head: int) -> float:
    form, numbers = values.codes[part, FORM], values.numbers
    i, j = np.uint64(tail), np.uint64(head)
    x, y = values.ends[part, 0, i], values.ends[part, 1, j]
    if form == SUM:
        value = x + y
    elif form == MATCH:
        value = 1.0 if x == y else 0.0
    elif form == PRODUCT:
        value = x * y
        if not values.directed:
            value += values.ends[part, 0, j] * values.ends[part, 1, i]
    elif form == DIFFERENCE:
        value = abs(x - y)
        if numbers[part, POWER] != 1 and value > 0:
            value **= numbers[part, POWER]
        value *= numbers[part, ABOVE] if x > y else numbers[part, BELOW]
    elif form == EXACT_GAP:
        value = 1.0 if abs(x - y) == numbers[part, GAP] else 0.0
    else:
        place = head - values.base[i]  # a pair from two groups has no value
        is_inside = values.base[j] == values.base[i]
        value = values.matrices[values.codes[part, MATRIX], i, place] if is_inside else 0.0
    return value * numbers[part, FACTOR]


@kernel
def add_values(
    values: Values, mutual: bool, tails: np.ndarray, heads: np.ndarray, design: np.ndarray
) -> None:
    """Add one family's values at each pair to its row of the design."""
    for part in range(len(values.codes)):
        if values.codes[part, IS_MUTUAL] == mutual:
            column = np.uint64(values.codes[part, COLUMN])
            for row in range(len(tails)):
                design[row, column] += pair_value(values, part, tails[row], heads[row])
