"""Networks drawn from a fitted model, and the probabilities of its ties."""

import math
from collections.abc import Iterator

import numpy as np

from mfergm_cli import progress
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.regression.rows import conditional_log_odds
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain, TooDenseError
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.path.integration import sweep_work

_PILOT_SECONDS, _DRAW_SECONDS = 0.2, 0.25  # nominal, at most
_PILOT_SWEEPS, _SPACING = (20, 400), (2, 200)  # the fewest and the most sweeps
_MEMORIES_APART = 2
_MOST_LINKS = 500_000  # or four times the observed ones, if that is more
_IMPUTATIONS = 50
_PAIRS_AT_ONCE = 200_000


def simulated_estimator(result: NetworkFit) -> tuple[str, Law]:
    """The most exact estimator that left coefficients to simulate from."""
    for name in result.by_preference():
        if law := result.fits[name].law:
            return name, law
    raise InputError("no estimator gave coefficients to simulate from. Change the model first.")


class Draws:
    """Nearly independent networks, from a chain that starts at the observed one.

    If `is_given`, only the unobserved pairs vary.
    """

    def __init__(
        self, result: NetworkFit, rng: np.random.Generator, is_given: bool = False
    ) -> None:
        self.estimator, law = simulated_estimator(result)
        model, network = result.model, result.network
        only = network.unobserved if is_given else None
        self._chain = Chain(model, law.theta, rng, network, law.direction, only)
        self._chain.ceiling = min(self._chain.ceiling, max(_MOST_LINKS, 4 * network.link_count()))
        self.traces: list[np.ndarray] = []
        work = sweep_work(model, network.link_count())
        progress.report("simulating: the chain settles")
        memory = autocorrelation_times(self._run(np.clip(_PILOT_SECONDS / work, *_PILOT_SWEEPS)))
        self._spacing = np.clip(
            min(_MEMORIES_APART * memory.max(), _DRAW_SECONDS / work), *_SPACING
        )

    def take(self, count: int) -> Iterator[Network]:
        for number in range(count):
            progress.report(f"simulating: network {number + 1:,} of {count:,}")
            self._run(self._spacing)
            yield self._chain.network.copy()

    def _run(self, sweeps: float) -> np.ndarray:
        try:
            self.traces.append(self._chain.trace(math.ceil(sweeps)))
        except TooDenseError:
            raise InputError(
                f"networks simulated at the {self.estimator} fit fill up. Change the model first."
            ) from None
        return self.traces[-1]


def completions(result: NetworkFit, rng: np.random.Generator, count: int) -> Iterator[Network]:
    """The observed network; or several, with its unobserved ties drawn given the others."""
    if not len(result.network.unobserved):
        return iter([result.network])
    return Draws(result, rng, is_given=True).take(count)


def link_probabilities(
    result: NetworkFit, tails: np.ndarray, heads: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Of each tie given all the other pairs, averaged over those that are unobserved."""
    _, law = simulated_estimator(result)
    theta = law.theta + 1e9 * law.direction  # far enough for any pair that the limit decides
    total, count = np.zeros(len(tails)), 0
    for network in completions(result, rng, _IMPUTATIONS):
        for first in range(0, len(tails), _PAIRS_AT_ONCE):
            part = slice(first, first + _PAIRS_AT_ONCE)
            log_odds = conditional_log_odds(result.model, theta, network, tails[part], heads[part])
            total[part] += np.exp(-np.logaddexp(0, -log_odds))
        count += 1
    return total / count
