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
_EQUAL_DEGREES = "the degrees are as equal as they can be"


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
    face = _extreme_face(model, network, counts, face) or face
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


def _extreme_face(model: Model, network: Network, counts: np.ndarray, face: Face) -> Face | None:
    """Extremes of a combination of terms. No chain can stay on them, so the rest is not fitted."""
    if not len(face.free) or not (found := _extreme(model, network, counts, face)):
        return None
    reason, signs = found
    direction = face.direction.copy()
    limits = np.where(np.isinf(face.limits) & (model.kinds >= columns.TWOSTARS), -np.inf, np.nan)
    for r, sign in signs.items():
        # A dyadic term's sign is known only if no other boundary pulls on it.
        if model.kinds[r] >= columns.TWOSTARS or face.limits[r] == 0:
            direction[r], limits[r] = sign, sign * np.inf
    if not signs:
        direction[face.free] = 1
    return Face(direction, np.empty(0, np.int64), limits, reason)


def _extreme(
    model: Model, network: Network, counts: np.ndarray, face: Face
) -> tuple[str, dict[int, int]] | None:
    """What is extreme, and the sign of each coefficient that is known to diverge."""
    at = {int(model.kinds[r]): int(r) for r in face.free}
    stars, triangles = at.get(columns.TWOSTARS), at.get(columns.TRIANGLES)
    spread, degrees = at.get(columns.GWDEGREE), network.degrees()
    edges = model.names.index("edges") if "edges" in model.names else None
    forbidden = np.flatnonzero((model.kinds == columns.TWOSTARS) & np.isinf(face.limits)).tolist()
    if degrees.min() == model.n - 1:
        return "the network is complete", {0: 1} if model.size == 1 else {}
    if forbidden:
        if edges is not None and degrees.sum() >= model.n - 1:
            return "the nodes are all paired off", {forbidden[0]: -1, edges: 1}
        return None
    if spread is not None and counts[spread] == model.n * model.values[spread, -1]:
        return "the network has no isolates", {spread: 1}
    if edges is not None and np.ptp(degrees) <= 1:
        if stars is not None:
            return _EQUAL_DEGREES, {stars: -1, edges: 1}
        if spread is not None:
            return _EQUAL_DEGREES, {spread: 1, edges: -1}
    if stars is not None and triangles is not None and counts[stars] == 3 * counts[triangles]:
        return "every two-star is closed", {stars: -1, triangles: 1}
    return None
