"""R's functions that a formula may call, on vectors of numbers, texts or logicals."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.terms.cautions import caution

MAX_VALUES = 1000  # in a range, a c(...) or a matrix

Function = Callable[..., Any]


class Levelled(np.ndarray):
    """R's factor: texts, with their levels in an order of their own."""

    levels: list[str]

    @classmethod
    def of(cls, texts: np.ndarray, levels: list[str]) -> "Levelled":
        if len(set(levels)) < len(levels):
            raise InputError("a factor's levels must all differ. List each once.")
        factor = np.asarray(texts).view(cls)
        factor.levels = levels
        return factor

    def codes(self) -> np.ndarray:
        """Each value's place among the levels, from 1; NaN if it has none."""
        places = {level: place for place, level in enumerate(self.levels, 1)}
        return np.array([places.get(text, np.nan) for text in self.tolist()], float)


def as_text(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":
        return np.where(values, "TRUE", "FALSE")
    if values.dtype.kind == "f":
        return np.array([f"{value + 0.0:.12g}" for value in values.tolist()], str)
    return np.asarray(values)


def as_numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "U":
        raise InputError(f"a number is needed in place of the text '{''.join(values.flat[:1])}'.")
    return values.astype(float)


def decoded(values: np.ndarray) -> np.ndarray:
    """Where R wants a plain vector, it takes a factor's codes and not its labels."""
    return values.codes() if isinstance(values, Levelled) else values


def as_factor(values: np.ndarray) -> Levelled:
    if isinstance(values, Levelled):
        return values
    return Levelled.of(as_text(values), as_text(np.unique(values)).tolist())


def by_size(sizes: np.ndarray, count: int, labels: list[str], is_former: bool = False) -> list[int]:
    """The places of the `count` largest levels, or of the smallest if it is negative.

    As in R, they keep their order, and the later of two equal levels counts as the larger.
    """
    if is_former:
        return np.argsort(-np.sign(count) * sizes, kind="stable")[: abs(count)].tolist()
    ranked = np.argsort(sizes, kind="stable")[:: -1 if count > 0 else 1]
    taken, left = ranked[: abs(count)], ranked[abs(count) :]
    if len(taken) and len(left) and sizes[taken[-1]] == sizes[left[0]]:
        caution(
            f"the levels {labels[taken[-1]]} and {labels[left[0]]} have equally many nodes. "
            f"As in R, {labels[taken[-1]]} counts as the {'larger' if count > 0 else 'smaller'}."
        )
    return sorted(taken.tolist())


def _alike(*vectors: np.ndarray) -> list[np.ndarray]:
    """As in R, one text among them turns all to text."""
    if any(each.dtype.kind == "U" for each in vectors):
        return [as_text(each) for each in vectors]
    return list(vectors)


def _check_length(length: float) -> None:
    if not length <= MAX_VALUES:
        raise InputError(f"a range or a list has at most {MAX_VALUES:,} values. Shorten it.")


def _join(*vectors: np.ndarray) -> np.ndarray:
    _check_length(sum(map(len, vectors)))
    return np.concatenate(_alike(*map(decoded, vectors))) if vectors else np.empty(0)


def _sequence(start: np.ndarray, end: np.ndarray, by: np.ndarray | None = None) -> np.ndarray:
    first, last = as_numbers(start).item(), as_numbers(end).item()
    step = np.copysign(1, last - first) if by is None else as_numbers(by)[0]
    length = np.floor((last - first) / step + 1e-10) + 1  # R's allowance for rounding
    _check_length(abs(length))
    return first + step * np.arange(length)


def _matrix(data: np.ndarray, nrow: Any = None, ncol: Any = None, byrow: Any = False) -> np.ndarray:
    rows, columns = (None if size is None else int(size.item()) for size in (nrow, ncol))
    rows = rows or -(-data.size // (columns or 1))
    columns = columns or -(-data.size // rows)
    _check_length(rows * columns)
    return np.resize(data, (rows, columns)) if byrow else np.resize(data, (columns, rows)).T


def _diagonal(x: np.ndarray, nrow: np.ndarray | None = None) -> np.ndarray:
    if nrow is None and len(x) == 1:
        x, nrow = np.ones(1), x
    size = len(x) if nrow is None else int(nrow.item())
    _check_length(size**2)
    return np.diag(np.resize(x, size))


def _round(x: np.ndarray, digits: Any = 0) -> np.ndarray:
    """The nearer of the two candidates as a double holds them, and the even one if they tie."""
    scale = 10.0 ** np.floor(np.asarray(digits).item() + 0.5)
    size, steps = abs(x), np.floor(abs(x) * scale)
    below, above = steps / scale, np.ceil(size * scale) / scale
    is_down = (size - below < above - size) | ((size - below == above - size) & (steps % 2 == 0))
    return np.where(steps < 1e15, np.sign(x) * np.where(is_down, below, above), x) + 0.0


def _factor(
    whole: np.ndarray, x: np.ndarray, levels: Any = None, labels: Any = None, ordered: Any = False
) -> Levelled:
    if ordered:
        raise InputError("ordered factors are not available. Drop ordered; levels sets the order.")
    named = as_factor(whole).levels if levels is None else as_text(levels).tolist()
    if labels is None:
        return Levelled.of(as_text(x), named)
    renamed = dict(zip(named, as_text(labels).tolist(), strict=True))
    texts = np.array([renamed.get(text, text) for text in as_text(x).tolist()])
    return Levelled.of(texts, list(dict.fromkeys(renamed.values())))


def _relevel(whole: np.ndarray, x: np.ndarray, ref: np.ndarray) -> Levelled:
    levels, first = as_factor(whole).levels, ref.item()
    if not isinstance(first, str) and 1 <= first <= len(levels):
        first = levels[int(first) - 1]
    if first not in levels:
        raise InputError(f"there is no level '{as_text(ref)[0]}'. {suggest(str(first), levels)}")
    return Levelled.of(as_text(x), [first, *(level for level in levels if level != first)])


def _collapse_smallest(
    whole: np.ndarray, x: np.ndarray, n: np.ndarray, into: np.ndarray, is_former: bool = False
) -> np.ndarray:
    levels, sizes = np.unique(whole, return_counts=True)
    smallest = by_size(sizes, -max(int(n.item()), 0), as_text(levels).tolist(), is_former)
    return np.where(FUNCTIONS["%in%"](x, levels[smallest]), *_alike(into, x))


def _numeric(function: Function) -> Function:
    return lambda *vectors, **named: function(*map(as_numbers, vectors), **named)


def _of_one(function: Function) -> Function:
    """numpy would take a second argument as the place for its result."""
    return lambda x: function(x)


_ONE_NUMBER: dict[str, Function] = {
    "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs, "sign": np.sign, "floor": np.floor,
    "ceiling": np.ceil, "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "!": np.logical_not,
}  # fmt: skip
_NUMBERS: dict[str, Function] = {
    "+": lambda x, y=0: x + y,
    "-": lambda x, y=None: -x if y is None else x - y,
    "*": np.multiply, "/": np.divide, "^": np.power, "%%": np.mod, "%/%": np.floor_divide,
    "<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal,
    "&": np.logical_and, "|": np.logical_or,
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "round": _round,
    "pmin": lambda *vectors: reduce(np.minimum, vectors),
    "pmax": lambda *vectors: reduce(np.maximum, vectors),
}  # fmt: skip

# These take each node's value by itself.
FUNCTIONS: dict[str, Function] = {
    **{name: _numeric(_of_one(function)) for name, function in _ONE_NUMBER.items()},
    **{name: _numeric(function) for name, function in _NUMBERS.items()},
    "==": lambda x, y: np.equal(*_alike(x, y)),
    "!=": lambda x, y: np.not_equal(*_alike(x, y)),
    "%in%": lambda x, y: reduce(np.isin, _alike(x, y)),
    "ifelse": lambda test, yes, no: np.where(as_numbers(test), *_alike(decoded(yes), decoded(no))),
    "as.numeric": lambda x: decoded(x).astype(float),
    "as.integer": lambda x: np.trunc(decoded(x).astype(float)),
    "as.character": as_text,
    "I": lambda x: x,
    "c": _join,
    ":": _sequence,
    "seq": _sequence,
    "matrix": _matrix,
    "diag": _diagonal,
    "cbind": lambda *vectors: np.column_stack(np.broadcast_arrays(*vectors)),
    "rbind": lambda *vectors: np.vstack(np.broadcast_arrays(*vectors)),
}
# These make one number of many.
SUMMARIES: dict[str, Function] = {
    "mean": np.mean, "median": np.median, "min": np.min, "max": np.max, "sum": np.sum,
    "sd": lambda x: np.std(x, ddof=1) if len(x) > 1 else np.nan,
}  # fmt: skip
# These first get the values of all the nodes that settle the levels.
RECODINGS: dict[str, Function] = {
    "factor": _factor,
    "as.factor": lambda whole, x: _factor(whole, x),
    "relevel": _relevel,
    "COLLAPSE_SMALLEST": _collapse_smallest,
}
# What these meant before they followed R, which a stored study may still need.
FORMER: dict[str, Function] = {
    "round": _numeric(lambda x, digits=0: np.round(x, int(np.asarray(digits).item()))),
    "COLLAPSE_SMALLEST": lambda x, n, into: _collapse_smallest(x, x, n, into, is_former=True),
    "factor": FUNCTIONS["I"],
    "as.factor": FUNCTIONS["I"],
}
