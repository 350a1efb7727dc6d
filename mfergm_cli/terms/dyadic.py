"""Terms that give each tie, or each mutual pair, a value."""

from collections.abc import Iterator

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.families import Dyadic, Form, Reciprocal, Side, Statistic
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.operators import View, viewed
from mfergm_cli.terms.cautions import caution
from mfergm_cli.terms.choices import choose
from mfergm_cli.terms.expressions import numbers_of
from mfergm_cli.terms.formula.arithmetic import evaluate
from mfergm_cli.terms.levels import by_level, factor_of, matchings, node_factor, unknown_level
from mfergm_cli.terms.term import MAX_COEFFICIENTS, MAX_NODE_COEFFICIENTS, Term, check_count

Statistics = Iterator[Statistic]


def constant(nodes: Nodes, value: float | np.ndarray = 1.0) -> Dyadic:
    return Dyadic(form=Form.SUM, tail=np.full(nodes.space.n, value / 2))


def _at_end(values: np.ndarray, side: Side) -> Dyadic:
    """The value at a tie's tail, at its head, or at both."""
    if side == Side.TOTAL:
        return Dyadic(form=Form.SUM, tail=values)
    none = np.zeros(len(values))
    tail, head = (values, none) if side == Side.OUT else (none, values)
    return Dyadic(form=Form.SUM, tail=tail, head=head)


def edges(term: Term, nodes: Nodes) -> Statistics:
    yield Statistic(term.name(), (constant(nodes),))


def _members(nodes: Nodes, mode: int = 0) -> np.ndarray:
    """By node: how many nodes of the mode its network has, or all the networks together."""
    network = nodes.network * nodes.is_by_network
    return np.bincount(network, nodes.in_mode(mode))[network]


def meandeg(term: Term, nodes: Nodes) -> Statistics:
    ends = 1 if nodes.space.directed else 2
    yield Statistic(term.name(), (constant(nodes, ends / _members(nodes)),))


def density(term: Term, nodes: Nodes) -> Statistics:
    space, n = nodes.space, _members(nodes)
    pairs = n * (n - 1) / (2 - space.directed)
    if space.bipartite:
        pairs = _members(nodes, 1) * _members(nodes, 2)
    yield Statistic(term.name(), (constant(nodes, 1 / np.maximum(pairs, 1)),))


def _matches(term: Term, nodes: Nodes) -> Iterator[tuple[str, Dyadic]]:
    if not term.sources:
        yield term.name(), constant(nodes)
        return
    for suffix, codes in matchings(term, nodes):
        yield term.name_at(suffix), Dyadic(form=Form.MATCH, tail=codes)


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


def _gaps(term: Term, nodes: Nodes) -> list[float]:
    distinct, source = np.unique(_one_number(term, nodes)), term.sources[0]
    if source.kind == "name" and nodes.attributes[source.text].is_declared:
        distinct = np.array(list(nodes.attributes[source.text].levels))
    if len(distinct) > 10 * MAX_COEFFICIENTS:  # too many even to list the differences
        raise InputError(f"has {len(distinct):,} distinct values. Round them, or use absdiff.")
    return np.unique(np.abs(distinct[:, None] - distinct))[1:].tolist()


def absdiffcat(term: Term, nodes: Nodes) -> Statistics:
    values, gaps = _one_number(term, nodes), _gaps(term, nodes.original or nodes)
    labels = [f"{gap:.12g}" for gap in gaps]
    if len(set(labels)) < len(labels):
        raise InputError("equal differences differ by rounding. Make the values whole numbers.")
    for gap in sorted(set(_gaps(term, nodes)) - set(gaps))[:1] if nodes.original else ():
        raise unknown_level(f"{gap:.12g}", labels, "difference")
    chosen = choose(term.get("levels"), labels)
    check_count(len(chosen), remedy="Round the values, or use absdiff.")
    for place in chosen:
        value = Dyadic(form=Form.GAP, tail=values, gap=gaps[place])
        yield Statistic(f"{term.name('levels')}[{labels[place]}]", (value,))


def edgecov(term: Term, nodes: Nodes) -> Statistics:
    name, space = term.get("x"), nodes.space
    if name == "previous" and nodes.previous is not None:
        if name in nodes.pairs:
            raise InputError("previous is the last wave's tie. Give the pair values another name.")
        ties = Statistic(term.name(), (constant(nodes),))
        yield viewed(ties, View(intersection=nodes.previous))
        return
    if name not in nodes.pairs:
        remedy = suggest(name, nodes.pairs) if nodes.pairs else f"Add --pairs {name}=FILE."
        if name == "previous":
            remedy = "For the last wave's tie, give the waves with --wave or --waves."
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
    ids, choice = node_factor(nodes, term.mode), term.get("nodes")
    labels = ids.labels
    if choice.calls("I") and evaluate(choice).dtype.kind == "f":  # R's vertex numbers
        first = 1 + len(node_factor(nodes, 1).labels) * (term.mode == 2)
        labels = labels if nodes.ids is None else [str(first + k) for k in range(len(labels))]
    if nodes.is_by_network and len(labels) > _members(nodes, term.mode).max():
        caution("each node has its own coefficient here. In R, networks share one for each place.")
    chosen = choose(choice, labels)
    check_count(len(chosen), MAX_NODE_COEFFICIENTS, "Choose some with nodes=, or use gwdegree.")
    factor = factor_of(term, nodes) if term.sources else None
    for place in chosen:
        marks = ids.marks(place)
        value = _at_end(marks, side)
        if factor:
            levels = np.full(nodes.network_count, np.nan)  # the node's, in each of its waves
            codes = factor.within(factor.choose(term.get("levels")))
            levels[nodes.network[marks > 0]] = codes[marks > 0]
            value = Dyadic(
                form=Form.PRODUCT, tail=marks, head=1.0 * (codes == levels[nodes.network])
            )
        yield Statistic(f"{term.name('nodes')}[{ids.labels[place]}]", (value,))
