"""Networks drawn from a fitted model, and the probabilities of its ties."""

import math
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from mfergm_cli import progress
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.regression.rows import conditional_log_odds
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import transform
from mfergm_cli.sampling.batches import start_sampler
from mfergm_cli.sampling.chain import TooDenseError
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.path.integration import sweep_work

_PILOT_SECONDS, _DRAW_SECONDS = 0.2, 0.25  # nominal, at most
_PILOT_SWEEPS, _SPACING = (20, 400), (2, 200)  # the fewest and the most sweeps
_MEMORIES_APART = 2
_PATIENCE = 10.0  # nominal seconds for a chain to settle
_DRIFT = 2.0  # standard deviations; a straight climb gives 3.5
_MOST_LINKS = 500_000  # or four times the observed ones, if that is more
_IMPUTATIONS = 50
_MOST_THETAS, _THETAS_FOR_TIES = 10_000, 200  # of a posterior
_PAIRS_AT_ONCE = 200_000


class Draws:
    """Nearly independent networks, from a chain that begins at `start`.

    If `is_given`, only the pairs that are unobserved in `start` vary. With `thetas`, the draws
    of a posterior, each network is simulated at another of them.
    """

    def __init__(
        self,
        model: Ergm,
        start: Network | None,
        law: Law,
        rng: np.random.Generator,
        is_given: bool = False,
        thetas: np.ndarray | None = None,
    ) -> None:
        self._thetas = None if thetas is None else cycle(rng.permutation(thetas))
        only = start.unobserved if start and is_given else None
        self._chain = chain = start_sampler(model, law.theta, rng, start, law.direction, only)
        chain.ceiling = min(chain.ceiling, max(_MOST_LINKS, 4 * chain.link_count))
        self.traces: list[np.ndarray] = []
        work = sweep_work(model, chain.link_count)
        progress.report("simulating: the chain settles")
        pilot = self._run(np.clip(_PILOT_SECONDS / work, *_PILOT_SWEEPS))
        # Under other coefficients or nodes, the start may be far from where the chain belongs.
        while not (is_settled := _is_settled(pilot)) and len(pilot) * work < _PATIENCE:
            pilot = self._run(2 * len(pilot))
        self.is_settled, memory = is_settled, autocorrelation_times(pilot[len(pilot) // 2 :])
        self._spacing = np.clip(
            min(_MEMORIES_APART * memory.max(), _DRAW_SECONDS / work), *_SPACING
        )

    def take(self, count: int) -> Iterator[Network]:
        home = self._chain.network.copy() if self._thetas else None
        for number in range(count):
            progress.report(f"simulating: network {number + 1:,} of {count:,}")
            if self._thetas and home:  # a draw that leads to another phase must not hold the rest
                self._chain.reset(home)
                self._chain.set_theta(next(self._thetas))
                self._run(self._spacing)
            self._run(self._spacing)
            yield self._chain.network.copy()

    def _run(self, sweeps: float) -> np.ndarray:
        try:
            self.traces.append(self._chain.trace(math.ceil(sweeps)))
        except TooDenseError:
            raise InputError(
                "the simulated networks fill up. Check the coefficients and their scale, or change "
                "the model."
            ) from None
        return self.traces[-1]


def rescaling(fitted: Ergm, other: Ergm) -> np.ndarray:
    """Maps theta on counts between two layouts of one formula, whose scale may depend on n."""
    return np.eye(fitted.size) if fitted.scale == "counts" else other.to_counts @ fitted.from_counts


def rescaled(law: Law, fitted: Ergm, other: Ergm) -> Law:
    matrix = rescaling(fitted, other)
    return Law(*(transform(matrix, each, 0 * matrix)[0] for each in law))


def rescaled_draws(result: NetworkFit, other: Ergm) -> np.ndarray | None:
    """A posterior's draws, for another layout of its formula."""
    if (thetas := result.thetas(_MOST_THETAS)) is None:
        return None
    is_free = np.isnan(other.fixed)
    return np.where(
        is_free, np.where(is_free, thetas, 0) @ rescaling(result.model, other).T, other.fixed
    )


def _is_settled(trace: np.ndarray) -> bool:
    """Whether the counts have stopped drifting in the second half of the trace."""
    earlier, later = np.array_split(trace[len(trace) // 2 :], 2)
    spread = np.sqrt((earlier.var(axis=0) + later.var(axis=0)) / 2)
    return bool((abs(later.mean(axis=0) - earlier.mean(axis=0)) <= _DRIFT * spread + 1e-9).all())


def completions(
    model: Ergm,
    network: Network,
    law: Law,
    rng: np.random.Generator,
    count: int,
    thetas: np.ndarray | None = None,
) -> Iterator[Network]:
    """The observed network; or several, with its unobserved ties drawn given the others."""
    if not len(network.unobserved):
        return iter([network])
    return Draws(model, network, law, rng, is_given=True, thetas=thetas).take(count)


def link_probabilities(result: NetworkFit, tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """Of each tie given all the other pairs, averaged over those that are unobserved, and over
    a posterior."""
    law, rng = result.law("predict ties"), result.stream("link probabilities")
    thetas = result.thetas(_THETAS_FOR_TIES)
    if thetas is None:
        thetas = (law.theta + 1e9 * law.direction)[None]  # far enough for a limit to decide a pair
    networks = list(completions(result.model, result.network, law, rng, _IMPUTATIONS))
    total, count = np.zeros(len(tails)), max(len(thetas), len(networks))
    for _, theta, network in zip(range(count), cycle(thetas), cycle(networks)):
        for first in range(0, len(tails), _PAIRS_AT_ONCE):
            part = slice(first, first + _PAIRS_AT_ONCE)
            log_odds = conditional_log_odds(result.model, theta, network, tails[part], heads[part])
            total[part] += np.exp(-np.logaddexp(0, -log_odds))
    return total / count
