"""A smooth log-likelihood, fitted to scores simulated across the posterior.

The observed counts less those of a network simulated at a point estimate the log-likelihood's
gradient there without bias. A regression on many such points gives the log-likelihood itself, up
to a constant. Each independent network is then worth about one posterior draw, however many
coefficients there are. The regression's error counts against the effective sizes.
"""

import math
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from mfergm_cli import progress
from mfergm_cli.estimation.bayes.draws import Draws, Normal
from mfergm_cli.estimation.bayes.hamiltonian import Hamiltonian
from mfergm_cli.estimation.bayes.inner_chain import InnerChain

METHOD = "simulated scores"
_MOST_COEFFICIENTS = 60
_KNOTS, _BEND = np.array([-3.0, -1.0, 1.0, 3.0]), 1.5  # in posterior standard deviations
_RANDOM_AXES, _RANDOM_WEIGHT = 50, 0.4
_PENALTIES = np.geomspace(1e-3, 1e4, 29)
_RUN = 6  # autocorrelation times at each point
_LEAST_WORK = 5e5  # nominal nanoseconds at each point; moving the chain there takes about as long
_SPREAD = 1.15  # of the points, over the posterior's own
_ROUNDS, _MOST_POINTS = 10, 3  # the latter for each effective draw that is wanted
_SHARE = 0.7  # of the Monte Carlo variance that is left to the regression
_UNCOVERED = 0.01  # share of the draws that may lie further out than any point
_MISFIT = 0.1  # mean squared error of the gradient, in posterior standard deviations


class _Scores(NamedTuple):
    points: np.ndarray
    means: np.ndarray  # by point, third of its run, and coefficient


class Surface:
    """A quadratic plus penalised bends along many axes, in the coordinates that `shape` whitens.

    The axes are each coefficient, each expected count, and random ones.
    """

    def __init__(self, scores: _Scores, shape: Normal, rng: np.random.Generator) -> None:
        size, self._centre = len(shape.mean), shape.mean
        self._whitener, unit = np.linalg.inv(shape.root).T, np.eye(size)
        random = rng.standard_normal((min(_RANDOM_AXES, math.comb(size + 3, 4)), size))
        pairs = [unit[i] + unit[j] for i, j in combinations_with_replacement(range(size), 2)]
        bent = np.vstack([shape.root, self._whitener, random]).repeat(len(_KNOTS), axis=0)
        axes = np.vstack([unit, pairs, bent])
        self._axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        self._size, self._plain = size, size + len(pairs)
        self._knots = np.resize(_KNOTS, len(bent))
        self._weights = np.where(np.arange(len(bent)) < 2 * size * len(_KNOTS), 1, _RANDOM_WEIGHT)
        white = shape.whiten(scores.points)
        self.radius = float(np.linalg.norm(white, axis=1).max())
        self._regress(self._basis(white)[1], scores.means @ shape.root)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """It falls away beyond the points, where nothing is known."""
        white = (points - self._centre) @ self._whitener
        (values, slopes), radius = self._basis(white), np.sqrt((white**2).sum(axis=1))
        beyond = np.maximum(radius - self.radius, 0)
        slope = slopes * self._beta @ self._axes - (2 * beyond / (radius + 1e-9))[:, None] * white
        return values @ self._beta - beyond**2, slope @ self._whitener.T

    def covers(self, points: np.ndarray) -> bool:
        radii = np.linalg.norm((points - self._centre) @ self._whitener, axis=1)
        return bool((radii > self.radius).mean() <= _UNCOVERED)

    def variances(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        """Those of `Draws`, for these draws from the posterior."""
        mean = points.mean(axis=0)
        values = self._basis((np.vstack([points, mean]) - self._centre) @ self._whitener)[0]
        shifts = (points - mean).T @ values[:-1] / len(points)
        responses = np.vstack([shifts, values[-1] - values[:-1].mean(axis=0)])
        variances = ((self._influence @ responses.T) ** 2).sum(axis=0)
        return variances[:-1], float(variances[-1])

    def _basis(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each function's value, and its slope along its axis."""
        along = white @ self._axes.T
        values, slopes, size, plain = along.copy(), along, self._size, self._plain
        gaps = along[:, plain:] - self._knots
        roots = np.sqrt(gaps * gaps + _BEND**2)
        values[:, size:plain] *= along[:, size:plain] / 2
        values[:, plain:], slopes[:, plain:] = roots * self._weights, gaps / roots * self._weights
        slopes[:, :size] = 1
        return values, slopes

    def _regress(self, slopes: np.ndarray, thirds: np.ndarray) -> None:
        """Ridge regression, with the penalty that has the highest marginal likelihood."""
        scores, axes, plain = thirds.mean(axis=1), self._axes, self._plain
        gram = slopes.T @ slopes * (axes @ axes.T)
        moments = (slopes * (scores @ axes.T)).sum(axis=0)
        solved = np.linalg.solve(gram[:plain, :plain], np.c_[gram[:plain, plain:], moments[:plain]])
        spectrum, basis = np.linalg.eigh(gram[plain:, plain:] - gram[plain:, :plain] @ solved[:, :-1])
        signal = (moments[plain:] - gram[plain:, :plain] @ solved[:, -1]) @ basis
        left = (scores**2).sum() - moments[:plain] @ solved[:, -1]
        damped = spectrum.clip(0) + _PENALTIES[:, None]
        unexplained = np.maximum(left - (signal**2 / damped).sum(axis=1), 1e-12)
        deviance = (scores.size - plain) * np.log(unexplained)
        best = (deviance + np.log(damped / _PENALTIES[:, None]).sum(axis=1)).argmin()
        gram[plain:, plain:] += _PENALTIES[best] * np.eye(len(spectrum))
        inverse = np.linalg.inv(gram)
        self._beta = inverse @ moments
        residuals = thirds - (slopes * self._beta @ axes)[:, None]
        used = (plain + (spectrum / damped[best]).sum()) / scores.size
        mean = residuals.mean(axis=1) / math.sqrt(1 - used)
        self._influence = slopes * (mean @ axes.T) @ inverse
        # The first and the last third of a run share the surface's error, and not their noise.
        shared = (residuals[:, 0] * residuals[:, 2]).sum(axis=1) + used * (mean**2).sum(axis=1)
        self.fits = bool(shared.mean() - 2 * shared.std() / math.sqrt(len(shared)) <= _MISFIT)


def sample(inner: InnerChain, shape: Normal, wanted: int, rng: np.random.Generator) -> Draws | None:
    """None unless a surface fits the scores, covers the draws and is precise enough."""
    prior = inner.prior
    if prior.size > _MOST_COEFFICIENTS:
        return None
    least = 30 + 5 * prior.size
    scores = _Scores(np.empty((0, prior.size)), np.empty((0, 3, prior.size)))
    points, misfits = shape.sample(least, rng), 0
    for _ in range(_ROUNDS):
        widened = prior.reflected(shape.mean + _SPREAD * (points - shape.mean))
        if (new := _simulate(inner, widened, len(scores.points))) is None:
            return None
        # Earlier points that the posterior has left behind would only strain the surface.
        reach = max(np.linalg.norm(shape.whiten(widened), axis=1).max(), math.sqrt(prior.size) + 3)
        kept = np.linalg.norm(shape.whiten(scores.points), axis=1) <= reach
        scores = _Scores(*(np.concatenate([a[kept], b]) for a, b in zip(scores, new, strict=True)))
        surface, count = Surface(scores, shape, rng), len(scores.points)
        sampler = Hamiltonian(surface, prior, shape, rng)
        crowd, shape = sampler.crowd.reshape(-1, prior.size), sampler.shape
        factor = (surface.variances(crowd)[0] / crowd.var(axis=0)).max() * wanted / _SHARE
        if count >= 2 * least and factor <= 1.1 and surface.fits and surface.covers(crowd):
            draws = sampler.sample(wanted / (1 - _SHARE), METHOD)
            added, level = surface.variances(draws.pooled)
            draws = draws._replace(added_variance=added, level_variance=level)
            if draws.shortfall(wanted) <= 1 and surface.covers(draws.pooled):
                return draws
        misfits += count >= 2 * least and not surface.fits
        more = least if not surface.covers(crowd) else math.ceil(count * (min(factor, 4) - 1))
        more = max(more, least, count // 4)
        if misfits > 1 or count + more > _MOST_POINTS * wanted + 4 * least:
            return None
        starts = sampler.crowd[:, -1]
        moved = sampler.run(starts, math.ceil(more / len(starts)))
        points = moved.swapaxes(0, 1).reshape(-1, prior.size)[:more]
    return None


def _simulate(inner: InnerChain, points: np.ndarray, done: int) -> _Scores | None:
    """None if a network fills up, since no smooth surface describes that edge."""
    third = math.ceil(max(_RUN * inner.memory, min(_LEAST_WORK / inner.sweep_cost, 100)) / 3)
    means = []
    for number, point in enumerate(points, done + 1):
        progress.report(f"{METHOD}, point {number:,} of {done + len(points):,}")
        if (run := inner.scores(point, 3 * third, inner.sweeps - 1)) is None:
            return None
        means.append(run.reshape(3, third, -1).mean(axis=1))
    return _Scores(points, np.array(means))
