"""A user's formula, as a model of their network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, get_args

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.io.observed import Observed, observe
from mfergm_cli.io.panels import next_wave
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.model.scales import Scale
from mfergm_cli.terms.build import expand_all
from mfergm_cli.terms.defined import Definition, checked
from mfergm_cli.terms.defined import define as define_term
from mfergm_cli.terms.formula.parsing import Term, parse_formula
from mfergm_cli.terms.references import notes_on, reference_note, warnings_on
from mfergm_cli.workers.frames import node_frame
from mfergm_cli.workers.host import FunctionError
from mfergm_cli.workers.source import UserFunction

# A function of the node table, in this process or in a file; or else the values that it gave.
Defining = Callable[[Any], Any] | UserFunction | Definition


@dataclass(frozen=True, eq=False)
class Specification:
    """One formula, on one network."""

    observed: Observed
    formula: str  # as it was typed
    terms: tuple[Term, ...]
    offsets: tuple[float, ...] | None  # None if the model is only counted
    nodes: Nodes
    model: Ergm
    define: Mapping[str, Defining]  # the user's own terms
    targets: Mapping[str, float] | None = None  # counts that stand in for a network

    @classmethod
    def of(
        cls,
        observed: Observed,
        formula: str,
        scale: Scale = "counts",
        offsets: Sequence[float] | None = (),
        define: Mapping[str, Defining] | None = None,
        like: Nodes | None = None,
    ) -> "Specification":
        """With `like`, the formula gets the coefficients that it has on those nodes."""
        if scale not in get_args(Scale):
            raise InputError(f"unknown scale '{scale}'. {suggest(scale, get_args(Scale))}")
        terms, define = parse_formula(formula, define or ()), dict(define or {})
        every = (*terms, *observed.constraints.fixed)
        nodes = observed.nodes_for(every)
        used = dict.fromkeys(name for term in terms for name in term.definitions)
        nodes = replace(nodes, defined={k: _definition(k, define[k], observed) for k in used})
        nodes = nodes.like(like) if like else nodes
        offsets = None if offsets is None else tuple(offsets)
        model = Ergm(observed.space, expand_all(every, nodes, offsets, observed.network), scale)
        return cls(observed, " ".join(formula.split()), terms, offsets, nodes, model, define)

    def on(self, data: NetworkData) -> "Specification":
        """The same formula with the same coefficients, on other nodes."""
        if data is self.observed.data:
            return self
        observed, define = observe(data, self.observed.constraints), self.defining_on_other_nodes()
        return self.of(observed, self.formula, self.model.scale, self.offsets, define, self.nodes)

    def defining_on_other_nodes(self) -> Mapping[str, Defining]:
        for name in self.nodes.defined:
            if isinstance(self.define[name], Definition):
                raise InputError(
                    f"a saved fit keeps the values of the term {name} on its own nodes, and not "
                    "its function. For other nodes, define the term again."
                )
        return self.define

    def one_wave_on(self, data: NetworkData | None = None) -> "Specification":
        """Of a panel: the transition from the last wave, its own or that of `data`, to a copy of
        that wave. Otherwise itself."""
        if self.observed.data.wave is None:
            return self
        both = next_wave(data or self.observed.data)  # in which each node is followed by its copy
        return self.on(
            replace(both, edges=np.unique(np.vstack([both.edges, both.edges + 1]), axis=0))
        )

    def of_terms(self, formula: str, like: Nodes | None = None) -> "Specification":
        """Another formula on the same network, to be counted."""
        return self.of(self.observed, formula, "counts", None, self.define, like)

    @cached_property
    def names(self) -> list[str]:
        """Of the coefficients. The model's statistics after these stand for constraints."""
        return self.model.names[: int((~self.model.is_hidden).sum())]

    @cached_property
    def counts(self) -> dict[str, float]:
        """Unobserved pairs add nothing, as in R. A decay has no count."""
        if self.targets is not None:
            return dict(self.targets)
        model = self.model
        if (model.group_weights != 1).any():
            model = Ergm(model.space, model.columns)
        counts = model.statistics(self.observed.network).tolist()
        return {name: counts[r] for r, name in enumerate(self.names) if not model.is_decay[r]}

    def notes(self) -> list[str]:
        return [note for term in self.terms for note in notes_on(term, self.nodes)]

    def warnings(self) -> list[str]:
        terms = (*self.terms, *self.observed.constraints.fixed)
        return [warning for term in terms for warning in warnings_on(term, self.nodes)]

    def references(self) -> dict[str, str]:
        """By each term whose coefficients are contrasts: the sentence that names its reference."""
        leaves = (leaf for term in self.terms if not term.is_offset for leaf in term.leaves)
        return {str(leaf): note for leaf in leaves if (note := reference_note(leaf, self.nodes))}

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


def _definition(name: str, defining: Defining, observed: Observed) -> Definition:
    """The function sees every attribute, and each node's id in the column `id`."""
    if isinstance(defining, Definition):
        return defining
    data, nodes = observed.modelled, observed.nodes
    table = len(data.ids), {"id": data.ids} | data.table(), data.pairs
    if not isinstance(defining, UserFunction):
        return define_term(name, defining, node_frame(*table), nodes)
    from mfergm_cli.workers.calls import Built, call_function, check_function

    try:
        check_function(defining, "nodes")
        return call_function(
            defining, Built(node_frame, *table), read=partial(checked, nodes=nodes)
        )
    except FunctionError as error:
        raise InputError(f"the term {name}: {error}") from None
