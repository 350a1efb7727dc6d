"""log Z by the three mean-field approximations, on all of a model's node types."""

from functools import cached_property

import numpy as np

from mfergm_cli.meanfield.algorithm1 import Optimum, ascend, best_optimum, random_start
from mfergm_cli.meanfield.corrected import Stationary, corrected_optimum
from mfergm_cli.meanfield.groups import MAX_GROUPS
from mfergm_cli.meanfield.phases import Phase, check_mean_field, stable_phases
from mfergm_cli.model.blocks import blocks_of
from mfergm_cli.model.model import Model
from mfergm_cli.sampling.enumeration import model_theta

_MANY_TYPES = 200  # beyond this an ascent takes a noticeable time, so there are fewer


class MeanFieldConstants:
    """`theta` is on the counts scale. `dense` makes every node its own type."""

    def __init__(self, model: Model, theta: np.ndarray, dense: bool = False) -> None:
        check_mean_field(model)
        self._model, self._theta = model, model_theta(model, theta)
        blocks = blocks_of(model, dense)
        a = blocks.matrix(blocks.design @ self._theta)
        self._problem = (a, blocks.sizes, *model.couplings(self._theta))
        self._type_node = np.arange(model.n) if dense else model.type_node
        self._many = len(blocks.sizes) > _MANY_TYPES

    def printed(self, rng: np.random.Generator, restarts: int | None = None) -> Optimum:
        """Algorithm 1: the printed functional, the best of random starts, each run to its end."""
        restarts = restarts or (2 if self._many else 20)
        starts = (random_start(len(self._type_node), rng) for _ in range(restarts))
        return best_optimum(*self._problem, starts)

    def printed_misses_a_phase(self, printed: Optimum) -> bool:
        """Whether the printed functional goes higher from a start that is not random."""
        if self._many and len(self.phases) == 1:
            return self.phases[0].splits_types
        best = ascend(*self._problem, self.optima[0].mu).value
        return self.phases[0].splits_types or best > printed.value + 1e-8 * self._model.n**2

    @cached_property
    def phases(self) -> list[Phase]:
        return stable_phases(self._model, self._theta)

    @cached_property
    def optima(self) -> list[Optimum]:
        """The leading phases, refined on every type; best first."""
        optima = []
        for phase in self.phases[: 3 if self._many else 20]:
            groups = phase.node_group[self._type_node]
            optima.append(ascend(*self._problem, phase.mu[np.ix_(groups, groups)], exact=True))
        return sorted(optima, key=lambda optimum: -optimum.value)

    def lower_bound(self) -> float:
        """Never above log Z: it is F0, whose every value is a bound."""
        best, n = self.phases[0], self._model.n
        # A phase over merged types rests on averaged log-odds, so its own value proves nothing.
        if best.splits_types and self._model.type_count <= MAX_GROUPS:
            return max(best.psi * n**2, self.optima[0].value)
        return self.optima[0].value

    def corrected(self) -> Stationary | None:
        """The best over the phases; None if the expansion has no maximum near the best one."""
        if self.phases[0].splits_types:
            return None
        found = [corrected_optimum(*self._problem, optimum.mu) for optimum in self.optima]
        best = max(filter(None, found), key=lambda point: point.value, default=None)
        # A value under the bound belongs to a minor phase, or to an expansion that broke down.
        bound = self.lower_bound()
        return best if best and best.value >= bound - 1e-9 * (1 + abs(bound)) else None
