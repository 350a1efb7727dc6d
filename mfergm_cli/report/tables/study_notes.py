"""What a reader must know beside a study's table."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from mfergm_cli.estimation.as_published.scope import is_as_published
from mfergm_cli.estimation.fit import STATUSES, WITH_ESTIMATE
from mfergm_cli.report.render.sheet import Remark, merged
from mfergm_cli.report.tables.published_shares import compared_cells, verdicts
from mfergm_cli.study.config.laws import AttributeLaw
from mfergm_cli.study.performance.published import RULE, published_column
from mfergm_cli.study.performance.summary import Block, StudySummary
from mfergm_cli.study.runner.checks import chain_warnings
from mfergm_cli.variational.phases.stable import phase_warning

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
    "tests": "Rejection is the share of 5% Wald tests of zero that reject: the size where the "
    "truth is 0, and the power elsewhere.",
}
_MOST_PLACES = 6  # to list in one note

Cells = Sequence[StudySummary]  # those of one study; a study without a grid is one cell


def marks(cells: Cells, label: str) -> str:
    method = cells[0].results.study.columns[label]
    at_truth = all(
        method.start in ("truth", each.results.study.coefficients(label).truth.tolist())
        for each in cells
    )
    stopped = any(block.statuses["stopped-early"] for block in _blocks(cells, label).values())
    # A search as published always stops early, and has a remark of its own.
    return "†" * at_truth + "‡" * (stopped and not is_as_published(method.options))


def _blocks(cells: Cells, label: str) -> dict[str, Block]:
    """By their place, such as "n = 50, twostars = 1"."""
    return {
        each.results.study.place(n): each.blocks[n, label]
        for each in cells
        for n in each.results.study.replications
    }


def _done_of(cells: Cells) -> tuple[int, int]:
    study = cells[0].results.study
    done = sum(block.statuses.total() for each in cells for block in each.blocks.values())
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
    for label in results.study.columns:
        versions = sum((block.versions for block in _blocks(cells, label).values()), Counter[int]())
        if len(versions) > 1:
            listed = " and ".join(f"{k} ({count:,} fits)" for k, count in sorted(versions.items()))
            found.append(
                f"{label} mixes versions {listed} of its algorithm. `mfergm estimate` with "
                "--redo outdated brings them to one."
            )
    return found


def doubts(cells: Cells) -> list[str]:
    """The notes that are not definitions: a CSV has no room for them, so they become warnings."""
    labels = cells[0].results.study.columns
    remarks = (remark for label in labels for remark in column_remarks(cells, label))
    shares = (sentence for label in labels for each in cells for sentence in _share(each, label))
    return [*merged(remarks), *shares, *_study_doubts(cells)]


def _study_doubts(cells: Cells) -> list[str]:
    found, chains, phases = gaps(cells), [], []
    for summary in cells:
        store, study = summary.results.store, summary.results.study
        for n in study.replications:
            chains += [f"{study.place(n)}: {each}" for each in chain_warnings(store, study, n)]
        theta = study.design.at_truth
        if sizes := [str(n) for n in study.replications if phase_warning(*theta(n))]:
            phases.append(
                f"n = {', '.join(sizes)}" + f" with {study.cell_label}" * bool(study.cell)
            )
        if summary.published and not any(compared_cells(summary)):
            found.append(
                "The paper's table has no cell for these sizes, estimators and statistics."
            )
        if summary.published and [law for _, law in study.design.laws] not in _PAPERS_LAWS:
            found.append(
                "The published figures are for x: {bernoulli: 0.5}, which this study is not."
            )
    if len(cells) > 1 and (more := len(chains) - _MOST_PLACES) > 0:
        chains[_MOST_PLACES:] = [f"There are {more:,} more such doubts about the networks."]
    if cells[0].compare and not any(summary.published for summary in cells):
        found.append("No published table has these parameters on this scale.")
    if phases:
        more = len(phases) - _MOST_PLACES
        chains.append(
            f"At {'; '.join(phases[:_MOST_PLACES])}{f' and {more:,} more cells' * (more > 0)} the "
            "truth is in or next to a region where phases coexist, so the networks may all come "
            "from the phase nearest the chain's start."
        )
    return list(dict.fromkeys(found + chains))


def table_notes(cells: Cells, shows_errors: bool) -> list[str]:
    """Those that hold for every column; the definitions come first."""
    keys, designs = [_DEFINITIONS[cells[0].kind]], [each.results.study.design for each in cells]
    if cells[0].kind == "performance" and any(design.unobserved for design in designs):
        keys.append("That is the bound with every pair observed.")
    keys += ["Monte Carlo errors are in parentheses."] * shows_errors
    return [" ".join(keys), *_study_doubts(cells)]


def column_remarks(cells: Cells, label: str) -> list[Remark]:
    """They stay with their column when a table is split in parts."""
    remarks = [Remark("", _MARKS[mark]) for mark in marks(cells, label)]
    remarks += [Remark(label, clause) for clause in _about(cells, label)]
    for summary in cells:
        if summary.published and (shares := _share(summary, label)):
            source = (
                f"Published: Mele and Zhu's {summary.published.name.replace('table', 'Table ')}; z "
                "is our difference from it, in Monte Carlo standard errors of that difference. "
                + RULE
            )
            remarks += [Remark("", sentence) for sentence in (source, *shares)]
    return remarks


def _share(summary: StudySummary, label: str) -> list[str]:
    if not (cells := verdicts(compared_cells(summary)).get(label)):
        return []
    share = sum(cells) / len(cells)
    return [f"{label} agrees in {sum(cells)} of {len(cells)} cells ({share:.0%})."]


def _commonest_error(cells: Cells, label: str) -> str | None:
    messages: Counter[str] = Counter()
    for summary in cells:
        for n in summary.results.study.replications:
            if summary.blocks[n, label].statuses["error"]:
                for chunk in summary.results.fit_rows(label, n, "status", "message"):
                    messages.update(chunk["message"][chunk["status"] == "error"].tolist())
    return max(messages, key=messages.__getitem__, default=None)


def _about(cells: Cells, label: str) -> Iterator[str]:
    study, kind, blocks = cells[0].results.study, cells[0].kind, _blocks(cells, label)

    def counted(what: str, count_of: Callable[[Block], int]) -> Iterator[str]:
        counts = {place: count_of(block) for place, block in blocks.items() if count_of(block)}
        total = sum(counts.values())
        if total and total == sum(block.statuses.total() for block in blocks.values()):
            yield f"{what} in every fit"
        elif study.cell and len(counts) > _MOST_PLACES // 2:
            worst = max(counts, key=counts.__getitem__)
            yield f"{what} ({total:,} in all, and most, {counts[worst]:,}, at {worst})"
        elif total:
            listed = [f"{count:,} at {place}" for place, count in counts.items()]
            yield f"{what} ({('; ' if study.cell else ', ').join(listed)})"

    column, fitted = study.columns[label], study.coefficients(label)
    if not fitted.of_true_model:
        pairs = zip(fitted.names, fitted.truth, strict=True)
        has_more = any(truth == 0 and name not in study.terms for name, truth in pairs)
        yield "fits another model than the true one" + (
            ", and a term that the true model lacks has the truth 0" * has_more
        )
    if as_published := is_as_published(column.options):
        at_truth = "†" in marks(cells, label)
        yield _AS_PUBLISHED.format(start=" and started at the truth" * at_truth)
        yield _SPREAD_AS_PUBLISHED[column.estimator]
    elif column.written() == {"estimator": "mcmc-mle"} and not published_column(study, label):
        yield "the MCMC-MLE run to convergence, and started from the data"
    for status in STATUSES[1:]:
        if not (as_published and status == "stopped-early"):
            what = f"{status}{'' if status in WITH_ESTIMATE else ', left out'}"
            yield from counted(what, lambda block, status=status: block.statuses[status])  # type: ignore[misc]
    if column.function and (failure := _commonest_error(cells, label)):
        yield f"its commonest error is {failure.rstrip('.')}"
    yield from counted(_CAUTIONS.get(column.estimator, "doubtful"), lambda block: block.cautions)
    if kind == "performance":
        yield from counted("infinite values left out of the moments", lambda block: block.infinite)
    if kind == "tests":
        what = "a coefficient lacks a finite estimate or standard error, and has no test"
        yield from counted(what, lambda block: block.untested)
    kinds = {each for block in blocks.values() for each in block.std_error_kinds}
    if kind == "performance" and any(kinds):
        what = "a standard error is missing, and left out of its mean and the coverage"
        yield from counted(what, lambda block: block.untested - block.infinite)
    is_dependent = not study.design.model(min(study.replications)).independent_links
    if kind in ("performance", "tests") and "logistic" in kinds and is_dependent:
        yield (
            "sandwich standard errors, and logistic ones where simulation failed"
            if "sandwich" in kinds
            else "logistic standard errors, which ignore dependence between links"
        )
    tight = {name for block in blocks.values() for name in block.too_tight}
    if tight:
        yield (
            f"the spread of {', '.join(filter(tight.__contains__, fitted.names))} is under half "
            "the information bound, so it does not measure what the data can tell"
        )
