"""What a reader must know beside a study's table."""

from collections.abc import Iterator

from mfergm_cli.config.laws import AttributeLaw
from mfergm_cli.estimators.as_published import is_as_published
from mfergm_cli.estimators.fit import STATUSES, WITH_ESTIMATE
from mfergm_cli.meanfield.phases import phase_warning
from mfergm_cli.report.published import RULE
from mfergm_cli.report.published_shares import compared_cells, verdicts
from mfergm_cli.report.sheet import Remark, merged
from mfergm_cli.report.summary import StudySummary
from mfergm_cli.runner.checks import chain_warnings

_PAPERS_LAWS = ([AttributeLaw("bernoulli", (0.5,))], [AttributeLaw("r_bernoulli", (0.5, 1977))])
_MARKS = {
    "†": "† Started at the truth.",
    "‡": "‡ Stopped early, so its estimates stay close to their start.",
}
_AS_PUBLISHED = (
    "as published, that is, computed as for Mele and Zhu's tables{start}, with a spread that is "
    "not the sampling error of a converged estimate"
)
_SPREAD_AS_PUBLISHED = {
    "mcmc-mle": "ergm 3's last step repeats part of its move, which widens the spread",
    "mean-field": "the objective is random, and its noise decides how far the search moves",
}
_CAUTIONS = {
    "corrected-mf": "outside its checked range",
    "mcmc-mle": "brought back from another phase",
}
_DEFINITIONS = {
    "mad": "mad is 1.4826 times the median absolute deviation. Infinite estimates are included.",
    "quantiles": "Infinite estimates are included in the quantiles.",
    "performance": "Coverage is that of 95% Wald intervals. The bound is the least standard "
    "deviation of an unbiased estimator, from the covariance of the simulated counts.",
}


def marks(summary: StudySummary, label: str) -> str:
    at_truth = summary.results.study.columns[label].start
    at_truth_mark = "†" * (at_truth in ("truth", summary.results.study.design.truth.tolist()))
    blocks = [block for (_, each), block in summary.blocks.items() if each == label]
    stopped = any(block.statuses["stopped-early"] for block in blocks)
    # A search as published always stops early, and has a remark of its own.
    as_published = is_as_published(summary.results.study.columns[label].options)
    return at_truth_mark + "‡" * (stopped and not as_published)


def gaps(summary: StudySummary) -> list[str]:
    """Why the table is not the whole study, if it is not."""
    study, damaged = summary.results.study, set(summary.results.damaged)
    total = sum(study.replications.values()) * len(study.columns)
    done = sum(block.statuses.total() for block in summary.blocks.values())
    found = summary.results.shortfall()
    if done < total:
        found.append(
            f"This table is partial: {done:,} of {total:,} fits are done. `mfergm estimate` "
            "completes it."
        )
    if damaged:
        first = min(damaged).relative_to(summary.results.store.folder)
        found.append(
            f"Left out {len(damaged):,} damaged file(s), such as {first}. `mfergm estimate` "
            "computes them again."
        )
    return found


def doubts(summary: StudySummary) -> list[str]:
    """The notes that are not definitions: a CSV has no room for them, so they become warnings."""
    labels = summary.results.study.columns
    remarks = (remark for label in labels for remark in column_remarks(summary, label))
    shares = (sentence for label in labels for sentence in _share(summary, label))
    return [*merged(remarks), *shares, *_study_doubts(summary)]


def _study_doubts(summary: StudySummary) -> list[str]:
    results, found = summary.results, gaps(summary)
    for n in results.study.replications:
        found += [f"n = {n}: {each}" for each in chain_warnings(results.store, results.study, n)]
    if summary.compare and not summary.published:
        found.append("No published table has these parameters on this scale.")
    if summary.published and not any(compared_cells(summary)):
        found.append("The paper's table has no cell for these sizes, estimators and statistics.")
    if summary.published and [law for _, law in results.study.design.laws] not in _PAPERS_LAWS:
        found.append("The published figures are for x: {bernoulli: 0.5}, which this study is not.")
    theta = results.study.design.at_truth
    if sizes := [str(n) for n in results.study.replications if phase_warning(*theta(n))]:
        found.append(
            f"At n = {', '.join(sizes)} the truth is in or next to a region where phases coexist, "
            "so the networks may all come from the phase nearest the chain's start."
        )
    return found


def table_notes(summary: StudySummary, shows_errors: bool) -> list[str]:
    """Those that hold for every column; the definitions come first."""
    keys = [_DEFINITIONS[summary.kind]]
    keys += ["Monte Carlo errors are in parentheses."] * shows_errors
    return [" ".join(keys), *_study_doubts(summary)]


def column_remarks(summary: StudySummary, label: str) -> list[Remark]:
    """They stay with their column when a table is split in parts."""
    remarks = [Remark("", _MARKS[mark]) for mark in marks(summary, label)]
    remarks += [Remark(label, clause) for clause in _about(summary, label)]
    if summary.published and (shares := _share(summary, label)):
        source = (
            f"Published: Mele and Zhu's {summary.published.name.replace('table', 'Table ')}; z is "
            f"our difference from it, in Monte Carlo standard errors of that difference. {RULE}"
        )
        remarks += [Remark("", sentence) for sentence in (source, *shares)]
    return remarks


def _share(summary: StudySummary, label: str) -> list[str]:
    if not (cells := verdicts(compared_cells(summary)).get(label)):
        return []
    share = sum(cells) / len(cells)
    return [f"{label} agrees in {sum(cells)} of {len(cells)} cells ({share:.0%})."]


def _about(summary: StudySummary, label: str) -> Iterator[str]:
    study = summary.results.study
    blocks = {n: summary.blocks[n, label] for n in study.replications}

    def by_size(counts: dict[int, int]) -> str:
        if all(count == blocks[n].statuses.total() for n, count in counts.items()):
            return "in every fit"
        return ", ".join(f"{count:,} at n = {n}" for n, count in counts.items() if count).join("()")

    column = study.columns[label]
    if as_published := is_as_published(column.options):
        at_truth = "†" in marks(summary, label)
        yield _AS_PUBLISHED.format(start=" and started at the truth" * at_truth)
        yield _SPREAD_AS_PUBLISHED[column.estimator]
    for status in STATUSES[1:]:
        counts = {n: block.statuses[status] for n, block in blocks.items()}
        if any(counts.values()) and not (as_published and status == "stopped-early"):
            yield f"{status}{'' if status in WITH_ESTIMATE else ', left out'} {by_size(counts)}"
    if any((counts := {n: block.cautions for n, block in blocks.items()}).values()):
        yield f"{_CAUTIONS.get(column.estimator, 'doubtful')} {by_size(counts)}"
    if summary.kind == "performance":
        if any((counts := {n: block.infinite for n, block in blocks.items()}).values()):
            yield f"infinite values left out of the moments {by_size(counts)}"
        if any("logistic" in block.std_error_kinds for block in blocks.values()):
            mixed = any("sandwich" in block.std_error_kinds for block in blocks.values())
            yield (
                "sandwich standard errors, and logistic ones where simulation failed"
                if mixed
                else "logistic standard errors, which ignore dependence between links"
            )
    if tight := sorted({r for block in blocks.values() for r in block.too_tight}):
        yield (
            f"the spread of {', '.join(study.terms[r] for r in tight)} is under half the "
            "information bound, so it does not measure what the data can tell"
        )
