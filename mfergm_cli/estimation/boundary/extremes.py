"""Networks that are as extreme as they can be in one count, or in a combination of counts."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Degree, Dyadic, Form, Part, Partners, Reciprocal, Statistic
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
        column, motif = model.columns[r], str(model.motifs[r])
        if model.is_decay[r] or (counts[r] > _ROUNDING and motif and column.is_plain):
            continue
        if column.is_plain:
            limit = _limit(model, column, motif, counts[r], is_complete)
        else:
            limit = _limit_under_operators(model, r, counts[r], is_complete)
        if limit:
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
    tables = _tables(model, column)
    is_rising = all((np.diff(table) >= 0).all() for table in tables)
    if np.min(tables) < 0 or not (is_complete or is_rising):
        return None
    lacks = NO_TWOSTARS if motif == "twostars" else f"a count of 0 for {column.name}"
    lacks = "no isolates" if column.name == "isolates" else lacks
    is_closure = isinstance(first, Partners) and first.unlinked is None and tables[0][1:].all()
    if is_closure and not model.space.directed:
        lacks = NO_TRIANGLES
    return Limit(-1 if np.any(tables) else 0, lacks)


def _limit_under_operators(model: Ergm, r: int, count: float, is_complete: bool) -> Limit | None:
    """A count that ties only raise is least in the empty network. On the ties that are kept from
    the last wave, it is greatest in that wave. A negative weight turns the two around."""
    column = model.columns[r]
    signs, tables = {_sign(part) for part in column.parts}, _tables(model, column)
    if len(signs) != 1 or not (sign := signs.pop()) or any(table.min() < 0 for table in tables):
        return None
    least, fewest = 0.0, f"the least possible count of {column.name}"
    most, fullest = np.nan, f"the greatest possible count of {column.name}"
    if all((np.diff(table) >= 0).all() for table in tables) and not _counts_absence(column):
        least = model.statistics(Network.empty(model.n, model.space.directed))[r]
        first = column.parts[0]
        if len(column.parts) == 1 and first.view and first.view.intersection:
            most = model.statistics(first.view.intersection)[r]
    elif not is_complete:
        return None
    is_least, is_most = np.isclose(count, [least, most], rtol=1e-12, atol=_ROUNDING).tolist()
    if not (is_least or is_most):
        return None
    limit = sign * (is_most - is_least)
    return Limit(limit, fullest if limit > 0 else fewest)


def _tables(model: Ergm, column: Statistic) -> list[np.ndarray]:
    reach = np.arange(model.space.width * (1 + model.space.directed))
    names = ("table", "linked", "unlinked")
    tables = [getattr(part, name, None) for part in column.parts for name in names]
    return [table(reach) for table in tables if table]


def _counts_absence(column: Statistic) -> bool:
    return any(
        isinstance(part, Partners) and part.unlinked and part.unlinked != part.linked
        for part in column.parts
    )


def _sign(part: Part) -> int:
    """Of a part's weights or values; 0 if it has both signs, or may have."""
    if isinstance(part, Reciprocal):
        return int(np.sign(part.factor)) * _sign(part.value)
    if not isinstance(part, Dyadic):
        return _common_sign(part.weights)
    own = int(part.form == Form.MATCH)
    if part.form == Form.SUM and part.head is None:
        own = _common_sign(part.tail)
    return own * math.prod(map(_sign, part.times))


def _common_sign(values: np.ndarray | None) -> int:
    return 1 if values is None else int(values.min() >= 0) - int(values.max() <= 0)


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
    part, is_plain = model.columns[r].parts[0], model.columns[r].is_plain
    if not (is_plain and isinstance(part, Degree)) or part.weights is not None or model.is_decay[r]:
        return 0
    bends = np.diff(part.table(np.arange(min(model.space.width, 8) + 1)), 2)
    return int((bends > 0).all()) - int((bends < 0).all())
