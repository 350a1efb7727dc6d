"""Counts of what went wrong in one estimator's fits at one size, for the notes under a table."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from mfergm_cli.study.performance.measures import mad
from mfergm_cli.study.performance.outcomes import Outcomes
from mfergm_cli.study.store.fits import Fits

_FAR_BELOW = 0.5
_FEWEST_TO_JUDGE = 20
# Times sqrt(count), a normal sample's mad has a relative error of 1.17, and the rough bound one of
# 0.71. They come from the same networks and err in opposite directions. This is 3.5 of their sum.
_CHANCE = 3.5 * (1.17 + 0.71)


class Doubts(NamedTuple):
    """`statuses`, `versions` and `timed_out` count all fits; the rest, those with an estimate."""

    statuses: Counter[str]
    versions: Counter[int]
    timed_out: int
    checks: Counter[str]  # the outcomes of the check by simulation
    cautions: int  # other than a failed check
    std_error_kinds: Counter[str]  # of the fits that have any standard error
    own_intervals: int
    own_p_values: int
    infinite: int  # with a coefficient that is ±inf
    without_error: int  # with a finite coefficient that has no standard error
    without_interval: int  # with a finite coefficient that has no interval
    untested: Counter[str]  # by named test, and under "" for any of the coefficients
    too_tight: list[str]  # the coefficients whose spread is far below the information bound


def doubts_about(fits: Fits, terms: dict[str, Outcomes], bounds: dict[str, float]) -> Doubts:
    kept, failed = fits.counted, fits.check == "failed"
    coefficients = [own for own in terms.values() if own.kind == "coefficient"]

    def count(flags: list[np.ndarray]) -> int:
        return int(np.any(flags, axis=0).sum())

    def lacking(values: list[np.ndarray]) -> int:
        pairs = zip(coefficients, values, strict=True)
        return count([np.isfinite(own.estimates) & np.isnan(each) for own, each in pairs])

    untested = {name: count([np.isnan(t.rejects)]) for name, t in terms.items() if t.kind == "test"}
    untested[""] = count([np.isnan(own.rejects) for own in coefficients])
    own_p_values = [*fits.p_values.T, *fits.test_p_values.values()]
    has_error = np.isfinite(fits.std_error).any(axis=1)
    return Doubts(
        statuses=Counter(fits.status.tolist()),
        versions=Counter(fits.version.tolist()),
        timed_out=int(fits.has_cause("time-limit").sum()),
        checks=Counter(fits.check[kept].tolist()),
        cautions=int((fits.caution & ~failed)[kept].sum()),
        std_error_kinds=Counter(fits.std_error_kind[kept & has_error].tolist()),
        own_intervals=int((~np.isnan(fits.intervals[kept])).any(axis=(1, 2)).sum()),
        own_p_values=count([~np.isnan(each[kept]) for each in own_p_values]),
        infinite=count([np.isinf(own.estimates) for own in coefficients]),
        without_error=lacking([own.std_errors for own in coefficients]),
        without_interval=lacking([own.intervals[0] for own in coefficients]),
        untested=Counter(untested),
        too_tight=[k for k, own in terms.items() if _is_tight(own, bounds.get(k, math.nan))],
    )


def _is_tight(own: Outcomes, bound: float) -> bool:
    values = own.estimates[~np.isnan(own.estimates)]
    if len(values) < _FEWEST_TO_JUDGE:
        return False
    return bool(mad(values) < min(_FAR_BELOW, math.exp(-_CHANCE / math.sqrt(len(values)))) * bound)
