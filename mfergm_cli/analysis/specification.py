"""A user's formula, as a model of their network."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.observed import Observed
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
    offsets: tuple[float, ...] | None  # None if the model is only counted
    nodes: Nodes
    model: Ergm

    @classmethod
    def of(
        cls,
        observed: Observed,
        formula: str,
        scale: Scale = "counts",
        offsets: Sequence[float] | None = (),
        like: Nodes | None = None,
    ) -> "Specification":
        """With `like`, the formula gets the coefficients that it has on those nodes."""
        if scale not in get_args(Scale):
            raise InputError(f"unknown scale '{scale}'. {suggest(scale, get_args(Scale))}")
        terms = parse_formula(formula)
        nodes = observed.nodes_for(terms)
        nodes = nodes.like(like) if like else nodes
        if offsets is None:
            model = Ergm(observed.space, expand_all(terms, nodes), scale)
        else:
            model, offsets = build_model(terms, nodes, scale, offsets), tuple(offsets)
        return cls(observed, " ".join(formula.split()), terms, offsets, nodes, model)

    def on(self, observed: Observed) -> "Specification":
        """The same formula with the same coefficients, on other nodes."""
        return self.of(observed, self.formula, self.model.scale, self.offsets, self.nodes)

    @cached_property
    def names(self) -> list[str]:
        """Of the coefficients. The model's statistics after these stand for constraints."""
        return self.model.names[: int((~self.model.is_hidden).sum())]

    @cached_property
    def counts(self) -> dict[str, float]:
        """Unobserved pairs add nothing, as in R. A decay has no count."""
        model = self.model
        if (model.group_weights != 1).any():
            model = Ergm(model.space, model.columns)
        counts = model.statistics(self.observed.network).tolist()
        return {name: counts[r] for r, name in enumerate(self.names) if not model.is_decay[r]}

    def references(self) -> list[str]:
        """A sentence for each term whose coefficients are contrasts with a level."""
        leaves = (leaf for term in self.terms for leaf in term.leaves)
        return list(dict.fromkeys(filter(None, (reference_note(k, self.nodes) for k in leaves))))

    def notes(self) -> list[str]:
        return [*(note for term in self.terms for note in term.notes), *self.references()]

    def warnings(self) -> list[str]:
        return [warning for term in self.terms for warning in term.warnings]

    def check_possible(self) -> None:
        """Refuses a network that an infinite offset rules out."""
        model, network = self.model, self.observed.network
        forbidding = np.flatnonzero(model.fixed[: len(self.names)] == -np.inf)
        # Unobserved ties could yet undo what the observed ones make of a structural count.
        if len(network.unobserved):
            forbidding = forbidding[model.is_dyadic[forbidding]]
        counts = model.statistics(network) if len(forbidding) else np.empty(0)
        for r in forbidding.tolist():
            if counts[r] > 0:
                raise InputError(
                    f"{model.names[r]} is -Inf, which forbids what it counts, but its count in "
                    f"this network is {counts[r]:,.6g}. Correct the data, or give a finite "
                    "--offset-coef."
                )
