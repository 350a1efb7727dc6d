"""Maximum likelihood by simulation.

Both methods share one search. Far from the solution it takes Newton steps inside a trust region,
and retreats when a step loses likelihood or the chain leaves the observed phase. Near it, the
sample grows until the importance-sampling estimate is as precise as asked. Stochastic
approximation puts its Robbins-Monro phase between the two.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mfergm_cli.estimators import corrected_mf, ergm3, mple
from mfergm_cli.estimators.boundary import Baseline, baseline
from mfergm_cli.estimators.fit import WITH_ESTIMATE, Fit, Law, SearchOptions
from mfergm_cli.estimators.importance import Maximum, Whitened, maximise, whiten
from mfergm_cli.estimators.robbins_monro import robbins_monro
from mfergm_cli.estimators.simulator import Simulator
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network

_REQUIRED_PRECISION = 0.1
_MARGIN = 0.9  # the error is itself estimated, so aim below what is asked
_MAX_ROUNDS = 80
_MAX_RETREATS = 12
_NEAR = 1.0  # standard deviations between observed and simulated statistics
_NEAR_FOR_ROBBINS_MONRO = 4.0
_MAX_LOG_ODDS_STEP = 2.0
_CORRECTED_START_TYPES = 150  # with more, the corrected fit costs more than the rounds it saves


class McmcOptions(SearchOptions):
    method: Literal["geyer-thompson", "stochastic-approximation", "as-published"] = "geyer-thompson"
    precision: Annotated[float, Field(ge=0.001, le=_REQUIRED_PRECISION)] = _REQUIRED_PRECISION
    max_sweeps: Annotated[int, Field(ge=100, le=10_000_000)] = 100_000


def fit(model: Model, network: Network, options: McmcOptions, rng: np.random.Generator) -> Fit:
    if options.method == "as-published":
        return ergm3.fit(model, network, options, rng)
    base = baseline(model, network)
    if base.settled:
        return base.settled
    simulator = Simulator(model, network, Law(base.theta, base.face.direction), rng)
    # One failed search is no evidence against the model, so other starts get their turn.
    for start in dict.fromkeys([str(options.start), "default", "independent"]):
        if start == "independent":
            theta = base.theta[base.face.free]
        else:
            attempt = options.model_copy(update={"start": start}) if start == "default" else options
            theta = _start(model, network, base, attempt)
        simulator.chain.reset(network)
        found = _Search(model, base, simulator, options).run(theta)
        if found.status in WITH_ESTIMATE:
            return found
        if simulator.sweeps > options.max_sweeps / 2:
            break
    return mple.separated(model, network, base.face) or found


def _start(model: Model, network: Network, base: Baseline, options: McmcOptions) -> np.ndarray:
    start = options.given_start(model)
    if start is not None:
        if np.array_equal(base.face.free, np.flatnonzero(base.face.limits == 0)):
            return start[base.face.free]
        start = None  # a free column stands in for a combination, which the list does not give
    expandable = not model.weighted_terms and model.type_count <= _CORRECTED_START_TYPES
    if options.start != "mple" and expandable:
        found = corrected_mf.stationary_point(model, base)
        start = corrected_mf.coefficients(model, base, found) if found else None
    if start is None:
        start = mple.finite_start(model, network, base.face)
    return (base.theta if start is None else start)[base.face.free]


class _Search:
    def __init__(
        self, model: Model, base: Baseline, simulator: Simulator, options: McmcOptions
    ) -> None:
        self.model, self.face, self.simulator, self.options = model, base.face, simulator, options
        self.observed, self.units = base.counts[self.face.free], model.units[self.face.free]
        self.safe = base.theta[self.face.free]  # the best coefficients known to hold the phase
        self.safe_gap: np.ndarray | None = None
        self.radius, self.sweeps_per_draw = 3.0, 1.0
        self.best: tuple[np.ndarray, Maximum] | None = None

    def run(self, theta: np.ndarray) -> Fit:
        approximate, retreats = self.options.method == "stochastic-approximation", 0
        for _ in range(_MAX_ROUNDS):
            if retreats > _MAX_RETREATS or self._sweeps_left() <= 0:
                break
            escapes = self.simulator.escapes
            sample = self._pilot(theta)
            if sample is not None and self._lost_ground(theta, sample):
                theta = self._retreat(theta)
                continue
            if sample is not None:
                white = whiten(sample, self.units)
                if approximate and white.distance < _NEAR_FOR_ROBBINS_MONRO:
                    self.safe, self.safe_gap, approximate = theta, None, False
                    theta = robbins_monro(self.simulator, self.face, self.observed, theta, white)
                    continue
                if white.distance < _NEAR:
                    sample = self._refine(theta, sample)
            if sample is None:
                # With nothing simulated yet, the independent fit is the one place known to be safe.
                theta = self._retreat(theta) if retreats != 1 or self._has_ground else self.safe
                retreats += 1
            elif self.best and self.best[1].error <= _MARGIN * self.options.precision:
                return self._result(self.simulator.escapes - escapes)
            else:
                theta = self._advance(theta, sample)
        if self.best and self.best[1].error <= _MARGIN * _REQUIRED_PRECISION:
            return self._result(0)
        return self._failure(retreats)

    @property
    def _has_ground(self) -> bool:
        return self.safe_gap is not None

    def _sweeps_left(self) -> int:
        return self.options.max_sweeps - int(self.simulator.sweeps)

    def _draw(self, sweeps: float, burn_in: int = 0) -> np.ndarray | None:
        counts = self.simulator.draw(max(min(math.ceil(sweeps), self._sweeps_left()), 20), burn_in)
        return None if counts is None else counts[:, self.face.free] - self.observed

    def _pilot(self, theta: np.ndarray) -> np.ndarray | None:
        self.simulator.chain.set_theta(self.face.expand(theta))
        draws = 20 + 8 * len(theta)
        return self._draw(draws * self.sweeps_per_draw, math.ceil(3 + 3 * self.sweeps_per_draw))

    def _refine(self, theta: np.ndarray, sample: np.ndarray) -> np.ndarray | None:
        """Add to the sample for as long as that is cheaper than moving and starting again."""
        goal = _MARGIN * self.options.precision
        wanted = self.sweeps_per_draw * 1.15 / (_MARGIN * _REQUIRED_PRECISION) ** 2
        while self._sweeps_left() > 0:
            more = self._draw(max(wanted - len(sample), len(sample) / 8))
            if more is None:
                return None
            sample = np.vstack([sample, more])
            white = whiten(sample, self.units)
            found = maximise(white) if white.distance < _NEAR else None
            if found is None:
                break
            if self.best is None or found.error < self.best[1].error:
                self.best = theta + found.step, found
            wanted = len(sample) * min(1.05 * (found.error / goal) ** 2, 4)
            if found.error <= goal or (white.distance > 0.6 and wanted > 2 * len(sample)):
                break
        return sample

    def _lost_ground(self, theta: np.ndarray, sample: np.ndarray) -> bool:
        """The trapezium rule on the score, along the step from the last accepted point."""
        if self.safe_gap is None:
            return False
        return bool((theta - self.safe) @ (self.safe_gap + sample.mean(axis=0)) / 2 > 0.5)

    def _retreat(self, theta: np.ndarray) -> np.ndarray:
        self.radius = max(self.radius / 3, 0.3)
        return (self.safe + theta) / 2

    def _advance(self, theta: np.ndarray, sample: np.ndarray) -> np.ndarray:
        white: Whitened = whiten(sample, self.units)
        self.safe, self.safe_gap = theta, sample.mean(axis=0)
        self.sweeps_per_draw = min(white.sweeps_per_draw, 2 * self.sweeps_per_draw, 100)
        step = -white.basis @ white.sample.mean(axis=0)
        share = min(
            1.0,
            self.radius / max(white.distance, 1e-12),
            _MAX_LOG_ODDS_STEP / max(abs(step * self.units).max(), 1e-12),
        )
        self.radius *= 2 if white.distance > self.radius else 1
        return theta + share * step

    def _result(self, escapes: int) -> Fit:
        assert self.best
        theta, found = self.best
        result = self.face.fit(self.model, theta, found.covariance, "information")
        if found.error > self.options.precision:
            result = result.noting(
                f"max_sweeps ran out at a Monte Carlo error of {found.error:.2f} standard errors."
            )
        if escapes:
            result = result.noting(
                f"The chain fell into a much {self.simulator.escaped_to} phase and was brought "
                "back; the estimate describes the observed phase.",
                caution=True,
            )
        return result

    def _failure(self, retreats: int) -> Fit:
        if retreats > _MAX_RETREATS / 3:
            advice = "" if self.model.weighted_terms else " gwesp and gwdegree usually avoid this."
            return Fit.failed(
                self.model,
                "degenerate",
                "As the coefficients approach the observed counts, the simulated networks jump to "
                f"a much {self.simulator.escaped_to} phase, so the model cannot reproduce this "
                f"network.{advice}",
            )
        return Fit.failed(
            self.model,
            "not-converged",
            "The simulated counts did not settle on the observed ones with a Monte Carlo error "
            "under 0.1 standard errors. Raise max_sweeps, or simplify the model.",
        )
