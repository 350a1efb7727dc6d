"""What `fit` and `count` return. pandas, matplotlib and networkx load when a method needs them."""

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.io.writing import write_atomically
from mfergm_cli.listener import Listener
from mfergm_cli.report.render.formats import render_sheets
from mfergm_cli.report.render.sheet import Sheet
from mfergm_cli.report.tables.coefficients import FIT_COLUMNS, fit_record, fit_rows, fit_sheet
from mfergm_cli.report.tables.comparison import (
    COMPARISON_COLUMNS,
    comparison_record,
    comparison_rows,
    comparison_sheet,
)
from mfergm_cli.report.tables.counts import COUNT_COLUMNS, count_record, count_sheet
from mfergm_cli.seeds import stream

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd
    from matplotlib.figure import Figure

    from mfergm_cli.analysis.goodness.comparison import Goodness


def _frame(rows: Iterable[Any], columns: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(rows, columns=list(columns))


class _Table:
    """Prints as its table."""

    def _sheet(self) -> Sheet:
        raise NotImplementedError

    def __repr__(self) -> str:
        return render_sheets([self._sheet()], "text", False, None)

    def to_latex(self, standalone: bool = False) -> str:
        return render_sheets([self._sheet()], "latex", standalone, None)

    def to_markdown(self) -> str:
        return render_sheets([self._sheet()], "markdown", False, None)


class _Fitted(_Table):
    def _results(self) -> list[NetworkFit]:
        raise NotImplementedError

    @cached_property
    def _goodness(self) -> dict[int, "Goodness"]:
        from mfergm_cli.analysis.goodness.comparison import goodness_by_model

        found, failures = goodness_by_model(self._results())
        if not found:
            raise InputError(failures[0][1])
        for number, message in failures:
            Listener().warn(f"model {number}: {message}")
        return found

    def goodness_of_fit(self) -> "Figure":
        from mfergm_cli.report.figures.goodness import goodness_figure

        return goodness_figure(self._goodness)

    def goodness_frame(self) -> "pd.DataFrame":
        """The numbers behind `goodness_of_fit`, as in `--gof FILE.csv`."""
        from mfergm_cli.report.tables.goodness import GOODNESS_COLUMNS, goodness_rows

        return _frame(goodness_rows(self._goodness), GOODNESS_COLUMNS)


@dataclass(frozen=True, repr=False)
class FitResult(_Fitted):
    """One model's fits. What simulates uses the most exact estimator that succeeded."""

    details: NetworkFit
    notes: list[str]  # what was read, and what was left out

    def _sheet(self) -> Sheet:
        return fit_sheet(self.details)

    def _results(self) -> list[NetworkFit]:
        return [self.details]

    def to_dict(self) -> dict[str, Any]:
        """The record of `mfergm fit --json`."""
        return fit_record(self.details)

    def to_frame(self) -> "pd.DataFrame":
        return _frame(fit_rows(self.details), FIT_COLUMNS)

    def to_config(self, path: str | os.PathLike[str] | None = None) -> str:
        """The YAML of a parametric bootstrap. With a `path` it is saved, with any side tables."""
        from mfergm_cli.study.config.bootstrap import bootstrap

        config, tables = bootstrap(self.details, None if path is None else Path(path).stem)
        if path is not None:
            for name, text in (tables | {Path(path).name: config}).items():
                write_atomically(Path(path).with_name(name), text.encode())
        return config

    def simulate(self, count: int = 1, *, seed: int = 0) -> list["nx.Graph"]:
        """Nearly independent networks, with the nodes' ids and the terms' attributes."""
        from mfergm_cli.analysis.simulation import Draws
        from mfergm_cli.api.nodes import as_graphs

        if not isinstance(count, int) or count < 1:
            raise InputError(f"count takes a whole number from 1, not {count!r}.")
        draws = Draws(self.details, stream(seed, self.details.model.n, 0, "simulate"))
        return as_graphs(self.details.specification, draws.take(count))

    def link_probabilities(self, pairs: Any = None) -> "pd.DataFrame":
        """Each tie's probability given the rest of the network: of all pairs, or of these ids."""
        from mfergm_cli.analysis.simulation import link_probabilities
        from mfergm_cli.api.nodes import pair_frame, pairs_named

        fitted = self.details
        tails, heads = pairs_named(fitted.observed, pairs)
        rng = stream(fitted.seed, fitted.model.n, 0, "link probabilities")
        chances = link_probabilities(fitted, tails, heads, rng)
        return pair_frame(fitted.observed, tails, heads).assign(probability=chances)


@dataclass(frozen=True, repr=False)
class Comparison(_Fitted, Sequence[FitResult]):
    """Several models of one network: a sequence of their results."""

    models: list[FitResult]

    def __getitem__(self, index: Any) -> Any:
        return self.models[index]

    def __len__(self) -> int:
        return len(self.models)

    def _results(self) -> list[NetworkFit]:
        return [each.details for each in self.models]

    def _sheet(self) -> Sheet:
        return comparison_sheet(self._results())

    def to_dict(self) -> dict[str, Any]:
        return comparison_record(self._results())

    def to_frame(self) -> "pd.DataFrame":
        return _frame(comparison_rows(self._results()), COMPARISON_COLUMNS)


@dataclass(frozen=True, repr=False, eq=False)
class Counts(_Table, Mapping[str, float]):
    """A mapping from each coefficient's name to its statistic."""

    details: Specification
    notes: list[str]

    def __getitem__(self, name: str) -> float:
        return self.details.counts[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.details.counts)

    def __len__(self) -> int:
        return len(self.details.counts)

    def _sheet(self) -> Sheet:
        return count_sheet(self.details)

    def to_dict(self) -> dict[str, Any]:
        """The record of `mfergm count --json`."""
        return count_record(self.details)

    def to_frame(self) -> "pd.DataFrame":
        return _frame(self.items(), COUNT_COLUMNS)
