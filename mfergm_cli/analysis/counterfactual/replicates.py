"""Independent replicates of the baseline, and of a scenario on the same random numbers."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.counterfactual.expectation import (
    Pilot,
    Sample,
    direct_shift,
    draw_sample,
    run_pilot,
)
from mfergm_cli.analysis.counterfactual.layout import Layout, Unit
from mfergm_cli.analysis.counterfactual.scenarios import Verbs
from mfergm_cli.analysis.counterfactual.setting import Setting, World
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.model.network import Network

REPLICATES = 16
LEAST_DRAWS = 25  # in each replicate
_ROUNDING = 1e-11
_FEW_DRAWS, _MOST_DRAWS, _MOST_CELLS = 100, 2_000, 250_000
_WORK, _MEASURING_WORK = 5e8, 3e5  # nominal nanoseconds: for a model, and to measure one graph


@dataclass(frozen=True, eq=False)
class Plan:
    """What the baseline's pilot chains found."""

    pilots: dict[str, Pilot]
    count: int  # of the draws in each replicate
    work: float  # nominal nanoseconds for them all


class Replicate(NamedTuple):
    total: Sample
    parts: dict[str, Sample]  # by network, unless they would take too much room


def make_plan(setting: Setting, simulations: int | None) -> Plan:
    """By default there are more simulations where they are cheap."""
    layout, law, _ = setting.base()
    pilots = {
        name: run_pilot(unit, law, _start(setting, unit, None), setting.stream(0, f"pilot {name}"))
        for name, unit in layout.units.items()
    }
    work = sum(unit.model.sweep_cost(unit.network.link_count()) for unit in layout.units.values())
    work += _MEASURING_WORK * len(pilots) * layout.is_measured
    most = min(_MOST_DRAWS, _MOST_CELLS // math.prod(layout.shape), _WORK / work / REPLICATES)
    if not layout.is_measured and all(k.model.independent_dyads for k in layout.units.values()):
        most = min(most, _FEW_DRAWS)  # the means are exact, and draws only correct their ratios
    count = max(LEAST_DRAWS, -(-simulations // REPLICATES) if simulations else int(most))
    return Plan(pilots, count, REPLICATES * count * work)


def _sample(
    setting: Setting,
    plan: Plan,
    world: World,
    name: str,
    replicate: int,
    pilot: Pilot | None = None,
    kept: int = 0,
    count: int | None = None,
) -> Sample:
    """Of one network, with slopes in the estimate. `pilot` is a scenario's own."""
    unit, usual = world.layout.units[name], plan.pilots[name]
    start = _start(setting, unit, usual)
    if pilot and (pilot.memory > 2 * usual.memory or pilot.burn_in > 2 * usual.burn_in):
        usual = pilot  # its chain is much the slower, which matters more than shared numbers
    rng = setting.stream(replicate, f"chain {name}")
    found = draw_sample(unit, world.law, start, usual, count or plan.count, rng, kept)
    found.slope = found.slope @ world.matrix
    return found


def _start(setting: Setting, unit: Unit, pilot: Pilot | None) -> Network | None:
    """The observed ties, so that the chain is in their phase; or else the baseline's."""
    if setting.is_observed or unit.network.link_count():
        return unit.network
    end = pilot and pilot.end
    return (
        end if end and end.n == unit.space.n and unit.space.allows(*end.edges().T).all() else None
    )


def _summed(total: Sample, world: World, parts: dict[str, Sample], sign: int = 1) -> Sample:
    return total.plus(((world.layout.units[k].rows, own) for k, own in parts.items()), sign)


def baseline_replicate(setting: Setting, plan: Plan, replicate: int) -> Replicate:
    base = setting.base()
    parts = {k: _sample(setting, plan, base, k, replicate) for k in base.layout.units}
    total = _summed(Sample.zero(plan.count, base.layout.shape, len(base.matrix)), base, parts)
    return Replicate(
        total, parts if sum(k.draws.size for k in parts.values()) <= _MOST_CELLS else {}
    )


def expected_outcomes(layout: Layout, sample: Sample) -> np.ndarray:
    """The draws' mean outcome, corrected by what is known better of the tallies' mean. That makes
    it exact for a sum with an exact mean."""
    means = [sample.mean, sample.draws.mean(axis=0)]
    values = layout.values(np.concatenate([means, sample.draws]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an outcome may be undefined in every draw
        return values[0] + difference(np.nanmean(values[2:], axis=0), values[1])


def difference(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """It is exactly 0 where the two differ by rounding alone."""
    return np.where(abs(new - old) <= _ROUNDING * abs(old), 0.0, new - old)


class Pairing:
    """A scenario beside the baseline. Only the networks that it changes are simulated again."""

    def __init__(
        self,
        setting: Setting,
        plan: Plan,
        replicates: Sequence[Replicate],
        data: NetworkData,
        verbs: Verbs,
    ) -> None:
        self._setting, self._plan, self._replicates, self._verbs = setting, plan, replicates, verbs
        self._swapped, self._sample = setting.swapping(data, verbs), partial(_sample, setting, plan)
        self.base, self.first = setting.base(), setting.world(self._swapped(0), verbs)
        self.pilots: dict[str, Pilot] = {}

    def _prepared(self, replicate: int) -> tuple[World, list[str]]:
        """The scenario's model, and the networks whose law or slopes it changes. Each of those
        then has its pilot."""
        setting, world = self._setting, self.first
        if replicate and self._verbs.swap:
            world = setting.world(self._swapped(replicate), self._verbs)
        ours, theirs = (*world.law, world.matrix), (*self.base.law, self.base.matrix)
        is_same, units = all(map(np.array_equal, ours, theirs)), world.layout.units
        changed = [
            name
            for name, unit in self.base.layout.units.items()
            if not (is_same and unit.is_like(units.get(name)))
        ]
        for name in changed:
            if name in units and name not in self.pilots:
                usual, rng = self._plan.pilots[name], setting.stream(0, f"pilot {name}")
                start = _start(setting, units[name], usual)
                self.pilots[name] = run_pilot(units[name], world.law, start, rng, usual)
        return world, changed

    def _after(self, world: World, rest: Sample, changed: list[str], replicate: int) -> Sample:
        """With as many draws as `rest` has."""
        count = len(rest.draws)
        staying = [k for k in changed if k in world.layout.units]
        parts = {k: self._sample(world, k, replicate, self.pilots[k], count=count) for k in staying}
        return _summed(rest, world, parts)

    def _unchanged(self, replicate: int, changed: list[str]) -> Sample:
        """The baseline's sample without these networks."""
        total, known = self._replicates[replicate]
        if len(changed) == len(self.base.layout.units):
            return Sample.zero(self._plan.count, self.base.layout.shape, len(self.base.matrix))
        parts = {k: known.get(k) or self._sample(self.base, k, replicate) for k in changed}
        return _summed(total, self.base, parts, -1)

    def samples(self, replicate: int) -> tuple[World, Sample, Sample]:
        """The scenario's model, the baseline's sample, and the scenario's."""
        world, changed = self._prepared(replicate)
        after = self._after(world, self._unchanged(replicate, changed), changed, replicate)
        return world, self._replicates[replicate].total, after

    def at(self, replicate: int, step: np.ndarray, is_brief: bool = False) -> np.ndarray:
        """The baseline and the change, at another estimate. A brief replicate is one of many."""
        count = max(LEAST_DRAWS, self._plan.count // REPLICATES) if is_brief else self._plan.count
        world, changed = self._prepared(replicate)
        base, world = self.base.at(step), world.at(step)
        # The other networks move along their slopes; but not if this baseline is to be reported,
        # or if their statistics depend on a decay.
        is_afresh = self._setting.draws is not None or self._setting.fitted.model.curved
        simulated = list(base.layout.units) if is_afresh else changed
        parts = {k: self._sample(base, k, replicate, count=count) for k in simulated}
        rest = self._unchanged(replicate % REPLICATES, simulated)
        rest = Sample(rest.draws[:count], rest.mean + rest.slope @ step, rest.slope)
        rest = _summed(rest, base, {k: own for k, own in parts.items() if k not in changed})
        old = expected_outcomes(base.layout, _summed(rest, base, {k: parts[k] for k in changed}))
        new = expected_outcomes(world.layout, self._after(world, rest, changed, replicate))
        return np.array([old, difference(new, old)])

    def direct(self, replicate: int, kept: int) -> np.ndarray:
        """From about `kept` of the baseline's draws."""
        (world, changed), base = self._prepared(replicate), self.base
        mean = self._replicates[replicate].total.mean
        shifted = mean.copy()
        for name in changed:
            units = base.layout.units[name], world.layout.units[name]
            draws = partial(self._sample, base, name, replicate, kept=kept)
            before, after = direct_shift(units, (base.law, world.law), draws)
            shifted[units[0].rows] -= before
            shifted[units[1].rows] += after
        return difference(world.layout.values(shifted), base.layout.values(mean))

    @property
    def keeps_nodes(self) -> bool:
        old, new = (
            [(k, unit.ids, unit.space) for k, unit in own.layout.units.items()]
            for own in (self.base, self.first)
        )
        return old == new
