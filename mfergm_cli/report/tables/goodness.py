"""Goodness of fit, as rows of numbers."""

from collections.abc import Mapping
from typing import Any

from mfergm_cli.analysis.goodness.comparison import Goodness

_COLUMNS = (
    *("model", "estimator", "statistic", "value"),
    *("observed", "mean", "q025", "median", "q975", "p"),
)


def goodness_table(by_model: Mapping[int, Goodness]) -> tuple[list[str], list[list[Any]]]:
    """The header and the rows. Several networks add the column `residual`."""
    header = [*_COLUMNS, *["residual"] * any(each.by_network for each in by_model.values())]
    rows = []
    for model, goodness in by_model.items():
        by_network = {f"{name} by network": each for name, each in goodness.by_network.items()}
        for name, each in (goodness.distributions | by_network).items():
            columns = (
                each.observed,
                each.simulated.mean(axis=0),
                *each.band,
                each.p_values,
                each.residuals,
            )
            for row in zip(each.values, *(column.tolist() for column in columns), strict=True):
                rows.append([model, goodness.result.estimator, name, *row][: len(header)])
    return header, rows
