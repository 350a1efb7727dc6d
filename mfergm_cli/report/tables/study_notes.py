"""What a reader must know about a study's table as a whole."""

import math
from collections import Counter
from collections.abc import Iterator

from mfergm_cli.report.render.sheet import merged
from mfergm_cli.report.tables.published_shares import verdicts
from mfergm_cli.report.tables.study_remarks import agreement, column_remarks, doubts_of
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.study.performance.measures import Measure
from mfergm_cli.study.performance.summary import Cells, shown_statistics
from mfergm_cli.study.runner.checks import chain_warnings
from mfergm_cli.variational.phases.stable import phase_warning

_PAPERS_LAWS = ([AttributeLaw("bernoulli", (0.5,))], [AttributeLaw("r_bernoulli", (0.5, 1977))])
_MOST_PLACES = 6  # to list in one note
_DEFINITIONS = {
    "mad": "The mad is 1.4826 times the median absolute deviation.",
    "relative_rmse": "The relative RMSE is the ratio to that of {reference}, on the replications "
    "that both fitted.",
    "distance_from_mle": "The distance from the MLE is the root mean square of the difference "
    "from it on the same network.",
    "relative_se_error": "The relative error of the s.e. is their root mean square over the sd, "
    "less 1.",
    "coverage": "Coverage is that of {confidence}% Wald intervals{unless}.",
    "interval_length": "The interval length is the mean of those at {confidence}%.",
    "information_bound": "The bound is the least standard deviation of an unbiased "
    "estimator{observed}.",
    "rejection": "Rejection is the share of {level}% tests that reject: the size where the null "
    "hypothesis is true, and the power elsewhere.",
    "size_adjusted_power": "Size-adjusted power uses the cutoff at which the test rejects {level}% "
    "in the cell where its null hypothesis is true.",
}
_WHY_BLANK = {
    "size_adjusted_power": "Size-adjusted power is blank where the grid has no such cell, or it "
    "has under {fewest} tests. Put the null value among the grid's values for the tested term.",
    "information_bound": "The information bound is given only where the networks come from the "
    "fitted model, its coefficients are identified, and its chain mixes well.",
}


def _done_of(cells: Cells) -> tuple[int, int]:
    study = cells[0].study
    done = sum(block.doubts.statuses.total() for each in cells for block in each.blocks.values())
    return done, len(cells) * sum(study.replications.values()) * len(study.columns)


def is_partial(cells: Cells) -> bool:
    done, total = _done_of(cells)
    return done < total


def gaps(cells: Cells) -> list[str]:
    """Why the table is not the whole study, or not of one piece, if it is not."""
    results = cells[0].results
    found, damaged = results.shortfall(), set(results.damaged)
    if is_partial(cells):
        done, total = _done_of(cells)
        found.append(
            f"This table is partial: {done:,} of {total:,} fits are done. `mfergm estimate` "
            "completes it."
        )
    if damaged:
        first = min(damaged).relative_to(results.store.folder)
        found.append(
            f"Left out {len(damaged):,} damaged file(s), such as {first}. `mfergm estimate` "
            "computes them again."
        )
    for label in cells[0].study.columns:
        versions = sum((own.versions for own in doubts_of(cells, label).values()), Counter[int]())
        if len(versions) > 1:
            listed = " and ".join(f"{k} ({count:,} fits)" for k, count in sorted(versions.items()))
            found.append(
                f"{label} mixes versions {listed} of its algorithm. `mfergm estimate` with "
                "--redo outdated brings them to one."
            )
    return found


def doubts(cells: Cells) -> list[str]:
    """The notes that are not definitions: a CSV has no room for them, so they become warnings."""
    labels = cells[0].study.columns
    remarks = (remark for label in labels for remark in column_remarks(cells, label, True))
    shares = (sentence for label in labels for each in cells for sentence in agreement(each, label))
    return [*merged(remarks), *shares, *_study_doubts(cells)]


def _study_doubts(cells: Cells) -> list[str]:
    found, chains, phases = gaps(cells), [], []
    for summary in cells:
        store, study = summary.results.store, summary.study
        for n in study.replications:
            chains += [f"{study.place(n)}: {each}" for each in chain_warnings(store, study, n)]
        design = study.design
        checked = study.replications if design.follows_model else ()
        if sizes := [str(n) for n in checked if phase_warning(*design.at_truth(n))]:
            phases.append(
                f"n = {', '.join(sizes)}" + f" with {study.cell_label}" * bool(study.cell)
            )
        if summary.published and not any(verdicts(summary)):
            found.append(
                "The paper's table has no cell for these sizes, estimators and statistics."
            )
        if summary.published and [law for _, law in study.design.laws] not in _PAPERS_LAWS:
            found.append(
                "The published figures are for x: {bernoulli: 0.5}, which this study is not."
            )
    if len(cells) > 1 and (more := len(chains) - _MOST_PLACES) > 0:
        chains[_MOST_PLACES:] = [f"There are {more:,} more such doubts about the networks."]
    if cells[0].choice.compare and not any(summary.published for summary in cells):
        found.append("No published table has these parameters on this scale.")
    if phases:
        more = len(phases) - _MOST_PLACES
        chains.append(
            f"At {'; '.join(phases[:_MOST_PLACES])}{f' and {more:,} more cells' * (more > 0)} the "
            "truth is in or next to a region where phases coexist, so the networks may all come "
            "from the phase nearest the chain's start."
        )
    return list(dict.fromkeys(found + chains))


def table_notes(cells: Cells, advice: bool) -> list[str]:
    """Those that hold for every column. The first has the definitions."""
    study = cells[0].study
    notes = [" ".join(_definitions(cells, advice)), *_study_doubts(cells)]
    has_reasons = any(
        own.cautions or own.checks["failed"] or own.statuses.keys() - {"ok", "stopped-early"}
        for label in study.columns
        for own in doubts_of(cells, label).values()
    )
    where = f"`mfergm export {study.name} --what messages` gives the reason for each such fit."
    return notes + [where] * (has_reasons and advice)


def _definitions(cells: Cells, advice: bool) -> Iterator[str]:
    study, statistics = cells[0].study, shown_statistics(cells)
    terms = [item for each in cells for b in each.blocks.values() for item in b.terms.items()]
    counts = [block.doubts for each in cells for block in each.blocks.values()]
    has_unobserved = any(each.study.design.unobserved for each in cells)
    words = {
        "level": f"{100 * study.level:.6g}",
        "confidence": f"{100 * (1 - study.level):.6g}",
        "reference": cells[0].choice.relative_to,
        "observed": " that sees every pair" * has_unobserved,
        "unless": ", or of an estimator's own" * any(own.own_intervals for own in counts),
        "fewest": math.ceil(1 / study.level),
    }
    for statistic in statistics:
        found: list[Measure] = [t.measures[statistic] for _, t in terms if statistic in t.measures]
        if statistic in _DEFINITIONS and not all(math.isnan(each.value) for each in found):
            yield _DEFINITIONS[statistic].format(**words)
        if statistic in _WHY_BLANK and advice and any(math.isnan(each.value) for each in found):
            yield _WHY_BLANK[statistic].format(**words)
    if {"median", "mad", "q05", "q95"} & set(statistics):
        yield "Infinite estimates count in medians and quantiles."
    if any(
        t.kind == "coefficient" and {"rejection", "size_adjusted_power"} & t.measures.keys()
        for _, t in terms
    ):
        has_own = any(own.own_intervals or own.own_p_values for own in counts)
        yield "A coefficient's test is Wald's test of 0" + ", or an estimator's own" * has_own + "."
    for name in dict.fromkeys(name for name, term in terms if term.kind == "test"):
        method = "a likelihood-ratio" if study.tests[name].method == "lr" else "a Wald"
        yield f"The test named {name} is {method} test of {study.tests[name].restrictions}."
    if any(
        math.isnan(t.truth) and {"bias", "rmse", "coverage"} & t.measures.keys() for _, t in terms
    ):
        yield "A coefficient without a true value has no bias, RMSE or coverage."
