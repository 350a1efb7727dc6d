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
_RANDOM_AXES = 40
_PENALTIES, _REWEIGHTINGS = (1e-4, 1e4), 6
_STEEP = 4.5  # a gradient, in posterior standard deviations, at which a point has half its weight
_MARGIN = 1.0  # standard deviations past the last point, for which the surface is trusted
_RUN = 6  # autocorrelation times at each point
_LEAST_WORK = 5e5  # nominal nanoseconds at each point; moving the chain there takes about as long
_SPREAD = 1.1  # of the points, over the posterior's own
_ROUNDS, _MOST_POINTS = 10, 3  # the latter for each effective draw that is wanted
_MOVES = 12  # of each chain in the crowd, to see where the posterior lies
_MISFITS = 2  # rounds
_SHARE = 0.7  # of the Monte Carlo variance that is left to the regression
_UNCOVERED = 0.005  # share of the draws that may lie past that margin, along any one axis
# The gradient's mean squared error, in posterior standard deviations: for each coefficient, and
# beside that. It is orthogonal to the bends along each coefficient, so it hardly moves a marginal.
_MISFIT = (0.03, 0.05)


class _Scores(NamedTuple):
    points: np.ndarray
    means: np.ndarray  # by point, third of its run, and coefficient
    spreads: np.ndarray  # by point: the covariance of its scores


class Surface:
    """A quadratic plus penalised bends along many axes, in the coordinates that `shape` whitens.

    The axes are each coefficient, each expected count, and random ones.
    """

    def __init__(self, scores: _Scores, shape: Normal, rng: np.random.Generator) -> None:
        size, self._centre = len(shape.mean), shape.mean
        self._whitener, unit = np.linalg.inv(shape.root).T, np.eye(size)
        random = rng.standard_normal((min(_RANDOM_AXES, math.comb(size + 3, 4)), size))
        pairs = [unit[i] + unit[j] for i, j in combinations_with_replacement(range(size), 2)]
        counts = scores.spreads.mean(axis=0) @ shape.root + 1e-6 * self._whitener
        bent = np.vstack([shape.root, counts, random]).repeat(len(_KNOTS), axis=0)
        axes = np.vstack([unit, pairs, bent])
        self._axes = axes / np.linalg.norm(axes, axis=1, keepdims=True)
        self._size, self._plain = size, size + len(pairs)
        self._knots = np.resize(_KNOTS, len(bent))
        white = shape.whiten(scores.points)
        self._fences = self._axes[self._plain :: len(_KNOTS)]
        along = white @ self._fences.T
        self._ends = along.min(axis=0) - _MARGIN, along.max(axis=0) + _MARGIN
        self._regress(self._basis(white)[1], scores.means @ shape.root)

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """It falls away beyond the points, where nothing is known."""
        white = (points - self._centre) @ self._whitener
        (values, slopes), beyond = self._basis(white), self._beyond(white)
        slope = slopes * self._beta @ self._axes - 2 * beyond @ self._fences
        return values @ self._beta - (beyond**2).sum(axis=1), slope @ self._whitener.T

    def covers(self, points: np.ndarray) -> bool:
        beyond = self._beyond((points - self._centre) @ self._whitener)
        return bool((beyond != 0).mean(axis=0).max() <= _UNCOVERED)

    def variances(self, points: np.ndarray) -> tuple[np.ndarray, float]:
        """Those of `Draws`, for these draws from the posterior."""
        mean = points.mean(axis=0)
        values = self._basis((np.vstack([points, mean]) - self._centre) @ self._whitener)[0]
        shifts = (points - mean).T @ values[:-1] / len(points)
        responses = np.vstack([shifts, values[-1] - values[:-1].mean(axis=0)])
        variances = ((self._influence @ responses.T) ** 2).sum(axis=0)
        return variances[:-1], float(variances[-1])

    def _beyond(self, white: np.ndarray) -> np.ndarray:
        along = white @ self._fences.T
        return along - np.minimum(np.maximum(along, self._ends[0]), self._ends[1])

    def _basis(self, white: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each function's value, and its slope along its axis."""
        along = white @ self._axes.T
        values, slopes, size, plain = along.copy(), along, self._size, self._plain
        gaps = along[:, plain:] - self._knots
        roots = np.sqrt(gaps * gaps + _BEND**2)
        values[:, size:plain] *= along[:, size:plain] / 2
        values[:, plain:], slopes[:, plain:] = roots, gaps / roots
        slopes[:, :size] = 1
        return values, slopes

    def _regress(self, slopes: np.ndarray, thirds: np.ndarray) -> None:
        """Ridge regression with a penalty for each axis, by MacKay's (1992) evidence rule."""
        scores, axes, plain = thirds.mean(axis=1), self._axes, self._plain
        cosines, along, weights = axes @ axes.T, scores @ axes.T, np.ones((len(scores), 1))
        penalties = np.repeat([0.0, 1.0], [plain, len(axes) - plain])
        for _ in range(_REWEIGHTINGS):
            weighted = slopes * weights
            inverse = np.linalg.inv(weighted.T @ slopes * cosines + np.diag(penalties))
            self._beta = inverse @ (weighted * along).sum(axis=0)
            fitted = slopes * self._beta @ axes
            freedom = 1 - penalties * inverse.diagonal()
            used = freedom.sum() / scores.size
            noise = (weights * (scores - fitted) ** 2).mean() / (1 - used)
            counts, squares = (
                each[plain:].reshape(-1, len(_KNOTS)).sum(axis=1)
                for each in (freedom, self._beta**2)
            )
            typical = squares.sum() / counts.sum()  # each axis leans on the others by this much
            found = noise * (counts + 1) / (squares + typical)
            penalties[plain:] = found.clip(*_PENALTIES).repeat(len(_KNOTS))
            # Where the posterior is steep the counts are large, and so is their noise.
            weights = 1 / (
                1 + (abs(fitted @ self._fences.T).max(axis=1, keepdims=True) / _STEEP) ** 6
            )
        self._influence = weighted * ((scores - fitted) @ axes.T) @ inverse / math.sqrt(1 - used)
        residuals = (thirds - fitted[:, None]) * np.sqrt(weights)[..., None]
        # The first and the last third of a run share the surface's error, and not their noise.
        shared = (residuals[:, 0] * residuals[:, 2]).sum(axis=1) + used * noise * self._size
        self.fits = bool(
            shared.mean() - 2 * shared.std() / math.sqrt(len(shared))
            <= np.polyval(_MISFIT, self._size)
        )


def sample(inner: InnerChain, shape: Normal, wanted: int, rng: np.random.Generator) -> Draws | None:
    """None unless a surface fits the scores, covers the draws and is precise enough."""
    prior = inner.prior
    if prior.size > _MOST_COEFFICIENTS:
        return None
    least = 30 + 5 * prior.size
    scores = _Scores(
        np.empty((0, prior.size)),
        np.empty((0, 3, prior.size)),
        np.empty((0, prior.size, prior.size)),
    )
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
        crowd = sampler.run(sampler.crowd[:, -1], _MOVES).reshape(-1, prior.size)
        shape = Normal.of(crowd, sampler.shape)
        factor = (surface.variances(crowd)[0] / crowd.var(axis=0)).max() * wanted / _SHARE
        if count >= 2 * least and factor <= 1.1 and surface.fits and surface.covers(crowd):
            draws = sampler.sample(wanted / (1 - _SHARE), METHOD)
            added, level = surface.variances(draws.pooled)
            draws = draws._replace(added_variance=added, level_variance=level)
            if draws.shortfall(wanted) <= 1 and surface.covers(draws.pooled):
                return draws
        most = _MOST_POINTS * wanted + 4 * least
        misfits += not surface.fits or count * factor > 10 * most
        more = least if not surface.covers(crowd) else math.ceil(count * (min(factor, 4) - 1))
        more = max(more, least, count // 4)
        if misfits > _MISFITS or count + more > most:
            return None
        starts = sampler.crowd[:, -1]
        moved = sampler.run(starts, math.ceil(more / len(starts)))
        points = moved.swapaxes(0, 1).reshape(-1, prior.size)[:more]
    return None


def _simulate(inner: InnerChain, points: np.ndarray, done: int) -> _Scores | None:
    """None if a network fills up, since no smooth surface describes that edge."""
    third = math.ceil(max(_RUN * inner.memory, min(_LEAST_WORK / inner.sweep_cost, 100)) / 3)
    means, spreads = [], []
    for number, point in enumerate(points, done + 1):
        progress.report(f"{METHOD}, point {number:,} of {done + len(points):,}")
        if (run := inner.scores(point, 3 * third, inner.sweeps - 1)) is None:
            return None
        means.append(run.reshape(3, third, -1).mean(axis=1))
        spreads.append(np.atleast_2d(np.cov(run.T)))
    return _Scores(points, np.array(means), np.array(spreads))
