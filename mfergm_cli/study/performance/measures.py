"""Measures of performance, each with its Monte Carlo error.

They follow Morris, White and Crowther (2019), Statistics in Medicine 38, 2074-2102, but their
errors do not assume that the estimates are normal. In the arrays here each element is one
replication, and NaN stands for one that gave nothing.
"""

import math
from collections.abc import Callable
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

_RESAMPLES = 400
_LARGEST_RESAMPLE = 1_000  # beyond this, smaller resamples are drawn and their spread is rescaled


class Measure(NamedTuple):
    value: float
    mcse: float
    replications: int


UNKNOWN = Measure(math.nan, math.nan, 0)


def critical_value(level: float) -> float:
    """Of a two-sided test of a normal mean."""
    return -NormalDist().inv_cdf(level / 2)


Z_95 = critical_value(0.05)  # Monte Carlo intervals are at 95%, whatever the study's level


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
    return Measure(float(statistic(values)), error, len(values))


def mean(values: np.ndarray) -> Measure:
    """This and the other moments are those of the finite values."""
    [values] = _finite(values)
    if not len(values):
        return UNKNOWN
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.nan
    return Measure(float(values.mean()), float(error), len(values))


def root_mean_square(values: np.ndarray) -> Measure:
    return _root(mean(values**2))


def standard_deviation(values: np.ndarray) -> Measure:
    [values] = _finite(values)
    if (count := len(values)) < 2:
        return UNKNOWN
    variance, error, _ = mean(_squared_deviations(values))
    # The second part comes from estimating the mean, and is all there is with two replications.
    error = math.hypot(error, variance * math.sqrt(2 / (count * (count - 1))))
    return _root(Measure(variance, error, count))


def relative_rmse(errors: np.ndarray, others: np.ndarray) -> Measure:
    """The ratio of two estimators' root mean squared errors, where both have an estimate."""
    errors, others = _finite(errors, others)
    return _root(_ratio_of_means(errors**2, others**2))


def relative_se_error(estimates: np.ndarray, std_errors: np.ndarray) -> Measure:
    """The root mean square of the standard errors over the estimates' true spread, less 1."""
    estimates, std_errors = _finite(estimates, std_errors)
    if len(estimates) < 3:
        return UNKNOWN
    ratio = _root(_ratio_of_means(std_errors**2, _squared_deviations(estimates)))
    return ratio._replace(value=ratio.value - 1)


def rate(events: np.ndarray) -> Measure:
    """The share of ones among ones and zeros.

    The binomial error of a rate of 0 or 1 is zero, so there it is the one that gives Wilson's
    95% interval.
    """
    share, _, count = mean(events)
    if not count:
        return UNKNOWN
    error = math.sqrt(share * (1 - share) / count) or Z_95 / (count + Z_95**2)
    return Measure(share, error, count)


def wilson_interval(share: Measure) -> tuple[float, float]:
    value, weight = share.value, Z_95**2 / share.replications
    reach = math.sqrt(weight * value * (1 - value) + weight**2 / 4)
    return (value + weight / 2 - reach) / (1 + weight), (value + weight / 2 + reach) / (1 + weight)


def size_adjusted_power(p_values: np.ndarray, under_null: np.ndarray, level: float) -> Measure:
    """The rejection rate at the cutoff that rejects the share `level` under the null hypothesis.

    The two arrays are paired, since a grid's cells share their random numbers. Resampling the
    pairs carries the cutoff's own error into the result.
    """
    has_either = ~(np.isnan(p_values) & np.isnan(under_null))
    p_values, under_null = p_values[has_either], under_null[has_either]
    tested = int((~np.isnan(p_values)).sum())
    if not tested or level * (~np.isnan(under_null)).sum() < 1:
        return UNKNOWN

    def power(picks: np.ndarray) -> np.ndarray:
        own, null = p_values[picks], np.sort(under_null[picks])  # NaN comes last
        rejected = (level * (~np.isnan(null)).sum(axis=1, keepdims=True) + 1e-9).astype(int)
        cutoff = np.take_along_axis(null, rejected, axis=1)
        return (own < cutoff).sum(axis=1) / (~np.isnan(own)).sum(axis=1)

    [value] = power(np.arange(len(p_values))[None])
    least = rate(np.zeros(tested)).mcse if value in (0, 1) else 0
    return Measure(float(value), max(_bootstrap_error(len(p_values), power), least), tested)


def _finite(*arrays: np.ndarray) -> list[np.ndarray]:
    kept = np.isfinite(arrays).all(axis=0)
    return [each[kept] for each in arrays]


def _squared_deviations(values: np.ndarray) -> np.ndarray:
    """Scaled so that their mean is the unbiased variance."""
    return (values - values.mean()) ** 2 * len(values) / (len(values) - 1)


def _ratio_of_means(above: np.ndarray, below: np.ndarray) -> Measure:
    """Of paired values, with the delta method's error."""
    if not below.any():
        return UNKNOWN
    ratio = float(above.mean() / below.mean())
    return mean((above - ratio * below) / below.mean())._replace(value=ratio)


def _root(square: Measure) -> Measure:
    root = math.sqrt(square.value)
    return Measure(root, square.mcse / (2 * root) if root else square.mcse, square.replications)


def _bootstrap_error(count: int, statistic: Callable[[np.ndarray], np.ndarray]) -> float:
    if count < 2:
        return math.nan
    size = min(count, _LARGEST_RESAMPLE)
    picks = np.random.default_rng(count).integers(count, size=(_RESAMPLES, size))
    with np.errstate(invalid="ignore"):
        values = statistic(picks)
    if np.isfinite(values).all():
        return float(values.std(ddof=1)) * math.sqrt(size / count)
    # Infinite resamples have no variance. A normal law's central 68% spans two deviations.
    low, high = (float(quantile(values, level)) for level in (0.1587, 0.8413))
    return (high - low) / 2 * math.sqrt(size / count) if math.isfinite(high - low) else math.inf
