"""Terms that are made of other terms."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.families import Dyadic, Form, Statistic
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.operators import View, product, varying, viewed, weighted, where
from mfergm_cli.terms.formula.functions import FUNCTIONS
from mfergm_cli.terms.linear_models import design_of
from mfergm_cli.terms.term import MAX_MODEL_COEFFICIENTS, Term, check_count

LayOut = Callable[[Sequence[Term], Nodes], list[Statistic]]


def operate(term: Term, nodes: Nodes, lay_out: LayOut) -> Iterator[Statistic]:
    """`lay_out` gives the statistics of the terms inside."""
    build = {"F": _filtered, ":": _interacted, "*": _interacted}.get(term.kind, _by_network)
    return build(term, nodes, lay_out)


def _check_count(count: int) -> None:
    check_count(count, MAX_MODEL_COEFFICIENTS, "Choose fewer levels.")


def _by_network(term: Term, nodes: Nodes, lay_out: LayOut) -> Iterator[Statistic]:
    """N, and the operators of a transition, which are N of a view."""
    if term.kind != "N" and nodes.previous is None:
        raise InputError(
            "needs a network that was seen more than once. Give its waves with --wave or --waves."
        )
    inner = lay_out(term.get("formula"), replace(nodes, is_by_network=True))
    if term.kind == "Form":
        inner = [viewed(each, View(union=nodes.previous)) for each in inner]
    elif term.kind in ("Persist", "Diss"):
        sign = np.full(nodes.space.n, 1.0 if term.kind == "Persist" else -1.0)
        inner = [weighted(viewed(each, View(intersection=nodes.previous)), sign) for each in inner]
    design = design_of(term, nodes)
    _check_count(len(inner) * len(design.names))
    matrix, offset, subset = (each[nodes.network] for each in design[1:4])
    remaining = iter(inner)
    for statistic in remaining:
        names = [_name(term, column, statistic) for column in design.names]
        if statistic.is_hidden:
            own = weighted(statistic, 1.0 * subset)
            yield replace(own, name=_name(term, "offset", statistic))
        elif statistic.curve:
            if design.has_offset or statistic.curve.design is not None or not names:
                raise InputError("a decay cannot be estimated here. Add fixed=TRUE.")
            decay = next(remaining)
            names += [_name(term, column, decay) for column in design.names]
            yield from varying(statistic, decay, matrix, names)
        else:
            for name, weights in zip(names, matrix.T, strict=True):
                yield replace(weighted(statistic, weights), name=name)
            if design.has_offset:
                name, own = _name(term, "offset", statistic), weighted(statistic, offset)
                yield replace(own, name=name, offset=1.0, is_hidden=True)


def _name(term: Term, column: str, statistic: Statistic) -> str:
    if term.get("label"):
        column = f"{term.get('label')},{column}"
    elif "subset" in term.given:
        column += f", subset={term.get('subset')}"
    return f"{term.kind}({column})~{statistic.name}"


def _filtered(term: Term, nodes: Nodes, lay_out: LayOut) -> Iterator[Statistic]:
    [statistic, *others] = _dyadic(term.get("filter"), nodes, lay_out)
    if others:
        raise InputError(
            f"its filter must have one statistic, and has {len(others) + 1}. Choose it by levels."
        )
    sign, bound = term.get("test")

    def passes(values: np.ndarray) -> np.ndarray:
        return FUNCTIONS[sign](values, np.array([bound]))

    [part, *more] = statistic.parts
    assert isinstance(part, Dyadic)
    is_match = part.form == Form.MATCH and not (more or part.times or part.view)
    if is_match and passes(np.array([0.0, 1.0])).tolist() == [False, True]:
        view = View(levels=part.tail)
    else:
        view = where(nodes.space, statistic, passes)
    for each in lay_out(term.get("formula"), nodes):
        yield replace(viewed(each, view), name=f"F({term.filter_text()})~{each.name}")


def _interacted(term: Term, nodes: Nodes, lay_out: LayOut) -> Iterator[Statistic]:
    first, second = (_dyadic(term.get(side), nodes, lay_out) for side in ("formula", "other"))
    _check_count(sum(len(each.parts) for each in first) * sum(len(each.parts) for each in second))
    if term.kind == "*":
        yield from first + second
    yield from (product(left, right) for right in second for left in first)


def _dyadic(terms: Sequence[Term], nodes: Nodes, lay_out: LayOut) -> list[Statistic]:
    statistics = lay_out(terms, nodes)
    for each in statistics:
        if not all(isinstance(part, Dyadic) for part in each.parts):
            raise InputError(
                f"takes terms that give each tie a value of its own, and {each.name} depends on "
                "other ties. Put that one first in F(~terms, ~filter) instead."
            )
        if each.is_hidden or any(part.view and part.view.union for part in each.parts):
            raise InputError(f"cannot take {each.name}. Put its operator around the whole.")
    return statistics
