"""The user's formulas, as models of the network."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import get_args

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.cells import counted
from mfergm_cli.io.observed import Observed
from mfergm_cli.listener import Listener
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.scales import Scale
from mfergm_cli.terms.build import build_model, expand_all
from mfergm_cli.terms.formula.parsing import Term, parse_formula
from mfergm_cli.terms.references import reference_note


@dataclass(frozen=True, eq=False)
class Specification:
    """One formula, on one network."""

    observed: Observed
    formula: str  # as it was typed
    terms: tuple[Term, ...]
    nodes: Nodes
    model: Ergm

    @cached_property
    def counts(self) -> dict[str, float]:
        """Unobserved pairs add nothing, as in R. A decay has no count."""
        model = self.model
        if (model.group_weights != 1).any():
            model = Ergm(model.space, model.columns)
        counts = model.statistics(self.observed.network).tolist()
        return {name: counts[r] for r, name in enumerate(model.names) if r not in model.decays}

    def notes(self) -> list[str]:
        references = (reference_note(term, self.nodes) for term in self.terms)
        return [*(note for term in self.terms for note in term.notes), *filter(None, references)]


def parse_formulas(texts: Sequence[str]) -> list[tuple[str, tuple[Term, ...]]]:
    if not len(texts) or not all(isinstance(text, str) for text in texts):
        raise InputError('terms takes a formula as text, such as "edges + mutual".')
    return [(text, parse_formula(text)) for text in texts]


def parse_offsets(text: str) -> list[float]:
    """Such as "-Inf, 0.5", or R's "c(-Inf, 0.5)"."""
    listed = text.strip().replace("−", "-")
    listed = listed[2:-1] if listed.startswith("c(") and listed.endswith(")") else listed
    try:
        return [float(part) for part in listed.split(",")]
    except ValueError:
        raise InputError(
            f"--offset-coef takes numbers with commas between them, as in -Inf,0.5, not '{text}'."
        ) from None


def specify_all(
    observed: Observed,
    formulas: Sequence[tuple[str, tuple[Term, ...]]],
    scale: Scale,
    offsets: Sequence[Sequence[float]] | None,
    listener: Listener,
) -> list[Specification]:
    """`offsets` holds a list for each model with offset terms, or one for them all. Without it,
    as for counting, those terms need no values."""
    has_offsets = [any(term.is_offset for term in terms) for _, terms in formulas]
    if offsets and len(offsets) > 1 and len(offsets) != sum(has_offsets):
        raise InputError(
            f"--offset-coef is given {len(offsets)} times, for "
            f"{counted(sum(has_offsets), 'model')} with offset terms. Give it once for each, with "
            "commas between one model's values."
        )
    lists, found, warned = cycle(offsets or [()]), [], len(observed.data.warnings)
    for (formula, terms), needs in zip(formulas, has_offsets, strict=True):
        own = next(lists) if needs or not any(has_offsets) else ()
        try:
            found.append(
                _specify(observed, formula, terms, scale, None if offsets is None else own)
            )
        except InputError as error:
            label = f"model {len(found) + 1}: " * (len(formulas) > 1)
            raise InputError(f"{label}{error}") from None
    for note in dict.fromkeys(note for each in found for note in each.notes()):
        listener.note(note)
    for warning in dict.fromkeys(observed.data.warnings[warned:]):
        listener.warn(warning)
    read = {name for _, terms in formulas for term in terms for name in term.pair_values}
    for name in observed.data.pairs.keys() - read:
        listener.warn(f"no term reads the pair values '{name}'. edgecov({name}) would.")
    return found


def _specify(
    observed: Observed,
    formula: str,
    terms: tuple[Term, ...],
    scale: Scale,
    offsets: Sequence[float] | None,
) -> Specification:
    if scale not in get_args(Scale):
        raise InputError(f"unknown scale '{scale}'. {suggest(scale, get_args(Scale))}")
    nodes = observed.nodes_for(terms)
    if offsets is None:
        model = Ergm(observed.space, expand_all(terms, nodes), scale)
    else:
        model = build_model(terms, nodes, scale, offsets)
        _check_forbidden(model, observed)
    return Specification(observed, " ".join(formula.split()), terms, nodes, model)


def _check_forbidden(model: Ergm, observed: Observed) -> None:
    forbidding = np.flatnonzero(model.fixed == -np.inf)
    # Unobserved ties could yet undo what the observed ones make of a structural count.
    if len(observed.network.unobserved):
        forbidding = forbidding[model.is_dyadic[forbidding]]
    counts = model.statistics(observed.network) if len(forbidding) else np.empty(0)
    for r in forbidding.tolist():
        if counts[r] > 0:
            raise InputError(
                f"{model.names[r]} is -Inf, which forbids what it counts, but its count in this "
                f"network is {counts[r]:,.6g}. Correct the data, or give a finite --offset-coef."
            )
