"""A model under one scenario, cut into networks that each carry the outcomes' tallies."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.counterfactual.outcomes import Outcome, Sites, Tallies, free_statistics
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Dyadic, Partners, Reciprocal, Statistic, View
from mfergm_cli.model.network import Network
from mfergm_cli.model.operators import viewed, weighted
from mfergm_cli.model.parts import Restriction
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.exact.independent import independent_moments

_MOST_TALLIES = 1_000  # in one network


def _label(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


class Levels(NamedTuple):
    """Of the attribute that `by` names."""

    attribute: str | None = None
    values: Sequence[object] = ()

    @property
    def labels(self) -> list[str]:
        """By row of the tallies. The whole has none."""
        return ["", *map(_label, self.values)]

    def codes(self, specification: Specification) -> np.ndarray:
        """By node: its row of the tallies. Row 0 is the whole."""
        observed = specification.observed
        if self.attribute is None:
            return np.zeros(observed.space.n, np.int64)
        row = {value: k for k, value in enumerate(self.values, 1)}
        values = observed.data.attribute(self.attribute).tolist()
        if unknown := [value for value in values if value not in row]:
            raise InputError(
                f"it gives {self.attribute} the new value {_label(unknown[0])}, which is no level "
                "of `by`. Break the outcomes down by an attribute that it leaves alone."
            )
        return np.array([row[value] for value in values])[observed.order]


class Layout:
    """An array of tallies has a row for the whole and one for each level. Its columns are every
    outcome's statistics, then what they measure, then those statistics on the complete network,
    and last the number of nodes.
    """

    def __init__(
        self,
        specification: Specification,
        theta: np.ndarray,
        subsidies: Sequence[Statistic],
        outcomes: Sequence[Outcome],
        levels: Levels,
    ) -> None:
        self.specification, self.outcomes, self.theta = specification, outcomes, theta
        self._subsidies, self._levels = subsidies, levels
        laid_out, self._linear = specification.model.at(theta)
        self.at_decays = replace(specification, model=laid_out)
        own = [outcome.statistics(self.at_decays) for outcome in outcomes]
        self.owners = np.repeat(np.arange(len(own)), list(map(len, own)))  # by statistic: outcome
        measurers = np.repeat(np.arange(len(own)), [each.measured for each in outcomes])
        self.counted, self.varying = len(self.owners), len(self.owners) + len(measurers)
        self.is_measured = len(measurers) > 0
        self.shape = len(levels.values) + 1, self.varying + self.counted + 1
        self._counts = [
            np.flatnonzero(np.append(self.owners, measurers) == k) for k in range(len(own))
        ]
        self._pairs = [self.varying + np.flatnonzero(self.owners == k) for k in range(len(own))]
        free = free_statistics(specification.model)
        free += [replace(each, offset=None) for each in subsidies]
        statistics, codes = [*free, *chain.from_iterable(own)], levels.codes(specification)
        self.units = {
            name: Unit(self, run, len(free), codes[run], *Restriction(run).of(statistics))
            for name, run in self._runs(statistics).items()
        }

    def _runs(self, statistics: list[Statistic]) -> dict[str, slice]:
        """The networks by name; or the blocks of `blockdiag`, if each tally is a sum over them."""
        observed = self.specification.observed
        blocks, space = observed.constraints.blocks, observed.space
        spans_blocks = self.is_measured or any(  # as dsp(0) does
            isinstance(part, Partners) and part.unlinked and part.unlinked(np.arange(1)).any()
            for each in statistics
            for part in each.parts
        )
        if blocks is None or observed.data.group or spans_blocks:
            return {k.group: run for k, run in zip(observed.parts, space.runs(), strict=True)}
        values = observed.data.attribute(blocks)[observed.order].tolist()
        return {_label(values[run.start]): run for run in space.runs(by_group=True)}

    def at(self, theta: np.ndarray) -> "Layout":
        """For other coefficients. Welfare weighs statistics that depend on the decays."""
        if self.specification.model.curved:
            return Layout(self.specification, theta, self._subsidies, self.outcomes, self._levels)
        moved = copy.copy(self)
        moved.theta = moved._linear = theta
        return moved

    def values(self, tallies: np.ndarray, theta: np.ndarray | None = None) -> np.ndarray:
        """The outcomes along the last axis, and NaN where one is not defined."""
        linear = self._linear
        if theta is not None:  # near its own
            step = np.subtract(
                theta, self.theta, out=np.zeros(len(linear)), where=np.isfinite(theta)
            )
            linear = linear + self.specification.model.slopes(self.theta) * step
        with np.errstate(all="ignore"):
            found = [
                outcome.value(
                    Tallies(tallies[..., counts], tallies[..., pairs], tallies[..., -1:], linear)
                )
                for outcome, counts, pairs in zip(
                    self.outcomes, self._counts, self._pairs, strict=True
                )
            ]
        values = np.concatenate(found, axis=-1)
        return np.where(np.isfinite(values) & (tallies[..., -1:] > 0), values, np.nan)

    @cached_property
    def are_tie_sums(self) -> np.ndarray:
        """By outcome's name: whether it needs only sums over ties."""
        statistics = next(iter(self.units.values())).tallied
        is_sum = np.array(
            [all(isinstance(p, Dyadic) for p in each.parts) for each in statistics], bool
        )
        own = [
            not each.measure and is_sum[self.owners == k].all()
            for k, each in enumerate(self.outcomes)
        ]
        return np.repeat(own, [len(each.names) for each in self.outcomes])


@dataclass(eq=False)
class Unit:
    """One network. Its model has the fitted statistics and the subsidies, and then the tallies."""

    layout: Layout
    nodes: slice
    size: int  # of the model before the tallies
    codes: np.ndarray
    statistics: list[Statistic]
    key: tuple[bytes, ...]

    def is_like(self, other: "Unit | None") -> bool:
        """Whether the two have the same statistics on the same levels."""
        if other is None or (self.space, self.key) != (other.space, other.key):
            return False
        if not np.array_equal(self.codes, other.codes):
            return False
        return not self.layout.is_measured or self._table == other._table

    @cached_property
    def _table(self) -> list[list[object]]:
        observed = self.layout.specification.observed
        rows = observed.order[self.nodes].tolist()
        return [self.ids, *(column.taken(rows).plain() for column in observed.data.columns)]

    @cached_property
    def ids(self) -> list[object]:
        return self.layout.specification.observed.ids[self.nodes].tolist()

    @cached_property
    def space(self) -> Space:
        return self.layout.specification.nodes.space.among(self.nodes)

    @cached_property
    def network(self) -> Network:
        """The observed ties among its nodes."""
        return self.layout.specification.observed.network.among(self.nodes)

    @property
    def tallied(self) -> list[Statistic]:
        return self.statistics[self.size :]

    @cached_property
    def rows(self) -> np.ndarray:
        """Of the tallies: the whole, and the levels that it has."""
        return np.union1d([0], self.codes)

    @cached_property
    def _members(self) -> np.ndarray:
        return (self.codes == self.rows[:, None]) | (self.rows[:, None] == 0)

    @cached_property
    def _by_row(self) -> list[Statistic]:
        """A network's only level has the tallies of the whole, which are then counted once."""
        found, layout = list(self.tallied), self.layout
        if len(self.rows) * len(found) > _MOST_TALLIES:
            raise InputError(
                "`by` has too many levels within one network for these outcomes. Merge some."
            )
        within = View(levels=1.0 * self.codes)
        for marks in 1.0 * self._members[1:] if len(self.rows) > 2 else ():
            for owner, each in zip(layout.owners.tolist(), self.tallied, strict=True):
                share = layout.outcomes[owner].within
                found.append(
                    share(each, marks, self.space)
                    if share
                    else weighted(viewed(each, within), marks)
                )
        return found

    @cached_property
    def model(self) -> Ergm:
        return Ergm(self.space, [*self.statistics[: self.size], *self._by_row])

    @cached_property
    def is_independent(self) -> bool:
        parts = (part for each in self.statistics[: self.size] for part in each.parts)
        return not self.space.is_capped and all(isinstance(k, Dyadic | Reciprocal) for k in parts)

    @property
    def has_independent_ties(self) -> bool:
        parts = (part for each in self.statistics[: self.size] for part in each.parts)
        return self.is_independent and all(isinstance(part, Dyadic) for part in parts)

    def padded(self, coefficients: np.ndarray) -> np.ndarray:
        return np.pad(coefficients, (0, self.model.size - len(coefficients)))

    def by_row(self, counts: np.ndarray) -> np.ndarray:
        """From counts of the model's statistics on the last axis, to the rows of tallies."""
        own = counts[..., self.size : self.model.size]
        shape = *own.shape[:-1], len(self.rows) if len(self.rows) > 2 else 1, self.layout.counted
        return np.broadcast_to(own.reshape(shape), (*shape[:-2], len(self.rows), shape[-1]))

    @cached_property
    def sizes(self) -> np.ndarray:
        """By row: the columns of the tallies that no tie changes."""
        layout, pairs = self.layout, np.zeros(self.model.size)
        is_needed = np.array([each.needs_pairs for each in layout.outcomes])[layout.owners]
        if len(needed := np.flatnonzero(np.resize(is_needed, len(self._by_row)))):
            model = Ergm(self.space, [self._by_row[r] for r in needed])
            pairs[self.size + needed] = 2 * independent_moments(model, np.zeros(model.size)).mean
        return np.column_stack([self.by_row(pairs), self._members.sum(axis=1)])

    def measure(self, network: Network) -> np.ndarray:
        """By row: what the outcomes measure on the graph."""
        sites = Sites(self.layout.at_decays, self.nodes, self._members)
        found = [each.measure(sites, network) for each in self.layout.outcomes if each.measure]
        return np.hstack([np.empty((len(self.rows), 0)), *found])
