"""Terms laid out on one network, as the statistics of a model."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.operators import frozen
from mfergm_cli.model.scales import Scale
from mfergm_cli.model.space import Space
from mfergm_cli.terms.defined import defined_statistics
from mfergm_cli.terms.operators import operate
from mfergm_cli.terms.term import MAX_COEFFICIENTS, MAX_MODEL_COEFFICIENTS, Term
from mfergm_cli.terms.vocabulary import BLOCKS, COUNTERPARTS, NETWORKS, VOCABULARY

__all__ = ["MAX_COEFFICIENTS", "MAX_MODEL_COEFFICIENTS", "build_model", "expand", "expand_all"]

_FLAGS = {
    "d": " If its ties have a direction, add --directed.",
    "b": " For two modes, add --bipartite.",
}


class _TermError(InputError):
    """It names its term already, so that an operator around that need not."""


def build_model(
    terms: Sequence[Term],
    nodes: Nodes,
    scale: Scale = "counts",
    offsets: Sequence[float] = (),
    observed: Network | None = None,
) -> Ergm:
    return Ergm(nodes.space, expand_all(terms, nodes, offsets, observed), scale)


def expand_all(
    terms: Sequence[Term],
    nodes: Nodes,
    offsets: Sequence[float] | None = None,
    observed: Network | None = None,
) -> list[Statistic]:
    """The terms' statistics, and then the hidden ones of N(offset=) and of the constraint `blocks`.

    Without `offsets`, as for counting, the offset terms' coefficients are left free. The pairs
    that `blocks` fixes keep the ties of `observed`, or else have none.
    """
    statistics: dict[str, Statistic] = {}
    fixed, hidden = [], []
    for term in terms:
        for each in _lay_out([term], nodes):
            if each.is_hidden:
                hidden.append(frozen(each, observed) if term.kind == BLOCKS.name else each)
            elif statistics.setdefault(each.name, each) is not each:
                raise InputError(f"the coefficient {each.name} is listed twice. Keep one.")
            elif term.is_offset:
                fixed.append(each.name)
        _check_size(len(statistics))
    if offsets is not None:
        _check_offsets(fixed, offsets)
        for name, value in zip(fixed, offsets, strict=True):
            statistics[name] = replace(statistics[name], offset=float(value))
    return [*statistics.values(), *hidden]


def expand(term: Term, nodes: Nodes) -> list[Statistic]:
    """A statistic for each of the term's coefficients."""
    return [each for each in _lay_out([term], nodes) if not each.is_hidden]


def _lay_out(terms: Sequence[Term], nodes: Nodes) -> list[Statistic]:
    if nodes.previous is not None and not nodes.is_by_network:  # a bare term is Cross
        nodes = replace(nodes, is_by_network=True)
    found: list[Statistic] = []
    for term in terms:
        found += _statistics(term, nodes)
        _check_size(sum(not each.is_hidden for each in found))
    return found


def _statistics(term: Term, nodes: Nodes) -> list[Statistic]:
    if term.kind in VOCABULARY:
        _check_suits(term, nodes.space)
    try:
        if term.get("formula"):
            statistics = list(operate(term, nodes, _lay_out))
        elif term.is_defined:
            statistics = list(defined_statistics(term, nodes))
        else:
            statistics = list(VOCABULARY.get(term.kind, BLOCKS).build(term, nodes))
        if not statistics:
            raise InputError("has no coefficient left on this network. Drop it, or choose more.")
    except _TermError:
        raise
    except InputError as error:
        is_predicate = str(error).startswith(("would ", "needs ", "takes ", "has "))
        raise _TermError(f"{term}{' ' if is_predicate else ': '}{error}") from None
    if term.is_offset:
        return [replace(each, name=f"offset({each.name})") for each in statistics]
    return statistics


def _check_size(count: int) -> None:
    if count > MAX_MODEL_COEFFICIENTS:
        raise InputError(f"a model has at most {MAX_MODEL_COEFFICIENTS:,} coefficients.")


def _check_suits(term: Term, space: Space) -> None:
    own, suited = "d" if space.directed else "b" if space.bipartite else "u", VOCABULARY[term.kind]
    if own in suited.networks:
        return
    group = next((names for names in COUNTERPARTS if term.kind in names), [])
    nearest = [name for name in group if own in VOCABULARY[name].networks][:2]
    raise _TermError(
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
