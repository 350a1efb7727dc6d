"""Where the likelihood itself has no finite maximum, and the fit with independent ties."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.estimation.boundary.extremes import (
    NO_TRIANGLES,
    NO_TWOSTARS,
    Extreme,
    extreme_combination,
    extreme_counts,
)
from mfergm_cli.estimation.boundary.face import Face, Rewiring
from mfergm_cli.estimation.boundary.separation import null_space, spanning_columns, unfrozen
from mfergm_cli.estimation.decays import weighed_by
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.regression.logistic import Regression, regress
from mfergm_cli.estimation.regression.rows import change_rows, dyadic_rows
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.graphs import MAX_BIT_WIDTH
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.rewiring import RewiringChain
from mfergm_cli.variational.mean_field.algorithm1 import compose
from mfergm_cli.variational.mean_field.layout import layouts
from mfergm_cli.variational.mean_field.scope import MAX_TYPES

EXTREME_BLOCKS = "the pairs that set it apart all have a tie, or all have none"
_SURVEY_SWEEPS = 200  # and ten for each column, to see which counts vary on a face


@dataclass(frozen=True, eq=False)
class Baseline:
    counts: np.ndarray
    face: Face
    theta: np.ndarray  # every column; the dependent ones are at rest
    settled: Fit | None  # the maximum likelihood fit, as far as it is known without a search
    independent: Regression
    # Where the network is extreme in a combination of terms: the face that a search can fit.
    extreme: tuple[Extreme, Face] | None = None


def baseline(model: Ergm, network: Network, finite: Collection[int] = ()) -> Baseline:
    """`finite` lists columns that are known to have an estimate, whatever their counts."""
    counts, is_free, null_theta = model.statistics(network), np.isnan(model.fixed), model.null_theta
    if np.isinf(model.fixed[~model.is_dyadic]).any():
        list(change_rows(model, network))  # refuses a network that the offset rules out
    offsets = np.where(model.is_dyadic, null_theta, 0.0)
    independent = regress(
        dyadic_rows(model, network), np.flatnonzero(model.is_dyadic & is_free), offsets
    )
    dyadic = replace(independent.face, reason=EXTREME_BLOCKS, fixed=null_theta)
    theta = dyadic.expand(independent.theta)
    if model.independent_links:
        exact = dyadic.fit(model, independent.theta, independent.covariance, "information")
        return Baseline(counts, dyadic, theta, replace(exact, is_exact=True), independent)
    face, extreme = _with_structure(model, network, counts, dyadic, finite), None
    is_open = len(face.free) and not len(network.unobserved)
    if is_open and (found := extreme_combination(model, network, counts, face)):
        face, extreme = _extreme_face(model, found, face), (found, face)
    if len(face.free):
        return Baseline(counts, face, theta, None, independent)
    nothing = face.fit(model, np.empty(0), np.empty((0, 0)), "")
    simulable = np.array_equal(face.direction, dyadic.direction) and extreme is None
    settled = nothing if simulable else replace(nothing, law=None)
    return Baseline(counts, face, theta, settled, independent, extreme)


def rewirable(model: Ergm, network: Network, base: Baseline, rng: np.random.Generator) -> Face:
    """The extreme face with the columns that still vary on it set free, if a chain can tell."""
    if base.extreme is None or model.space.width > MAX_BIT_WIDTH:
        return base.face
    (_, signs, kept), outer = base.extreme
    if kept is None:
        return base.face
    chain = RewiringChain(model, model.null_theta, rng, network, outer.direction, kept)
    columns = np.array([r for r in outer.free if r not in model.decays], np.int64)
    sample = chain.trace(_SURVEY_SWEEPS + 10 * model.size)[:, columns] - base.counts[columns]
    sample = np.where(abs(sample) > 1e-9 * (1 + abs(base.counts[columns])), sample, 0)
    gram, limits = sample.T @ sample, base.face.limits.copy()
    is_own = ~(abs(null_space(gram)).max(axis=1, initial=0) > 1e-6)
    known = [r for r in columns[is_own] if r not in signs and outer.limits[r] == 0]
    if not known:
        return base.face
    limits[known], free = 0, columns[spanning_columns(gram)]
    return replace(base.face, free=free, limits=limits, rewiring=Rewiring(kept, outer.direction))


def _with_structure(
    model: Ergm, network: Network, counts: np.ndarray, dyadic: Face, finite: Collection[int]
) -> Face:
    dependent = np.flatnonzero(~model.is_dyadic & np.isnan(model.fixed))
    extremes = extreme_counts(model, counts, not len(network.unobserved))
    extremes = {r: limit for r, limit in extremes.items() if r not in finite}
    if not extremes and not dyadic.direction.any():
        return replace(dyadic, free=np.sort(np.concatenate([dyadic.free, dependent])))
    direction, limits, free = dyadic.direction.copy(), dyadic.limits.copy(), list(dyadic.free)
    reasons = [dyadic.reason] if direction.any() else []
    any_free = any(len(unfrozen(chunk, direction).pairs) for chunk in dyadic_rows(model, network))
    closable = _is_closable(model, direction)
    coefficient_of = dict(zip(model.decays.tolist(), weighed_by(model).tolist(), strict=True))
    is_matching = any(limit.lacks == NO_TWOSTARS for limit in extremes.values())
    for r in dependent.tolist():
        sign, lacks = extremes.get(r, (None, ""))
        moot = is_matching and lacks != NO_TWOSTARS
        moot |= r in coefficient_of and coefficient_of[r] not in free
        if moot or not any_free or sign == 0 or (lacks == NO_TRIANGLES and not closable):
            limits[r] = np.nan
        elif sign:
            direction[r], limits[r] = sign, sign * np.inf
            reasons.append(f"the network has {lacks}")
        else:
            free.append(r)
    reason = ", and ".join(dict.fromkeys(reasons))
    return Face(direction, np.array(sorted(free), np.int64), limits, dyadic.fixed, reason)


def _is_closable(model: Ergm, direction: np.ndarray) -> bool:
    """Whether a pair that is still free could be part of a triangle."""
    if model.type_count > MAX_TYPES or not direction.any() or not model.space.is_plain:
        return model.space.width > 2
    layout = layouts(model)[0]
    frozen = layout.frozen(direction)
    possible, is_free = layout.matrix(frozen >= 0), (frozen == 0) & (layout.pairs > 0)
    closable = compose(possible, possible, layout.sizes)[layout.first, layout.second][is_free]
    return bool((closable > 0.5).any())


def _extreme_face(model: Ergm, found: Extreme, face: Face) -> Face:
    """With no free column: a plain chain cannot stay on it."""
    direction = face.direction.copy()
    limits = np.where(np.isinf(face.limits) & ~model.is_dyadic, face.limits, np.nan)
    for r, sign in found.signs.items():
        # A dyadic term's sign is known only if no other boundary pulls on it.
        if np.isnan(model.fixed[r]) and (not model.is_dyadic[r] or face.limits[r] == 0):
            direction[r], limits[r] = sign, sign * np.inf
    if not found.signs:
        direction[face.free] = 1
    limits[~np.isnan(model.fixed)] = 0
    return Face(direction, np.empty(0, np.int64), limits, face.fixed, found.reason, False)
