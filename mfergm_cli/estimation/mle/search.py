"""The search for the MLE by simulation.

Far from the solution it takes Newton steps inside a trust region, and retreats when a step loses
likelihood or the chain leaves the observed phase. Near it, the sample grows until the
importance-sampling estimate is as precise as asked. Stochastic approximation puts its Robbins-Monro
phase between the two.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.estimation.bias import Bias, from_sample
from mfergm_cli.estimation.decays import LONGEST_DECAY_STEP
from mfergm_cli.estimation.fit import Fit, Law
from mfergm_cli.estimation.mle.importance import Sample, Whitened, maximise, whiten
from mfergm_cli.estimation.mle.robbins_monro import robbins_monro
from mfergm_cli.estimation.mle.scores import Scores

REQUIRED_PRECISION = 0.1
_MARGIN = 0.9  # the error is itself estimated, so aim below what is asked
_MAX_ROUNDS = 80
_MAX_RETREATS = 12
_ESCAPES_OF_A_LOST_PHASE = 12
# In standard deviations between observed and simulated statistics:
_NEAR = 1.0
_NEAR_FOR_ROBBINS_MONRO = 4.0
_TOO_FAR_TO_STAY = 0.6  # a sample that must double is then better drawn nearer
_FIRST_RADIUS, _LEAST_RADIUS = 3.0, 0.3
_NEAR_IN_DECAY = 0.3  # standard errors; a sample tells of other decays to first order only
_MAX_LOG_ODDS_STEP = 2.0
_PILOT_DRAWS, _PILOT_DRAWS_PER_COLUMN, _FEWEST_SWEEPS = 20, 8, 20
_BURN_IN_TIMES = 3  # autocorrelation times, and as many sweeps
_MOST_SWEEPS_PER_DRAW = 100
_MOST_GROWTH = 4  # of a sample between two looks at it
_LOSS = 0.5  # of log-likelihood over a step, past which it is taken back


class Goal(NamedTuple):
    precision: float
    max_sweeps: int
    approximate: bool  # with a Robbins-Monro phase
    bias: Bias


class DecayAtLimitError(Exception):
    def __init__(self, theta: np.ndarray, is_pinned: np.ndarray) -> None:
        self.theta, self.is_pinned = theta, is_pinned


class _Best(NamedTuple):
    theta: np.ndarray
    covariance: np.ndarray
    error: float
    sweeps: int
    escapes: int  # while its sample was drawn


class Search:
    """`safe` holds coefficients that are known to keep the observed phase."""

    def __init__(self, scores: Scores, safe: np.ndarray, goal: Goal) -> None:
        self.scores, self.goal, self.units = scores, goal, scores.model.units[scores.face.free]
        self.safe = safe
        self.safe_gap: np.ndarray | None = None
        self.radius, self.sweeps_per_draw, self.distance = _FIRST_RADIUS, 1.0, math.inf
        self.best: _Best | None = None
        self.held: tuple[np.ndarray, Sample] | None = None  # the last pilot that kept its phase

    def run(self, theta: np.ndarray) -> Fit:
        approximate, retreats = self.goal.approximate, 0
        for number in range(1, _MAX_ROUNDS + 1):
            if retreats > _MAX_RETREATS or self._sweeps_left() <= 0:
                break
            self._report(number)
            escapes, sample = self.scores.escapes, self._pilot(theta)
            if sample is not None and self._lost_ground(theta, sample):
                theta = self._retreat(theta)
                continue
            white = sample and whiten(sample, self.units)
            if sample and white:
                self.distance, self.held = white.distance, (theta, sample)
                self._check_decays(theta, white)
                if approximate and white.distance < _NEAR_FOR_ROBBINS_MONRO:
                    self.safe, self.safe_gap, approximate = theta, None, False
                    theta = robbins_monro(self.scores, theta, white)
                    continue
                if white.distance < _NEAR:
                    self._report(number)
                    white = self._refine(theta, sample, white, escapes)
            if not white:
                # With nothing simulated yet, the independent fit is the one place known to be safe.
                has_ground = self.safe_gap is not None
                theta = self._retreat(theta) if retreats != 1 or has_ground else self.safe
                retreats += 1
            elif self.best and self.best.error <= _MARGIN * self.goal.precision:
                return self._result(self.best)
            else:
                theta = self._advance(theta, white)
        if self.best and self.best.error <= _MARGIN * REQUIRED_PRECISION:
            return self._result(self.best)
        return self._failure()

    def _report(self, number: int) -> None:
        known = f"{self.distance:.1f} s.d. from the observed counts, " * (self.distance < math.inf)
        self.scores.stage = f"iteration {number}, {known}"

    def _sweeps_left(self) -> int:
        return self.goal.max_sweeps - int(self.scores.sweeps)

    def _draw(self, sweeps: float, burn_in: int = 0) -> Sample | None:
        count = max(min(math.ceil(sweeps), self._sweeps_left()), _FEWEST_SWEEPS)
        return self.scores.draw(count, burn_in)

    def _pilot(self, theta: np.ndarray) -> Sample | None:
        self.scores.move(theta)
        draws = _PILOT_DRAWS + _PILOT_DRAWS_PER_COLUMN * len(theta)
        burn_in = math.ceil(_BURN_IN_TIMES * (1 + self.sweeps_per_draw))
        return self._draw(draws * self.sweeps_per_draw, burn_in)

    def _refine(
        self, theta: np.ndarray, sample: Sample, white: Whitened, escapes: int
    ) -> Whitened | None:
        """Add to the sample for as long as that is cheaper than moving and starting again."""
        goal = _MARGIN * self.goal.precision
        wanted = (
            self.sweeps_per_draw * (1 + white.distance**2) / (_MARGIN * REQUIRED_PRECISION) ** 2
        )
        while self._sweeps_left() > 0:
            more = self._draw(max(wanted - len(sample.free), len(sample.free) / 8))
            if more is None:
                return None
            sample = sample.extended(more)
            white, size = whiten(sample, self.units), len(sample.free)
            found = maximise(white) if white.distance < _NEAR else None
            if found is None:
                break
            reached, errors = theta + found.step, np.sqrt(found.covariance.diagonal())
            is_inside = np.array_equal(reached, self.scores.within_range(reached))
            is_far = (abs(found.step / errors)[self.scores.is_decay] > _NEAR_IN_DECAY).any()
            if is_far or not is_inside:
                return white._replace(step=np.linalg.solve(white.basis, found.step))
            reached, added = from_sample(
                reached, found.covariance, self.goal.bias, sample.free, found.weights
            )
            error = math.hypot(found.error, added)
            if self.best is None or error < self.best.error:
                self.best = _Best(
                    reached, found.covariance, error, size, self.scores.escapes - escapes
                )
            wanted = size * min(1.05 * (error / goal) ** 2, _MOST_GROWTH)
            if error <= goal or (white.distance > _TOO_FAR_TO_STAY and wanted > 2 * size):
                break
        return white

    def _lost_ground(self, theta: np.ndarray, sample: Sample) -> bool:
        """The trapezium rule on the score, along the step from the last accepted point."""
        if self.safe_gap is None:
            return False
        return bool((theta - self.safe) @ (self.safe_gap + sample.gap) / 2 > _LOSS)

    def _retreat(self, theta: np.ndarray) -> np.ndarray:
        self.radius = max(self.radius / 3, _LEAST_RADIUS)
        return (self.safe + theta) / 2

    def _check_decays(self, theta: np.ndarray, white: Whitened) -> None:
        """A decay at the end of its range that would go further stays there."""
        beyond = theta + white.basis @ white.step
        is_pinned = (self.scores.within_range(beyond) == theta) & (beyond != theta)
        if is_pinned.any() and self._is_near_but_for_decays(theta, white):
            raise DecayAtLimitError(theta, is_pinned)

    def _is_near_but_for_decays(self, theta: np.ndarray, white: Whitened) -> bool:
        step = np.linalg.solve(white.basis, self._within_decays(theta, white))
        return bool(np.linalg.norm(step) < _NEAR)

    def _advance(self, theta: np.ndarray, white: Whitened) -> np.ndarray:
        self.safe, self.safe_gap = theta, np.linalg.solve(white.basis.T, white.sample.gap)
        self.sweeps_per_draw = min(
            white.sweeps_per_draw, 2 * self.sweeps_per_draw, _MOST_SWEEPS_PER_DRAW
        )
        step, is_decay = self._within_decays(theta, white), self.scores.is_decay
        length = float(np.linalg.norm(np.linalg.solve(white.basis, step)))
        longest = abs(step * self.units)[~is_decay].max(initial=0) / _MAX_LOG_ODDS_STEP
        reached = theta + step / max(1.0, length / self.radius, longest)
        self.radius *= 2 if length > self.radius else 1
        return self.scores.within_range(np.where(is_decay, reached.round(12), reached))

    def _within_decays(self, theta: np.ndarray, white: Whitened) -> np.ndarray:
        """Newton's step, given that decays move only so far, and stay in their range."""
        step = white.basis @ white.step
        shortened = step.clip(-LONGEST_DECAY_STEP, LONGEST_DECAY_STEP)
        allowed = self.scores.within_range(theta + shortened) - theta
        is_cut = self.scores.is_decay & (abs(allowed - step) > 1e-12)
        if not is_cut.any():
            return step
        covariance = white.basis @ white.basis[is_cut].T
        return step + covariance @ np.linalg.solve(covariance[is_cut], (allowed - step)[is_cut])

    def _result(self, best: _Best) -> Fit:
        result = self.scores.face.fit(self.scores.model, best.theta, best.covariance, "information")
        result = replace(result, held_sweeps=0 if best.escapes else best.sweeps)
        if best.error > self.goal.precision:
            result = result.noting(
                f"max_sweeps ran out at a Monte Carlo error of {best.error:.2f} standard errors."
            )
        if best.escapes:
            result = result.noting(
                f"The chain fell into a much {self.scores.escaped_to} phase and was brought "
                "back; the estimate describes the observed phase.",
                caution=True,
                cause="other-phase",
            )
        return result

    def _failure(self) -> Fit:
        model = self.scores.model
        if self.scores.escapes > _ESCAPES_OF_A_LOST_PHASE:
            message = (
                "As the coefficients approach the observed counts, the simulated networks keep "
                f"jumping to a much {self.scores.escaped_to} phase."
            )
            failed, face = (
                Fit.failed(model, "not-converged", message, "other-phase"),
                self.scores.face,
            )
            if self.held is None or face.rewiring:
                return failed
            theta, sample = self.held
            trace = np.zeros((len(sample.free), model.size))
            trace[:, face.free] = sample.free - sample.free.mean(axis=0) + sample.gap
            trace[:, model.decays] = 0
            return replace(failed, law=Law(face.expand(theta), face.direction), trace=trace)
        return Fit.failed(
            model,
            "not-converged",
            "The simulated counts did not settle on the observed ones with a Monte Carlo error "
            "under 0.1 standard errors. Raise max_sweeps, or simplify the model.",
        )
