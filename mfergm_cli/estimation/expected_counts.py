"""The values of some coefficients at which their statistics have given expectations.

The other coefficients keep their values. Newton's method uses exact moments where dyads are
independent, and simulated ones otherwise.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.pairs import pair_classes, pieces_of_dyads
from mfergm_cli.sampling.burn_in import find_burn_in
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.exact.independent import dyad_states, potentials

_EXACT_STEPS, _SIMULATED_STEPS, _RAMP_STEPS = 100, 30, 10
_DYADS_AT_ONCE = 100_000
_FEWEST_SWEEPS, _MOST_SWEEPS = 32, 32_768
# A simulated mean is precise enough at this share of its count's standard deviation, or of itself.
_OF_SPREAD, _OF_COUNT = 0.05, 0.002
_FRESH_CHAINS = 20


class _Moments(NamedTuple):
    mean: np.ndarray
    covariance: np.ndarray
    error: np.ndarray  # of the mean


def solve_expected(
    models: Sequence[Ergm],
    theta: np.ndarray,
    places: np.ndarray,
    targets: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """`theta`, on the models' scale, with new values at `places`.

    Several models are one model on several draws of its attributes, and the expectation is then
    over those draws too.
    """
    search = _Search(models, theta, places, targets)
    search.solve_exactly()
    if not all(model.independent_dyads for model in models):
        search.solve_by_simulation(rng)
        search.confirm(rng)
    return search.theta


class _Search:
    def __init__(
        self, models: Sequence[Ergm], theta: np.ndarray, places: np.ndarray, targets: np.ndarray
    ) -> None:
        self.models, self.model = models, models[0]
        self.theta, self.places, self.targets = theta.copy(), places, targets
        self.theta[places] = 0

    def on_counts(self, model: Ergm, dependence: float = 1.0) -> np.ndarray:
        """With the structural coefficients at this share of their values."""
        free = np.isnan(model.fixed)
        theta = np.where(free, model.to_counts @ np.where(free, self.theta, 0), model.fixed)
        theta[model.is_structural & ~model.is_decay & np.isfinite(theta)] *= dependence
        return theta

    def solve_exactly(self) -> None:
        """As if there were no structural terms. For a model with them, that is a start."""
        used = ~self.model.is_structural[self.places]
        for _ in range(_EXACT_STEPS):
            each = [_exact_moments(model, self.on_counts(model)) for model in self.models]
            moments = _Moments(*(np.mean(part, axis=0) for part in zip(*each, strict=True)))
            if self.step(moments, used, longest=2.0) < 1e-9:
                break
        gaps = abs(self.targets - moments.mean[self.places]) * used
        is_open = (gaps > 1e-6 * (1 + abs(self.targets))) | (abs(self.theta[self.places]) > 1e9)
        is_flat = used & (moments.covariance.diagonal()[self.places] < 1e-7)
        if self.model.independent_dyads and (is_open | is_flat).any():
            raise self.failure(moments, "Choose a count between the least and the most possible.")

    def solve_by_simulation(self, rng: np.random.Generator) -> None:
        """The dependence comes in by steps, so that the chains never stray far from the targets."""
        chains = [Chain(model, self.on_counts(model, 0), rng) for model in self.models]
        sweeps, used = _FEWEST_SWEEPS, np.ones(len(self.places), bool)
        for step in range(1, _RAMP_STEPS + _SIMULATED_STEPS):
            for chain in chains:
                chain.set_theta(self.on_counts(chain.model, min(step / _RAMP_STEPS, 1)))
                chain.sweep(max(sweeps // 4, 10))
            moments = _simulated_moments([chain.trace(sweeps)[:, :-1] for chain in chains])
            self.step(moments, used, longest=0.5)
            gaps, errors = abs(self.targets - moments.mean[self.places]), moments.error[self.places]
            tolerance = self.tolerance(moments)
            if step >= _RAMP_STEPS and (gaps <= 3 * np.maximum(errors, tolerance)).all():
                if (errors <= tolerance).all():
                    return
                if sweeps * len(chains) >= _MOST_SWEEPS:
                    break
                sweeps *= 4
        raise self.failure(moments, _JUMPS)

    def confirm(self, rng: np.random.Generator) -> None:
        """Chains that start afresh, as a study's do, may settle in another phase."""
        sweeps = find_burn_in(self.model, self.on_counts(self.model), rng).sweeps
        counts = []
        for model in list(self.models) * -(-_FRESH_CHAINS // len(self.models)):
            chain = Chain(model, self.on_counts(model), rng)
            chain.sweep(sweeps)
            counts.append(chain.statistics()[:-1])
        mean, spread = np.mean(counts, axis=0), np.std(counts, axis=0, ddof=1)
        moments = _Moments(mean, np.diag(spread**2), spread / np.sqrt(len(counts)))
        allowed = 5 * moments.error[self.places] + 3 * self.tolerance(moments)
        if (abs(mean[self.places] - self.targets) > allowed).any():
            raise self.failure(moments, _JUMPS)

    def step(self, moments: _Moments, used: np.ndarray, longest: float) -> float:
        """Returns about how far the step moves a tie's log-odds, which is at most `longest`."""
        places, model = self.places[used], self.model
        columns = model.to_counts[:, places]
        ridge = 1e-12 * model.units[places] ** 2  # for a count that has not varied yet
        slopes = (moments.covariance[places] @ columns) + ridge[:, None] * columns[places]
        change = np.linalg.lstsq(slopes, self.targets[used] - moments.mean[places], rcond=0)[0]
        on_counts = columns @ change
        # One tie can add many two-stars or triangles, which shows in their variance for each tie.
        per_tie = np.sqrt(moments.covariance.diagonal() / np.maximum(abs(moments.mean), 1))
        reach = np.where(model.is_structural, np.maximum(per_tie, 1), model.units)
        length = float(abs(on_counts * reach).max(initial=0))
        self.theta[places] += change * longest / max(length, longest)
        return length

    def tolerance(self, moments: _Moments) -> np.ndarray:
        spread = np.sqrt(moments.covariance.diagonal()[self.places])
        return np.maximum(_OF_SPREAD * spread, _OF_COUNT * abs(self.targets))

    def failure(self, moments: _Moments, remedy: str) -> InputError:
        misses = abs(moments.mean[self.places] - self.targets) / (1 + abs(self.targets))
        worst = int(misses.argmax())
        name, reached = self.model.names[self.places[worst]], moments.mean[self.places[worst]]
        return InputError(
            f"no finite coefficient was found that gives {name} the expected count "
            f"{self.targets[worst]:,.6g}; the search ended at {reached:,.6g}. {remedy}"
        )


_JUMPS = (
    "The count may be out of reach, or lie between a sparse phase and a dense one. Choose another "
    "count, or weaker dependence."
)


def _exact_moments(model: Ergm, theta: np.ndarray) -> _Moments:
    theta = np.where(model.is_structural, 0.0, theta)
    mean, covariance = model.constants, np.zeros((model.size,) * 2)
    classes = pair_classes(model.space, model.node_type, directed=False)
    pieces = (
        [(classes.tails, classes.heads, classes.sizes)]
        if classes
        else ((i, j, np.ones(len(i))) for i, j in pieces_of_dyads(model.space, _DYADS_AT_ONCE))
    )
    for first, second, sizes in pieces:
        counts = dyad_states(model, first, second)
        weights = (softmax(potentials(counts, theta), axis=1))[:, :, None]
        means = (weights * counts).sum(axis=1)
        centred = (np.sqrt(weights * sizes[:, None, None]) * (counts - means[:, None])).reshape(
            -1, model.size
        )
        mean, covariance = mean + sizes @ means, covariance + centred.T @ centred
    return _Moments(mean, covariance, np.zeros(model.size))


def _simulated_moments(traces: list[np.ndarray]) -> _Moments:
    covariances = np.array([np.atleast_2d(np.cov(trace.T)) for trace in traces])
    memory = np.mean([autocorrelation_times(trace) for trace in traces], axis=0)
    covariance = covariances.mean(axis=0)
    error = np.sqrt(covariance.diagonal() * memory / sum(map(len, traces)))
    return _Moments(np.mean(traces, axis=(0, 1)), covariance, error)
