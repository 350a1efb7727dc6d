"""Terms that are a table by degree, or by shared partners."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.families import (
    Curve,
    Degree,
    Part,
    Partners,
    Path,
    Reciprocal,
    Side,
    Statistic,
    Table,
)
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.operators import View, viewed
from mfergm_cli.terms import weightings
from mfergm_cli.terms.cautions import caution
from mfergm_cli.terms.dyadic import Statistics, constant
from mfergm_cli.terms.levels import by_level, factor_of, matchings
from mfergm_cli.terms.term import Term, check_count

_LARGEST_STAR = 50  # more would overflow on the largest networks

# A place says what a table is summed over: the part that holds it, and a suffix to its name.
Holder = Callable[[Table], Part]
Places = Callable[[Term, Nodes], list[tuple[str, Holder]]]


def degrees(side: Side, mode: int = 0) -> Places:
    """The nodes of one mode, or all. An attribute splits them by level, but in a star, or with
    `homophily`, it keeps the ties within levels."""

    def places(term: Term, nodes: Nodes) -> list[tuple[str, Holder]]:
        if not term.sources or term.get("k") or term.get("homophily"):
            weights = 1.0 * nodes.in_mode(mode) if mode else None
            return [
                (suffix, partial(Degree, side=side, weights=weights, view=view))
                for suffix, view in _views(term, nodes)
            ]
        factor = factor_of(term, nodes)
        return [
            (suffix, partial(Degree, side=side, weights=factor.marks(level)))
            for suffix, level in by_level(term, factor)
        ]

    return places


def _views(term: Term, nodes: Nodes) -> list[tuple[str, View | None]]:
    """The ties within the levels of the term's attribute, or all ties if it has none."""
    if not term.sources:
        return [("", None)]
    found = matchings(term, nodes)
    if term.kind in ("ttriple", "ctriple") and term.get("diff") and len(found) == 1:
        caution("with one level, ergm 4.12 also counts triples outside it. Here they do not count.")
    if term.kind != "triangles" and not term.get("diff") and found and np.isnan(found[0][1]).any():
        caution(
            "as in R, the nodes of the levels left out count as one more level. To leave them "
            "out, use F(~term, ~nodematch(attr, levels=...))."
        )
        found = [("", np.nan_to_num(found[0][1], nan=-1))]
    return [(suffix, View(levels=codes)) for suffix, codes in found]


def pairs(linked: bool, unlinked: bool, path: Path = Path.OTP) -> Places:
    def places(term: Term, nodes: Nodes) -> list[tuple[str, Holder]]:
        chosen = Path[term.get("type", path.name)] if nodes.space.directed else Path.OTP
        weights = 1.0 * nodes.in_mode(term.mode) if term.mode else None
        holder = partial(_partners, linked, unlinked, path=chosen, weights=weights)
        return [(suffix, partial(holder, view=view)) for suffix, view in _views(term, nodes)]

    return places


def _partners(linked: bool, unlinked: bool, table: Table, **where: object) -> Partners:
    return Partners(
        linked=table if linked else None,
        unlinked=table if unlinked else None,
        **where,  # type: ignore[arg-type]
    )


def _spread(
    places: Places, term: Term, nodes: Nodes, tables: list[tuple[dict[str, Any], Table]]
) -> Statistics:
    """Each table comes with the arguments that it stands for in a coefficient's name."""
    found = places(term, nodes)
    check_count(len(found) * len(tables), remedy="Ask for fewer.")
    for suffix, holder in found:
        for arguments, table in tables:
            name = term.name_at(suffix, **arguments)
            yield Statistic("twostars" if name == "kstar(2)" else name, (holder(table),))


def summed(places: Places, table: Table, term: Term, nodes: Nodes) -> Statistics:
    return _spread(places, term, nodes, [({}, table)])


def exactly(places: Places, term: Term, nodes: Nodes) -> Statistics:
    counts = term.get("d")
    return _spread(places, term, nodes, [({"d": d}, _between(d, d + 1)) for d in counts])


def at_least(places: Places, term: Term, nodes: Nodes) -> Statistics:
    return _spread(places, term, nodes, [({"d": d}, _between(d, inf)) for d in term.get("d")])


def _between(low: float, high: float) -> Table:
    return partial(weightings.between, low, high)


def ranges(places: Places, term: Term, nodes: Nodes) -> Statistics:
    lows, highs = term.get("from"), term.get("to")
    size = max(len(lows), len(highs))
    if {len(lows), len(highs)} - {1, size}:
        raise InputError("from and to must be equally long, or one of them a single number.")
    ends = dict.fromkeys(zip(lows * (size // len(lows)), highs * (size // len(highs)), strict=True))
    if any(low >= high for low, high in ends):
        raise InputError("from must be below to, which is itself left out of the range.")
    tables = [({"from": low, "to": high}, _between(low, high)) for low, high in ends]
    return _spread(places, term, nodes, tables)


def stars(places: Places, term: Term, nodes: Nodes) -> Statistics:
    if not all(1 <= k <= _LARGEST_STAR for k in term.get("k")):
        raise InputError(f"k must be from 1 to {_LARGEST_STAR}.")
    sizes = map(int, term.get("k"))
    return _spread(
        places, term, nodes, [({"k": 1.0 * k}, partial(weightings.subsets, k, 1.0)) for k in sizes]
    )


def weighted(places: Places, term: Term, nodes: Nodes) -> Statistics:
    decay = term.get("decay")
    if not term.is_curved:
        yield from summed(places, partial(weightings.geometric, decay), term, nodes)
        return
    if term.sources:
        raise InputError("a decay cannot be estimated level by level. Add fixed=TRUE.")
    [(_, holder)] = places(term, nodes)
    curve, name = Curve(decay, partial(_at_decay, holder)), term.name("decay", "fixed")
    parts, slope = curve.at(decay)
    yield Statistic(name, parts, curve)
    yield Statistic(f"{name}.decay", slope)


def _at_decay(holder: Holder, decay: float) -> tuple[tuple[Part, ...], tuple[Part, ...]]:
    weights, slope = (
        partial(weightings.geometric, decay),
        partial(weightings.geometric_slope, decay),
    )
    return (holder(weights),), (holder(slope),)


def altkstar(term: Term, nodes: Nodes) -> Statistics:
    if term.is_curved:
        raise InputError("lambda cannot be estimated. Use gwdegree(fixed=FALSE) with edges.")
    yield Statistic(term.name(), (Degree(partial(weightings.alternating, term.get("lambda"))),))


EACH, THIRD = partial(weightings.linear, 1.0), partial(weightings.linear, 1 / 3)
TWOSTARS = partial(weightings.subsets, 2, 1.0)


def triangles(term: Term, nodes: Nodes) -> Statistics:
    parts = [Partners(linked=THIRD)]
    if nodes.space.directed:
        parts = [Partners(linked=EACH), Partners(linked=THIRD, path=Path.ITP)]
    for suffix, view in _views(term, nodes):
        statistic = Statistic(term.name_at(suffix), tuple(parts))
        yield viewed(statistic, view) if view else statistic


def twopath(term: Term, nodes: Nodes) -> Statistics:
    """Also b1nodematch and b2nodematch, whose two-paths end in one mode."""
    if not term.sources:
        part = Partners(linked=EACH, unlinked=EACH) if nodes.space.directed else Degree(TWOSTARS)
        yield Statistic(term.name(), (part,))
        return
    alpha, beta = term.get("alpha", 1), term.get("beta", 1)
    if alpha != 1 and beta != 1:
        raise InputError("takes alpha or beta, not both.")
    table = EACH if alpha == 1 else partial(weightings.power, alpha)
    for suffix, codes in matchings(term, nodes, term.mode):
        parts: list[Part] = [Partners(linked=table, unlinked=table, matching=codes)]
        if beta != 1:  # the other mode's degrees, in the ties to one level at a time
            is_centre, stars = ~nodes.in_mode(term.mode), partial(weightings.discounted, beta)
            levels = np.unique(codes[~np.isnan(codes)])
            check_count(len(levels), remedy="With beta, each level costs as much as a coefficient.")
            views = [View(levels=np.where(is_centre | (codes == k), 0, np.nan)) for k in levels]
            parts = [Degree(stars, weights=1.0 * is_centre, view=view) for view in views]
        yield Statistic(term.name_at(suffix), tuple(parts))


def cycle(term: Term, nodes: Nodes) -> Statistics:
    diagonals = partial(weightings.subsets, 2, 0.5)  # a four-cycle has two
    known: dict[int, Part] = {4: Partners(linked=diagonals, unlinked=diagonals)}
    if nodes.space.directed:
        known = {2: Reciprocal(constant(nodes)), 3: Partners(linked=THIRD, path=Path.ITP)}
    elif not nodes.space.bipartite:
        known = {3: Partners(linked=THIRD), **known}
    for k in term.get("k"):
        if k not in known:
            raise InputError(f"on this network k must be {' or '.join(map(str, known))}.")
        yield Statistic(term.name(k=k), (known[k],))
