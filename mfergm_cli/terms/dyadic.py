"""Terms that give each tie, or each mutual pair, a value."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.families import Dyadic, Form, Reciprocal, Side, Statistic
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.terms.levels import Factor, choose, factor_of, numbers_of
from mfergm_cli.terms.term import MAX_COEFFICIENTS, MAX_NODE_COEFFICIENTS, Term, check_count

Statistics = Iterator[Statistic]


def constant(nodes: Nodes, value: float = 1.0) -> Dyadic:
    return Dyadic(form=Form.SUM, tail=np.full(nodes.space.n, value / 2))


def _at_end(values: np.ndarray, side: Side) -> Dyadic:
    """The value at a tie's tail, at its head, or at both."""
    if side == Side.TOTAL:
        return Dyadic(form=Form.SUM, tail=values)
    none = np.zeros(len(values))
    tail, head = (values, none) if side == Side.OUT else (none, values)
    return Dyadic(form=Form.SUM, tail=tail, head=head)


def _within(factor: Factor, levels: list[int]) -> Dyadic:
    codes = np.where(np.isin(factor.codes, levels), factor.codes, np.nan)
    return Dyadic(form=Form.MATCH, tail=codes)


def by_level(term: Term, factor: Factor) -> list[tuple[str, int]]:
    """The chosen levels, each with its suffix to a coefficient's name."""
    levels = factor.choose(term.get("levels"))
    check_count(len(levels))
    return [(f"[{factor.labels[level]}]", level) for level in levels]


def edges(term: Term, nodes: Nodes) -> Statistics:
    yield Statistic(term.name(), (constant(nodes),))


def meandeg(term: Term, nodes: Nodes) -> Statistics:
    ends = 1 if nodes.space.directed else 2
    yield Statistic(term.name(), (constant(nodes, ends / nodes.space.n),))


def density(term: Term, nodes: Nodes) -> Statistics:
    space, first = nodes.space, sum(nodes.space.first_mode)
    pairs = first * (space.n - first) or space.n * (space.n - 1) / (2 - space.directed)
    yield Statistic(term.name(), (constant(nodes, 1 / pairs),))


def _matches(term: Term, nodes: Nodes) -> Iterator[tuple[str, Dyadic]]:
    if not term.sources:
        yield term.name(), constant(nodes)
        return
    factor = factor_of(term, nodes)
    if term.get("diff"):
        for suffix, level in by_level(term, factor):
            yield term.name("diff", "levels") + suffix, _within(factor, [level])
    elif levels := factor.choose(term.get("levels")):
        yield term.name(), _within(factor, levels)


def nodematch(term: Term, nodes: Nodes) -> Statistics:
    for name, value in _matches(term, nodes):
        yield Statistic(name, (value,))


def mutual(term: Term, nodes: Nodes) -> Statistics:
    if term.get("by"):
        for column in nodefactor(term, nodes):
            yield Statistic(column.name, (Reciprocal(*column.parts),))  # type: ignore[arg-type]
    else:
        for name, value in _matches(term, nodes):
            yield Statistic(name, (Reciprocal(value),))


def asymmetric(term: Term, nodes: Nodes) -> Statistics:
    for name, value in _matches(term, nodes):
        yield Statistic(name, (value, Reciprocal(value, -2.0)))


def nodecov(term: Term, nodes: Nodes, side: Side = Side.TOTAL) -> Statistics:
    for source in term.sources:
        values = numbers_of(source, nodes, term.mode)
        yield Statistic(term.name(attr=(source,)), (_at_end(values, side),))


def nodefactor(term: Term, nodes: Nodes, side: Side = Side.TOTAL) -> Statistics:
    factor = factor_of(term, nodes)
    levels = by_level(term, factor)
    if not levels and len(factor.labels) == 1:  # zeros, so that a fit can call the term constant
        yield Statistic(term.name(), (constant(nodes, 0),))
    for suffix, level in levels:
        yield Statistic(term.name("levels") + suffix, (_at_end(factor.marks(level), side),))


@dataclass(frozen=True, eq=False)
class Mixing:
    """The cells of a mixing matrix, column by column as in R."""

    rows: Factor
    columns: Factor
    cells: list[tuple[int, int]]

    @classmethod
    def of(cls, term: Term, nodes: Nodes) -> "Mixing":
        space = nodes.space
        unsuited = {"levels"} if space.bipartite else {"b1levels", "b2levels"}
        if unsuited & set(term.given):
            raise InputError("choose by b1levels and b2levels with two modes, else by levels.")
        rows = factor_of(term, nodes, 1 if space.bipartite else 0)
        columns = factor_of(term, nodes, 2) if space.bipartite else rows
        down = rows.choose(term.get("b1levels" if space.bipartite else "levels"))
        across = columns.choose(term.get("b2levels")) if space.bipartite else down
        is_full = space.directed or space.bipartite
        count = len(down) * len(across) if is_full else len(down) * (len(down) + 1) // 2
        if count > MAX_COEFFICIENTS**2:  # too many even to list
            check_count(count - 1)
        cells = [(a, b) for k, b in enumerate(across) for a in (down if is_full else down[: k + 1])]
        return cls(rows, columns, cells)

    def label(self, place: int, joint: str = ",") -> str:
        row, column = self.cells[place]
        return self.rows.labels[row] + joint + self.columns.labels[column]

    def chosen(self, term: Term) -> list[int]:
        return choose(term.get("levels2"), [self.label(k, ".") for k in range(len(self.cells))])


def nodemix(term: Term, nodes: Nodes) -> Statistics:
    mixing = Mixing.of(term, nodes)
    chosen, name = mixing.chosen(term), term.name("levels", "levels2", "b1levels", "b2levels")
    check_count(len(chosen))
    if not chosen and len(mixing.cells) == 1:
        yield Statistic(name, (constant(nodes, 0),))
    for place in chosen:
        row, column = mixing.cells[place]
        tail, head = mixing.rows.marks(row), mixing.columns.marks(column)
        value = Dyadic(form=Form.PRODUCT, tail=tail, head=head)
        if row == column and not nodes.space.bipartite:
            value = _within(mixing.rows, [row])
        yield Statistic(f"{name}[{mixing.label(place)}]", (value,))


def _one_number(term: Term, nodes: Nodes) -> np.ndarray:
    if len(term.sources) > 1:
        raise InputError("takes one attribute. Write a term for each.")
    values = numbers_of(term.sources[0], nodes)
    with np.errstate(over="ignore"):
        if np.isinf(np.ptp(values) ** term.get("pow", 1.0)):
            raise InputError("its values are too large to hold. Rescale the attribute.")
    return values


def absdiff(term: Term, nodes: Nodes) -> Statistics:
    if term.get("pow") == 0:
        raise InputError("pow=0 makes every tie count 1. Use edges.")
    value = Dyadic(form=Form.DIFFERENCE, tail=_one_number(term, nodes), power=term.get("pow"))
    yield Statistic(term.name(), (value,))


def diff(term: Term, nodes: Nodes) -> Statistics:
    values, power, action = _one_number(term, nodes), term.get("pow"), term.get("sign.action")
    if action in ("identity", "negonly") and power % 1:
        raise InputError("a negative difference has no fractional power. Use a whole pow.")
    negative = (-1.0) ** round(power) if power else -1.0  # pow=0 takes the sign
    above = 0.0 if action == "negonly" else 1.0
    below = {"abs": 1.0, "posonly": 0.0}.get(action, negative)
    if term.get("dir") == "h-t":
        above, below = below, above
    if nodes.space.directed or above == below:
        value = Dyadic(form=Form.DIFFERENCE, tail=values, power=power, above=above, below=below)
        yield Statistic(term.name(), (value,))
    elif nodes.space.bipartite and power == 1:
        signed = _at_end(
            np.where(nodes.in_mode(1), 1, -1) * values * (above - below) / 2, Side.TOTAL
        )
        size = (above + below) / 2
        unsigned = Dyadic(form=Form.DIFFERENCE, tail=values, above=size, below=size)
        yield Statistic(term.name(), (signed, unsigned) if size else (signed,))
    else:
        raise InputError("needs directed ties, or two modes and pow=1. The nearest is absdiff.")


def absdiffcat(term: Term, nodes: Nodes) -> Statistics:
    values, source = _one_number(term, nodes), term.sources[0]
    distinct = np.unique(values)
    if source.kind == "name" and nodes.attributes[source.text].is_declared:
        distinct = np.array(list(nodes.attributes[source.text].levels))
    if len(distinct) > 10 * MAX_COEFFICIENTS:  # too many even to list the differences
        raise InputError(f"has {len(distinct):,} distinct values. Round them, or use absdiff.")
    gaps = np.unique(np.abs(distinct[:, None] - distinct))[1:].tolist()
    labels = [f"{gap:.12g}" for gap in gaps]
    if len(set(labels)) < len(labels):
        raise InputError("equal differences differ by rounding. Make the values whole numbers.")
    chosen = choose(term.get("levels"), labels)
    check_count(len(chosen), remedy="Round the values, or use absdiff.")
    for place in chosen:
        value = Dyadic(form=Form.GAP, tail=values, gap=gaps[place])
        yield Statistic(f"{term.name('levels')}[{labels[place]}]", (value,))


def edgecov(term: Term, nodes: Nodes) -> Statistics:
    name, space = term.get("x"), nodes.space
    if name not in nodes.pairs:
        remedy = suggest(name, nodes.pairs) if nodes.pairs else f"Add --pairs {name}=FILE."
        raise InputError(f"there are no pair values called '{name}'. {remedy}")
    matrix = nodes.pairs[name]
    if matrix.shape != (space.n, space.n):
        raise InputError(f"'{name}' must have a row and a column for each of {space.n} nodes.")
    if not space.directed and (matrix != matrix.T).sum():
        raise InputError(
            f"'{name}' is not symmetric, and the network is undirected. Give each pair one value."
        )
    yield Statistic(term.name(), (Dyadic(form=Form.PAIRS, matrix=matrix),))


def each_node(term: Term, nodes: Nodes, side: Side = Side.TOTAL) -> Statistics:
    numbers = nodes.order + 1
    listed = np.sort(numbers[nodes.in_mode(term.mode)])
    chosen = choose(term.get("nodes"), [str(number) for number in listed])
    check_count(len(chosen), MAX_NODE_COEFFICIENTS, "Choose some with nodes=, or use gwdegree.")
    factor = factor_of(term, nodes) if term.sources else None
    for number in listed[chosen]:
        marks = 1.0 * (numbers == number)
        value = _at_end(marks, side)
        if factor:
            level = factor.codes[marks.argmax()]
            alike = factor.marks(level) * (level in factor.choose(term.get("levels")))
            value = Dyadic(form=Form.PRODUCT, tail=marks, head=alike)
        yield Statistic(f"{term.name('nodes')}[{number}]", (value,))
