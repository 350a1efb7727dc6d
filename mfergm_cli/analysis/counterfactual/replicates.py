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
from mfergm_cli.estimation.fit import Law
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.model.network import Network

REPLICATES = 16
LEAST_DRAWS = 25  # in each replicate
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
    layout, law, _ = setting.world(setting.data, Verbs())
    pilots = {
        name: run_pilot(
            unit,
            law,
            _start(setting, unit, None),
            setting.stream(0, f"pilot {name}"),
        )
        for name, unit in layout.units.items()
    }
    work = sum(unit.model.sweep_cost(unit.network.link_count()) for unit in layout.units.values())
    work += _MEASURING_WORK * len(pilots) * (layout.varying > layout.counted)
    most = min(_MOST_DRAWS, _MOST_CELLS // math.prod(layout.shape), _WORK / work / REPLICATES)
    if (
        all(unit.model.independent_dyads for unit in layout.units.values())
        and layout.varying == layout.counted
    ):
        most = min(most, _FEW_DRAWS)  # the means are exact, and draws only correct their ratios
    count = max(LEAST_DRAWS, -(-simulations // REPLICATES) if simulations else int(most))
    return Plan(pilots, count, REPLICATES * count * work)


def _sample(
    setting: Setting,
    plan: Plan,
    world: World,
    law: Law,
    name: str,
    replicate: int,
    pilot: Pilot | None = None,
    kept: int = 0,
) -> Sample:
    """Of one network, with slopes in the estimate. `pilot` is a scenario's own."""
    unit, usual = world.layout.units[name], plan.pilots[name]
    start = _start(setting, unit, usual)
    if pilot and (pilot.memory > 2 * usual.memory or pilot.burn_in > 2 * usual.burn_in):
        usual = pilot  # its chain is much the slower, which matters more than shared numbers
    found = draw_sample(
        unit, law, start, usual, plan.count, setting.stream(replicate, f"chain {name}"), kept
    )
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
    base = setting.world(setting.data, Verbs())
    parts = {k: _sample(setting, plan, base, base.law, k, replicate) for k in base.layout.units}
    total = _summed(Sample.zero(plan.count, base.layout.shape, len(base.matrix)), base, parts)
    return Replicate(
        total, parts if sum(k.draws.size for k in parts.values()) <= _MOST_CELLS else {}
    )


def expected_outcomes(
    layout: Layout, sample: Sample, theta: np.ndarray | None = None
) -> np.ndarray:
    """The draws' mean outcome, corrected by what is known better of the tallies' mean. That makes
    it exact for a sum with an exact mean."""
    mean = sample.mean
    values = layout.values(np.concatenate([[mean, sample.draws.mean(axis=0)], sample.draws]), theta)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an outcome may be undefined in every draw
        gap = np.nanmean(values[2:], axis=0) - values[1]
    return values[0] + np.where(abs(gap) > 1e-12 * (abs(values[0]) + abs(values[1])), gap, 0 * gap)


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
        self.base, self.first = (
            setting.world(setting.data, Verbs()),
            setting.world(self._swapped(0), verbs),
        )
        self.pilots: dict[str, Pilot] = {}

    def _world(self, replicate: int) -> World:
        if replicate and self._verbs.swap:
            return self._setting.world(self._swapped(replicate), self._verbs)
        return self.first

    def _changed(self, world: World) -> list[str]:
        """The networks whose law, or whose slopes in the estimate, the scenario changes."""
        ours, theirs = (*world.law, world.matrix), (*self.base.law, self.base.matrix)
        is_same, units = all(map(np.array_equal, ours, theirs)), world.layout.units
        return [
            k
            for k, unit in self.base.layout.units.items()
            if not (is_same and unit.is_like(units.get(k)))
        ]

    def _pilot(self, world: World, name: str) -> Pilot:
        if name not in self.pilots:
            unit, rng = world.layout.units[name], self._setting.stream(0, f"pilot {name}")
            self.pilots[name] = run_pilot(
                unit, world.law, _start(self._setting, unit, self._plan.pilots[name]), rng
            )
        return self.pilots[name]

    def samples(
        self, replicate: int, step: np.ndarray | None = None, kept: int = 0
    ) -> tuple[World, Sample, Sample, dict[str, Sample]]:
        """The scenario's model, the baseline's sample, the scenario's, and the changed networks'
        under the baseline. With a `step` from the estimate, the changed networks are simulated
        there, and the others are moved there by their slopes."""
        world, base, number = self._world(replicate), self.base, replicate % REPLICATES
        (before, known), changed = self._replicates[number], self._changed(world)
        is_whole = len(changed) == len(base.layout.units)
        parts = {
            k: known[k]
            if known and not kept
            else self._sample(base, base.law, k, number, kept=kept)
            for k in changed
            if kept or not is_whole
        }
        rest = Sample.zero(self._plan.count, base.layout.shape, len(base.matrix))
        rest, law = rest if is_whole else _summed(before, base, parts, -1), world.law
        if step is not None:
            rest.mean, law, old_law = (
                rest.mean + rest.slope @ step,
                world.law_at(step),
                base.law_at(step),
            )
            before = _summed(
                rest, base, {k: self._sample(base, old_law, k, replicate) for k in changed}
            )
        staying = [k for k in changed if k in world.layout.units]
        after = {k: self._sample(world, law, k, replicate, self._pilot(world, k)) for k in staying}
        return world, before, _summed(rest, world, after), parts

    def at(self, replicate: int, step: np.ndarray) -> np.ndarray:
        """The baseline and the change, at another estimate."""
        world, before, after, _ = self.samples(replicate, step)
        old, new = (
            expected_outcomes(own.layout, sample, own.law_at(step).theta[: len(step)])
            for own, sample in ((self.base, before), (world, after))
        )
        return np.array([old, new - old])

    def direct(self, world: World, total: Sample, parts: dict[str, Sample]) -> np.ndarray:
        shifted = total.mean.copy()
        for name, part in parts.items():
            units = self.base.layout.units[name], world.layout.units[name]
            before, after = direct_shift(units, (self.base.law, world.law), part.networks)
            shifted[units[0].rows] -= before
            shifted[units[1].rows] += after
        return world.layout.values(shifted) - self.base.layout.values(total.mean)

    @property
    def keeps_nodes(self) -> bool:
        old, new = (
            [(k, unit.ids, unit.space) for k, unit in own.layout.units.items()]
            for own in (self.base, self.first)
        )
        return old == new
