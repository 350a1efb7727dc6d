"""Networks that are as extreme as they can be in one count, or in a combination of counts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Degree, Partners, Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.rewiring import Kept

NO_TWOSTARS, NO_TRIANGLES = "no two-stars", "no triangles"
_EQUAL_DEGREES = "the degrees are as equal as they can be"
_ROUNDING = 1e-9


class Limit(NamedTuple):
    sign: int  # of the infinite coefficient; 0 if the count could not have been otherwise
    lacks: str  # completes "the network has"


class Extreme(NamedTuple):
    reason: str
    signs: dict[int, int]  # of each coefficient that is known to diverge
    kept: Kept | None = None  # what a chain must keep, if one can move among such networks


def extreme_counts(model: Ergm, counts: np.ndarray, is_complete: bool = True) -> dict[int, Limit]:
    """The dependent columns whose count is the least, or the most, that it can be.

    Where ties are unobserved, `counts` has those absent. Only a count that ties never lower can
    then be at its limit, and it need not be.
    """
    found = {}
    for r in np.flatnonzero(~model.is_dyadic & np.isnan(model.fixed)).tolist():
        if model.is_decay[r] or (counts[r] > _ROUNDING and model.motifs[r]):
            continue
        if limit := _limit(model, model.columns[r], str(model.motifs[r]), counts[r], is_complete):
            found[r] = limit
    return found


def _limit(
    model: Ergm, column: Statistic, motif: str, count: float, is_complete: bool
) -> Limit | None:
    if motif == "mutual":
        is_mutual = len(column.parts) == 1
        lacks = "no mutual ties" if column.name == "mutual" else f"a count of 0 for {column.name}"
        return Limit(-1, lacks) if is_mutual or is_complete else None
    reach, first = np.arange(model.space.width * (1 + model.space.directed)), column.parts[0]
    if isinstance(first, Degree) and len(column.parts) == 1 and is_complete:
        table = first.table(reach)
        nodes = model.n if first.weights is None else first.weights.sum()
        if np.isin(table, (0, 1)).all() and table.any() and count == nodes:
            lacks = "no isolates" if table[1:].all() else f"every node counted in {column.name}"
            return Limit(0 if table.all() else 1, lacks)
    if abs(count) > _ROUNDING:
        return None
    tables = [
        table(reach)
        for part in column.parts
        for table in (
            (part.table,) if isinstance(part, Degree) else (part.linked, part.unlinked)  # type: ignore
        )
        if table
    ]
    is_rising = all((np.diff(table) >= 0).all() for table in tables)
    if np.min(tables) < 0 or not (is_complete or is_rising):
        return None
    lacks = NO_TWOSTARS if motif == "twostars" else f"a count of 0 for {column.name}"
    lacks = "no isolates" if column.name == "isolates" else lacks
    is_closure = isinstance(first, Partners) and first.unlinked is None and tables[0][1:].all()
    if is_closure and not model.space.directed:
        lacks = NO_TRIANGLES
    return Limit(-1 if np.any(tables) else 0, lacks)


def explained(model: Ergm, network: Network, face: Face) -> Face:
    """Name the plain cause of a boundary found by search, and say if a chain can follow it."""
    pushed = np.flatnonzero(face.direction * model.is_structural).tolist()
    if not pushed:
        return face
    limits = extreme_counts(model, model.statistics(network), not len(network.unobserved))
    if not all(r in limits and limits[r].sign * face.direction[r] > 0 for r in pushed):
        return replace(face, is_simulable=False)
    reason = f"the network has {limits[pushed[0]].lacks}"
    if np.count_nonzero(face.direction) > len(pushed):
        reason += f", and {face.reason}"
    return replace(face, reason=reason)


def extreme_combination(
    model: Ergm, network: Network, counts: np.ndarray, face: Face
) -> Extreme | None:
    space, degrees, links = model.space, network.degrees(), network.link_count()
    edges = model.names.index("edges") if "edges" in model.names else None
    if links == model.pairs:
        return Extreme("the network is complete", {0: 1} if model.size == 1 else {})
    if edges is not None and space.directed and space.max_out is not None:
        most = np.minimum(space.sizes[space.group] - 1, space.max_out)
        if (network.out_degrees() == most).all():
            return Extreme("every node sends as many ties as it may", {edges: 1}, Kept.OUT_DEGREES)
    if space.directed or space.bipartite or space.is_capped:
        return None
    at = {str(model.motifs[r]): int(r) for r in face.free}
    stars, triangles = at.get("twostars"), at.get("triangles")
    forbidden = np.flatnonzero((model.motifs == "twostars") & np.isinf(face.limits)).tolist()
    if forbidden:
        if edges is not None and 2 * links == (space.sizes - space.sizes % 2).sum():
            return Extreme(
                "the nodes are all paired off", {forbidden[0]: -1, edges: 1}, Kept.DEGREES
            )
        return None
    if edges is not None and np.ptp(degrees) <= 1:
        is_weighted = model.is_coupling & (np.ptp(model.group_weights) > 0)
        for r in face.free[~is_weighted[face.free]].tolist():
            if sign := _bend(model, r):
                return Extreme(_EQUAL_DEGREES, {r: -sign, edges: sign}, Kept.DEGREES)
    if stars is not None and triangles is not None and counts[stars] == 3 * counts[triangles]:
        return Extreme("every two-star is closed", {stars: -1, triangles: 1}, Kept.CLIQUES)
    return None


def _bend(model: Ergm, r: int) -> int:
    """1 for a strictly convex table by degree, -1 for a concave one, else 0."""
    part = model.columns[r].parts[0]
    if not isinstance(part, Degree) or part.weights is not None or model.is_decay[r]:
        return 0
    bends = np.diff(part.table(np.arange(min(model.space.width, 8) + 1)), 2)
    return int((bends > 0).all()) - int((bends < 0).all())
