"""Networks simulated at any point, which stand in for the log Z that cannot be computed."""

import math
from functools import lru_cache
from itertools import compress

import numpy as np

from mfergm_cli.estimation.bayes.prior import Prior
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.sampling.batches import start_sampler
from mfergm_cli.sampling.chain import TooDenseError
from mfergm_cli.sampling.diagnostics import autocorrelation_times

_MEMORIES = 2.5  # autocorrelation times, which leave under 1% of a chain's start
_LONGEST_MEMORY = 200  # sweeps
_PILOT_MEMORIES, _PILOT_WORK = 25, 1e6  # at each point; the latter in nominal nanoseconds
_STALLING = 10  # times the median memory
_LEAST_WORK = 1e5  # nominal nanoseconds, which a change of the coefficients takes anyway
_DENSER = 5  # times the observed ties; so dense a network is slow to sweep, and plainly unlike them


class SlowMixingError(Exception):
    """No inner chain of a bearable length forgets its start."""


class InnerChain:
    """Each run goes on from the last, unless that ended far from the observed density.

    Where pairs are unobserved, a second chain draws them given the others.
    """

    def __init__(
        self,
        model: Ergm,
        network: Network,
        prior: Prior,
        start: np.ndarray,
        rng: np.random.Generator,
        sweeps: int | None,
    ) -> None:
        self.model, self.prior, self._network, self._given = model, prior, network, sweeps
        self._chain, self._held = start_sampler(model, prior.theta(start), rng, network), None
        if len(network.unobserved):
            self._held = start_sampler(
                model, prior.theta(start), rng, network, None, network.unobserved
            )
        self._links, self._counts = network.link_count(), model.statistics(network)
        most = max(_DENSER * (self._links + len(network.unobserved)), 20 * model.n)
        self._chain.ceiling = min(self._chain.ceiling, most)
        self.sweep_cost, self.memory, self.stalls = model.sweep_cost(self._links), 1.0, False
        self._at = lru_cache(16)(lambda point: model.at(prior.theta(np.array(point))))

    @property
    def filled(self) -> Network:
        """The observed network, with its unobserved ties as they were last drawn."""
        return self._held.network if self._held else self._network

    @property
    def needed(self) -> int:
        return math.ceil(_MEMORIES * self.memory)

    @property
    def sweeps(self) -> int:
        """Between a change of the coefficients and the first network that is used."""
        return self._given or max(self.needed, min(int(_LEAST_WORK / self.sweep_cost), 100))

    def measure(self, points: np.ndarray) -> None:
        """Sets `memory` to the longest autocorrelation time of the scores at these points.

        A few points on a phase transition, where no length would do, set `stalls` instead.
        """
        length = 0
        while length < _PILOT_MEMORIES * self.memory:
            length = math.ceil(max(1.3 * _PILOT_MEMORIES * self.memory, 2 * length))
            length = max(length, min(int(_PILOT_WORK / self.sweep_cost), 1000))
            runs = [self.scores(point, length, length // 8) for point in points]
            kept = [run - run.mean(axis=0) for run in runs if run is not None]
            if 2 * len(kept) <= len(runs):
                raise SlowMixingError
            times = np.array(list(map(_slowest_time, kept)))
            is_usual = times <= _STALLING * np.median(times)
            self.stalls = len(kept) < len(runs) or times.max() > max(
                _STALLING * np.median(times), _LONGEST_MEMORY / 4
            )
            self.memory = _slowest_time(np.vstack(list(compress(kept, is_usual))))
            if self.memory > _LONGEST_MEMORY:
                raise SlowMixingError

    def scores(self, point: np.ndarray, length: int, burn_in: int) -> np.ndarray | None:
        """Unbiased estimates of the log-likelihood's gradient, a row a sweep. None if the network
        fills up."""
        trace = self._trace(point, burn_in, length)
        if trace is None:
            return None
        observed = self._observed(point, burn_in, length)
        return (
            (observed - trace) * self.model.slopes(self.prior.theta(point)) @ self.prior.to_counts
        )

    def log_ratio(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The exchange algorithm's: the data trade places with a network drawn at `second`."""
        ratios = self.prior.log_density(second) - self.prior.log_density(first)
        for k in np.flatnonzero(np.isfinite(ratios)):
            ratios[k] += self._exchange(first[k], second[k])
        return ratios

    def _exchange(self, first: np.ndarray, second: np.ndarray) -> float:
        drawn = self._trace(second, self.sweeps - 1, 1)
        if drawn is None:
            return -math.inf
        observed = self._observed(first, self.sweeps - 1, 1)
        if not len(self.model.decays):
            return float((observed - drawn)[0] @ self.prior.to_counts @ (second - first))
        (old, before), (new, after) = self._at(tuple(first)), self._at(tuple(second))
        gain = (new.statistics(self.filled) - drawn[0]) @ split_infinite(after)[0]
        loss = (observed[0] - old.statistics(self._chain.network)) @ split_infinite(before)[0]
        return float(gain - loss)

    def _trace(self, point: np.ndarray, burn_in: int, length: int) -> np.ndarray | None:
        chain = self._chain
        if not self._links / 2 - 10 <= chain.link_count <= 1.5 * self._links + 10:
            chain.reset(self.filled)
        chain.set_theta(self.prior.theta(point))
        try:
            chain.sweep(burn_in)
            return chain.trace(length)[:, :-1]
        except TooDenseError:
            return None

    def _observed(self, point: np.ndarray, burn_in: int, length: int) -> np.ndarray:
        if self._held:
            self._held.set_theta(self.prior.theta(point))
            self._held.sweep(burn_in)
            return self._held.trace(length)[:, :-1]
        if len(self.model.decays):
            return self._at(tuple(point))[0].statistics(self._network)[None]
        return self._counts[None]


def _slowest_time(centred: np.ndarray) -> float:
    """Of the columns, and of their combination that changes least from one sweep to the next."""
    scaled = centred / np.maximum(centred.std(axis=0), 1e-9)
    spreads, axes = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    white = scaled @ (axes[:, spreads > 1e-8] / np.sqrt(spreads[spreads > 1e-8]))
    steps = np.diff(white, axis=0)
    slowest = white @ np.linalg.eigh(steps.T @ steps)[1][:, :1]
    return float(autocorrelation_times(np.hstack([scaled, slowest])).max())
