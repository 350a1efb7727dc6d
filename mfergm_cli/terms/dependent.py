"""Terms that are a table by degree, or by shared partners."""

from collections.abc import Callable
from functools import partial
from math import inf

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
from mfergm_cli.terms import weightings
from mfergm_cli.terms.dyadic import Statistics, by_level, constant
from mfergm_cli.terms.levels import factor_of
from mfergm_cli.terms.term import Term, check_count

_LARGEST_STAR = 50  # more would overflow on the largest networks

# A place says what a table is summed over: the part that holds it, and a suffix to its name.
Holder = Callable[[Table], Part]
Places = Callable[[Term, Nodes], list[tuple[str, Holder]]]


def degrees(side: Side) -> Places:
    """The nodes of the term's mode, level by level if it has an attribute."""

    def places(term: Term, nodes: Nodes) -> list[tuple[str, Holder]]:
        if not term.sources:
            weights = 1.0 * nodes.in_mode(term.mode) if term.mode else None
            return [("", partial(Degree, side=side, weights=weights))]
        factor = factor_of(term, nodes)
        return [
            (suffix, partial(Degree, side=side, weights=factor.marks(level)))
            for suffix, level in by_level(term, factor)
        ]

    return places


def pairs(linked: bool, unlinked: bool, path: Path = Path.OTP) -> Places:
    def places(term: Term, nodes: Nodes) -> list[tuple[str, Holder]]:
        chosen = Path[term.get("type", path.name)] if nodes.space.directed else Path.OTP
        weights = 1.0 * nodes.in_mode(term.mode) if term.mode else None
        return [("", partial(_partners, linked, unlinked, path=chosen, weights=weights))]

    return places


def _partners(linked: bool, unlinked: bool, table: Table, **where: object) -> Partners:
    return Partners(
        linked=table if linked else None,
        unlinked=table if unlinked else None,
        **where,  # type: ignore[arg-type]
    )


def _spread(places: Places, term: Term, nodes: Nodes, named: dict[str, Table]) -> Statistics:
    found = places(term, nodes)
    check_count(len(found) * len(named), remedy="Ask for fewer.")
    for suffix, holder in found:
        for name, table in named.items():
            yield Statistic(name + suffix, (holder(table),))


def summed(places: Places, table: Table, term: Term, nodes: Nodes) -> Statistics:
    return _spread(places, term, nodes, {term.name("levels"): table})


def exactly(places: Places, term: Term, nodes: Nodes) -> Statistics:
    named = {term.name("levels", d=d): partial(weightings.between, d, d + 1) for d in term.get("d")}
    return _spread(places, term, nodes, {**named})


def at_least(places: Places, term: Term, nodes: Nodes) -> Statistics:
    named = {term.name(d=d): partial(weightings.between, d, inf) for d in term.get("d")}
    return _spread(places, term, nodes, {**named})


def ranges(places: Places, term: Term, nodes: Nodes) -> Statistics:
    lows, highs = term.get("from"), term.get("to")
    size = max(len(lows), len(highs))
    if {len(lows), len(highs)} - {1, size}:
        raise InputError("from and to must be equally long, or one of them a single number.")
    named: dict[str, Table] = {}
    for low, high in zip(lows * (size // len(lows)), highs * (size // len(highs)), strict=True):
        if low >= high:
            raise InputError("from must be below to, which is itself left out of the range.")
        named[term.name("levels", **{"from": low, "to": high})] = partial(
            weightings.between, low, high
        )
    return _spread(places, term, nodes, named)


def stars(places: Places, term: Term, nodes: Nodes) -> Statistics:
    named: dict[str, Table] = {}
    for k in term.get("k"):
        if not 1 <= k <= _LARGEST_STAR:
            raise InputError(f"k must be from 1 to {_LARGEST_STAR}.")
        name = "twostars" if (term.kind, k) == ("kstar", 2) else term.name(k=k)
        named[name] = partial(weightings.subsets, int(k), 1.0)
    return _spread(places, term, nodes, named)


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
    if nodes.space.directed:
        yield Statistic(term.name(), (Partners(linked=EACH), Partners(linked=THIRD, path=Path.ITP)))
    else:
        yield Statistic(term.name(), (Partners(linked=THIRD),))


def twopath(term: Term, nodes: Nodes) -> Statistics:
    part = Partners(linked=EACH, unlinked=EACH) if nodes.space.directed else Degree(TWOSTARS)
    yield Statistic(term.name(), (part,))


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
