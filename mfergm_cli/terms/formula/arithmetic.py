"""The value of a tree: vectors of numbers, texts or logicals, from a fixed list of functions."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.terms.formula.syntax import Tree

MAX_VALUES = 1000  # in a range or a c(...)

_WORDS: dict[str, list[object]] = {"TRUE": [True], "FALSE": [False], "NULL": [], "Inf": [np.inf]}
_Function = Callable[..., Any]


def as_text(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "b":
        return np.where(values, "TRUE", "FALSE")
    if values.dtype.kind == "f":
        return np.array([f"{value:.12g}" for value in values.tolist()], str)
    return values


def as_numbers(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind == "U":
        raise InputError(f"a number is needed in place of the text '{values[0]}'.")
    return values.astype(float)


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
    return np.concatenate(_alike(*vectors)) if vectors else np.empty(0)


def _sequence(start: np.ndarray, end: np.ndarray, by: np.ndarray | None = None) -> np.ndarray:
    first, last = as_numbers(start).item(), as_numbers(end).item()
    step = np.copysign(1, last - first) if by is None else as_numbers(by)[0]
    length = np.floor((last - first) / step + 1e-10) + 1  # R's allowance for rounding
    _check_length(abs(length))
    return first + step * np.arange(length)


def _numeric(function: _Function) -> _Function:
    return lambda *vectors, **named: function(*map(as_numbers, vectors), **named)


def _of_one(function: _Function) -> _Function:
    """numpy would take a second argument as the place for its result, or as an axis."""
    return lambda x: function(x)


def _known(x: np.ndarray) -> np.ndarray:
    """An attribute of one mode is missing in the other."""
    known = x[~np.isnan(x)]
    if len(known) < 2:
        raise ValueError("a summary is of an attribute")
    return known


def _collapse_smallest(x: np.ndarray, n: np.ndarray, into: np.ndarray) -> np.ndarray:
    levels, sizes = np.unique(x, return_counts=True)
    smallest = levels[np.argsort(sizes, kind="stable")[: max(int(n.item()), 0)]]
    return np.where(np.isin(x, smallest), *_alike(into, x))


_ONE_NUMBER: dict[str, _Function] = {
    "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs, "sign": np.sign, "floor": np.floor,
    "ceiling": np.ceil, "log2": np.log2, "log10": np.log10, "log1p": np.log1p, "!": np.logical_not,
    "mean": lambda x: _known(x).mean(), "median": lambda x: np.median(_known(x)),
    "min": lambda x: _known(x).min(), "max": lambda x: _known(x).max(),
    "sd": lambda x: _known(x).std(ddof=1),
    "scale": lambda x: (x - _known(x).mean()) / _known(x).std(ddof=1),
}  # fmt: skip
_NUMBERS: dict[str, _Function] = {
    "+": lambda x, y=0: x + y,
    "-": lambda x, y=None: -x if y is None else x - y,
    "*": np.multiply, "/": np.divide, "^": np.power, "%%": np.mod, "%/%": np.floor_divide,
    "<": np.less, ">": np.greater, "<=": np.less_equal, ">=": np.greater_equal,
    "&": np.logical_and, "|": np.logical_or,
    "log": lambda x, base=np.e: np.log(x) / np.log(base),
    "round": lambda x, digits=0: np.round(x, int(np.asarray(digits).item())),
    "pmin": lambda *vectors: reduce(np.minimum, vectors),
    "pmax": lambda *vectors: reduce(np.maximum, vectors),
}  # fmt: skip
_FUNCTIONS: dict[str, _Function] = {
    **{name: _numeric(_of_one(function)) for name, function in _ONE_NUMBER.items()},
    **{name: _numeric(function) for name, function in _NUMBERS.items()},
    "==": lambda x, y: np.equal(*_alike(x, y)),
    "!=": lambda x, y: np.not_equal(*_alike(x, y)),
    "%in%": lambda x, y: reduce(np.isin, _alike(x, y)),
    "ifelse": lambda test, yes, no: np.where(as_numbers(test), *_alike(yes, no)),
    "as.numeric": lambda x: x.astype(float),
    "as.integer": lambda x: np.trunc(x.astype(float)),
    "COLLAPSE_SMALLEST": _collapse_smallest,
    "as.character": as_text,
    **dict.fromkeys(["I", "factor", "as.factor"], lambda x: x),
    "c": _join,
    ":": _sequence,
    "seq": _sequence,
}


def check_functions(tree: Tree) -> None:
    """So that a formula is refused before any file is read."""
    if tree.kind == "call" and tree.text not in _FUNCTIONS:
        known = [name for name in _FUNCTIONS if name[0].isalpha()]
        raise InputError(f"'{tree.text}' is not available here. {suggest(tree.text, known)}")
    for branch in tree.branches:
        check_functions(branch)


def evaluate(tree: Tree, variables: Mapping[str, np.ndarray] | None = None) -> np.ndarray:
    if tree.kind == "name":
        if tree.text not in (variables or {}):
            raise InputError(f"'{tree.text}' has no value here. Write the value itself.")
        return (variables or {})[tree.text]
    if tree.kind == "word":
        return np.array(_WORDS[tree.text])
    if tree.kind != "call":
        return np.array([float(tree.text) if tree.kind == "number" else tree.text])
    check_functions(tree)
    given = [evaluate(each, variables) for each in tree.branches if each.kind != "keyword"]
    named = {
        each.text: evaluate(each.branches[0], variables)
        for each in tree.branches
        if each.kind == "keyword" and each.text != "na.rm"  # missing values are refused earlier
    }
    try:
        with np.errstate(all="ignore"):  # what is not finite is refused later
            return np.atleast_1d(_FUNCTIONS[tree.text](*given, **named))
    except InputError:
        raise
    except (TypeError, ValueError, IndexError, OverflowError):
        raise InputError(f"cannot work out '{tree}'. Check what it is given.") from None
