"""A study's stored fits, reduced to the figures of its table."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, get_args

import numpy as np

from mfergm_cli.config.design import Summary
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.report import measures
from mfergm_cli.report.measures import Measure
from mfergm_cli.report.published import (
    Published,
    difference_in_errors,
    published_column,
    published_table,
)
from mfergm_cli.store.results import Fits, Results

STATISTICS = {
    "mad": ("median", "mad"),
    "quantiles": ("median", "q05", "q95"),
    "performance": ("bias", "sd", "rmse", "mean_se", "coverage", "information_bound"),
}
CSV_COLUMNS = (
    "study",
    "n",
    "estimator",
    "term",
    "truth",
    "statistic",
    "value",
    "mcse",
    "replications",
)
COMPARISON_COLUMNS = ("published", "difference_mcse")
_FAR_BELOW = 0.5
_FEWEST_TO_JUDGE = 20


class Block(NamedTuple):
    """One estimator at one size."""

    measures: dict[str, list[Measure]]  # by statistic, a measure for each coefficient
    statuses: Counter[str]
    cautions: int
    infinite: int  # counted fits with a coefficient that is ±inf
    std_error_kinds: set[str]
    too_tight: list[int]  # the coefficients whose spread is far below the information bound


@dataclass(frozen=True)
class StudySummary:
    results: Results
    kind: Summary
    blocks: dict[tuple[int, str], Block]  # by (n, label)
    bounds: dict[int, list[Measure]]
    compare: bool
    published: Published | None

    def comparison(self, n: int, label: str, statistic: str) -> list[tuple[float, float]]:
        """For each coefficient, the published figure and our difference in Monte Carlo errors."""
        ours = self.blocks[n, label].measures[statistic]
        estimator = published_column(self.results.asked, label) or ""
        theirs = self.published and self.published.values.get((n, estimator, statistic))
        if not theirs:
            return [(math.nan, math.nan)] * len(ours)
        pairs = zip(ours, theirs, strict=True)
        return [(value, difference_in_errors(own, value, n)) for own, value in pairs]

    def rows(self) -> Iterator[list[Any]]:
        """In the order of CSV_COLUMNS, followed by COMPARISON_COLUMNS when comparing."""
        study = self.results.study
        terms = list(enumerate(zip(study.terms, study.design.truth.tolist(), strict=True)))
        for (n, label), block in self.blocks.items():
            for r, term in terms:
                for statistic, found in block.measures.items():
                    extra = self.comparison(n, label, statistic)[r] if self.compare else ()
                    yield [study.name, n, label, *term, statistic, *found[r], *extra]


def summarise(results: Results, kind: str | None = None, compare: bool = False) -> StudySummary:
    study = results.study
    published = published_table(study.design) if compare else None
    chosen: Any = kind or (published.summary if published else study.summary)
    if chosen not in STATISTICS:
        raise InputError(f"unknown summary '{kind}'. {suggest(chosen, get_args(Summary))}")
    bounds = {n: study_bounds(results, n) for n in study.replications}
    blocks = {
        (n, label): _block(
            results.fits(label, n), study.design.truth, STATISTICS[chosen], bounds[n]
        )
        for n in study.replications
        for label in study.columns
    }
    return StudySummary(results, chosen, blocks, bounds, compare, published)


def study_bounds(results: Results, n: int) -> list[Measure]:
    counts, halfway = results.statistics(n)
    design = results.study.design
    # With attributes redrawn, only two draws of one chain show the variance given the attributes.
    draws = (counts - halfway) / math.sqrt(2) if design.redraw_attributes else counts
    return measures.information_bounds(draws, design.model(n).from_counts)


def _block(
    fits: Fits, truth: np.ndarray, statistics: tuple[str, ...], bounds: list[Measure]
) -> Block:
    counted = fits.counted
    estimates, std_errors = fits.estimate[counted].T, fits.std_error[counted].T
    if "bias" in statistics:
        each = list(map(measures.performance, estimates, std_errors, truth))
        found = {name: [own[name] for own in each] for name in statistics[:-1]}
        found["information_bound"] = bounds
    else:
        found = {
            name: [measures.order_statistic(name, values) for values in estimates]
            for name in statistics
        }
    known = [values[~np.isnan(values)] for values in estimates]
    too_tight = [
        r
        for r, values in enumerate(known)
        if len(values) >= _FEWEST_TO_JUDGE and measures.mad(values) < _FAR_BELOW * bounds[r].value
    ]
    return Block(
        found,
        Counter(fits.status.tolist()),
        int(fits.caution[counted].sum()),
        int(np.isinf(estimates).any(axis=0).sum()),
        set(fits.std_error_kind[counted].tolist()),
        too_tight,
    )
