"""A study's stored fits, reduced to the figures of its table."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli import progress
from mfergm_cli.analysis.restrictions import find_coefficients
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimation.as_published.scope import is_as_published
from mfergm_cli.estimation.registry import ARBITER, ESTIMATORS
from mfergm_cli.study.config.grid import shown
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.performance import measures
from mfergm_cli.study.performance.doubts import Doubts, doubts_about
from mfergm_cli.study.performance.information import information_bounds, rough_bounds
from mfergm_cli.study.performance.measures import UNKNOWN, Measure
from mfergm_cli.study.performance.outcomes import Kind, Outcomes, outcomes_of
from mfergm_cli.study.performance.published import (
    Published,
    difference_in_errors,
    published_column,
    published_table,
)
from mfergm_cli.study.performance.statistics import STATISTICS, Choice, named
from mfergm_cli.study.store.fits import Fits
from mfergm_cli.study.store.results import Results

CSV_COLUMNS = ("study", "n", "estimator", "term", "truth", "statistic", *Measure._fields)
COMPARISON_COLUMNS = ("published", "difference_mcse")


class TermSummary(NamedTuple):
    kind: Kind
    truth: float  # NaN if it has none
    is_null_true: bool  # so that its rejection rate is a size
    spread: float  # a typical error, which says how many decimals matter
    measures: dict[str, Measure]  # by statistic


class Block(NamedTuple):
    """One estimator at one size."""

    terms: dict[str, TermSummary]
    doubts: Doubts

    @property
    def coefficients(self) -> list[str]:
        return [name for name, term in self.terms.items() if term.kind == "coefficient"]


@dataclass(frozen=True)
class StudySummary:
    """Of a study without a grid, or of one cell."""

    results: Results
    choice: Choice
    kind: str  # one of SUMMARIES, whose statistics are shown unless the user lists others
    blocks: dict[tuple[int, str], Block]  # by (n, label)
    published: Published | None

    @property
    def study(self) -> Study:
        return self.results.study

    def place(self, n: int) -> dict[str, Any]:
        """The value of n and of each key of the grid."""
        return {"n": n} | self.study.cell

    def comparison(self, n: int, label: str, term: str, statistic: str) -> tuple[float, float]:
        """The published figure, and our difference from it in Monte Carlo errors."""
        estimator = self.published and published_column(self.results.asked, label)
        theirs = self.published and self.published.values.get((n, estimator or "", statistic))
        if not theirs or term not in self.study.terms:
            return math.nan, math.nan
        value, ours = theirs[self.study.terms.index(term)], self.blocks[n, label].terms[term]
        return value, difference_in_errors(ours.measures[statistic], value, n)

    def rows(self) -> Iterator[list[Any]]:
        """In the order of CSV_COLUMNS, followed by COMPARISON_COLUMNS when comparing."""
        for (n, label), block in self.blocks.items():
            for name, term in block.terms.items():
                for statistic, found in term.measures.items():
                    row = [self.study.name, n, label, name, term.truth, statistic, *found]
                    yield row + [*self.comparison(n, label, name, statistic)] * self.choice.compare


Cells = Sequence[StudySummary]  # those of one study; a study without a grid is one cell


def flat_table(summaries: Sequence[StudySummary]) -> tuple[list[str], list[list[Any]]]:
    """The CSV's header and rows. Each key of a grid adds a last column."""
    cells = [summary.study.cell for summary in summaries]
    keys = list(dict.fromkeys(key for cell in cells for key in cell))
    rows = []
    for summary, cell in zip(summaries, cells, strict=True):
        values = [shown(cell[key]) if key in cell else math.nan for key in keys]
        rows += [row + values for row in summary.rows()]
    return [*CSV_COLUMNS, *COMPARISON_COLUMNS * summaries[0].choice.compare, *keys], rows


def shown_statistics(cells: Cells) -> list[str]:
    """Those of coefficients come first."""
    terms = [term for cell in cells for b in cell.blocks.values() for term in b.terms.values()]
    terms.sort(key=lambda term: term.kind != "coefficient")
    return list(dict.fromkeys(name for term in terms for name in term.measures))


def check_key(cells: Cells, key: str, flag: str) -> str:
    """The grid's own spelling of `key`, or n."""
    keys, terms = list(cells[0].place(0)), cells[0].study.terms
    meant = named(key, terms)
    if not (found := [k for k in keys if k == key or (meant and named(k, terms) == meant)]):
        raise InputError(
            f"{flag} takes n or a key of the grid, and {cells[0].study.name} has no key '{key}'. "
            f"{suggest(key, keys)}"
        )
    return found[0]


def summarise_cells(results: Results, choice: Choice | None = None) -> list[StudySummary]:
    """One summary for each cell, all with the same statistics."""
    return _Summariser(results, choice or Choice()).summaries()


def mle_column(study: Study, label: str) -> str | None:
    """The column that holds the converged MLE of the model that `label` fits, if there is one."""
    names, n = study.coefficients(label).names, min(study.replications)
    found = [
        other
        for other, method in study.columns.items()
        if method.estimator in ESTIMATORS
        and ESTIMATORS[method.estimator].is_mle(study.design.model(n, method=method))
        and not is_as_published(method.options)
        and getattr(method.options, "bias", "none") == "none"
        and study.coefficients(other).names == names
    ]
    return min(found, key=lambda k: ESTIMATORS[study.columns[k].estimator].rank, default=None)


class _Summariser:
    """Some statistics set a column against another, or a cell against another."""

    def __init__(self, results: Results, choice: Choice) -> None:
        self.choice, self.labels, self.views = choice, list(results.study.columns), results.cells()
        # An estimator that is not shown can still be the one to compare with.
        columns = results.asked.columns | results.study.columns
        self.cells = replace(results, study=replace(results.study, columns=columns)).cells()
        if (label := choice.relative_to) not in (None, *columns):
            raise InputError(
                f"--relative-to: {results.study.name} has no estimator '{label}'. "
                f"{suggest(str(label), columns)}"
            )
        self.seen: dict[str, None] = {}  # every term, shown or not
        self.read = lru_cache(maxsize=2 * len(columns) + 2)(self._read)
        self.bounds = cache(lambda k, n: information_bounds(self.cells[k], n))
        self.rough_bounds = cache(lambda k, n: rough_bounds(self.cells[k], n))
        self.mle = cache(lambda k, label: mle_column(self.cells[k].study, label))

    def summaries(self) -> list[StudySummary]:
        found = list(map(self._summary, range(len(self.cells))))
        for text in self.choice.term_texts(list(self.seen)):
            try:
                find_coefficients(text, list(self.seen))
            except InputError:
                raise InputError(
                    f"--terms: {found[0].study.name} has no coefficient, test or extra number "
                    f"'{text}'. {suggest(text, self.seen)}"
                ) from None
        self._check(found)
        return found

    def _check(self, found: list[StudySummary]) -> None:
        statistics, name = shown_statistics(found), found[0].study.name
        if not statistics:
            raise InputError(
                "none of these --statistics applies to these --terms. A named test has rejection "
                "and size_adjusted_power, and an extra number has mean, sd and the quantiles."
            )
        has_mle = any(
            self.mle(0, label) for label in self.labels if "distance_from_mle" in statistics
        )
        if "distance_from_mle" in statistics and not has_mle:
            raise InputError(
                f"distance_from_mle needs the MLE of the same model, and {name} has none. Add "
                f"{ARBITER} to its estimators."
            )

    def _summary(self, k: int) -> StudySummary:
        view, choice = self.views[k], self.choice
        study = view.study
        published = published_table(study.design) if choice.compare else None
        kind = choice.summary or (published if published and not study.cell else study).summary
        blocks = {
            (n, label): self._block(k, n, label, kind)
            for n in study.replications
            for label in study.columns
        }
        return StudySummary(view, choice, kind, blocks, published)

    def _read(self, k: int, n: int, label: str) -> tuple[Fits, dict[str, Outcomes]]:
        fits = self.cells[k].fits(label, n)
        return fits, outcomes_of(self.cells[k].study, label, n, fits)

    def _block(self, k: int, n: int, label: str, summary: str) -> Block:
        study, (fits, everything) = self.cells[k].study, self.read(k, n, label)
        progress.report(f"summarising {study.name} at {study.place(n)}")
        self.seen |= dict.fromkeys(everything)
        # The bound is the true model's, and says nothing of an estimator that fits another.
        is_true_model = study.coefficients(label).of_true_model
        rough = self.rough_bounds(k, n) if is_true_model and summary != "tests" else {}
        terms = {}
        for name in self.choice.terms_among(list(everything)):
            own, found = everything[name], {}
            for statistic in self.choice.statistics_for(own.kind, summary):
                if statistic == "information_bound":
                    found[statistic] = (self.bounds(k, n) if is_true_model else {}).get(
                        name, UNKNOWN
                    )
                elif measure := STATISTICS[statistic].measure:
                    found[statistic] = measure(own)
                else:
                    found[statistic] = self._against_another(statistic, k, n, label, name)
            finite = own.estimates[np.isfinite(own.estimates)]
            spread = rough.get(name, float(measures.mad(finite)) if len(finite) > 9 else math.nan)
            if found:
                terms[name] = TermSummary(own.kind, own.truth, own.is_null_true, spread, found)
        chosen = {name: everything[name] for name in terms}
        return Block(terms, doubts_about(fits, chosen, rough))

    def _against_another(self, statistic: str, k: int, n: int, label: str, name: str) -> Measure:
        own = self.read(k, n, label)[1][name]
        if statistic == "size_adjusted_power":
            if (null := self._under_null(k, n, label, name)) is None:
                return UNKNOWN
            p_values, under_null = own.paired(null, "p_values")
            return measures.size_adjusted_power(p_values, under_null, self.cells[k].study.level)
        is_rmse = statistic == "relative_rmse"
        reference = self.choice.relative_to if is_rmse else self.mle(k, label)
        other = self.read(k, n, reference)[1].get(name) if reference else None
        if other is None or other.kind != own.kind:
            return UNKNOWN
        if is_rmse:
            return measures.relative_rmse(*own.paired(other, "errors"))
        with np.errstate(invalid="ignore"):
            return measures.root_mean_square(np.subtract(*own.paired(other, "estimates")))

    def _under_null(self, k: int, n: int, label: str, name: str) -> Outcomes | None:
        """From the nearest cell in which the hypothesis holds and only tested terms differ."""
        tested, here = self.read(k, n, label)[1][name].tested, self.cells[k].study.cell
        free = {key for key in here if named(key, tested)}
        changed = [
            {key for key in here if each.study.cell[key] != here[key]} for each in self.cells
        ]
        near = [j for j, keys in enumerate(changed) if keys <= free]
        for j in sorted(near, key=lambda j: (len(changed[j]), abs(j - k))):
            if (outcomes := self.read(j, n, label)[1][name]).is_null_true:
                return outcomes
        return None
