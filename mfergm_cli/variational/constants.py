"""log Z by the three mean-field approximations, on all of a model's node types."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.exact.enumeration import model_theta
from mfergm_cli.variational.corrected.stationary import Stationary, solve, surface_of
from mfergm_cli.variational.mean_field.algorithm1 import Optimum, ascend, best_optimum, random_start
from mfergm_cli.variational.mean_field.first_order import Peak, mean_field_of
from mfergm_cli.variational.mean_field.groups import MAX_GROUPS
from mfergm_cli.variational.mean_field.layout import Layout, layouts
from mfergm_cli.variational.mean_field.scope import check_covered
from mfergm_cli.variational.phases.landscape import best_phase
from mfergm_cli.variational.phases.stable import Phase, check_phases, stable_phases

_MANY_TYPES = 200  # beyond this an ascent takes a noticeable time, so there are fewer


class Total(NamedTuple):
    value: float
    converged: bool


class MeanFieldConstants:
    """`theta` is on the counts scale. `dense` makes every node its own type."""

    def __init__(self, model: Ergm, theta: np.ndarray, dense: bool = False) -> None:
        check_phases(model)
        self._model, self._theta = model, model_theta(model, theta)
        self._layout = layout = layouts(model, dense)[0]
        a = layout.matrix(self._theta @ layout.design)
        self._problem = (a, layout.sizes, *model.couplings(self._theta))
        self._type_node = np.arange(model.n) if dense else model.type_node
        self._many = len(layout.sizes) > _MANY_TYPES

    def printed(self, rng: np.random.Generator, restarts: int | None = None) -> Optimum:
        """Algorithm 1: the printed functional, the best of random starts, each run to its end."""
        restarts = restarts or (2 if self._many else 20)
        starts = (random_start(len(self._type_node), rng) for _ in range(restarts))
        return best_optimum(*self._problem, starts)

    def printed_misses_a_phase(self, printed: Optimum | Total) -> bool:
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
        found = [_corrected([self._layout], self._theta, [optimum.mu]) for optimum in self.optima]
        best = max(filter(None, found), key=lambda point: point.value, default=None)
        return _unless_under(best, self.lower_bound())


class SummedConstants:
    """The same for directed networks and for groups, whose phases are sought from a few starts."""

    def __init__(self, model: Ergm, theta: np.ndarray) -> None:
        check_covered(model)
        self._theta, self._layouts = model_theta(model, theta), layouts(model)
        self._squares = int(model.space.sizes @ model.space.sizes)

    def printed(self, rng: np.random.Generator, restarts: int | None = None) -> Total:
        peaks = []
        for layout in self._layouts:
            field = mean_field_of(layout, 0 * self._theta, printed=True)
            count = restarts or (2 if len(layout.sizes) > MAX_GROUPS else 20)
            peaks.append(field.best(self._theta, [field.random(rng) for _ in range(count)]))
        return self._total(peaks)

    def printed_misses_a_phase(self, printed: Optimum | Total) -> bool:
        peaks = [
            mean_field_of(layout, 0 * self._theta, printed=True).best(self._theta, [peak.mu])
            for layout, peak in zip(self._layouts, self._peaks, strict=True)
        ]
        return self._total(peaks).value > printed.value + 1e-8 * self._squares

    def lower_bound(self) -> float:
        return self._total(self._peaks).value

    def corrected(self) -> Stationary | None:
        found = _corrected(self._layouts, self._theta, [peak.mu for peak in self._peaks])
        return _unless_under(found, self.lower_bound())

    @cached_property
    def _peaks(self) -> list[Peak]:
        fields = (mean_field_of(layout, 0 * self._theta) for layout in self._layouts)
        return [best_phase(field, self._theta) for field in fields]

    def _total(self, peaks: list[Peak]) -> Total:
        value = np.dot([each.copies for each in self._layouts], [peak.value for peak in peaks])
        return Total(float(value), all(peak.converged for peak in peaks))


def _corrected(parts: list[Layout], theta: np.ndarray, mus: list[np.ndarray]) -> Stationary | None:
    """The local maximum in mu that lies near `mus`, if there is one."""
    surfaces = [surface_of(layout, 0 * theta, 0 * theta) for layout in parts]
    xs = [surface.log_odds(mu) for surface, mu in zip(surfaces, mus, strict=True)]
    return solve(surfaces, xs, theta, np.empty(0, np.int64), 0 * theta)


def _unless_under(found: Stationary | None, bound: float) -> Stationary | None:
    """A value under the bound belongs to a minor phase, or to an expansion that broke down."""
    return found if found and found.value >= bound - 1e-9 * (1 + abs(bound)) else None
