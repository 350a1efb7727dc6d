"""A study's stored fits, reduced to the figures of its table."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.study.config.design import Coefficients
from mfergm_cli.study.config.grid import shown
from mfergm_cli.study.config.schema import Summary
from mfergm_cli.study.performance import measures
from mfergm_cli.study.performance.measures import Measure
from mfergm_cli.study.performance.published import (
    Published,
    difference_in_errors,
    published_column,
    published_table,
)
from mfergm_cli.study.store.results import Fits, Results

STATISTICS = {
    "mad": ("median", "mad"),
    "quantiles": ("median", "q05", "q95"),
    "performance": ("bias", "sd", "rmse", "mean_se", "coverage", "information_bound"),
    "tests": ("rejection",),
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
# A normal sample's mad has a relative error of 1.17 / sqrt(count); this is 3.5 of those.
_CHANCE = 3.5 * 1.17


class Block(NamedTuple):
    """One estimator at one size."""

    coefficients: Coefficients
    measures: dict[str, list[Measure]]  # by statistic, a measure for each coefficient
    statuses: Counter[str]
    cautions: int
    infinite: int  # counted fits with a coefficient that is ±inf
    untested: int  # counted fits with a coefficient that has no Wald test
    std_error_kinds: set[str]
    too_tight: list[str]  # the coefficients whose spread is far below the information bound
    versions: Counter[int]


@dataclass(frozen=True)
class StudySummary:
    """Of a study without a grid, or of one cell."""

    results: Results
    kind: Summary
    blocks: dict[tuple[int, str], Block]  # by (n, label)
    bounds: dict[int, dict[str, Measure]]  # by n, and by the true model's coefficient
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
        for (n, label), block in self.blocks.items():
            names, truth = block.coefficients[:2]
            for r, term in enumerate(zip(names, truth.tolist(), strict=True)):
                for statistic, found in block.measures.items():
                    extra = self.comparison(n, label, statistic)[r] if self.compare else ()
                    yield [self.results.study.name, n, label, *term, statistic, *found[r], *extra]


def flat_table(summaries: Sequence[StudySummary]) -> tuple[list[str], list[list[Any]]]:
    """The CSV's header and rows. Each key of a grid adds a last column."""
    cells = [summary.results.study.cell for summary in summaries]
    keys = list(dict.fromkeys(key for cell in cells for key in cell))
    rows = []
    for summary, cell in zip(summaries, cells, strict=True):
        values = [shown(cell[key]) if key in cell else math.nan for key in keys]
        rows += [row + values for row in summary.rows()]
    return [*CSV_COLUMNS, *COMPARISON_COLUMNS * summaries[0].compare, *keys], rows


def summarise_cells(
    results: Results, kind: str | None = None, compare: bool = False
) -> list[StudySummary]:
    """One summary for each cell, all of one kind."""
    chosen = kind or (results.study.summary if results.study.grid else None)
    return [summarise(cell, chosen, compare) for cell in results.cells()]


def summarise(results: Results, kind: str | None = None, compare: bool = False) -> StudySummary:
    study = results.study
    if study.grid:
        raise ValueError("a grid is summarised cell by cell")
    published = published_table(study.design) if compare else None
    chosen: Any = kind or (published.summary if published else study.summary)
    if chosen not in STATISTICS:
        raise InputError(f"unknown summary '{kind}'. {suggest(chosen, STATISTICS)}")
    # A test's size and power need no bound, and a grid of them would spend its time on bounds.
    bounds = {n: {} if chosen == "tests" else study_bounds(results, n) for n in study.replications}
    blocks = {
        (n, label): _block(results.fits(label, n), study.coefficients(label), chosen, bounds[n])
        for n in study.replications
        for label in study.columns
    }
    return StudySummary(results, chosen, blocks, bounds, compare, published)


def study_bounds(results: Results, n: int) -> dict[str, Measure]:
    counts, halfway = results.statistics(n)
    design, (names, _, free, _) = results.study.design, results.study.coefficients()
    model, theta = design.at_truth(n)
    # With attributes redrawn, only two draws of one chain show the variance given the attributes.
    draws = (counts - halfway) / math.sqrt(2) if design.redraw_attributes else counts.copy()
    for r in model.decays:  # its score is its column's count times the term's coefficient
        draws[:, r] *= theta[r - 1]
    found = measures.information_bounds(draws[:, free], model.from_counts[np.ix_(free, free)])
    return dict(zip(names, found, strict=True))


def _block(fits: Fits, coefficients: Coefficients, kind: str, known: dict[str, Measure]) -> Block:
    counted, statistics = fits.counted, STATISTICS[kind]
    estimates, std_errors = fits.estimate[counted].T, fits.std_error[counted].T
    # The bound is the true model's, and says nothing of an estimator that fits another.
    known = known if coefficients.of_true_model else {}
    bounds = [known.get(name, measures.UNKNOWN) for name in coefficients.names]
    if kind == "performance":
        each = list(map(measures.performance, estimates, std_errors, coefficients.truth))
        found = {name: [own[name] for own in each] for name in statistics[:-1]}
        found["information_bound"] = bounds
    elif kind == "tests":
        found = {"rejection": list(map(measures.rejection, estimates, std_errors))}
    else:
        found = {
            name: [measures.order_statistic(name, values) for values in estimates]
            for name in statistics
        }
    values = [each[~np.isnan(each)] for each in estimates]
    return Block(
        coefficients=coefficients,
        measures=found,
        statuses=Counter(fits.status.tolist()),
        cautions=int(fits.caution[counted].sum()),
        infinite=int(np.isinf(estimates).any(axis=0).sum()),
        untested=int((~measures.has_test(estimates, std_errors)).any(axis=0).sum()),
        std_error_kinds=set(fits.std_error_kind[counted].tolist()),
        too_tight=[
            name
            for name, own, bound in zip(coefficients.names, values, bounds, strict=True)
            if len(own) >= _FEWEST_TO_JUDGE
            and measures.mad(own) < min(_FAR_BELOW, 1 - _CHANCE / math.sqrt(len(own))) * bound.value
        ],
        versions=Counter(fits.version.tolist()),
    )
