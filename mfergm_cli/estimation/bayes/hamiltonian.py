"""Hamiltonian Monte Carlo (Neal 2011), for a log-likelihood that can be evaluated."""

import math
from collections.abc import Callable

import numpy as np

from mfergm_cli import progress
from mfergm_cli.deadline import check_deadline
from mfergm_cli.estimation.bayes.draws import CHAINS, Draws, Normal
from mfergm_cli.estimation.bayes.prior import Prior

_ACCEPTANCE = 0.85
_QUARTER_TURN, _MOST_STEPS = math.pi / 2, 64  # of a path, in the approximation's own units
_CROWD, _WINDOWS, _WINDOW = 64, 12, 6  # chains that tune together; most windows; moves in each
_MOST_GROWTH, _MOST_DRAWS = 4, 50  # the latter for each effective draw that is wanted

# Of points: each one's log-likelihood, up to one constant, and its gradient.
LogLikelihood = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Hamiltonian:
    """It tunes itself on a crowd of short chains. `crowd` then holds their last draws."""

    def __init__(
        self, likelihood: LogLikelihood, prior: Prior, shape: Normal, rng: np.random.Generator
    ) -> None:
        self._likelihood, self._prior, self._rng = likelihood, prior, rng
        self.shape, self._step = shape, prior.size**-0.25
        points = shape.sample(max(_CROWD, 2 * prior.size), rng)
        # From near the centre, since a chain that starts behind a steep wall never moves.
        points = prior.reflected((3 * shape.mean + points) / 4)
        for window in range(_WINDOWS):
            self.crowd = self.run(points, _WINDOW, tunes=True)[:, _WINDOW // 3 :]
            before, points = self.shape, self.crowd[:, -1]
            self.shape = Normal.of(self.crowd, before, prior.size)
            change = np.log(self.shape.root.diagonal() / before.root.diagonal())
            if (
                window
                and abs(change).max() < 0.2
                and abs(before.whiten(self.shape.mean)).max() < 0.3
            ):
                break

    def sample(self, wanted: float, method: str) -> Draws:
        """Chains that agree and have that many effective draws, if that can be had."""
        points = self.run(self.crowd[:CHAINS, -1], math.ceil(1.3 * wanted / CHAINS))
        while True:
            draws, length = Draws(points, method, self.log_ratio), points.shape[1]
            factor = draws.shortfall(wanted)
            if factor <= 1 or CHAINS * length > _MOST_DRAWS * wanted:
                return draws
            progress.report(f"{draws.effective_sizes().min():,.0f} effective draws")
            more = math.ceil(length * (1.1 * min(factor, _MOST_GROWTH) - 1))
            points = np.hstack([points, self.run(points[:, -1], more)])

    def log_ratio(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return self._density(second)[0] - self._density(first)[0]

    def run(self, points: np.ndarray, moves: int, tunes: bool = False) -> np.ndarray:
        """A chain from each of the points, by chain, move and coefficient."""
        rng, root, path = (
            self._rng,
            self.shape.root,
            np.empty((len(points), moves, points.shape[1])),
        )
        value, slope = self._density(points)
        for move in range(moves):
            check_deadline()
            steps = min(math.ceil(_QUARTER_TURN / self._step), _MOST_STEPS)
            # Now and then a much shorter step frees a chain from a steep part of the posterior.
            shares = rng.uniform(0.8, 1.2, len(points)) / np.where(
                rng.random(len(points)) < 0.1, 4, 1
            )
            step = min(self._step, _QUARTER_TURN / steps) * shares[:, None]
            momentum = rng.standard_normal(points.shape)
            energy, there, new_slope = value - (momentum**2).sum(axis=1) / 2, points, slope
            for _ in range(steps):
                momentum += step / 2 * (new_slope @ root)
                there = there + step * (momentum @ root.T)
                new_value, new_slope = self._density(there)
                momentum += step / 2 * (new_slope @ root)
            gain = new_value - (momentum**2).sum(axis=1) / 2 - energy
            chance = np.exp(np.minimum(np.fmax(gain, -np.inf), 0))
            moved = rng.random(len(points)) < chance
            points, value = (
                np.where(moved[:, None], there, points),
                np.where(moved, new_value, value),
            )
            path[:, move], slope = points, np.where(moved[:, None], new_slope, slope)
            # No step is short enough to keep a path inside a decay's range.
            if tunes and len(judged := chance[~np.isneginf(new_value)]):
                self._step = min(self._step * math.exp(1.5 * (judged.mean() - _ACCEPTANCE)), 1.0)
        return path

    def _density(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        value, slope = self._likelihood(points)
        return value + self._prior.log_density(points), slope + self._prior.slope(points)
