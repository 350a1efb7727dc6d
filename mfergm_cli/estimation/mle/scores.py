"""Simulated less observed counts: minus the score of the likelihood, draw by draw.

Where ties are unobserved, the observed counts are themselves drawn, by a chain in which only those
ties move (Handcock and Gile 2010). A decay's column is scaled to be the score of the decay.
"""

import math
from functools import partial

import numpy as np

from mfergm_cli import progress
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.decays import NEIGHBOUR_GAP, decay_ranges, single_decays, with_neighbours
from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.mle.importance import Sample
from mfergm_cli.estimation.simulator import Simulator
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.threads import side_by_side

# In nominal nanoseconds: a sweep for which a second chain is worth a core, and the work between
# two reports of progress.
_COSTLY_SWEEP, _REPORT_EVERY = 3e6, 7e8


class Scores:
    """`start` is the network with its unobserved ties filled in."""

    def __init__(
        self, model: Ergm, network: Network, start: Network, face: Face, rng: np.random.Generator
    ) -> None:
        self.model, self.face, self.stage, self._network = model, face, "", network
        self._wide, self._held, rewiring = with_neighbours(model), None, face.rewiring
        self._single, self._ranges = single_decays(model), decay_ranges(model)[:, face.free]
        spare = np.zeros(self._wide.size - model.size)
        law = Law(self._widened(face.fixed), np.append(face.direction, spare))
        if rewiring:
            rewiring = rewiring._replace(direction=np.append(rewiring.direction, spare))
        self.simulators = [Simulator(self._wide, start, law, rng, rewiring)]
        is_one = len(model.space.network_sizes) < 2  # several networks share the cores themselves
        if self.simulators[0].sweep_cost > _COSTLY_SWEEP and is_one and not rewiring:
            self.simulators.append(Simulator(self._wide, start, law, rng))
        if len(network.unobserved):
            self._held = Chain(self._wide, law.theta, rng, start, law.direction, network.unobserved)
        self._observed, self._factors = self._wide.statistics(network), np.ones(model.size)
        self.is_decay = model.is_decay[face.free]

    @property
    def sweeps(self) -> float:
        return sum(each.sweeps for each in self.simulators)

    @property
    def escapes(self) -> int:
        return sum(each.escapes for each in self.simulators)

    @property
    def escaped_to(self) -> str:
        return max(self.simulators, key=lambda each: each.escapes).escaped_to

    def restart(self) -> None:
        for simulator in self.simulators:
            simulator.restart()

    def within_range(self, theta: np.ndarray) -> np.ndarray:
        return theta.clip(*self._ranges)

    def move(self, theta: np.ndarray) -> None:
        full = self._widened(self.face.expand(theta))
        for chain in filter(None, [self._held, *(each.chain for each in self.simulators)]):
            chain.set_theta(full)
        if len(self.model.decays):
            self._observed = self._wide.at(full)[0].statistics(self._network)
            self._factors = self.model.slopes(full)

    def step(self, share: float) -> np.ndarray | None:
        """After that share of a sweep, or None if the chain left the observed phase."""
        counts = self.simulators[0].step(share)
        if counts is None:
            return None
        target = self._held.trace(1)[0, :-1] if self._held else self._observed
        return self._scores(counts - target)

    def draw(self, sweeps: int, burn_in: int = 0) -> Sample | None:
        """None if the observed phase does not hold."""
        each = math.ceil(sweeps / len(self.simulators))
        at_once, pieces = max(2, int(_REPORT_EVERY / self.simulators[0].sweep_cost)), []
        for done in range(0, each, at_once):
            progress.report(f"{self.stage}{int(self.sweeps):,} sweeps")
            count, unused = min(at_once, each - done), burn_in * (done == 0)
            pieces.append(
                side_by_side([partial(one.draw, count, unused) for one in self.simulators])
            )
            if any(piece is None for piece in pieces[-1]):
                return None
        by_chain = [piece for chain in zip(*pieces, strict=True) for piece in chain]
        free, held = np.vstack(by_chain) - self._observed, None  # type: ignore[arg-type]
        if self._held:
            self._held.sweep(burn_in)
            held = self._held.trace(len(free))[:, :-1] - self._observed
        return Sample(
            self._scores(free),
            None if held is None else self._scores(held),
            self._bends(free if held is None else free - held),
        )

    def _widened(self, theta: np.ndarray) -> np.ndarray:
        return np.append(theta, [[0, theta[r]] for r in self._single])

    def _scores(self, gaps: np.ndarray) -> np.ndarray:
        return gaps[..., self.face.free] * self._factors[self.face.free]

    def _bends(self, gaps: np.ndarray) -> np.ndarray | None:
        if not self.is_decay.any():
            return None
        size, bends = self.model.size, np.zeros((len(gaps), self.model.size))
        bends[:, self._single] = (gaps[:, size::2] - gaps[:, size + 1 :: 2]) / NEIGHBOUR_GAP
        return self._scores(bends)
