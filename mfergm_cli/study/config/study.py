"""A config once checked: what generates the data, and what is fitted to them."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.study.config.design import Coefficients, Design
from mfergm_cli.study.config.grid import MAX_CELLS, Axis, described
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.population import Laws, PairLaws
from mfergm_cli.study.config.schema import DEFAULT_LEVEL, MAX_REPLICATIONS, NamedTest, Summary


@dataclass(frozen=True)
class Study:
    """A grid stands for its `cells`, each of which is a study without one."""

    name: str
    design: Design  # of a grid, its first cell's
    replications: dict[int, int]  # by size, in increasing order
    summary: Summary
    columns: dict[str, Method]  # by label
    grid: tuple[Axis, ...] = ()
    cell: dict[str, Any] = field(default_factory=dict)  # of a cell, its value of each key
    notes: tuple[str, ...] = field(default=(), compare=False)  # on the estimators left out
    level: float = DEFAULT_LEVEL  # of tests; intervals have the confidence 1 - level
    tests: dict[str, NamedTest] = field(default_factory=dict)  # by name
    check: bool = False  # whether each fit gets the check by simulation that `fit` makes
    scale_note: str | None = field(default=None, compare=False)  # if it was left to the default
    side_files: tuple[Path, ...] = field(default=(), compare=False)  # that the design reads
    # All the config's laws, of which the design holds only those that it uses.
    declared: tuple[Laws, PairLaws] = field(default=((), ()), compare=False)

    @property
    def terms(self) -> list[str]:
        """The name of each coefficient of the true model."""
        return self.design.model(min(self.replications)).names[: len(self.design.values)]

    def coefficients(self, label: str | None = None, n: int | None = None) -> Coefficients:
        """What one column estimates; by default, one that fits the true model.

        Without a size, a true value that moves with the size is NaN.
        """
        method = None if label is None else self.columns[label]
        truth = None if n else self.design.truth
        return self.design.coefficients(n or min(self.replications), method, truth)

    @property
    def cell_count(self) -> int:
        return math.prod(len(axis.values) for axis in self.grid)

    @property
    def cell_label(self) -> str:
        return ", ".join(described(*each) for each in self.cell.items())

    def place(self, n: int) -> str:
        """Such as "n = 50, twostars = 1"."""
        return ", ".join(filter(None, [f"n = {n}", self.cell_label]))

    def cells(self) -> list["Study"]:
        if not self.grid:
            return [self]
        return [self._cell(values) for values in product(*(axis.values for axis in self.grid))]

    def shapes(self) -> list["Study"]:
        """A cell for each kind of model. Those that differ in coefficients alone are one kind."""
        return replace(self, grid=tuple(a for a in self.grid if isinstance(a.target, str))).cells()

    def with_grid(self, grid: tuple[Axis, ...]) -> "Study":
        gridded = replace(self, grid=grid)
        first = gridded._cell([axis.values[0] for axis in grid])
        return replace(gridded, design=first.design, columns=first.columns)

    def _cell(self, values: Any) -> "Study":
        design, columns, cell = self.design, self.columns, {}
        for axis, value in zip(self.grid, values, strict=True):
            design, columns = axis.applied(design, value), axis.set_in(columns, value)
            cell[axis.key] = value
        return replace(self, design=design, columns=columns, grid=(), cell=cell)

    def written(self) -> dict[str, Any]:
        """The resolved config, which reads back as this study."""
        grid = [axis for axis in self.grid if axis.label in (None, *self.columns)]
        optional = {
            "level": self.level != DEFAULT_LEVEL and self.level,
            "tests": {name: test.model_dump() for name, test in self.tests.items()},
            "check": self.check,
            "defined_values": self.design.definitions.written_values(),
        }
        return {
            "name": self.name,
            **self.design.written(),
            **({"grid": {axis.key: axis.written() for axis in grid}} if grid else {}),
            "sizes": list(self.replications),
            "replications": {str(n): count for n, count in self.replications.items()},
            "summary": self.summary,
            **{key: value for key, value in optional.items() if value},
            "estimators": {label: column.written() for label, column in self.columns.items()},
        }

    def check_limits(self) -> None:
        if self.cell_count > MAX_CELLS:
            raise InputError(
                f"the grid has {self.cell_count:,} cells, and the limit is {MAX_CELLS:,}. "
                "Take fewer values, or split the study."
            )
        if (total := self.cell_count * sum(self.replications.values())) > MAX_REPLICATIONS:
            raise InputError(
                f"the sizes{' and cells' * bool(self.grid)} add up to {total:,} replications, and "
                f"the limit is {MAX_REPLICATIONS:,}. Ask for fewer."
            )

    def difference(self, stored: "Study") -> str | None:
        """How the design differs from that of `stored`, apart from what either grid varies."""
        design = stored.design
        for mine, _ in self._axes_with(stored):
            design = mine.applied(design, mine.values[0])
        return self.design.difference(design)

    def extending(self, stored: "Study") -> "Study":
        counts = {
            n: max(self.replications.get(n, 0), stored.replications.get(n, 0))
            for n in sorted(self.replications | stored.replications)
        }
        keys = {column.key for column in self.columns.values()}
        earlier = {
            label: column
            for label, column in stored.columns.items()
            if label not in self.columns and column.key not in keys
        }
        grid = self._holding([a.holding(b.values + a.values) for a, b in self._axes_with(stored)])
        grid += tuple(axis for axis in stored.grid if axis.label in earlier)
        extended = replace(self, replications=counts, columns=self.columns | earlier).with_grid(
            grid
        )
        for cell in extended.shapes() if self.design.definitions else ():
            for n in counts:  # the manifest keeps the values of the user's terms for all its plan
                cell.design.settle_defined(n)
        return extended

    def beyond(self, stored: "Study") -> list[str]:
        """The values of a grid's keys that this study has and `stored` lacks."""
        return [
            described(mine.key, value)
            for mine, theirs in self._axes_with(stored)
            for value in mine.values
            if value not in theirs.values
        ]

    def within(self, stored: "Study") -> "Study | None":
        """The part that `stored` covers, if any."""
        planned = stored.replications
        counts = {n: min(k, planned[n]) for n, k in self.replications.items() if n in planned}
        shared = [
            replace(mine, values=tuple(value for value in mine.values if value in theirs.values))
            for mine, theirs in self._axes_with(stored)
        ]
        if not counts or not all(axis.values for axis in shared):
            return None
        return replace(self, replications=counts).with_grid(self._holding(shared)[: len(self.grid)])

    def _holding(self, axes: list[Axis]) -> tuple[Axis, ...]:
        """The grid with these axes in place of its own, and after them if they are new."""
        return tuple({axis.target: axis for axis in (*self.grid, *axes)}.values())

    def _axes_with(self, other: "Study") -> list[tuple[Axis, Axis]]:
        """Each key of either grid that changes the design, with our values and the other's."""
        mine, theirs = (
            {axis.target: axis for axis in each.grid if axis.label is None}
            for each in (self, other)
        )
        both = []
        for target in mine | theirs:
            axis = mine.get(target) or theirs[target]
            ours, others = (
                own.get(target) or axis.holding([axis.value_in(study.design)])
                for own, study in ((mine, self), (theirs, other))
            )
            if None not in ours.values + others.values:
                both.append((ours, others))
        return both

    def labels_in(self, texts: list[str]) -> list[str]:
        """Splits each text at its commas, except at those inside a label."""
        known = {tuple(map(str.strip, label.split(","))): label for label in self.columns}
        found = []
        for text in texts:
            parts = () if text in self.columns else tuple(map(str.strip, text.split(",")))
            found += [text] * (not parts)
            while parts:
                size = next((k for k in range(len(parts), 0, -1) if parts[:k] in known), 1)
                found.append(known.get(parts[:size], parts[0]))
                parts = parts[size:]
        return list(dict.fromkeys(filter(None, found)))

    def narrowed(
        self,
        sizes: list[int] | None = None,
        replications: int | None = None,
        labels: list[str] | None = None,
    ) -> "Study":
        for n in sizes or []:
            if n not in self.replications:
                raise InputError(
                    f"{self.name} has no networks of size {n}. Its sizes are "
                    f"{', '.join(map(str, self.replications))}; `mfergm simulate` adds others."
                )
        chosen = list(self.columns) if labels is None else self.labels_in(labels)
        for label in chosen or [""]:
            if label not in self.columns:
                raise InputError(
                    f"{self.name} has no estimator '{label}'. {suggest(label, self.columns)} "
                    "To add one, list it in the config."
                )
        counts = {
            n: min(count, replications or count)
            for n, count in self.replications.items()
            if not sizes or n in sizes
        }
        columns = {label: self.columns[label] for label in chosen}
        return replace(self, replications=counts, columns=columns)
