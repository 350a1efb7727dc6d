"""The baseline, and each scenario's change from it with its two kinds of error.

Every figure is a mean over independent replicates, whose spread gives the Monte Carlo error. The
estimate's uncertainty comes by the delta method, since the slope of a mean in theta is a
covariance that the same draws give.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.counterfactual import edits
from mfergm_cli.analysis.counterfactual.expectation import (
    Pilot,
    Sample,
    direct_shift,
    draw_sample,
    observed_tallies,
    run_pilot,
)
from mfergm_cli.analysis.counterfactual.layout import Layout, Unit
from mfergm_cli.analysis.counterfactual.scenarios import Verbs
from mfergm_cli.analysis.counterfactual.setting import Setting, World
from mfergm_cli.estimation.fit import Law
from mfergm_cli.io.cells import some
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.model.network import Network

REPLICATES = 16
LEAST_DRAWS = 25  # in each replicate
_FEW_DRAWS, _MOST_DRAWS, _MOST_CELLS = 100, 2_000, 250_000
_WORK, _MEASURING_WORK = 5e8, 3e5  # nominal nanoseconds: for a model, and to measure one graph
_DIRECT_PAIRS = 2e5  # visited for a unit's direct effect, in each replicate that has one
_ESTIMATES = 100  # drawn, where the delta method will not do
_Z = NormalDist().inv_cdf(0.975)
_BEND = 0.25  # of the interval's half-width
_STEP = 1e-3  # standard errors


@dataclass(frozen=True, eq=False)
class Plan:
    """What the baseline's pilot chains found."""

    pilots: dict[str, Pilot]
    count: int  # of the draws in each replicate
    work: float  # nominal nanoseconds for them all


class Change(NamedTuple):
    """Each array is by level and outcome."""

    baseline: np.ndarray
    change: np.ndarray
    mcse: np.ndarray
    low: np.ndarray
    high: np.ndarray
    direct: np.ndarray
    notes: list[str]
    warnings: list[str]


def make_plan(setting: Setting, simulations: int | None) -> Plan:
    """By default there are more simulations where they are cheap."""
    layout, law, _ = setting.world(setting.data, Verbs())
    pilots = {
        name: run_pilot(
            unit,
            law,
            unit.network if setting.is_observed or unit.network.link_count() else None,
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


class _Sampler:
    def __init__(self, setting: Setting, plan: Plan) -> None:
        self.setting, self.plan, self.base = setting, plan, setting.world(setting.data, Verbs())

    def start(self, name: str, unit: Unit, pilot: Pilot | None) -> Network | None:
        """The observed ties, so that the chain is in their phase."""
        if self.setting.is_observed or unit.network.link_count():
            return unit.network
        return (
            pilot.end
            if pilot
            and pilot.end
            and pilot.end.n == unit.space.n
            and unit.space == self.base.layout.units[name].space
            else None
        )

    def sample(
        self,
        world: World,
        law: Law,
        name: str,
        replicate: int,
        pilot: Pilot | None = None,
        kept: int = 0,
    ) -> tuple[np.ndarray, Sample]:
        """With slopes in the estimate. `pilot` is the scenario's own."""
        unit, usual = world.layout.units[name], self.plan.pilots[name]
        start, rng = self.start(name, unit, usual), self.setting.stream(replicate, f"chain {name}")
        if pilot and (pilot.memory > 2 * usual.memory or pilot.burn_in > 2 * usual.burn_in):
            usual = pilot  # its chain is much the slower, which matters more than shared numbers
        found = draw_sample(unit, law, start, usual, self.plan.count, rng, kept)
        found.slope = found.slope @ world.matrix
        return unit.rows, found


def baseline_sample(setting: Setting, plan: Plan, replicate: int) -> Sample:
    sampler = _Sampler(setting, plan)
    base = sampler.base
    zero = Sample.zero(plan.count, base.layout.shape, len(base.matrix))
    return zero.plus(sampler.sample(base, base.law, name, replicate) for name in base.layout.units)


def _expected(
    layout: Layout, sample: Sample, step: np.ndarray | None = None, theta: np.ndarray | None = None
) -> np.ndarray:
    """The draws' mean outcome, corrected by what is known better of the tallies' mean. That makes
    it exact for a sum with an exact mean. `step` moves the estimate, to first order."""
    mean = sample.mean if step is None else sample.mean + sample.slope @ step
    values = layout.values(np.concatenate([[mean, sample.draws.mean(axis=0)], sample.draws]), theta)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # an outcome may be undefined in every draw
        gap = np.nanmean(values[2:], axis=0) - values[1]
    return values[0] + np.where(abs(gap) > 1e-12 * (abs(values[0]) + abs(values[1])), gap, 0 * gap)


def observe_baseline(
    setting: Setting, plan: Plan, samples: Sequence[Sample]
) -> tuple[np.ndarray, list[str]]:
    """The outcomes in the data, and warnings about the fitted model itself."""
    layout, law, _ = setting.world(setting.data, Verbs())
    cautions = list(_pilot_warnings(plan.pilots, {}))
    tallies = np.zeros(layout.shape)
    for name, unit in layout.units.items() if setting.is_observed else ():
        tallies[unit.rows] += observed_tallies(unit, law, setting.stream(0, f"observed {name}"))
    observed = layout.values(tallies)
    if setting.is_observed and not setting.data.wave:  # the next wave need not be like the last
        draws = np.ma.masked_invalid(
            np.concatenate([layout.values(each.draws) for each in samples])
        )
        expected = np.mean([_expected(layout, each) for each in samples], axis=0)
        gaps = (abs(observed - expected) - 1e-9 * abs(observed)) / np.ma.maximum(
            draws.std(axis=0), 1e-300
        ).filled(np.nan)
        names = [name for outcome in setting.outcomes for name in outcome.names]
        cautions += _misses(names, gaps, observed[0], expected[0], setting)
    return observed, cautions


def _misses(
    names: list[str], gaps: np.ndarray, observed: np.ndarray, expected: np.ndarray, setting: Setting
) -> Iterator[str]:
    attribute, levels = setting.levels
    advice = "Its changes may mislead too. Add terms that capture it."
    for k, name in enumerate(names):
        if gaps[0, k] > 2:
            yield (
                f"the model misses the observed {name} by {min(gaps[0, k], 999):.1f} standard "
                f"deviations: it expects {expected[k]:.4g}, and the data have {observed[k]:.4g}. "
                + advice
            )
        missed = [setting.levels.labels[row] for row in 1 + np.flatnonzero(gaps[1:, k] > 2)]
        if len(missed) > 0.05 * len(levels) + 2 * np.sqrt(0.05 * len(levels)):  # more than chance
            yield (
                f"the model misses the observed {name} by over two standard deviations in "
                f"{attribute} {some(missed)}. {advice}"
            )


def _pilot_warnings(pilots: dict[str, Pilot], usual: dict[str, Pilot]) -> Iterator[str]:
    """What these chains show that the `usual` ones did not."""

    def where(test: str, value: object) -> str | None:
        names = [
            k
            for k, own in pilots.items()
            if getattr(own, test) == value and getattr(usual.get(k), test, None) != value
        ]
        return None if not names else f" in {some(names)}" * any(names)

    for phase in ("denser", "sparser"):
        if usual and (place := where("phase", phase)) is not None:
            yield (
                f"the network tips into a much {phase} phase{place}: the others' responses change "
                "the odds of a tie more than threefold. The fit says little about that phase."
            )
    if (place := where("has_rival", True)) is not None:
        yield (
            f"the model has a second phase{place}, since a chain from the empty or the complete "
            "network stays far from one that starts at the data. The figures are for the latter."
        )
    if (place := where("is_settled", False)) is not None:
        yield f"the chain had not settled{place}, so the errors may be larger than mcse."


class _Comparison(_Sampler):
    def __init__(
        self,
        setting: Setting,
        plan: Plan,
        samples: Sequence[Sample],
        data: NetworkData,
        verbs: Verbs,
    ) -> None:
        super().__init__(setting, plan)
        self.samples, self._data, self._verbs = samples, data, verbs
        self._worlds: dict[int, World] = {}
        self.pilots: dict[str, Pilot] = {}

    def world(self, replicate: int) -> World:
        replicate *= bool(self._verbs.swap)
        if replicate not in self._worlds:
            data = self.setting.swapped(self._data, self._verbs, replicate)
            self._worlds = {k: v for k, v in self._worlds.items() if k == 0}
            self._worlds[replicate] = self.setting.world(data, self._verbs)
        return self._worlds[replicate]

    def changed(self, world: World) -> list[str]:
        """The networks whose law, or whose slopes in the estimate, the scenario changes."""
        ours, theirs = (*world.law, world.matrix), (*self.base.law, self.base.matrix)
        is_same = all(map(np.array_equal, ours, theirs))
        units = world.layout.units
        return [
            k
            for k, unit in self.base.layout.units.items()
            if not (is_same and unit.is_like(units.get(k)))
        ]

    def both(
        self, replicate: int, step: np.ndarray | None = None, kept: int = 0
    ) -> tuple[World, Sample, Sample, dict[str, list[Network]]]:
        """The baseline's sample and the scenario's. With a `step` from the estimate, the changed
        networks are simulated there, and the others are moved there by their slopes."""
        world, base, total = self.world(replicate), self.base, self.samples[replicate % REPLICATES]
        changed, number = self.changed(world), replicate % REPLICATES
        for name in world.layout.units.keys() & changed - self.pilots.keys():
            unit, rng = world.layout.units[name], self.setting.stream(0, f"pilot {name}")
            self.pilots[name] = run_pilot(
                unit, world.law, self.start(name, unit, self.plan.pilots[name]), rng
            )
        is_whole = len(changed) == len(base.layout.units)
        needs_own = not is_whole or kept
        before = {
            k: self.sample(base, base.law, k, number, kept=kept) for k in changed if needs_own
        }
        rest = (
            Sample.zero(self.plan.count, base.layout.shape, len(base.matrix))
            if is_whole
            else total.plus(before.values(), -1)
        )
        law = world.law
        if step is not None:
            rest.mean, law, number = rest.mean + rest.slope @ step, world.law_at(step), replicate
            total = rest.plus(self.sample(base, base.law_at(step), k, number) for k in changed)
        after = rest.plus(
            self.sample(world, law, k, number, self.pilots[k])
            for k in changed
            if k in world.layout.units
        )
        untouched = np.setdiff1d(
            range(base.layout.shape[0]),
            [
                r
                for w in (base, world)
                for k in changed
                if k in w.layout.units
                for r in w.layout.units[k].rows
            ],
        )
        after.draws[:, untouched], after.mean[untouched] = (
            total.draws[:, untouched],
            total.mean[untouched],
        )
        return world, total, after, {k: own.networks for k, (_, own) in before.items()}

    def at(self, replicate: int, step: np.ndarray) -> np.ndarray:
        """The baseline and the change, at another estimate."""
        world, before, after, _ = self.both(replicate, step)
        old, new = (
            _expected(own.layout, sample, None, own.law_at(step).theta[: len(step)])
            for own, sample in ((self.base, before), (world, after))
        )
        return np.array([old, new - old])

    def direct(self, world: World, total: Sample, networks: dict[str, list[Network]]) -> np.ndarray:
        shifted = total.mean.copy()
        for name, drawn in networks.items():
            units = self.base.layout.units[name], world.layout.units[name]
            before, after = direct_shift(units, (self.base.law, world.law), drawn)
            shifted[units[0].rows] -= before
            shifted[units[1].rows] += after
        return world.layout.values(shifted) - self.base.layout.values(total.mean)

    def keeps_nodes(self, world: World) -> bool:
        pairs = zip(self.base.layout.units.items(), world.layout.units.items(), strict=False)
        return len(world.layout.units) == len(self.base.layout.units) and all(
            (one, old.ids, old.space) == (other, new.ids, new.space)
            for (one, old), (other, new) in pairs
        )


def _slopes(world: World, sample: Sample, axes: np.ndarray) -> np.ndarray:
    """Of the outcomes, along each axis of the estimate's uncertainty."""
    found = []
    for step in _STEP * axes.T:
        up, down = (
            world.layout.values(
                sample.mean + sample.slope @ own, world.law_at(own).theta[: len(own)]
            )
            for own in (step, -step)
        )
        found.append((up - down) / (2 * _STEP))
    return np.array(found).reshape(-1, *world.layout.values(sample.mean).shape)


def compare(
    setting: Setting, plan: Plan, samples: Sequence[Sample], data: NetworkData, verbs: Verbs
) -> Change:
    """`data` has the scenario's nodes, before any swap."""
    job = _Comparison(setting, plan, samples, data, verbs)
    base, first, axes = job.base, job.world(0), _axes(setting)
    has_direct = job.keeps_nodes(first) and first.layout.are_tie_sums.any()
    widest = max(unit.model.pairs for unit in base.layout.units.values())
    levels, changes, slopes, directs = [], [], [], []
    for replicate in range(REPLICATES):
        # A large network's direct effect is a sum over so many pairs that a few draws give it.
        kept = int(np.clip(_DIRECT_PAIRS / widest, replicate < 4, 50)) * bool(has_direct)
        world, before, after, networks = job.both(replicate, kept=kept)
        levels.append(_expected(base.layout, before))
        changes.append(_expected(world.layout, after) - levels[-1])
        slopes.append(_slopes(world, after, axes) - _slopes(base, before, axes))
        if kept:
            directs.append(job.direct(world, before, networks))
    baseline, change = np.mean(levels, axis=0), np.mean(changes, axis=0)
    noise = np.std(np.subtract(changes, changes[0]), axis=0, ddof=1)
    noise[noise < 1e-12 * abs(baseline)] = 0
    direct = (
        np.where(first.layout.are_tie_sums, np.mean(directs, axis=0), np.nan)
        if directs
        else np.nan * change
    )
    if all(
        unit.has_independent_ties for own in (base, first) for unit in own.layout.units.values()
    ):
        direct = np.where(np.isnan(direct), np.nan, change)  # nobody responds
    mcse, ends, notes = noise / np.sqrt(REPLICATES), np.full((2, *change.shape), np.nan), []
    if setting.draws is not None:
        rows = np.linspace(0, len(setting.draws) - 1, 2 * _ESTIMATES).astype(int)
        found = np.array([job.at(REPLICATES + k, own) for k, own in enumerate(setting.draws[rows])])
        (baseline, change), mcse = (
            found.mean(axis=0),
            found[:, 1].std(axis=0, ddof=1) / np.sqrt(len(rows)),
        )
        ends = _quantiles(found[:, 1], noise)
    elif setting.covariance is not None:
        slope = np.mean(slopes, axis=0)
        variance = (slope**2 - np.var(slopes, axis=0, ddof=1) / REPLICATES).sum(axis=0).clip(0)
        ends = change + np.multiply.outer([-_Z, _Z], np.sqrt(variance + mcse**2))
        if _bends(job, axes, slope, change, noise):
            steps = _estimates(setting, axes)
            ends = _quantiles(
                np.array([job.at(REPLICATES + k, own)[1] for k, own in enumerate(steps)]), noise
            )
            notes.append(
                "the change is far from linear in the coefficients, so its intervals come from "
                f"{len(steps)} draws of them."
            )
    cautions = [
        *_pilot_warnings(job.pilots, plan.pilots),
        *edits.extrapolations(setting.fitted, first.layout.specification),
    ]
    return Change(baseline, change, mcse, ends[0], ends[1], direct, notes, cautions)


def _axes(setting: Setting) -> np.ndarray:
    """Columns that are each one standard error long, and uncorrelated."""
    if setting.covariance is None or setting.draws is not None:
        return np.empty((len(setting.law.theta), 0))
    errors = np.sqrt(setting.covariance.diagonal())
    scale = np.where(errors > 0, errors, 1)
    sizes, axes = np.linalg.eigh(setting.covariance / np.outer(scale, scale))
    return errors[:, None] * axes[:, sizes > 1e-12] * np.sqrt(sizes[sizes > 1e-12])


def _bends(
    job: _Comparison, axes: np.ndarray, slope: np.ndarray, change: np.ndarray, noise: np.ndarray
) -> bool:
    """Whether simulation at the ends of some outcome's interval belies the straight line."""
    tried: list[np.ndarray] = []
    for k, own in enumerate(slope[:, 0].T):
        if not (length := np.linalg.norm(own)) > 0 or any(
            abs(own @ each) > 0.9 * length for each in tried
        ):
            continue
        tried.append(own / length)
        for end in (-_Z, _Z):
            found = job.at(0, end * axes @ tried[-1])[1][0, k]
            if abs(found - change[0, k] - end * length) > _BEND * _Z * length + 4 * noise[0, k]:
                return True
    return False


def _estimates(setting: Setting, axes: np.ndarray) -> np.ndarray:
    """Normal steps from the estimate, in opposite pairs and with exactly its covariance."""
    half = setting.stream(0, "estimates").standard_normal((_ESTIMATES, axes.shape[1]))
    if axes.shape[1] < _ESTIMATES:
        half = np.linalg.qr(half)[0] * np.sqrt(_ESTIMATES)
    return np.vstack([half, -half]) @ axes.T


def _quantiles(changes: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Each change is one replicate's, so they are first drawn in to take out its noise."""
    centre, variance = changes.mean(axis=0), changes.var(axis=0)
    share = np.divide(noise**2, variance, out=np.zeros(noise.shape), where=variance > 0)
    kept = np.sqrt((1 - share).clip(0) + share.clip(0, 1) / REPLICATES)
    return centre + kept * (np.quantile(changes, [0.025, 0.975], axis=0, method="weibull") - centre)
