"""The dyadic and reciprocal families, as kernels see them: a value for each pair."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.kernels.compiled import helper, kernel
from mfergm_cli.model.families import Dyadic, Form, Reciprocal
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.model.views import View

MAX_PAIR_VALUES = 100_000_000  # for each edgecov: 800 MB, or one network of 10,000 nodes
# A pair is frozen when a boundary direction moves its log-odds by more than rounding does.
FROZEN = 1e-7
FORM, COLUMN, IS_MUTUAL, MATRIX, NEXT = range(5)
FACTOR, POWER, ABOVE, BELOW, GAP = range(5)
SUM, MATCH, PRODUCT, DIFFERENCE, EXACT_GAP, PAIRS = map(int, Form)


class Values(NamedTuple):
    """A row for each part, and then for each further value that multiplies one: see NEXT."""

    codes: np.ndarray
    numbers: np.ndarray
    ends: np.ndarray  # by row, then tail or head, then node
    matrices: np.ndarray  # by tail, and by the head's place in their group
    base: np.ndarray
    directed: bool
    parts: int


class _Ties(NamedTuple):
    """As a value: 1 for the pairs that a fixed network ties, or for those that it does not."""

    network: Network
    is_tied: bool
    is_reversed: bool


class _Product(NamedTuple):
    column: int
    is_mutual: bool
    factor: float
    values: list[Dyadic | _Ties]


def pack_values(space: Space, parts: Sequence[tuple[int, Dyadic | Reciprocal]]) -> Values:
    """`parts` holds each one with its column."""
    return _pack(space, [each for column, part in parts for each in _products(column, part)])


def view_constants(
    space: Space, parts: Sequence[tuple[int, Dyadic | Reciprocal]], size: int
) -> np.ndarray:
    """By column: what the ties that a view always shows add, whatever the network."""
    constants = np.zeros(size)
    for column, part in parts:
        if part.view and (union := part.view.union):
            ties, value, factor = union.edges(), part, 1.0
            if isinstance(part, Reciprocal):
                ties, value, factor = ties[union.holds(ties[:, ::-1])], part.value, part.factor / 2
            assert isinstance(value, Dyadic)
            values = _pack(space, [_Product(0, False, factor, _factors(value))])
            constants[column] += values_at(values, False, ties[:, 0], ties[:, 1], 1).sum()
    return constants


def _factors(value: Dyadic) -> list[Dyadic | _Ties]:
    others = [(*_factors(each), *_openness(each.view, False)) for each in value.times]
    return [value, *(factor for factors in others for factor in factors)]


def _openness(view: View | None, is_reversed: bool) -> list[Dyadic | _Ties]:
    """Values whose product is 1 where a tie, or its opposite, changes what the view shows."""
    if view is None:
        return []
    levels = [] if view.levels is None else [Dyadic(form=Form.MATCH, tail=view.levels)]
    fixed = ((view.intersection, True), (view.union, False))
    return [*levels, *(_Ties(each, is_tied, is_reversed) for each, is_tied in fixed if each)]


def _products(column: int, part: Dyadic | Reciprocal) -> Iterator[_Product]:
    is_open = _openness(part.view, False)
    if isinstance(part, Dyadic):
        yield _Product(column, False, 1.0, _factors(part) + is_open)
        return
    values = _factors(part.value) + is_open
    yield _Product(column, True, part.factor, values + _openness(part.view, True))
    if part.view and part.view.union:  # a tie may also answer one that the view always shows
        yield _Product(column, False, part.factor, [*values, _Ties(part.view.union, True, True)])


def _pack(space: Space, products: Sequence[_Product]) -> Values:
    count = sum(len(product.values) for product in products)
    codes, numbers = np.zeros((count, 5), np.int64), np.zeros((count, 5))
    ends, spare = np.zeros((count, 2, space.n)), iter(range(len(products), count))
    matrices: dict[Any, np.ndarray] = {}
    for first, (column, is_mutual, factor, values) in enumerate(products):
        rows = [first, *(next(spare) for _ in values[1:])]
        for row, following, value in zip(rows, [*rows[1:], -1], values, strict=True):
            place, form = 0, Form.PAIRS if isinstance(value, _Ties) else value.form
            if isinstance(value, _Ties):  # ABOVE times the matrix, plus BELOW
                numbers[row] = 1, 1, *((1, 0) if value.is_tied else (-1, 1)), 0
            elif form == Form.PAIRS:
                numbers[row] = 1, 1, 1, 0, 0
            elif value.tail is None or len(value.tail) != space.n:
                raise InputError(
                    f"every attribute needs one value for each of the {space.n} nodes."
                )
            else:
                numbers[row] = 1, value.power, value.above, value.below, value.gap
                ends[row] = value.tail, value.tail if value.head is None else value.head
            if form == Form.PAIRS:
                place = _place_among(matrices, space, value)
            codes[row] = form, column, is_mutual, place, following
        numbers[first, FACTOR] = factor
    stacked = np.array(list(matrices.values())) if matrices else np.empty((0, 0, 0))
    return Values(codes, numbers, ends, stacked, space.base, space.directed, len(products))


def _place_among(matrices: dict[Any, np.ndarray], space: Space, value: Dyadic | _Ties) -> int:
    """Adds the value's matrix, unless it is there already."""
    if space.n * space.width > MAX_PAIR_VALUES:
        raise InputError(
            "edgecov, waves and blocks need a value for every pair, and take at most "
            f"{MAX_PAIR_VALUES:,} of them ({MAX_PAIR_VALUES**0.5:,.0f} nodes in one network). "
            "Split the network into groups, or use nodematch in place of edgecov."
        )
    key = (id(value.network), value.is_reversed) if isinstance(value, _Ties) else id(value.matrix)
    if key not in matrices and isinstance(value, Dyadic):
        matrices[key] = _within_groups(space, value.matrix)
    elif key not in matrices and isinstance(value, _Ties):
        ties = value.network.edges()[:, :: -1 if value.is_reversed else 1]
        ties = ties[space.allows(*ties.T)]
        tails, heads = (ties if space.directed else np.vstack([ties, ties[:, ::-1]])).T
        matrices[key] = np.zeros((space.n, space.width))
        matrices[key][tails, heads - space.base[tails]] = 1
    return list(matrices).index(key)


def _within_groups(space: Space, matrix: Any) -> np.ndarray:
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
    for part, (form, _, _, matrix, _) in enumerate(values.codes.tolist()):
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
            ranges[part] = np.sort(above * ranges[part] + below)
    for row, following in reversed(list(enumerate(values.codes[:, NEXT].tolist()))):
        if following >= 0:
            corners = np.outer(ranges[row], ranges[following])
            ranges[row] = corners.min(), corners.max()
    return (ranges * values.numbers[:, [FACTOR]])[: values.parts]


@helper
def pair_value(values: Values, part: int, tail: int, head: int) -> float:
    value = values.numbers[part, FACTOR]
    while True:
        value *= _row_value(values, np.uint64(part), tail, head)
        part = values.codes[np.uint64(part), NEXT]
        if part < 0:
            return value


@helper
def _row_value(values: Values, part: int, tail: int, head: int) -> float:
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
        value = value * numbers[part, ABOVE] + numbers[part, BELOW]
    return value


def values_at(
    values: Values, mutual: bool, tails: np.ndarray, heads: np.ndarray, size: int
) -> np.ndarray:
    """The dyadic or the reciprocal parts' values, by pair and column."""
    design = np.zeros((len(tails), size))
    ends = (np.require(nodes, np.int64, ["C", "W"]) for nodes in (tails, heads))
    _add_values(values, mutual, *ends, design)
    return design


@kernel
def _add_values(
    values: Values, mutual: bool, tails: np.ndarray, heads: np.ndarray, design: np.ndarray
) -> None:
    for part in range(values.parts):
        if values.codes[part, IS_MUTUAL] == mutual:
            column = np.uint64(values.codes[part, COLUMN])
            for row in range(len(tails)):
                design[row, column] += pair_value(values, part, tails[row], heads[row])
