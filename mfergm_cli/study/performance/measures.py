"""Summaries of one coefficient's estimates, each with its Monte Carlo error."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

_RESAMPLES = 400
_LARGEST_RESAMPLE = 1_000  # beyond this, smaller resamples are drawn and their spread is rescaled
TEST_LEVEL = 0.05
NORMAL_QUANTILE = 1.959963984540054


class Measure(NamedTuple):
    value: float
    mcse: float
    replications: int


UNKNOWN = Measure(math.nan, math.nan, 0)


def quantile(values: np.ndarray, level: float) -> np.ndarray:
    """R's type 7 along the last axis. numpy's own gives NaN next to an infinity."""
    ordered = np.sort(values, axis=-1)
    position = level * (values.shape[-1] - 1)
    low, high = ordered[..., math.floor(position)], ordered[..., math.ceil(position)]
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, (1 - position % 1) * low + position % 1 * high)


def mad(values: np.ndarray) -> np.ndarray:
    """R's: scaled to be the standard deviation of a normal law. NaN if the median is infinite."""
    median = quantile(values, 0.5)
    with np.errstate(invalid="ignore"):
        spread = 1.4826 * quantile(abs(values - median[..., None]), 0.5)
    return np.where(np.isfinite(median), spread, np.nan)


ORDER_STATISTICS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "median": lambda values: quantile(values, 0.5),
    "mad": mad,
    "q05": lambda values: quantile(values, 0.05),
    "q95": lambda values: quantile(values, 0.95),
}


def order_statistic(name: str, estimates: np.ndarray) -> Measure:
    """Infinite estimates stay in: dropping them would bias the table."""
    values, statistic = estimates[~np.isnan(estimates)], ORDER_STATISTICS[name]
    if not len(values):
        return UNKNOWN
    error = _bootstrap_error(len(values), lambda picks: statistic(values[picks]))
    return Measure(float(statistic(values)), float(error), len(values))


def performance(estimates: np.ndarray, std_errors: np.ndarray, truth: float) -> dict[str, Measure]:
    """Moments of the finite estimates, with errors that do not assume normality."""
    finite = np.isfinite(estimates)
    if not math.isfinite(truth):  # a decay that the true model lacks, or an infinite offset
        found = performance(estimates, std_errors, 0.0)
        return found | dict.fromkeys(("bias", "rmse", "coverage"), UNKNOWN)
    errors, judged = estimates[finite] - truth, finite & np.isfinite(std_errors)
    covered = abs(estimates[judged] - truth) <= NORMAL_QUANTILE * std_errors[judged]
    count = len(errors)
    squares = (errors - errors.mean()) ** 2 * count / (count - 1) if count > 1 else errors[:0]
    return {
        "bias": _mean(errors),
        "sd": _root(_mean(squares)),
        "rmse": _root(_mean(errors**2)),
        "mean_se": _mean(std_errors[judged]),
        "coverage": _mean(1.0 * covered),
    }


def has_test(estimates: np.ndarray, std_errors: np.ndarray) -> np.ndarray:
    return np.isfinite(estimates) & np.isfinite(std_errors) & (std_errors > 0)


def rejection(estimates: np.ndarray, std_errors: np.ndarray) -> Measure:
    """The share of two-sided Wald tests of zero that reject at `TEST_LEVEL`."""
    tested = has_test(estimates, std_errors)
    if not (count := int(tested.sum())):
        return UNKNOWN
    share = float((abs(estimates[tested]) > NORMAL_QUANTILE * std_errors[tested]).mean())
    return Measure(share, math.sqrt(share * (1 - share) / count), count)


def information_bounds(draws: np.ndarray, from_counts: np.ndarray) -> list[Measure]:
    """The least standard deviation of an unbiased estimate of each coefficient.

    In an exponential family the information is the covariance of the counts, here that of `draws`.
    """
    count, size = draws.shape
    if count < size + 8:
        return [UNKNOWN] * size
    scale = np.where(draws.std(axis=0) > 0, draws.std(axis=0), 1)
    standard = (draws - draws.mean(axis=0)) / scale

    def bounds(sample: np.ndarray) -> np.ndarray:
        centred = sample - sample.mean(axis=0)
        # With this divisor the inverse, rather than the covariance, is unbiased.
        values, vectors = np.linalg.eigh(centred.T @ centred / (len(sample) - size - 2))
        loads = ((from_counts / scale) @ vectors) ** 2
        flat = values < 1e-11
        unbounded = loads[:, flat].sum(axis=1) > 1e-12 * loads.sum(axis=1)
        return np.where(unbounded, np.nan, np.sqrt(loads[:, ~flat] @ (1 / values[~flat])))

    errors = _bootstrap_error(count, lambda picks: np.array([bounds(standard[p]) for p in picks]))
    errors = np.broadcast_to(errors, size)
    return [
        Measure(*pair, count)
        for pair in zip(bounds(standard).tolist(), errors.tolist(), strict=True)
    ]


def _bootstrap_error(count: int, statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    if count < 2:
        return np.array(np.nan)
    size = min(count, _LARGEST_RESAMPLE)
    picks = np.random.default_rng(count).integers(count, size=(_RESAMPLES, size))
    with np.errstate(invalid="ignore"):
        return statistic(picks).std(axis=0, ddof=1) * math.sqrt(size / count)


def _mean(values: np.ndarray) -> Measure:
    if not len(values):
        return UNKNOWN
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Measure(float(values.mean()), float(error), len(values))


def _root(square: Measure) -> Measure:
    root = math.sqrt(square.value)
    return Measure(root, square.mcse / (2 * root) if root else 0.0, square.replications)
