"""Each scenario's change from the baseline, with its two kinds of error.

Every figure is a mean over independent replicates, whose spread gives the Monte Carlo error. The
estimate's uncertainty comes by the delta method, since the slope of a mean in theta is a
covariance that the same draws give.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.counterfactual.cautions import pilot_warnings
from mfergm_cli.analysis.counterfactual.checks import carried_attributes, extrapolations
from mfergm_cli.analysis.counterfactual.expectation import Sample
from mfergm_cli.analysis.counterfactual.replicates import (
    REPLICATES,
    Pairing,
    Plan,
    Replicate,
    difference,
    expected_outcomes,
)
from mfergm_cli.analysis.counterfactual.scenarios import Verbs
from mfergm_cli.analysis.counterfactual.setting import Setting, World
from mfergm_cli.io.network_data import NetworkData

_DIRECT_PAIRS = 2e5  # visited for a unit's direct effect, in each replicate that has one
ESTIMATES = 200  # drawn from a posterior, or where the delta method will not do
_Z = NormalDist().inv_cdf(0.975)
_BEND = 0.25  # of the interval's half-width
_STEP = 1e-3  # standard errors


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


def _slopes(world: World, sample: Sample, axes: np.ndarray) -> np.ndarray:
    """Of the outcomes, along each axis of the estimate's uncertainty."""

    def at(step: np.ndarray) -> np.ndarray:
        return world.layout.values(sample.mean + sample.slope @ step, world.theta_at(step))

    found = [difference(at(step), at(-step)) / (2 * _STEP) for step in _STEP * axes.T]
    return np.reshape(found, (-1, *world.layout.values(sample.mean).shape))


def delta_variance(slope: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """The squared length of a simulated slope, whose entries have the variances `noise`.

    Noise lengthens it. Taking off all that is expected would often leave too little, and intervals
    would undercover, so one standard deviation of that amount is left in.
    """
    margin = np.sqrt(2 * (noise**2).sum(axis=0))
    return ((slope**2 - noise).sum(axis=0) + margin).clip(0)


def compare(
    setting: Setting, plan: Plan, replicates: Sequence[Replicate], data: NetworkData, verbs: Verbs
) -> Change:
    """`data` has the scenario's nodes, before any swap."""
    job, axes = Pairing(setting, plan, replicates, data, verbs), _axes(setting)
    levels, changes, slopes, notes = [], [], [], []
    for replicate in range(REPLICATES):
        world, before, after = job.samples(replicate)
        levels.append(expected_outcomes(job.base.layout, before))
        changes.append(difference(expected_outcomes(world.layout, after), levels[-1]))
        slopes.append(_slopes(world, after, axes) - _slopes(job.base, before, axes))
    baseline, change = np.mean(levels, axis=0), np.mean(changes, axis=0)
    noise = np.std(np.subtract(changes, changes[0]), axis=0, ddof=1)
    noise[noise < 1e-12 * abs(baseline)] = 0
    mcse, ends = noise / np.sqrt(REPLICATES), np.full((2, *change.shape), np.nan)
    if setting.draws is not None:
        baseline, change, mcse, ends = _over_estimates(job, setting.draws)
    elif setting.covariance is not None:
        slope, slope_noise = np.mean(slopes, axis=0), np.var(slopes, axis=0, ddof=1) / REPLICATES
        variance = delta_variance(slope, slope_noise)
        # Where no draw changed, the slopes differ only by their noise, or by rounding.
        is_left_alone = ~np.any(changes, axis=0) & (
            variance <= 25 * slope_noise.sum(axis=0) + (1e-7 * baseline) ** 2
        )
        variance[is_left_alone], slope[:, is_left_alone] = 0, 0
        ends = change + np.multiply.outer([-_Z, _Z], np.sqrt(variance + mcse**2))
        if _bends(job, axes, slope, change, noise):
            *_, ends = _over_estimates(job, _estimates(setting, axes))
            notes.append(
                "the change is far from linear in the coefficients, so its intervals come from "
                f"{ESTIMATES} draws of them."
            )
    cautions = [
        *pilot_warnings(job.pilots, plan.pilots),
        *carried_attributes(setting.fitted, job.first.layout.specification),
        *extrapolations(setting.fitted, job.first.layout.specification),
    ]
    return Change(baseline, change, mcse, ends[0], ends[1], _direct(job, change), notes, cautions)


def _direct(job: Pairing, change: np.ndarray) -> np.ndarray:
    is_defined = job.first.layout.are_tie_sums & job.keeps_nodes
    units = [*job.base.layout.units.values(), *job.first.layout.units.values()]
    if not is_defined.any() or all(unit.has_independent_ties for unit in units):  # none responds
        return np.where(is_defined, change, np.nan)
    # A large network's direct effect is a sum over so many pairs that a few draws give it.
    kept = min(int(_DIRECT_PAIRS / max(1, *(unit.space.pairs for unit in units))), 50)
    is_exact = all(unit.is_independent for unit in units)
    found = [
        job.direct(k, max(kept, 1)) for k in range(1 if is_exact else REPLICATES if kept else 4)
    ]
    return np.where(is_defined, np.mean(found, axis=0), np.nan)


def _over_estimates(job: Pairing, steps: np.ndarray) -> tuple[np.ndarray, ...]:
    """The mean baseline, the mean change with its error, and the change's interval."""
    found = [job.at(REPLICATES + k, step, is_brief=True) for k, step in enumerate(steps)]
    levels, changes = np.stack(found, axis=1)
    repeats = [job.at(k, 0 * steps[0], is_brief=True)[1] for k in range(2 * REPLICATES)]
    ends = _quantiles(changes, np.std(repeats, axis=0, ddof=1))
    mcse = changes.std(axis=0, ddof=1) / np.sqrt(len(steps))
    return levels.mean(axis=0), changes.mean(axis=0), mcse, ends


def _axes(setting: Setting) -> np.ndarray:
    """Columns that are each one standard error long, and uncorrelated."""
    if setting.covariance is None or setting.draws is not None:
        return np.empty((len(setting.law.theta), 0))
    errors = np.sqrt(setting.covariance.diagonal())
    scale = np.where(errors > 0, errors, 1)
    sizes, axes = np.linalg.eigh(setting.covariance / np.outer(scale, scale))
    return errors[:, None] * axes[:, sizes > 1e-12] * np.sqrt(sizes[sizes > 1e-12])


def _bends(
    job: Pairing, axes: np.ndarray, slope: np.ndarray, change: np.ndarray, noise: np.ndarray
) -> bool:
    """Whether simulation at the ends of some outcome's interval belies the straight line. Beyond
    the first, an interval is tried only if a bend in it would stand out from the noise."""
    tried: list[np.ndarray] = []
    for k, own in enumerate(slope[:, 0].T):
        length = float(np.linalg.norm(own))
        is_repeat = any(abs(own @ each) > 0.9 * length for each in tried)
        if not length > 0 or is_repeat or (tried and _Z * length < 4 * noise[0, k]):
            continue
        tried.append(own / length)
        for end in (-_Z, _Z):
            found = job.at(0, end * axes @ tried[-1])[1][0, k]
            if abs(found - change[0, k] - end * length) > _BEND * _Z * length + 4 * noise[0, k]:
                return True
    return False


def _estimates(setting: Setting, axes: np.ndarray) -> np.ndarray:
    """Normal steps from the estimate, in opposite pairs and with exactly its covariance."""
    count = ESTIMATES // 2
    half = setting.stream(0, "estimates").standard_normal((count, axes.shape[1]))
    if axes.shape[1] < count:
        half = np.linalg.qr(half)[0] * np.sqrt(count)
    return np.vstack([half, -half]) @ axes.T


def _quantiles(changes: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Each change is one replicate's, so they are first drawn in to take out its noise."""
    centre, variance = changes.mean(axis=0), changes.var(axis=0)
    share = np.divide(noise**2, variance, out=np.zeros(noise.shape), where=variance > 0)
    kept = np.sqrt((1 - share).clip(0) + share.clip(0, 1) / REPLICATES)
    return centre + kept * (np.quantile(changes, [0.025, 0.975], axis=0, method="weibull") - centre)
