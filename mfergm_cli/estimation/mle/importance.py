"""What a simulated sample says of the MLE, by importance weights (Geyer and Thompson 1992)."""

from typing import NamedTuple

import numpy as np

from mfergm_cli.sampling.diagnostics import autocorrelation_times

_MAX_STEPS = 12
_LEAST_WEIGHT_SHARE = 0.25  # effective over actual draws
_LEAST_CURVATURE = 0.2  # as a share of the information
_LEAST_OBSERVED_SHARE = 0.1  # of the information, in a step far from the solution


class Sample(NamedTuple):
    """Counts less the observed ones, a row for each sweep."""

    free: np.ndarray
    held: np.ndarray | None  # with the observed ties held, where some are unobserved
    bends: np.ndarray | None = None  # in each decay's column, what it adds to the curvature

    @property
    def gap(self) -> np.ndarray:
        return self.free.mean(axis=0) - (0 if self.held is None else self.held.mean(axis=0))

    def extended(self, more: "Sample") -> "Sample":
        parts = zip(self, more, strict=True)
        return Sample(*(None if own is None else np.vstack([own, new]) for own, new in parts))  # type: ignore


class Whitened(NamedTuple):
    basis: np.ndarray  # basis @ basis.T inverts the sample's covariance
    sample: Sample  # in that basis
    step: np.ndarray  # Newton's, in that basis
    distance: float  # its length: how far the observed counts are, in standard deviations
    sweeps_per_draw: float
    is_singular: bool


class Maximum(NamedTuple):
    step: np.ndarray
    covariance: np.ndarray
    error: float  # the largest Monte Carlo error of a coefficient, in its standard errors
    weights: np.ndarray


def whiten(sample: Sample, units: np.ndarray) -> Whitened:
    """A combination that never varied is taken to have varied once, by one of `units`."""
    draws = sample.free
    centred = draws - draws.mean(axis=0)
    covariance = centred.T @ centred / len(draws)
    scale = np.sqrt(covariance.diagonal())
    is_singular = not (scale > 1e-9 * units).all()
    if is_singular or np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < 1e-12:
        is_singular = True
        covariance += np.diag(units**2 / len(draws) + 1e-10 * covariance.diagonal())
    basis = np.linalg.inv(np.linalg.cholesky(covariance)).T
    white = Sample(
        draws @ basis, None if sample.held is None else sample.held @ basis, sample.bends
    )
    step = -white.gap
    if white.held is not None:
        lost, axes = np.linalg.eigh(np.atleast_2d(np.cov(white.held.T)))
        step = axes @ (step @ axes / np.maximum(1 - lost, _LEAST_OBSERVED_SHARE))
    slowest = _slowest(autocorrelation_times(np.hstack([white.free, draws])), len(draws)).max()
    return Whitened(basis, white, step, float(np.linalg.norm(step)), float(slowest), is_singular)


def maximise(whitened: Whitened) -> Maximum | None:
    """None unless the observed statistics lie well inside the sample."""
    if whitened.is_singular:
        return None
    samples, step = [each for each in whitened.sample[:2] if each is not None], whitened.step
    for _ in range(_MAX_STEPS):
        weights = [_weights(each @ step) for each in samples]
        if any(len(own) * (own @ own) > 1 / _LEAST_WEIGHT_SHARE for own in weights):
            return None
        means = [own @ each for own, each in zip(weights, samples, strict=True)]
        centred = [each - mean for each, mean in zip(samples, means, strict=True)]
        spreads = [(each.T * own) @ each for own, each in zip(weights, centred, strict=True)]
        information = spreads[0] - sum(spreads[1:])
        if not np.linalg.eigvalsh(information)[0] > 1e-9:
            return None
        inverse = np.linalg.inv(information)
        change = inverse @ (means[0] - sum(means[1:]))
        step = step - change / max(1.0, float(np.linalg.norm(change)))
        if change @ change < 1e-5:
            response = _response(whitened, information, weights[0])
            to_theta, variances = response @ whitened.basis.T, np.zeros(len(step))
            for own, each in zip(weights, centred, strict=True):
                influence = own[:, None] * (each @ to_theta)
                times = _slowest(autocorrelation_times(influence), len(influence))
                variances += (influence**2).sum(axis=0) * times
            covariance = whitened.basis @ inverse @ whitened.basis.T
            error = float(np.sqrt((variances / covariance.diagonal()).max()))
            return Maximum(step @ information @ to_theta, covariance, error, weights[0])
    return None


def matching_weights(gaps: np.ndarray) -> np.ndarray | None:
    """Weights that tilt a sample of counts less the observed ones to mean zero, if any do."""
    axes, lengths, _ = np.linalg.svd(gaps / (gaps.std(axis=0) + 1e-12), full_matrices=False)
    gaps = axes[:, lengths > 1e-8 * lengths[0]] * np.sqrt(len(gaps))
    tilt = np.zeros(gaps.shape[1])
    for _ in range(10 * _MAX_STEPS):
        weights = _weights(gaps @ tilt)
        mean = weights @ gaps
        step = np.linalg.lstsq((gaps - mean).T * weights @ (gaps - mean), mean)[0]
        if step @ mean < 1e-6:
            return weights if mean @ mean < 1e-3 else None
        tilt -= step / max(1.0, abs(gaps @ step).max() / 2)
    return None


def _response(whitened: Whitened, information: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The inverse of the likelihood's curvature, which in a decay is not the information."""
    inverse, basis, bends = np.linalg.inv(information), whitened.basis, whitened.sample.bends
    if bends is None:
        return inverse
    root = np.linalg.cholesky(inverse)
    ratios, axes = np.linalg.eigh((basis @ root).T * (weights @ bends) @ basis @ root)
    return root @ axes / np.maximum(1 + ratios, _LEAST_CURVATURE) @ (root @ axes).T


def _weights(exponents: np.ndarray) -> np.ndarray:
    weights = np.exp(exponents - exponents.max())
    return weights / weights.sum()


def _slowest(times: np.ndarray, draws: int) -> np.ndarray:
    """The largest of noisy times is too large, so each gives up its noise, down to the mean."""
    return np.maximum(times - 2 / np.sqrt(draws), np.minimum(times, times.mean()))
