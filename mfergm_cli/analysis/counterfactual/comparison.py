"""Each scenario's change from the baseline, with its two kinds of error.

Every figure is a mean over independent replicates, whose spread gives the Monte Carlo error. The
estimate's uncertainty comes by the delta method, since the slope of a mean in theta is a
covariance that the same draws give.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.counterfactual import edits
from mfergm_cli.analysis.counterfactual.cautions import pilot_warnings
from mfergm_cli.analysis.counterfactual.expectation import (
    Sample,
)
from mfergm_cli.analysis.counterfactual.replicates import (
    REPLICATES,
    Pairing,
    Plan,
    Replicate,
    expected_outcomes,
)
from mfergm_cli.analysis.counterfactual.scenarios import Verbs
from mfergm_cli.analysis.counterfactual.setting import Setting, World
from mfergm_cli.io.network_data import NetworkData

_DIRECT_PAIRS = 2e5  # visited for a unit's direct effect, in each replicate that has one
_ESTIMATES = 100  # drawn, where the delta method will not do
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
    setting: Setting, plan: Plan, replicates: Sequence[Replicate], data: NetworkData, verbs: Verbs
) -> Change:
    """`data` has the scenario's nodes, before any swap."""
    job = Pairing(setting, plan, replicates, data, verbs)
    base, first, axes = job.base, job.first, _axes(setting)
    has_direct = job.keeps_nodes and first.layout.are_tie_sums.any()
    widest = max(unit.model.pairs for unit in base.layout.units.values())
    levels, changes, slopes, directs = [], [], [], []
    for replicate in range(REPLICATES):
        # A large network's direct effect is a sum over so many pairs that a few draws give it.
        kept = int(np.clip(_DIRECT_PAIRS / widest, replicate < 4, 50)) * bool(has_direct)
        world, before, after, parts = job.samples(replicate, kept=kept)
        levels.append(expected_outcomes(base.layout, before))
        changes.append(expected_outcomes(world.layout, after) - levels[-1])
        slopes.append(_slopes(world, after, axes) - _slopes(base, before, axes))
        if kept:
            directs.append(job.direct(world, before, parts))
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
    is_rounding = abs(change) < 1e-12 * abs(
        baseline
    )  # as in a level that the scenario leaves alone
    change[is_rounding], direct[is_rounding & (abs(direct) < 1e-12 * abs(baseline))] = 0, 0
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
        variance[is_rounding & (variance < (1e-7 * baseline) ** 2)] = 0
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
        *pilot_warnings(job.pilots, plan.pilots),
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
