"""Simulated statistics from the phase that holds the observed network."""

import math
from contextlib import suppress

import numpy as np

from mfergm_cli.estimation.boundary.face import Rewiring
from mfergm_cli.estimation.fit import Law
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.batches import start_sampler
from mfergm_cli.sampling.chain import TooDenseError
from mfergm_cli.sampling.rewiring import RewiringChain
from mfergm_cli.sampling.sampler import Sampler

_PHASE_WIDTH = 1.2  # in the log-odds of the density, beyond six standard deviations
_WIDEST_SPREAD = 5  # times the binomial one; near a critical point one phase is this broad
_SHORTEST_STAY = 50  # sweeps; a phase that is left more often than this does not hold the chain
_LONGEST_BATCH = 64
_FIRST_LOOK = 400_000  # nominal nanoseconds


class Simulator:
    """A chain that starts at the observed network, and returns there if it leaves its phase."""

    def __init__(
        self,
        model: Ergm,
        network: Network,
        law: Law,
        rng: np.random.Generator,
        rewiring: Rewiring | None = None,
    ) -> None:
        self.chain: Sampler
        if rewiring:
            self.chain = RewiringChain(
                model, law.theta, rng, network, rewiring.direction, rewiring.kept
            )
        else:
            self.chain = start_sampler(model, law.theta, rng, network, law.direction)
        self.sweeps, self.escapes = 0.0, 0
        self.escaped_to = ""
        self.breadth = 1.0  # the most that the ties have varied, in binomial standard deviations
        self._network, self._links = network, network.link_count()
        self._binomial = math.sqrt(self._links * (1 - self._links / model.pairs) + 1)
        self._ceiling = self.chain.ceiling
        self._set_window(self._binomial)
        self.sweep_cost = model.sweep_cost(self._links)

    def _set_window(self, spread: float) -> None:
        """The numbers of ties that belong to the observed phase, given their standard deviation."""
        pairs, noise, self._spread = self.chain.model.pairs, 6 * spread, spread
        odds = (self._links + 0.5) / (pairs - self._links + 0.5)
        self._fewest, self._most = (
            pairs / (1 + math.exp(-side * _PHASE_WIDTH) / odds) + side * noise for side in (-1, 1)
        )
        self.chain.ceiling = min(self._ceiling, self._most)

    def _widen(self, spread: float) -> None:
        """By at most a tenth of the pairs, which leaves out the other phase of a small network."""
        self.breadth = max(self.breadth, spread / self._binomial)
        spread = min(spread, _WIDEST_SPREAD * self._binomial, self.chain.model.pairs / 60)
        if spread > self._spread:
            self._set_window(spread)

    def restart(self) -> None:
        self.chain.reset(self._network)

    def step(self, share: float) -> np.ndarray | None:
        """The statistics after that share of a sweep, or None if the chain left."""
        row = self._trace(1)[0] if share == 1 else self._part(share)
        self.sweeps += share
        if self._fewest <= row[-1] <= self._most:
            return row[:-1]
        self._return(row[-1])
        return None

    def draw(self, sweeps: int, burn_in: int = 0) -> np.ndarray | None:
        """Statistics after each of `sweeps` sweeps, or None if the phase does not hold."""
        pieces: list[np.ndarray] = []
        wanted, started, escapes = sweeps, self.sweeps, 0
        while wanted > 0:
            stay = self._stay(wanted + burn_in)
            pieces.append(stay[burn_in:, :-1])
            if len(stay) < wanted + burn_in:
                escapes, burn_in = escapes + 1, max(burn_in, 5)
                allowed = 2 + (sweeps - wanted + len(stay)) / _SHORTEST_STAY
                if escapes > allowed:
                    return None
            wanted -= len(pieces[-1])
            if self.sweeps - started > 20 * (sweeps + burn_in):
                return None
        return np.vstack(pieces)

    def _part(self, share: float) -> np.ndarray:
        with suppress(TooDenseError):
            self.chain.update(int(share * self.chain.model.pairs))
        return self.chain.statistics()

    def _trace(self, sweeps: int) -> np.ndarray:
        try:
            return self.chain.trace(sweeps)
        except TooDenseError:  # a dense graph is slow to sweep, so the chain has not gone on
            return np.full((1, self.chain.model.size + 1), self._most + 1)

    def _stay(self, sweeps: int) -> np.ndarray:
        """The trace of up to `sweeps` sweeps, without the slide that ends in an escape."""
        pieces: list[np.ndarray] = []
        # A full graph is slow to sweep, so a new chain is looked at often.
        done, batch = 0, min(_LONGEST_BATCH, 1 + int(_FIRST_LOOK / self.sweep_cost))
        while done < sweeps:
            pieces.append(self._trace(min(batch, sweeps - done)))
            done, batch = done + len(pieces[-1]), min(2 * batch, _LONGEST_BATCH)
            self.sweeps += len(pieces[-1])
            if self._is_outside(pieces[-1][:, -1]).any():
                trace = np.vstack(pieces)
                links = trace[: np.argmax(self._is_outside(trace[:, -1])) + 1, -1]
                self._return(links[-1])
                middle = np.median(links)
                at_home = np.flatnonzero((links[:-1] - middle) * (links[-1] - middle) < 0)
                return trace[: at_home[-1] + 1 if len(at_home) else 0]
            if len(pieces[-1]) >= _SHORTEST_STAY:
                self._widen(pieces[-1][:, -1].std())
        return np.vstack(pieces)

    def _is_outside(self, links: np.ndarray) -> np.ndarray:
        return (links < self._fewest) | (links > self._most)

    def _return(self, links: float) -> None:
        self.escapes += 1
        self.escaped_to = "denser" if links > self._links else "sparser"
        self.restart()
