"""What a simulated sample says of the MLE, by importance weights (Geyer and Thompson 1992).

A sample is a matrix of simulated minus observed statistics, one row per sweep.
"""

from typing import NamedTuple

import numpy as np

from mfergm_cli.sampling.diagnostics import autocorrelation_times

_MAX_STEPS = 12
_LEAST_WEIGHT_SHARE = 0.25  # effective over actual draws


class Whitened(NamedTuple):
    basis: np.ndarray  # basis @ basis.T inverts the sample's covariance
    sample: np.ndarray  # in that basis
    distance: float  # of the observed statistics from the mean, in standard deviations
    sweeps_per_draw: float
    is_singular: bool


class Maximum(NamedTuple):
    step: np.ndarray
    covariance: np.ndarray
    error: float  # the largest Monte Carlo error of a coefficient, in its standard errors


def whiten(sample: np.ndarray, units: np.ndarray) -> Whitened:
    """A combination that never varied is taken to have varied once, by one of `units`."""
    centred = sample - sample.mean(axis=0)
    covariance = centred.T @ centred / len(sample)
    is_singular = not (covariance.diagonal() > 0).all()
    scale = np.sqrt(covariance.diagonal())
    if is_singular or np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < 1e-12:
        is_singular = True
        covariance += np.diag(units**2 / len(sample) + 1e-10 * covariance.diagonal())
    basis = np.linalg.inv(np.linalg.cholesky(covariance)).T
    white = sample @ basis
    distance = float(np.linalg.norm(white.mean(axis=0)))
    slowest = float(autocorrelation_times(np.hstack([white, sample])).max())
    return Whitened(basis, white, distance, slowest, is_singular)


def maximise(whitened: Whitened) -> Maximum | None:
    """None unless the observed statistics lie well inside the sample."""
    sample = whitened.sample
    step = np.zeros(sample.shape[1])
    for _ in range(_MAX_STEPS):
        exponents = sample @ step
        weights = np.exp(exponents - exponents.max())
        weights /= weights.sum()
        if whitened.is_singular or len(sample) * (weights @ weights) > 1 / _LEAST_WEIGHT_SHARE:
            return None
        mean = weights @ sample
        try:
            inverse = np.linalg.inv((sample.T * weights) @ sample - np.outer(mean, mean))
        except np.linalg.LinAlgError:
            return None
        change = inverse @ mean
        step -= change / max(1.0, float(np.linalg.norm(change)))
        if change @ change < 1e-8:
            covariance = whitened.basis @ inverse @ whitened.basis.T
            influence = weights[:, None] * (sample @ inverse @ whitened.basis.T)
            variances = (influence**2).sum(axis=0) * autocorrelation_times(influence)
            error = float(np.sqrt((variances / covariance.diagonal()).max()))
            return Maximum(whitened.basis @ step, covariance, error)
    return None
