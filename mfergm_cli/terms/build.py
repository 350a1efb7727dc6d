"""Terms laid out on one network, as the columns of a model."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Statistic
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.scales import Scale
from mfergm_cli.model.space import Space
from mfergm_cli.terms.term import MAX_COEFFICIENTS, Term
from mfergm_cli.terms.vocabulary import COUNTERPARTS, NETWORKS, VOCABULARY

__all__ = ["MAX_COEFFICIENTS", "build_model", "expand", "expand_all"]

MAX_MODEL_COEFFICIENTS = 1000
_FLAGS = {
    "d": " If its ties have a direction, add --directed.",
    "b": " For two modes, add --bipartite.",
}


def build_model(
    terms: Sequence[Term], nodes: Nodes, scale: Scale = "counts", offsets: Sequence[float] = ()
) -> Ergm:
    return Ergm(nodes.space, expand_all(terms, nodes, offsets), scale)


def expand_all(
    terms: Sequence[Term], nodes: Nodes, offsets: Sequence[float] | None = None
) -> list[Statistic]:
    """Without `offsets`, as for counting, the offset terms' columns are left free."""
    columns: dict[str, Statistic] = {}
    fixed = []
    for term in terms:
        for column in expand(term, nodes):
            if column.name in columns:
                raise InputError(f"the coefficient {column.name} is listed twice. Keep one.")
            columns[column.name] = column
            fixed += [column.name] * term.is_offset
        if len(columns) > MAX_MODEL_COEFFICIENTS:
            raise InputError(f"a model has at most {MAX_MODEL_COEFFICIENTS:,} coefficients.")
    if offsets is not None:
        _check_offsets(fixed, offsets)
        for name, value in zip(fixed, offsets, strict=True):
            columns[name] = replace(columns[name], offset=float(value))
    return list(columns.values())


def expand(term: Term, nodes: Nodes) -> list[Statistic]:
    _check_suits(term, nodes.space)
    try:
        columns = list(VOCABULARY[term.kind].build(term, nodes))
        if not columns:
            raise InputError("has no coefficient left on this network. Drop it, or choose more.")
    except InputError as error:
        is_predicate = str(error).startswith(("would ", "needs ", "takes ", "has "))
        raise InputError(f"{term}{' ' if is_predicate else ': '}{error}") from None
    if term.is_offset:
        return [replace(column, name=f"offset({column.name})") for column in columns]
    return columns


def _check_suits(term: Term, space: Space) -> None:
    own, suited = "d" if space.directed else "b" if space.bipartite else "u", VOCABULARY[term.kind]
    if own in suited.networks:
        return
    group = next((names for names in COUNTERPARTS if term.kind in names), [])
    nearest = [name for name in group if own in VOCABULARY[name].networks][:2]
    raise InputError(
        f"{term} is for {' or '.join(NETWORKS[key] for key in suited.networks)} networks, and this "
        f"one is {NETWORKS[own]}. The nearest: {' or '.join(nearest) or 'gwdegree'}."
        + (_FLAGS.get(suited.networks, "") if own == "u" else "")
    )


def _check_offsets(names: list[str], offsets: Sequence[float]) -> None:
    if len(offsets) and not names:
        raise InputError("--offset-coef needs an offset term. Write one, as in offset(edges).")
    if len(offsets) != len(names):
        raise InputError(
            f"give --offset-coef one value for each of {', '.join(names)}: "
            f"{len(names)}, not {len(offsets)}."
        )
    if any(math.isnan(value) for value in offsets):
        raise InputError("--offset-coef takes numbers, -Inf or Inf.")
