"""What a reader must know beside a study's table."""

from collections.abc import Iterator

from mfergm_cli.config.laws import AttributeLaw
from mfergm_cli.estimators.fit import STATUSES, WITH_ESTIMATE
from mfergm_cli.meanfield.phases import phase_warning
from mfergm_cli.report.summary import StudySummary
from mfergm_cli.runner.checks import chain_warnings

_PAPERS_LAW = AttributeLaw("bernoulli", (0.5,))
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
    return at_truth_mark + "‡" * any(block.statuses["stopped-early"] for block in blocks)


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
    results, found = summary.results, gaps(summary)
    for label in results.study.columns:
        if sentences := list(_about(summary, label)):
            found.append(f"{label}: {'; '.join(sentences)}.")
    for n in results.study.replications:
        found += [f"n = {n}: {each}" for each in chain_warnings(results.store, results.study, n)]
    if summary.compare and not summary.published:
        found.append("No published table has these parameters on this scale.")
    if summary.published and [law for _, law in results.study.design.laws] != [_PAPERS_LAW]:
        found.append("The published figures are for x: {bernoulli: 0.5}, which this study is not.")
    theta = results.study.design.at_truth
    if sizes := [str(n) for n in results.study.replications if phase_warning(*theta(n))]:
        found.append(
            f"At n = {', '.join(sizes)} the truth is in or next to a region where phases coexist, "
            "so the networks may all come from the phase nearest the chain's start."
        )
    return found


def table_notes(summary: StudySummary, shows_errors: bool) -> list[str]:
    used = "".join(marks(summary, label) for label in summary.results.study.columns)
    keys = [_DEFINITIONS[summary.kind]]
    keys += ["Monte Carlo errors are in parentheses."] * shows_errors
    keys += ["† Started at the truth."] * ("†" in used)
    keys += ["‡ Stopped early, so its estimates stay close to their start."] * ("‡" in used)
    if summary.published:
        keys.append(
            f"Published: Mele and Zhu's {summary.published.name.replace('table', 'Table ')}; z is "
            "our difference from it, in Monte Carlo standard errors of that difference."
        )
    return [" ".join(keys), *doubts(summary)]


def _about(summary: StudySummary, label: str) -> Iterator[str]:
    study = summary.results.study
    blocks = {n: summary.blocks[n, label] for n in study.replications}

    def by_size(counts: dict[int, int]) -> str:
        if all(count == blocks[n].statuses.total() for n, count in counts.items()):
            return "in every fit"
        return ", ".join(f"{count:,} at n = {n}" for n, count in counts.items() if count).join("()")

    for status in STATUSES[1:]:
        counts = {n: block.statuses[status] for n, block in blocks.items()}
        if any(counts.values()):
            yield f"{status}{'' if status in WITH_ESTIMATE else ', left out'} {by_size(counts)}"
    if any((counts := {n: block.cautions for n, block in blocks.items()}).values()):
        yield f"{_CAUTIONS.get(study.columns[label].estimator, 'doubtful')} {by_size(counts)}"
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
