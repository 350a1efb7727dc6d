"""Fits as the arrays of a chunk: how they are written, read, and found to be out of date."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.estimation.fit import WITH_ESTIMATE, Fit
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.scales import transform
from mfergm_cli.study.config.methods import Method

Arrays = Mapping[str, np.ndarray]
_NAMED = ("test_p_values", "lr_statistics", "extra")  # stored as KIND.NAME
# A chunk leaves out an array that is all NaN. The values are its number of coefficient axes.
_OPTIONAL = {"covariance": 2, "intervals": 1, "p_values": 1, "log_likelihood": 0, "level": 0}
# Format 1 let compiling count against the limit, and stored a broken numba cache as a failed fit.
# It has nothing but the message to tell these by.
_FORMAT_1_FAULTS = ("The fit passed its time limit", "EOFError:", "UnpicklingError:")


class Outcome(NamedTuple):
    """A fit, with what a study keeps beside it."""

    fit: Fit
    p_values: np.ndarray | None = None  # the estimator's own
    named: Mapping[str, Mapping[str, float]] = {}  # by the name of a mapping in `Fits`


@dataclass(frozen=True, eq=False)
class Fits:
    """One estimator's stored fits at one size: a row for each, on the study's scale.

    The columns are those of `Study.coefficients`. NaN stands for what is not known.
    """

    replication: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    covariance: np.ndarray  # formats 1 and 2 did not keep it
    intervals: np.ndarray  # the estimator's own (low, high), at the study's level
    p_values: np.ndarray  # the estimator's own, for a coefficient of 0
    std_error_kind: np.ndarray
    status: np.ndarray
    cause: np.ndarray  # the fit's causes, with spaces between them
    check: np.ndarray  # of the check by simulation, as in `Fit.check`
    caution: np.ndarray
    log_likelihood: np.ndarray
    seconds: np.ndarray
    version: np.ndarray  # of the estimator's algorithm
    test_p_values: dict[str, np.ndarray]  # the estimator's own, by the name of the test
    lr_statistics: dict[str, np.ndarray]  # twice the gain in log-likelihood, by the same
    extra: dict[str, np.ndarray]

    @classmethod
    def gathered(
        cls, chunks: Iterable[tuple[int, range, Arrays]], places: np.ndarray, level: float
    ) -> "Fits":
        """From `Series.chunks`. Fits whose own intervals have another level are left out."""
        names, parts = [each.name for each in fields(cls)[1 : -len(_NAMED)]], []
        for first, wanted, chunk in chunks:
            arrays = {name: chunk[name] for name in chunk if name != "message"}
            rows = np.array(wanted) - first
            rows = rows[~_at_another_level(arrays, level)[rows]]
            own = [*names, *(name for name in arrays if "." in name)]
            parts.append({"replication": rows + first} | {k: column(arrays, k)[rows] for k in own})
        found: dict[str, Any] = {kind: {} for kind in _NAMED}
        for name in dict.fromkeys(name for part in parts for name in part):
            values = np.concatenate(
                [part.get(name, np.full(len(part["status"]), np.nan)) for part in parts]
            )
            kind, dot, key = name.partition(".")
            if values.ndim > 1:
                values = (
                    values[:, places][:, :, places] if kind == "covariance" else values[:, places]
                )
            (found[kind] if dot else found)[key if dot else name] = values
        return cls(**found) if parts else cls._none(len(places))

    @classmethod
    def _none(cls, k: int) -> "Fits":
        numbers, texts, wide = np.empty(0), np.empty(0, str), np.empty((0, k))
        by_term = wide, wide, np.empty((0, k, k)), np.empty((0, k, 2)), wide
        by_fit = texts, texts, texts, texts, np.empty(0, bool), numbers, numbers, numbers
        return cls(numbers, *by_term, *by_fit, {}, {}, {})

    @property
    def counted(self) -> np.ndarray:
        """The rows that enter a table."""
        return np.isin(self.status, WITH_ESTIMATE)

    def has_cause(self, cause: str) -> np.ndarray:
        return np.array([cause in each.split() for each in self.cause.tolist()], bool)


def fit_row(
    model: Ergm, method: Method, level: float, outcome: Outcome, seconds: float, version: int
) -> dict[str, Any]:
    fit, size, matrix = outcome.fit, model.size, model.from_counts
    estimate, covariance = transform(matrix, fit.estimate, fit.covariance)
    if np.isnan(fit.covariance).any():  # a function may give variances and no covariances
        covariance[(matrix != 0) @ np.isnan(fit.covariance) @ (matrix != 0).T] = np.nan
    intervals = np.full((size, 2), np.nan) if fit.intervals is None else fit.intervals
    if fit.draws is not None:  # a posterior's equal tails, at the study's level
        free = np.isnan(model.fixed)
        draws = fit.draws.reshape(-1, size)[:, free] @ matrix[np.ix_(free, free)].T
        intervals = np.full((size, 2), np.nan)
        intervals[free] = np.quantile(draws, [level / 2, 1 - level / 2], axis=0).T
    return {
        "estimate": estimate,
        "std_error": np.sqrt(abs(covariance.diagonal())),
        "covariance": covariance,
        "intervals": intervals,
        "level": math.nan if np.isnan(intervals).all() else level,
        "p_values": np.full(size, np.nan) if outcome.p_values is None else outcome.p_values,
        "std_error_kind": fit.std_error_kind,
        "status": fit.status,
        "cause": " ".join(fit.causes),
        "check": fit.check,
        "message": fit.message,
        "caution": fit.caution,
        "log_likelihood": fit.log_likelihood if method.lr_tests else math.nan,
        "seconds": seconds,
        "version": version,
        "ran_out_at": method.options.time_limit * _ran_out(fit),
    } | {f"{kind}.{k}": value for kind, own in outcome.named.items() for k, value in own.items()}


def _ran_out(fit: Fit) -> bool:
    return fit.status == "error" and "time-limit" in fit.causes


def fit_arrays(rows: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    names = dict.fromkeys(name for row in rows for name in row)
    arrays = {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}
    return {k: v for k, v in arrays.items() if k not in _OPTIONAL or not np.isnan(v).all()}


def column(chunk: Arrays, name: str) -> np.ndarray:
    """One array of a chunk of any format."""
    if name in chunk:
        return chunk[name]
    count, size = chunk["estimate"].shape
    if name in _OPTIONAL:
        return np.full([count, *[size] * _OPTIONAL[name], *[2] * (name == "intervals")], np.nan)
    return np.full(count, {"version": 1, "cause": "", "check": "none"}[name])


def stale_fits(
    chunk: Arrays, method: Method, level: float, errors: bool = False, version: int | None = None
) -> np.ndarray:
    """Those that ran out of less time than they now have, and those whose own intervals have
    another level. On request, also the `errors`, or those not of this `version` and format.
    """
    if "ran_out_at" in chunk:
        limits = chunk["ran_out_at"]
        stale = (limits > 0) & (limits < method.options.time_limit)
    else:
        stale = np.array([each.startswith(_FORMAT_1_FAULTS) for each in chunk["message"]])
    if "level" in chunk:
        stale |= _at_another_level(chunk, level)
    if errors:
        stale |= chunk["status"] == "error"
    if version:  # a chunk without `cause` is from before covariances were kept
        stale |= (column(chunk, "version") != version) | ("cause" not in chunk)
    return stale


def _at_another_level(chunk: Arrays, level: float) -> np.ndarray:
    return abs(column(chunk, "level") - level) > 0
