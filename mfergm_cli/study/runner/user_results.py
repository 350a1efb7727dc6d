"""What a user's estimator returned, checked and turned into arrays, in the process that ran it."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError, suggest

_KEYS = ("estimates", "std_errors", "covariance", "intervals", "p_values", "extra")
_MOST_EXTRAS = 100
_LONGEST_NAME = 60


class UserResult(NamedTuple):
    """On the counts scale, with NaN for what was not given."""

    estimates: np.ndarray
    covariance: np.ndarray
    intervals: np.ndarray
    p_values: np.ndarray
    test_p_values: dict[str, float]
    extra: dict[str, float]


def read_result(result: Any, terms: list[str], tests: list[str]) -> UserResult:
    """An InputError completes the sentence "the function returned ..."."""
    parts, size = _parts(result, len(terms)), len(terms)
    estimates = _numbers(parts.get("estimates"), terms, "estimates")
    if estimates.shape != (size,):
        raise InputError(
            f"estimates of shape {estimates.shape}. Return {size}, one for each of "
            f"{', '.join(terms)}."
        )
    if np.isnan(estimates).any():
        raise InputError(f"NaN for {terms[np.isnan(estimates).argmax()]}.")
    p_values = _p_values(parts.get("p_values"), terms, tests)
    return UserResult(
        estimates,
        _covariance(parts, terms),
        _intervals(parts.get("intervals"), terms),
        p_values[:size],
        {k: p for k, p in zip(tests, p_values[size:].tolist(), strict=True) if not np.isnan(p)},
        _extra(parts.get("extra")),
    )


def _parts(result: Any, size: int) -> Mapping[str, Any]:
    if isinstance(result, Mapping) and not result.keys().isdisjoint([*_KEYS, "estimate"]):
        for key in result.keys() - set(_KEYS):
            raise InputError(f"the unknown key '{key}'. {suggest(str(key), _KEYS)}")
        if "estimates" not in result:
            raise InputError("a mapping without `estimates`. Add that key.")
        return result
    is_two = isinstance(result, tuple | list) and len(result) == 2
    if is_two and (size == 1 or np.iterable(result[0])):
        return {"estimates": result[0], "spread": result[1]}
    return {"estimates": result}


def _covariance(parts: Mapping[str, Any], terms: list[str]) -> np.ndarray:
    size = len(terms)
    covariance = np.full((size, size), np.nan)
    shapes: dict[str, tuple[str, list[tuple[int, ...]], str]] = {
        "spread": ("standard errors", [(size,), (size, size)], f"{size}, or a covariance matrix"),
        "covariance": ("a covariance", [(size, size)], f"a matrix of {size} by {size}"),
        "std_errors": ("standard errors", [(size,)], f"{size}"),
    }
    for key, (what, allowed, wanted) in shapes.items():
        if parts.get(key) is None:
            continue
        spread = _numbers(parts[key], terms, what, columns=terms)
        if size == 1 and key == "covariance":
            spread = np.atleast_2d(spread)
        if spread.shape not in allowed:
            raise InputError(f"{what} of shape {spread.shape}. Return {wanted}.")
        if ((spread if spread.ndim == 1 else spread.diagonal()) < 0).any():
            raise InputError("a negative standard error or variance.")
        if spread.ndim == 2:
            covariance = spread
        elif (abs(spread**2 - covariance.diagonal()) > 1e-3 * spread**2).any():
            raise InputError("std_errors that disagree with its covariance. Return one of them.")
        else:
            np.fill_diagonal(covariance, spread**2)
    return covariance


def _intervals(given: Any, terms: list[str]) -> np.ndarray:
    size = len(terms)
    if given is None:
        return np.full((size, 2), np.nan)
    intervals = np.atleast_2d(_numbers(given, terms, "intervals"))
    if intervals.shape != (size, 2):
        raise InputError(
            f"intervals of shape {intervals.shape}. Return a row (low, high) for each of "
            f"{', '.join(terms)}."
        )
    low, high = intervals.T
    for r in np.flatnonzero((low > high) | (np.isnan(low) != np.isnan(high))):
        raise InputError(
            f"the interval from {low[r]:g} to {high[r]:g} for {terms[r]}. Return a row (low, high) "
            "for each term, with an infinity for an open end."
        )
    return intervals


def _p_values(given: Any, terms: list[str], tests: list[str]) -> np.ndarray:
    """Those of the terms, and then of the named tests."""
    found = np.full(len(terms) + len(tests), np.nan)
    if given is not None:
        names = terms + tests if _is_labelled(given) else terms
        values = _numbers(given, names, "p-values")
        if values.shape != (len(names),):
            raise InputError(f"p-values of shape {values.shape}. Return {len(terms)}.")
        found[: len(names)] = values
    for value in found[(found < 0) | (found > 1)]:
        raise InputError(f"a p-value of {value:g}. Return one from 0 to 1.")
    return found


def _extra(given: Any) -> dict[str, float]:
    if given is None:
        return {}
    if not hasattr(given, "items") or len(given) > _MOST_EXTRAS:
        raise InputError(f"an `extra` that is not a mapping of up to {_MOST_EXTRAS} names.")
    extra = {}
    for name, value in given.items():
        if not isinstance(name, str) or not name.isprintable() or len(name) > _LONGEST_NAME:
            raise InputError(f"the extra {name!r}. Name it in up to {_LONGEST_NAME} characters.")
        if (number := _array(value, f"the extra '{name}'")).size != 1:
            raise InputError(f"{number.size} numbers as the extra '{name}'. Return one.")
        extra[name] = number.item()
    return extra


def _is_labelled(given: Any) -> bool:
    """pandas numbers the rows that it has no labels for."""
    if isinstance(given, Mapping) or not hasattr(given, "keys"):
        return isinstance(given, Mapping)
    return not all(
        isinstance(label, Integral) and label == k for k, label in enumerate(given.index)
    )


def _numbers(given: Any, names: list[str], what: str, columns: Sequence[str] = ()) -> np.ndarray:
    """What has labels is matched by them and never by position, with NaN for a name left out."""
    if columns and hasattr(given, "columns") and _is_labelled(given.T):
        given = _rows(given.T, list(columns), what).T
    if not _is_labelled(given):
        if isinstance(given, list | tuple) and any(map(_is_labelled, given)):
            raise InputError(f"{what} as a list of labelled parts. Return one data frame.")
        return _array(given, what)
    rows = _rows(given, names, what)
    if not isinstance(rows, dict):
        return _array(rows, what)
    values = {name: _numbers(each, list(columns), what) for name, each in rows.items()}
    blank = np.full_like(next(iter(values.values()), np.zeros(1)), np.nan)
    stacked = _array([values.get(name, blank) for name in names], what)
    return stacked[:, 0] if stacked.shape[1:] == (1,) else stacked


def _rows(given: Any, names: list[str], what: str) -> Any:
    labels = list(given if isinstance(given, Mapping) else given.index)
    for label in labels:
        if label not in names:
            raise InputError(
                f"{what} with the unknown label '{label}'. {suggest(str(label), names)} Use the "
                "names in `terms`, or an array in their order."
            )
        if labels.count(label) > 1:
            raise InputError(f"{what} with the label '{label}' twice. Keep one.")
    return dict(given) if isinstance(given, Mapping) else given.reindex(names)


def _array(given: Any, what: str) -> np.ndarray:
    try:
        if given is None or np.iscomplexobj(given):
            raise TypeError
        return np.atleast_1d(np.array(given, float))
    except (TypeError, ValueError):
        raise InputError(f"{repr(given)[:60]} as {what}. Return numbers.") from None
