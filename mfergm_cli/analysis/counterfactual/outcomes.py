"""What is measured on a simulated network.

An outcome is a function of tallies, which are sums over the networks. So each network can be
simulated alone, and one that a scenario leaves as it was need not be simulated again.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.counterfactual.segregation import INDICES
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.model.operators import weighted
from mfergm_cli.model.space import Space
from mfergm_cli.terms.build import expand_all
from mfergm_cli.terms.expressions import attribute_of
from mfergm_cli.terms.formula.parsing import parse_formula, parse_term


class Tallies(NamedTuple):
    """The last axis of each runs over the outcome's own tallies."""

    counts: np.ndarray  # of its statistics, and then of what it measures on the graph
    pairs: np.ndarray  # its statistics on the complete network, if it asks for those
    nodes: np.ndarray
    coefficients: np.ndarray  # the model's linear ones, on counts


class Sites(NamedTuple):
    """One network of a model, for measures that need more than a count."""

    specification: Specification
    nodes: slice
    members: np.ndarray  # by row of the tallies and by node: the whole, and then each level


@dataclass(frozen=True, eq=False)
class Outcome:
    names: list[str]
    value: Callable[[Tallies], np.ndarray]
    # On the nodes of a specification, whose model is laid out at the scenario's decays.
    statistics: Callable[[Specification], list[Statistic]] = lambda specification: []
    levelled: tuple[str, ...] = ()  # the attributes whose levels it tells apart
    attributes: tuple[str, ...] = ()  # all that it reads
    needs_pairs: bool = False
    measure: Callable[[Sites, Network], np.ndarray] | None = None  # by row, `measured` numbers
    measured: int = 0
    within: Callable[[Statistic, np.ndarray, Space], Statistic] | None = None  # a level's share


def free_statistics(model: Ergm) -> list[Statistic]:
    """As the model's theta on counts weighs them, and with none fixed."""
    weights = model.group_weights[model.space.group]
    return [
        replace(weighted(each, weights) if is_scaled else each, offset=None)
        for each, is_scaled in zip(model.columns, model.is_coupling, strict=True)
    ]


def counted_outcome(text: str, baseline: Specification) -> Outcome:
    """A term, or one of the named ratios of counts."""
    name, _, inside = text.strip().partition("(")
    space = baseline.nodes.space
    if name in INDICES:
        return _index_outcome(name, inside, baseline)
    if (name == "reciprocity" and not space.directed) or (name == "clustering" and space.bipartite):
        raise InputError(f"{name} has no meaning in a network of this kind. Leave it out.")
    closure = "ttriple + twopath" if space.directed else "triangles + twostars"
    ratios: dict[str, tuple[str, Callable[[Tallies], np.ndarray]]] = {
        "density": ("edges", lambda t: t.counts / t.pairs),
        "mean_degree": ("edges", lambda t: (2 - space.directed) * t.counts / t.nodes),
        "reciprocity": ("mutual + edges", lambda t: 2 * ratio(t.counts)),
        "clustering": (closure, lambda t: (1 if space.directed else 3) * ratio(t.counts)),
    }
    if text in ratios:
        terms = parse_formula(ratios[text][0])
        return Outcome(
            [text],
            ratios[text][1],
            lambda s: expand_all(terms, s.nodes),
            needs_pairs=text == "density",
        )
    return _term_outcome(
        text,
        baseline,
        [*ratios, *INDICES, "largest_component", "distance", "welfare", "potential"],
    )


def ratio(counts: np.ndarray) -> np.ndarray:
    return counts[..., :1] / counts[..., 1:]


def _term_outcome(text: str, baseline: Specification, named: list[str]) -> Outcome:
    try:
        terms = parse_formula(text, baseline.define)
    except InputError as error:
        hint = suggest(text.partition("(")[0], named)
        raise InputError(
            f"unknown outcome '{text}'. {hint}" if "?" in hint else str(error)
        ) from None
    if any(term.is_curved or term.is_offset for term in terms):
        raise InputError(f"'{text}' has no count. Write a term with fixed=TRUE, and no offset.")
    leaves, own = [leaf for term in terms for leaf in term.leaves], baseline.of_terms(text)
    return Outcome(
        own.names,
        lambda tallies: tallies.counts,
        lambda other: list(other.of_terms(text, like=own.nodes).model.columns[: len(own.names)]),
        tuple(name for leaf in leaves if leaf.is_categorical for name in leaf.attributes),
        tuple(name for term in terms for name in term.attributes),
    )


def _index_outcome(name: str, inside: str, baseline: Specification) -> Outcome:
    if not re.fullmatch(r".+\)", inside):
        raise InputError(f"{name} needs an attribute, as in {name}(race).")
    term = parse_term(f"nodematch({inside}")
    original = baseline.observed.nodes_for([term])
    known = attribute_of(term.sources[0], original)
    index = INDICES[name](str(term).replace("nodematch", name, 1), known, original.space.directed)

    def statistics(other: Specification) -> list[Statistic]:
        attribute = attribute_of(term.sources[0], other.observed.nodes_for([term]).like(original))
        return [Statistic(name, (part,)) for part in index.sums(attribute)]

    is_levelled = term.is_categorical and (known.is_text or name != "assortativity")
    return Outcome(
        index.names,
        lambda tallies: index.value(tallies.counts, tallies.pairs),
        statistics,
        term.attributes * is_levelled,
        term.attributes,
        index.needs_pairs,
    )
