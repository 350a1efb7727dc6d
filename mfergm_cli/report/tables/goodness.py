"""Goodness of fit, as rows of numbers."""

import io
from collections.abc import Iterator, Mapping
from typing import Any

from mfergm_cli.analysis.goodness.comparison import Goodness
from mfergm_cli.report.render.plain_formats import write_csv

GOODNESS_COLUMNS = (
    *("model", "estimator", "statistic", "value"),
    *("observed", "mean", "q025", "median", "q975", "p"),
)


def goodness_rows(by_model: Mapping[int, Goodness]) -> Iterator[list[Any]]:
    """In the order of GOODNESS_COLUMNS."""
    for model, goodness in by_model.items():
        for name, each in goodness.distributions.items():
            columns = each.observed, each.simulated.mean(axis=0), *each.band, each.p_values
            for row in zip(each.values, *(column.tolist() for column in columns), strict=True):
                yield [model, goodness.estimator, name, *row]


def goodness_csv(by_model: Mapping[int, Goodness]) -> str:
    stream = io.StringIO()
    write_csv(stream, GOODNESS_COLUMNS, goodness_rows(by_model))
    return stream.getvalue()
