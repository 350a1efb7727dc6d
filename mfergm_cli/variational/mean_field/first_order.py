"""F0 alone, the plain mean field, for one layout of either kind."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.variational.corrected.directed_expansion import first_order
from mfergm_cli.variational.corrected.dyad_surface import (
    DyadSurface,
    slots_of,
    state_probabilities,
    states_of,
)
from mfergm_cli.variational.mean_field.algorithm1 import (
    CONVERGED,
    MAX_SWEEPS,
    Optimum,
    ascend,
    best_optimum,
    random_start,
)
from mfergm_cli.variational.mean_field.layout import DIRECTED, Layout

_ROUNDING = 4e-15
_MAX_DIRECTED_SWEEPS = 2_000


class Peak(NamedTuple):
    mu: np.ndarray  # as a surface's points have it
    value: float
    expected: np.ndarray  # the value's slope in each coefficient
    density: float
    converged: bool


class Links:
    """Algorithm 1. `printed` picks the paper's functional, and not the true lower bound."""

    def __init__(self, layout: Layout, direction: np.ndarray, printed: bool) -> None:
        self.layout, self._printed, self._pairs = layout, printed, layout.pairs.sum()
        frozen = layout.frozen(direction)
        self._limits = np.where(frozen == 0, 0, np.copysign(np.inf, frozen))
        self._certain = layout.design @ (layout.pairs * (frozen > 0))

    def random(self, rng: np.random.Generator) -> np.ndarray:
        return random_start(len(self.layout.sizes), rng)

    def uniform(self, density: float) -> np.ndarray:
        return np.full((len(self.layout.sizes),) * 2, density)

    def independent(self, theta: np.ndarray) -> np.ndarray:
        return self.layout.matrix((1 + np.tanh(theta @ self.layout.design / 2)) / 2)

    def climb(
        self,
        theta: np.ndarray,
        starts: Sequence[np.ndarray],
        tolerance: float = CONVERGED,
        max_sweeps: int = MAX_SWEEPS,
    ) -> list[Peak]:
        problem, exact = self._problem(theta), not self._printed
        return [
            self._peak(
                theta,
                ascend(*problem, start, exact=exact, tolerance=tolerance, max_sweeps=max_sweeps),
            )
            for start in starts
        ]

    def best(
        self, theta: np.ndarray, starts: Sequence[np.ndarray], tolerance: float = CONVERGED
    ) -> Peak:
        problem, exact = self._problem(theta), not self._printed
        return self._peak(theta, best_optimum(*problem, starts, exact=exact, tolerance=tolerance))

    def _problem(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, float, float]:
        layout, (b, c) = self.layout, (self.layout.loading @ theta).tolist()
        return layout.matrix(theta @ layout.design + self._limits), layout.sizes, b, c

    def _peak(self, theta: np.ndarray, found: Optimum) -> Peak:
        layout = self.layout
        links = layout.pairs * found.mu[layout.first, layout.second]
        expected = layout.design @ links + (found.twostars, found.triangles) @ layout.loading
        value, density = found.value + theta @ self._certain, links.sum() / self._pairs
        return Peak(found.mu, value, expected, density, found.converged)


class Dyads:
    """The same ascent over independent dyads, in which reciprocity is exact."""

    def __init__(self, layout: Layout, direction: np.ndarray) -> None:
        self.layout = layout
        self._surface = DyadSurface(layout, direction, np.zeros(len(DIRECTED)))

    def random(self, rng: np.random.Generator) -> np.ndarray:
        ties = rng.random((len(self.layout.sizes),) * 2)
        return np.array([ties, ties * ties.T])

    def uniform(self, density: float) -> np.ndarray:
        return np.multiply.outer([density, density**2], np.ones((len(self.layout.sizes),) * 2))

    def independent(self, theta: np.ndarray) -> np.ndarray:
        states = state_probabilities(theta @ self._surface.design, self._surface.allowed)
        return np.array(self._surface.matrices(slots_of(states)))

    def climb(
        self,
        theta: np.ndarray,
        starts: Sequence[np.ndarray],
        tolerance: float = CONVERGED,
        max_sweeps: int = MAX_SWEEPS,
    ) -> list[Peak]:
        """All the starts at once. A step that gains too little of its promise is halved."""
        surface, least = self._surface, tolerance * self.layout.sizes.sum() ** 2
        states = states_of(np.array([surface.slots(*start) for start in starts]))
        states = np.where(surface.allowed, states + 1e-300, 0)
        states /= states.sum(axis=1, keepdims=True)
        value, counts, target, promised = self._evaluate(theta, states)
        step, done = np.ones(len(starts)), np.zeros(len(starts), bool)
        for _ in range(min(max_sweeps, _MAX_DIRECTED_SWEEPS)):
            check_deadline()
            trial = states + step[:, None, None] * (target - states)
            outcome = self._evaluate(theta, trial)
            gain = outcome[0] - value
            rounding = _ROUNDING * (abs(counts) @ abs(theta) + surface.pairs.sum())
            good = (gain >= 0.25 * step * promised - rounding) | (promised <= rounding)
            done |= good & (np.maximum(gain, promised) <= np.maximum(least, rounding))
            step[~good] /= 2
            held = states, value, counts, target, promised
            for old, new in zip(held, (trial, *outcome), strict=True):
                old[good] = new[good]
            if done.all():
                break
        mu, pairs = np.stack(surface.matrices(slots_of(states)), axis=1), self._dyads
        density = ((states[:, 1] + states[:, 2]) / 2 + states[:, 3]) @ pairs / pairs.sum()
        return list(map(Peak, mu, value.tolist(), counts, density.tolist(), done.tolist()))

    def best(
        self, theta: np.ndarray, starts: Sequence[np.ndarray], tolerance: float = CONVERGED
    ) -> Peak:
        return max(self.climb(theta, starts, tolerance), key=lambda peak: peak.value)

    @property
    def _dyads(self) -> np.ndarray:
        return self._surface.pairs[: len(self._surface.first)]

    def _evaluate(self, theta: np.ndarray, states: np.ndarray) -> tuple[np.ndarray, ...]:
        """The value, the counts, the updated states, and the gain that the update promises."""
        surface, p, loading = self._surface, slots_of(states), self.layout.loading
        field, structures = first_order(surface.matrices(p)[0], surface.sizes, loading @ theta)
        counts = p * surface.pairs @ surface.design.T + structures @ loading
        x = theta @ surface.design + surface.slots(field, 0 * field)
        target, logs = state_probabilities(x, surface.allowed), np.log(states + 1e-300)
        value = counts @ theta - (states * logs).sum(axis=1) @ self._dyads
        promised = (states * (logs - np.log(target + 1e-300))).sum(axis=1) @ self._dyads
        return value, counts, target, promised


def mean_field_of(layout: Layout, direction: np.ndarray, printed: bool = False) -> Links | Dyads:
    """The paper prints no functional for a directed network, so there it is the lower bound."""
    return Dyads(layout, direction) if layout.directed else Links(layout, direction, printed)
