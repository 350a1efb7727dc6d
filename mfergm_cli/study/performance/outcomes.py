"""One estimator's stored fits at one size, as the outcomes of each term that a table can show."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import chdtrc

from mfergm_cli.analysis.restrictions import Restrictions, parse_restrictions
from mfergm_cli.errors import InputError
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.performance.measures import critical_value
from mfergm_cli.study.store.fits import Fits

Kind = Literal["coefficient", "test", "extra"]
_NONE = np.empty(0)


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Of a coefficient, a named test, or an extra number that an estimator returns.

    An array has an element for each fit with an estimate, and NaN where that fit gave nothing.
    """

    kind: Kind
    replication: np.ndarray
    truth: float = math.nan
    estimates: np.ndarray = field(default_factory=_NONE.copy)
    std_errors: np.ndarray = field(default_factory=_NONE.copy)
    intervals: np.ndarray = field(default_factory=_NONE.copy)  # the lower ends, then the upper
    p_values: np.ndarray = field(default_factory=_NONE.copy)
    rejects: np.ndarray = field(default_factory=_NONE.copy)  # 1 or 0
    tested: tuple[str, ...] = ()  # the coefficients that its null hypothesis is about
    is_null_true: bool = False

    @property
    def errors(self) -> np.ndarray:
        return self.estimates - (self.truth if math.isfinite(self.truth) else math.nan)

    @property
    def covers(self) -> np.ndarray:
        low, high = self.intervals
        is_judged = ~np.isnan(self.intervals).any(axis=0) & math.isfinite(self.truth)
        return np.where(is_judged, (low <= self.truth) & (self.truth <= high), np.nan)

    def paired(self, other: "Outcomes", values: str) -> np.ndarray:
        """That array of each of the two, as two rows with a column for each replication."""
        numbers = np.union1d(self.replication, other.replication)
        rows = np.full((2, len(numbers)), np.nan)
        for row, each in zip(rows, (self, other), strict=True):
            row[np.searchsorted(numbers, each.replication)] = getattr(each, values)
        return rows


def outcomes_of(study: Study, label: str, n: int, fits: Fits) -> dict[str, Outcomes]:
    """By term: the coefficients, then the named tests, then the extra numbers."""
    names, truth = study.coefficients(label, n)[:2]
    kept, found = fits.counted, {}
    for r, name in enumerate(names):
        found[name] = _coefficient(fits, r, name, float(truth[r]), study.level)
    for name, test in study.tests.items():
        try:
            restrictions = parse_restrictions(test.restrictions, names)
        except InputError:  # this estimator's model lacks one of the coefficients
            continue
        used, unknown = restrictions.matrix.any(axis=0), np.full(len(kept), np.nan)
        if test.method == "lr":
            statistics = fits.lr_statistics.get(name, unknown).clip(min=0)
        else:
            statistics = wald_statistics(fits, restrictions)
        own = fits.test_p_values.get(name, unknown)
        p_values = _or_else(own, chdtrc(len(restrictions.values), statistics))[kept]
        implied = restrictions.matrix[:, used] @ np.where(np.isfinite(truth), truth, np.nan)[used]
        found[name] = Outcomes(
            "test",
            fits.replication[kept],
            p_values=p_values,
            rejects=_rejects(p_values, study.level),
            tested=tuple(names[r] for r in np.flatnonzero(used)),
            is_null_true=np.allclose(implied, restrictions.values, rtol=1e-9, atol=1e-12),
        )
    for name, values in fits.extra.items():
        extra = Outcomes("extra", fits.replication[kept], estimates=values[kept])
        found[f"extra({name})" if name in found else name] = extra
    return found


def _coefficient(fits: Fits, r: int, name: str, truth: float, level: float) -> Outcomes:
    """The estimator's own interval and p-value come first, and Wald's stand in for them."""
    kept = fits.counted
    estimates, own_intervals = fits.estimate[kept, r], fits.intervals[kept, r].T
    std_errors = fits.std_error[kept, r]
    std_errors = np.where(np.isfinite(estimates) & np.isfinite(std_errors), std_errors, np.nan)
    has_interval = ~np.isnan(own_intervals).any(axis=0)
    wald = estimates + np.outer([-1, 1], critical_value(level) * std_errors)
    wald_p = chdtrc(1, (estimates / np.where(std_errors > 0, std_errors, np.nan)) ** 2)
    own_p, excludes_zero = fits.p_values[kept, r], (own_intervals[0] > 0) | (own_intervals[1] < 0)
    otherwise = np.where(has_interval, excludes_zero, _rejects(wald_p, level))
    return Outcomes(
        "coefficient",
        fits.replication[kept],
        truth,
        estimates,
        std_errors,
        intervals=np.where(has_interval, own_intervals, wald),
        p_values=_or_else(own_p, wald_p),
        rejects=_or_else(_rejects(own_p, level), otherwise),
        tested=(name,),
        is_null_true=truth == 0,
    )


def wald_statistics(fits: Fits, restrictions: Restrictions) -> np.ndarray:
    """NaN where a tested coefficient has no finite estimate, or the covariance is singular."""
    used = np.flatnonzero(restrictions.matrix.any(axis=0))
    matrix, estimates = restrictions.matrix[:, used], fits.estimate[:, used]
    covariance = fits.covariance[:, used[:, None], used]
    # A test of one coefficient needs only its standard error, which every store has.
    covariance[:, range(len(used)), range(len(used))] = fits.std_error[:, used] ** 2
    rows = np.flatnonzero(np.isfinite(estimates).all(1) & np.isfinite(covariance).all((1, 2)))
    variance = matrix @ covariance[rows] @ matrix.T
    scale = np.sqrt(variance.diagonal(axis1=1, axis2=2).clip(min=1e-300))
    values, vectors = np.linalg.eigh(variance / scale[:, None] / scale[..., None])
    distances = (estimates[rows] @ matrix.T - restrictions.values) / scale
    along, statistics = np.einsum("ri,rij->rj", distances, vectors), np.full(len(estimates), np.nan)
    statistics[rows] = (along * (along / np.where(values > 1e-10, values, np.nan))).sum(axis=1)
    return statistics


def _rejects(p_values: np.ndarray, level: float) -> np.ndarray:
    return np.where(np.isnan(p_values), np.nan, p_values <= level)


def _or_else(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), others, values)
