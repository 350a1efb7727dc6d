"""What a reader must know about one estimator's column in a study's table."""

from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mfergm_cli.estimation.as_published.scope import is_as_published
from mfergm_cli.estimation.registry import ARBITER, ESTIMATORS
from mfergm_cli.report.render.sheet import Remark
from mfergm_cli.report.tables.published_shares import tally, verdicts
from mfergm_cli.study.performance.doubts import Doubts
from mfergm_cli.study.performance.published import RULE, STRICT, published_column
from mfergm_cli.study.performance.summary import Cells, StudySummary, shown_statistics

MARKS = {
    "†": "† Started at the truth.",
    "‡": "‡ Stopped early, so its estimates stay close to their start.",
}
_MOST_PLACES = 3  # of a grid, to list in one note
_MOMENTS = {"mean", "bias", "sd", "rmse", "relative_rmse", "distance_from_mle"}
_OF_ERRORS = {"mean_se", "relative_se_error"}
_OF_INTERVALS = {"coverage", "interval_length"}
_OF_TESTS = {"rejection", "size_adjusted_power"}


class Note(NamedTuple):
    fact: str
    advice: str = ""


# In a fact, {fits} stands for such words as "4 fits (3 at n = 50 and 1 at n = 100)".
_STATUSES = {
    "stopped-early": Note(
        "The search stopped early in {fits}.", "Lower its tolerance to let it converge."
    ),
    "boundary": Note(
        "A coefficient is infinite in {fits}.",
        "At such a boundary a count is at its extreme, which is rarer in larger networks.",
    ),
    "not-identified": Note(
        "A coefficient is not identified in {fits}.", "Larger networks, or fewer terms, help."
    ),
    "not-converged": Note("The table leaves out {fits} that did not converge."),
    "degenerate": Note(
        "The table leaves out {fits} at which the model is degenerate, and cannot reproduce the "
        "network."
    ),
    "error": Note(
        "The table leaves out {fits} that ended in an error.",
        "`mfergm estimate` with --redo errors tries again.",
    ),
}


def marks(cells: Cells, label: str) -> str:
    starts = ((each.study, each.study.columns[label].start) for each in cells)
    at_truth = all(
        start == "truth"
        or (isinstance(start, list) and start == study.coefficients(label).truth.tolist())
        for study, start in starts
    )
    stopped = any(own.statuses["stopped-early"] for own in doubts_of(cells, label).values())
    # A search as published always stops early, and has a remark of its own.
    as_published = is_as_published(cells[0].study.columns[label].options)
    return "†" * at_truth + "‡" * (stopped and not as_published)


def doubts_of(cells: Cells, label: str) -> dict[str, Doubts]:
    """By their place, such as "n = 50, twostars = 1"."""
    return {
        each.study.place(n): each.blocks[n, label].doubts
        for each in cells
        for n in each.study.replications
    }


def column_remarks(cells: Cells, label: str, advice: bool) -> list[Remark]:
    """They stay with their column when a table is split in parts."""
    remarks = [Remark("", MARKS[mark]) for mark in marks(cells, label)]
    column = _Column(cells, label)
    notes = [*column.on_method(), *column.on_fits(), *column.on_inference(), *column.on_spread()]
    remarks += [Remark(label, f"{each.fact} {each.advice * advice}".strip()) for each in notes]
    for summary in cells:
        if summary.published and (shares := agreement(summary, label)):
            source = (
                f"Published: Mele and Zhu's {summary.published.name.replace('table', 'Table ')}; z "
                "is our difference from it, in Monte Carlo standard errors of that difference. "
                + RULE
            )
            remarks += [Remark("", sentence) for sentence in (source, *shares)]
    return remarks


def agreement(summary: StudySummary, label: str) -> list[str]:
    if label not in (counts := tally(verdicts(summary))):
        return []
    cells, agreeing, close = counts[label]
    return [
        f"{label} agrees in {agreeing} of {cells} cells ({agreeing / cells:.0%}), and has |z| of "
        f"at most {STRICT} in {close} ({close / cells:.0%})."
    ]


class _Column:
    def __init__(self, cells: Cells, label: str) -> None:
        self.cells, self.label, self.study = cells, label, cells[0].study
        self.method, self.doubts = self.study.columns[label], doubts_of(cells, label)
        self.declared = ESTIMATORS.get(self.method.estimator)  # a user's function declares nothing
        self.as_published = is_as_published(self.method.options)
        self.statistics = set(shown_statistics(cells))

    def counted(self, count_of: Callable[[Doubts], int], *note: str) -> Iterator[Note]:
        """The note, if it holds for any fit, with their number in place of {fits}."""
        counts = {place: count_of(own) for place, own in self.doubts.items() if count_of(own)}
        if not (total := sum(counts.values())):
            return
        fits, worst = f"{total:,} fit{'s' * (total > 1)}", max(counts, key=counts.__getitem__)
        if total == sum(own.statuses.total() for own in self.doubts.values()) > 1:
            fits, where = f"all {fits}", ""
        elif len(counts) == 1:
            where = f" (at {worst})"
        elif self.study.cell and len(counts) > _MOST_PLACES:
            where = f" (most often, {counts[worst]:,}, at {worst})"
        else:
            listed = [f"{count:,} at {place}" for place, count in counts.items()]
            where = f" ({('; ' if self.study.cell else ', ').join(listed)})"
        fact, *advice = note
        yield Note(fact.replace("{fits}", fits).removesuffix(".") + where + ".", *advice)

    def on_method(self) -> Iterator[Note]:
        study, fitted = self.study, self.study.coefficients(self.label)
        if fitted.names != study.coefficients().names:
            pairs = zip(fitted.names, fitted.truth, strict=True)
            has_more = any(truth == 0 and name not in study.terms for name, truth in pairs)
            more = ", and a term that the true model lacks has the truth 0" * has_more
            yield Note(f"The estimator fits another model than the true one{more}.")
        if self.as_published and self.declared:
            yield Note(
                "Computed as published, that is, as for Mele and Zhu's tables. The spread is not "
                "the sampling error of a converged estimate."
            )
            cause = self.declared.published_spread
            yield Note(f"In this computation, {cause}.")
        elif self.method.estimator == ARBITER and self.method.start == "default":
            if fitted.of_true_model and not published_column(study, self.label):
                yield Note("This is the MCMC-MLE, started from the data and run to convergence.")
        elif not (self.method.is_ours or self.method.function):
            used = [each for each in self.cells[0].results.store.versions if "ergm" in each]
            for each in used:
                yield Note(f"Fitted by ergm {each['ergm']} in R {each['R']}.")

    def on_fits(self) -> Iterator[Note]:
        for status, note in _STATUSES.items():
            if not (self.as_published and status == "stopped-early"):
                yield from self.counted(lambda own, k=status: own.statuses[k], *note)  # type: ignore[misc]
        if self.statistics & _MOMENTS and any(own.infinite for own in self.doubts.values()):
            yield Note("Infinite estimates are left out of the moments.")
        yield from self.counted(
            lambda own: own.timed_out, "Time ran out in {fits}.", "Raise its time_limit."
        )
        if not self.method.is_ours and (failure := self._commonest_error()):
            yield Note(f"The commonest error is {failure.rstrip('.')}.")
        yield from self.counted(
            lambda own: own.checks["failed"], "The check by simulation failed in {fits}."
        )
        yield from self.counted(
            lambda own: own.checks["skipped"], "The check by simulation was skipped in {fits}."
        )
        for note in self.counted(
            lambda own: own.cautions, "The figures include {fits} with a caution."
        ):
            meaning = self.declared.caution if self.declared else ""
            yield Note(note.fact + f" It usually means that {meaning}." * bool(meaning))

    def on_inference(self) -> Iterator[Note]:
        kinds = sum((own.std_error_kinds for own in self.doubts.values()), Counter[str]())
        if self.statistics & (_OF_ERRORS | _OF_INTERVALS | _OF_TESTS) and kinds["logistic"]:
            yield from self._on_logistic_errors()
        if self.statistics & _OF_INTERVALS:
            yield from self.counted(
                lambda own: own.own_intervals, "The intervals are its own in {fits}."
            )
            yield from self.counted(
                lambda own: own.without_interval, "Coverage leaves out {fits} without an interval."
            )
        if self.statistics & _OF_ERRORS and kinds:
            yield from self.counted(
                lambda own: own.without_error, "A standard error is missing in {fits}."
            )
        if self.statistics & _OF_TESTS:
            yield from self._on_tests()

    def _on_logistic_errors(self) -> Iterator[Note]:
        """They are right only if ties are independent both in the fitted model and in truth."""
        n, asked = min(self.study.replications), getattr(self.method.options, "std_errors", None)
        design = self.study.design
        is_dependent = not design.model(n, method=self.method).independent_links
        if is_dependent and asked not in (None, "logistic"):
            yield from self.counted(
                lambda own: own.std_error_kinds["logistic"],
                f"Logistic standard errors, which ignore dependence between ties, stand in for "
                f"{asked} ones in {{fits}}.",
                "Networks simulated at those estimates did not resemble the data.",
            )
        elif is_dependent or design.generator or not design.model(n).independent_links:
            yield Note(
                "The logistic standard errors ignore dependence between ties.",
                "The option std_errors: sandwich allows for it."
                * (is_dependent and bool(asked) and not design.generator),
            )

    def _on_tests(self) -> Iterator[Note]:
        yield from self.counted(lambda own: own.own_p_values, "The p-values are its own in {fits}.")
        yield from self.counted(
            lambda own: own.own_intervals * (not own.own_p_values),
            "The test of a coefficient rejects when its own interval excludes 0, in {fits}.",
        )
        yield from self.counted(
            lambda own: own.untested[""],
            "The test of a coefficient leaves out {fits} without a finite estimate and standard "
            "error.",
        )
        for name, test in self.study.tests.items():
            lacking, advice = "a likelihood under both hypotheses", ""
            if test.method == "wald":
                lacking = "finite estimates and their covariance"
                advice = "For older fits, `mfergm estimate` with --redo outdated adds it."
            yield from self.counted(
                lambda own, k=name: own.untested[k],  # type: ignore[misc]
                f"The test named {name} leaves out {{fits}} without {lacking}.",
                advice,
            )

    def on_spread(self) -> Iterator[Note]:
        tight = dict.fromkeys(name for own in self.doubts.values() for name in own.too_tight)
        if tight:
            yield Note(
                f"The spread of {', '.join(tight)} is under half the information bound, so it "
                "does not measure what the data can tell.",
                "Try another start to see how much the estimates depend on it."
                * (self.method.start != "default"),
            )

    def _commonest_error(self) -> str | None:
        messages: Counter[str] = Counter()
        for summary in self.cells:
            for n in summary.study.replications:
                if summary.blocks[n, self.label].doubts.statuses["error"]:
                    for chunk in summary.results.fit_rows(self.label, n, "status", "message"):
                        messages.update(chunk["message"][chunk["status"] == "error"].tolist())
        return max(messages, key=messages.__getitem__, default=None)
