"""First-order bias reduction for the MLE: of its mean (Firth 1993), or its median (Kenne Pagui,
Salvan and Sartori 2017). In an exponential family both need only the counts' third cumulants.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from mfergm_cli.sampling.diagnostics import autocorrelation_times

Bias = Literal["none", "mean", "median"]
# The third cumulants of the counts, with one vector of coefficients in two of their three places.
Cumulants = Callable[[np.ndarray], np.ndarray]

_LONGEST_STEP = 1.0  # standard errors; a first-order term longer than this means little


def from_cumulants(
    estimate: np.ndarray, covariance: np.ndarray, kind: Bias, cumulants: Cumulants
) -> np.ndarray:
    """The adjusted estimate. `covariance` is the inverse of the information."""
    if kind == "none":
        return estimate
    errors = np.sqrt(covariance.diagonal())
    step = covariance @ sum(cumulants(axis) for axis in _root(covariance).T) / 2
    if kind == "median":
        step -= errors * [axis @ cumulants(axis) / 3 for axis in covariance / errors[:, None]]
    return _capped(estimate, step, errors)


def from_sample(
    estimate: np.ndarray,
    covariance: np.ndarray,
    kind: Bias,
    sample: np.ndarray,
    weights: np.ndarray,
) -> tuple[np.ndarray, float]:
    """The adjusted estimate, and the adjustment's largest Monte Carlo error in standard errors.

    `sample` has a row of counts for each draw of one chain, in order, with any constant taken off.
    `weights` make it a sample at the estimate. The error is all but independent of the estimate's
    own, so the two add in squares.
    """
    if kind == "none":
        return estimate, 0.0
    weights, errors = weights / weights.sum(), np.sqrt(covariance.diagonal())
    centred = sample - weights @ sample
    scores = centred @ covariance / errors  # each has variance 1
    squared_length = (centred @ covariance * centred).sum(axis=1, keepdims=True)
    # The linear terms have mean zero. They allow, in the error, for the mean being estimated.
    terms = scores * (squared_length - len(estimate) - 2) / 2
    if kind == "median":
        terms -= scores * (scores**2 - 3) / 3
    step = weights @ terms
    influence = weights[:, None] * (terms - step)
    variances = (influence**2).sum(axis=0) * autocorrelation_times(influence)
    return _capped(estimate, errors * step, errors), float(np.sqrt(variances.max()))


def _root(covariance: np.ndarray) -> np.ndarray:
    errors = np.sqrt(covariance.diagonal())
    return errors[:, None] * np.linalg.cholesky(covariance / np.outer(errors, errors))


def _capped(estimate: np.ndarray, step: np.ndarray, errors: np.ndarray) -> np.ndarray:
    return estimate + step / max(1.0, abs(step / errors).max() / _LONGEST_STEP)
