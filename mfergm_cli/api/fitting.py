"""`fit`, for a notebook."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mfergm_cli.api.arguments import listed_names
from mfergm_cli.files.reading import ReadOptions, read_network
from mfergm_cli.listener import Listener
from mfergm_cli.model.scales import Scale
from mfergm_cli.observed.fitting import NetworkFit, bootstrap_config, fit_observed
from mfergm_cli.report.coefficients import FIT_COLUMNS, fit_record, fit_rows, fit_sheet
from mfergm_cli.report.formats import render_sheets
from mfergm_cli.report.goodness import goodness_figure
from mfergm_cli.terms.formula import parse_formula


@dataclass(frozen=True, repr=False)
class FitResult:
    """Prints as the coefficient table."""

    details: NetworkFit
    notes: list[str]  # what was read

    def __repr__(self) -> str:
        return render_sheets([fit_sheet(self.details)], "text", False, None)

    def to_dict(self) -> dict[str, Any]:
        """The record of `mfergm fit --json`."""
        return fit_record(self.details)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(fit_rows(self.details), columns=list(FIT_COLUMNS))

    def to_latex(self) -> str:
        return render_sheets([fit_sheet(self.details)], "latex", False, None)

    def to_config(self) -> str:
        """The YAML of a parametric bootstrap."""
        return bootstrap_config(self.details)

    def goodness_of_fit(self) -> Figure:
        return goodness_figure(self.details)


def fit(
    network: Any,
    terms: str = "edges",
    *,
    nodes: Any = None,
    estimators: str | Sequence[str] | None = None,
    scale: Scale = "counts",
    seed: int = 0,
    options: dict[str, dict[str, Any]] | None = None,
    **reading: Any,
) -> FitResult:
    """Fit a file, a networkx graph, a numpy or scipy matrix, or a data frame.

    `options` holds each estimator's options, as in a config. `reading` takes the command's flags
    for files, such as `symmetrize="either"`.
    """
    parsed, listener = parse_formula(terms), Listener()
    data = read_network(network, nodes, ReadOptions(**reading))
    for warning in data.warnings:
        listener.warn(warning)
    found = fit_observed(
        data, parsed, listed_names(estimators), scale, seed, options or {}, listener
    )
    return FitResult(found, data.notes)
