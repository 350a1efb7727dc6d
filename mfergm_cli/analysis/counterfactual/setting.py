"""The fitted model that scenarios change, and the model that each scenario makes of it."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.counterfactual import edits
from mfergm_cli.analysis.counterfactual.checks import check_levels
from mfergm_cli.analysis.counterfactual.layout import Layout, Levels
from mfergm_cli.analysis.counterfactual.outcomes import Outcome
from mfergm_cli.analysis.counterfactual.scenarios import Verbs
from mfergm_cli.analysis.simulation import rescaling
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Law
from mfergm_cli.io.editing import with_attribute
from mfergm_cli.io.network_data import NetworkData
from mfergm_cli.io.panels import next_wave
from mfergm_cli.model.families import Statistic
from mfergm_cli.model.scales import transform
from mfergm_cli.seeds import stream
from mfergm_cli.terms.coefficient_names import find_coefficients
from mfergm_cli.terms.formula.functions import SUMMARIES
from mfergm_cli.terms.formula.syntax import Tree
from mfergm_cli.terms.term import NETWORK_ARGUMENTS


class World(NamedTuple):
    """One scenario's model. Its coefficients are an affine function of the fitted ones."""

    layout: Layout
    law: Law  # at the estimate, with the subsidies last
    matrix: np.ndarray  # the slopes of its own fitted coefficients in the estimate

    def theta_at(self, step: np.ndarray) -> np.ndarray:
        """Its fitted coefficients, with the estimate moved by `step`."""
        return self.layout.theta + self.matrix @ step

    def at(self, step: np.ndarray) -> "World":
        model, theta = self.layout.specification.model, self.theta_at(step)
        for r, each in enumerate(model.columns):
            if each.curve and each.curve.design is None:  # its decay cannot be negative
                theta[r + 1] = max(theta[r + 1], 0)
        law = Law(np.append(theta, self.law.theta[len(theta) :]), self.law.direction)
        return World(self.layout.at(theta), law, self.matrix)


def _mapped(matrix: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Their product, in which an infinity spreads only where it has weight."""
    return transform(matrix, values, 0 * matrix)[0]


def _unsummarised(tree: Tree) -> list[str]:
    """The names in it, but for those inside a summary such as `mean`."""
    if tree.kind == "name":
        return [tree.text]
    branches = () if tree.calls(*SUMMARIES) else tree.branches
    return [name for each in branches for name in _unsummarised(each)]


@dataclass(frozen=True, eq=False)
class Setting:
    fitted: Specification
    law: Law
    seed: int = 0
    is_observed: bool = True  # a study's model has no data
    covariance: np.ndarray | None = None  # of the estimate, on counts; 0 where it is fixed
    draws: np.ndarray | None = None  # from the posterior, less the estimate: a row each
    outcomes: Sequence[Outcome] = ()
    levels: Levels = field(default_factory=Levels)

    @cached_property
    def data(self) -> NetworkData:
        """What the verbs act on: the nodes, and in a panel those of the last wave."""
        data = self.fitted.observed.data
        if data.wave is None:
            return data
        both = next_wave(data)
        last = replace(both.keeping(np.arange(0, len(both.ids), 2)), waves=data.waves)
        # All in one wave, even if a group ended earlier, so that nodes can move between groups.
        return with_attribute(last, data.wave, [list(data.waves)[-1]] * len(last.ids))

    @cached_property
    def baseline(self) -> Specification:
        return self.specification(self.data)

    def base(self) -> World:
        return self.world(self.data, Verbs())

    def specification(self, data: NetworkData) -> Specification:
        return self.fitted.one_wave_on(data) if data.wave else self.fitted.on(data)

    def stream(self, replicate: int, purpose: str) -> np.random.Generator:
        return stream(self.seed, 0, replicate, purpose)

    def world(self, data: NetworkData, verbs: Verbs) -> World:
        specification = self.baseline if data is self.data else self.specification(data)
        fitted, model = self.fitted.model, specification.model
        matrix = rescaling(fitted, model)
        theta, direction = (_mapped(matrix, each) for each in self.law)
        if verbs.parameters:
            values, kept = _mapped(fitted.from_counts, self.law.theta), np.ones(model.size)
            for key, value in verbs.parameters.items():
                places = find_coefficients(key, specification.names)
                if model.is_decay[places].any() and not 0 <= value < math.inf:
                    raise InputError(f"{key} is a decay, and cannot be {value}.")
                values[places], kept[places] = value, 0
            theta = _mapped(model.to_counts, values)
            matrix, direction = model.to_counts * kept @ fitted.from_counts, direction * kept
        subsidies = list(self._subsidies(specification, verbs))
        law = Law(
            np.append(theta, [each.offset for each in subsidies]),
            np.pad(direction, (0, len(subsidies))),
        )
        return World(
            Layout(specification, theta, subsidies, self.outcomes, self.levels), law, matrix
        )

    def _subsidies(self, specification: Specification, verbs: Verbs) -> Iterator[Statistic]:
        for text, amount in verbs.subsidy.items():
            known = self.baseline.of_terms(text)
            if known.model.is_structural.any():
                raise InputError(
                    f"a subsidy is for ties or mutual pairs, and {text} counts more than those. "
                    "Change its coefficient with `parameters`."
                )
            own = (
                known
                if specification is self.baseline
                else specification.of_terms(text, known.nodes)
            )
            yield from (
                replace(each, offset=amount)
                for each in own.model.columns[: len(own.names)]
                if amount
            )

    def edited(self, verbs: Verbs, warnings: list[str]) -> NetworkData:
        """The nodes after the verbs that are neither random nor searched for."""
        data = edits.edited(self.data, verbs, warnings)
        leaves = [leaf for term in self.fitted.terms for leaf in term.leaves if leaf.is_categorical]
        names = [name for leaf in leaves for name in leaf.attributes]
        names += [name for outcome in self.outcomes for name in outcome.levelled]
        names += filter(None, [self.fitted.observed.constraints.blocks])
        check_levels(self.fitted.observed.data, data, names)
        return self._without_broken_ties(data)

    def swapping(self, data: NetworkData, verbs: Verbs) -> Callable[[int], NetworkData]:
        """The nodes by replicate, since each picks its own. A larger count picks those and more."""
        if not verbs.swap:
            return lambda replicate: data
        name = edits.swapped_attribute(data, verbs, self.fitted.observed.constraints.blocks)
        pools = edits.swap_pools(data, verbs)

        def swapped(replicate: int) -> NetworkData:
            rng = self.stream(replicate, "swap")
            first, second = (rng.permutation(pool)[: verbs.count] for pool in pools)
            return self.settled(edits.exchanged(data, name, first, second), data)

        return swapped

    def settled(self, data: NetworkData, before: NetworkData) -> NetworkData:
        """After nodes have changed places. What `N` reads as a network's own stays with it."""
        if data.group and data is not before:
            terms = (each for term in self.fitted.terms for each in term.walk())
            trees = filter(None, (term.get(key) for term in terms for key in NETWORK_ARGUMENTS))
            old, new = (each.column(data.group).cells for each in (before, data))
            for name in {name for tree in trees for name in _unsummarised(tree)}:
                if name in data.attribute_names and name not in ("n", data.group):
                    own = dict(zip(old, before.column(name).plain(), strict=True))
                    data = with_attribute(data, name, [own[group] for group in new])
        return self._without_broken_ties(data)

    def _without_broken_ties(self, data: NetworkData) -> NetworkData:
        """A node that moves to another block of `blockdiag` leaves its ties behind."""
        if (blocks := self.fitted.observed.constraints.blocks) is None or data is self.data:
            return data
        return replace(data, edges=data.edges[np.equal(*data.attribute(blocks)[data.edges].T)])
