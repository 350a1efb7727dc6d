"""Terms that are a table by degree, or by shared partners."""

from collections.abc import Callable
from functools import partial
from math import inf

from mfergm_cli.errors import InputError
from mfergm_cli.model.families import (
    Column,
    Curve,
    Degree,
    Part,
    Partners,
    Path,
    Reciprocal,
    Side,
    Table,
)
from mfergm_cli.terms import tables
from mfergm_cli.terms.dyadic import Columns, by_level, constant
from mfergm_cli.terms.levels import factor_of
from mfergm_cli.terms.term import Context, Term, check_count

_LARGEST_STAR = 50  # more would overflow on the largest networks

# A place says what a table is summed over: the part that holds it, and a suffix to its name.
Holder = Callable[[Table], Part]
Places = Callable[[Term, Context], list[tuple[str, Holder]]]


def nodes(side: Side) -> Places:
    """The nodes of the term's mode, level by level if it has an attribute."""

    def places(term: Term, context: Context) -> list[tuple[str, Holder]]:
        if not term.sources:
            weights = 1.0 * context.in_mode(term.mode) if term.mode else None
            return [("", partial(Degree, side=side, weights=weights))]
        factor = factor_of(term, context)
        return [
            (suffix, partial(Degree, side=side, weights=factor.marks(level)))
            for suffix, level in by_level(term, factor)
        ]

    return places


def pairs(linked: bool, unlinked: bool, path: Path = Path.OTP) -> Places:
    def places(term: Term, context: Context) -> list[tuple[str, Holder]]:
        chosen = Path[term.get("type", path.name)] if context.space.directed else Path.OTP
        weights = 1.0 * context.in_mode(term.mode) if term.mode else None
        return [("", partial(_partners, linked, unlinked, path=chosen, weights=weights))]

    return places


def _partners(linked: bool, unlinked: bool, table: Table, **where: object) -> Partners:
    return Partners(
        linked=table if linked else None,
        unlinked=table if unlinked else None,
        **where,  # type: ignore[arg-type]
    )


def _spread(places: Places, term: Term, context: Context, named: dict[str, Table]) -> Columns:
    found = places(term, context)
    check_count(len(found) * len(named), remedy="Ask for fewer.")
    for suffix, holder in found:
        for name, table in named.items():
            yield Column(name + suffix, (holder(table),))


def summed(places: Places, table: Table, term: Term, context: Context) -> Columns:
    return _spread(places, term, context, {term.name("levels"): table})


def exactly(places: Places, term: Term, context: Context) -> Columns:
    named = {term.name("levels", d=d): partial(tables.between, d, d + 1) for d in term.get("d")}
    return _spread(places, term, context, {**named})


def at_least(places: Places, term: Term, context: Context) -> Columns:
    named = {term.name(d=d): partial(tables.between, d, inf) for d in term.get("d")}
    return _spread(places, term, context, {**named})


def ranges(places: Places, term: Term, context: Context) -> Columns:
    lows, highs = term.get("from"), term.get("to")
    size = max(len(lows), len(highs))
    if {len(lows), len(highs)} - {1, size}:
        raise InputError("from and to must be equally long, or one of them a single number.")
    named: dict[str, Table] = {}
    for low, high in zip(lows * (size // len(lows)), highs * (size // len(highs)), strict=True):
        if low >= high:
            raise InputError("from must be below to, which is itself left out of the range.")
        named[term.name("levels", **{"from": low, "to": high})] = partial(tables.between, low, high)
    return _spread(places, term, context, named)


def stars(places: Places, term: Term, context: Context) -> Columns:
    named: dict[str, Table] = {}
    for k in term.get("k"):
        if not 1 <= k <= _LARGEST_STAR:
            raise InputError(f"k must be from 1 to {_LARGEST_STAR}.")
        name = "twostars" if (term.kind, k) == ("kstar", 2) else term.name(k=k)
        named[name] = partial(tables.subsets, int(k), 1.0)
    return _spread(places, term, context, named)


def weighted(places: Places, term: Term, context: Context) -> Columns:
    decay = term.get("decay")
    if not term.is_curved:
        yield from summed(places, partial(tables.geometric, decay), term, context)
        return
    if term.sources:
        raise InputError("a decay cannot be estimated level by level. Add fixed=TRUE.")
    [(_, holder)] = places(term, context)
    curve, name = Curve(decay, partial(_at_decay, holder)), term.name("decay", "fixed")
    parts, slope = curve.at(decay)
    yield Column(name, parts, curve)
    yield Column(f"{name}.decay", slope)


def _at_decay(holder: Holder, decay: float) -> tuple[tuple[Part, ...], tuple[Part, ...]]:
    weights, slope = partial(tables.geometric, decay), partial(tables.geometric_slope, decay)
    return (holder(weights),), (holder(slope),)


def altkstar(term: Term, context: Context) -> Columns:
    if term.is_curved:
        raise InputError("lambda cannot be estimated. Use gwdegree(fixed=FALSE) with edges.")
    yield Column(term.name(), (Degree(partial(tables.alternating, term.get("lambda"))),))


EACH, THIRD = partial(tables.linear, 1.0), partial(tables.linear, 1 / 3)
TWOSTARS = partial(tables.subsets, 2, 1.0)


def triangles(term: Term, context: Context) -> Columns:
    if context.space.directed:
        yield Column(term.name(), (Partners(linked=EACH), Partners(linked=THIRD, path=Path.ITP)))
    else:
        yield Column(term.name(), (Partners(linked=THIRD),))


def twopath(term: Term, context: Context) -> Columns:
    part = Partners(linked=EACH, unlinked=EACH) if context.space.directed else Degree(TWOSTARS)
    yield Column(term.name(), (part,))


def cycle(term: Term, context: Context) -> Columns:
    diagonals = partial(tables.subsets, 2, 0.5)  # a four-cycle has two
    known: dict[int, Part] = {4: Partners(linked=diagonals, unlinked=diagonals)}
    if context.space.directed:
        known = {2: Reciprocal(constant(context)), 3: Partners(linked=THIRD, path=Path.ITP)}
    elif not context.space.bipartite:
        known = {3: Partners(linked=THIRD), **known}
    for k in term.get("k"):
        if k not in known:
            raise InputError(f"on this network k must be {' or '.join(map(str, known))}.")
        yield Column(term.name(k=k), (known[k],))
