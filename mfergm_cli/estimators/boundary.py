"""Where the likelihood itself has no finite maximum, and the fit with independent links."""

from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.estimators.face import Face, absent_structure
from mfergm_cli.estimators.fit import Fit
from mfergm_cli.estimators.logistic import regress
from mfergm_cli.estimators.rows import dyadic_rows
from mfergm_cli.meanfield.algorithm1 import compose
from mfergm_cli.model import columns
from mfergm_cli.model.blocks import MAX_TYPES, Blocks, blocks_of
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network

_EXTREME_BLOCKS = "the pairs that set it apart are all linked, or all unlinked"


@dataclass(frozen=True, eq=False)
class Baseline:
    counts: np.ndarray
    face: Face
    theta: np.ndarray  # every column; the structural ones are zero
    settled: Fit | None  # the maximum likelihood fit, when it needs no search


def baseline(model: Model, network: Network) -> Baseline:
    counts = model.statistics(network)
    independent = regress(dyadic_rows(model, network), model.dyadic, model.size)
    dyadic = replace(independent.face, reason=_EXTREME_BLOCKS)
    theta = dyadic.expand(independent.theta)
    if model.independent_links:
        exact = dyadic.fit(model, independent.theta, independent.covariance, "information")
        return Baseline(counts, dyadic, theta, exact)
    face = _with_structure(model, counts, dyadic)
    face = _degree_or_clique_face(model, network, counts, face) or face
    if len(face.free):
        return Baseline(counts, face, theta, None)
    nothing = face.fit(model, np.empty(0), np.empty((0, 0)), "")
    simulable = np.array_equal(face.direction, dyadic.direction)
    return Baseline(counts, face, theta, nothing if simulable else replace(nothing, law=None))


def frozen_blocks(blocks: Blocks, direction: np.ndarray) -> np.ndarray:
    """By block: ±inf where the direction makes links certain or impossible, else 0."""
    push = blocks.design @ direction
    return np.where(abs(push) > columns.FROZEN, np.copysign(np.inf, push), 0.0)


def _with_structure(model: Model, counts: np.ndarray, dyadic: Face) -> Face:
    structural = np.flatnonzero(model.kinds >= columns.TWOSTARS)
    absent = absent_structure(model, counts)
    if not absent and not dyadic.direction.any():
        return replace(dyadic, free=np.sort(np.concatenate([dyadic.free, structural])))
    direction, limits, free = dyadic.direction.copy(), dyadic.limits.copy(), list(dyadic.free)
    reasons = [dyadic.reason] if direction.any() else []
    any_free, closable = _room_left(model, direction)
    is_matching = "no two-stars" in absent.values()
    for r in structural.tolist():
        counts_triangles = model.kinds[r] in (columns.TRIANGLES, columns.GWESP)
        moot = is_matching and model.kinds[r] != columns.TWOSTARS
        if moot or not any_free or (counts_triangles and not closable):
            limits[r] = np.nan
        elif r in absent:
            direction[r], limits[r] = -1, -np.inf
            reasons.append(f"the network has {absent[r]}")
        else:
            free.append(r)
    reason = ", and ".join(dict.fromkeys(reasons))
    return Face(direction, np.array(sorted(free), np.int64), limits, reason)


def _room_left(model: Model, direction: np.ndarray) -> tuple[bool, bool]:
    """Whether any pair is still free, and whether one could be part of a triangle."""
    if model.type_count > MAX_TYPES or not direction.any():
        return True, True
    blocks = blocks_of(model)
    frozen = frozen_blocks(blocks, direction)
    possible = blocks.matrix(1.0 * (frozen >= 0))
    closable = blocks.vector(compose(possible, possible, blocks.sizes))[frozen == 0]
    return bool(len(closable)), bool((closable > 0.5).any())


def _degree_or_clique_face(
    model: Model, network: Network, counts: np.ndarray, face: Face
) -> Face | None:
    """Extremes of a combination of terms. No chain can stay on them, so the rest is not fitted."""
    at = {int(model.kinds[r]): int(r) for r in face.free}
    stars, triangles, spread = (
        at.get(kind) for kind in (columns.TWOSTARS, columns.TRIANGLES, columns.GWDEGREE)
    )
    degrees = network.degrees()
    signs: dict[int | None, int] = {}
    forbidden = np.flatnonzero((model.kinds == columns.TWOSTARS) & np.isinf(face.limits))
    if len(forbidden):
        if "edges" in model.names and degrees.sum() >= model.n - 1:
            reason, signs = "the nodes are all paired off", {int(forbidden[0]): -1}
    elif "edges" in model.names and np.ptp(degrees) <= 1 and (stars, spread) != (None, None):
        reason = "the degrees are as equal as they can be"
        signs = {stars: -1} if stars is not None else {spread: 1}
    elif spread is not None and counts[spread] == model.n * model.values[spread, -1]:
        reason, signs = "the network has no isolates", {spread: 1}
    elif stars is not None and triangles is not None and counts[stars] == 3 * counts[triangles]:
        reason, signs = "every two-star is closed", {stars: -1, triangles: 1}
    if not signs:
        return None
    direction = face.direction.copy()
    limits = np.where(np.isinf(face.limits) & (model.kinds >= columns.TWOSTARS), -np.inf, np.nan)
    for r, sign in signs.items():
        direction[r], limits[r] = sign, sign * np.inf
    return Face(direction, np.empty(0, np.int64), limits, reason)
