"""A study's table in the paper's layout: a block for each n, and estimators side by side."""

import io
import math
from collections.abc import Iterator

from mfergm_cli.model.model import Model
from mfergm_cli.report.formats import render_sheets
from mfergm_cli.report.notes import column_remarks, marks, table_notes
from mfergm_cli.report.plain_formats import write_csv
from mfergm_cli.report.published_shares import overall_sheet
from mfergm_cli.report.sheet import Group, Label, Row, Section, Sheet, Symbol, decimals_for, number
from mfergm_cli.report.summary import (
    COMPARISON_COLUMNS,
    CSV_COLUMNS,
    STATISTICS,
    Block,
    StudySummary,
)

_ROW_NAMES = {
    "q05": "5%",
    "q95": "95%",
    "rmse": "RMSE",
    "mean_se": "mean s.e.",
    "information_bound": "bound",
}
_GREEK = {"twostars": Symbol("β", r"$\beta$"), "triangles": Symbol("γ", r"$\gamma$")}


def render(
    summaries: list[StudySummary],
    form: str = "text",
    mcse: bool = False,
    standalone: bool = False,
    width: int | None = None,
) -> str:
    if form == "csv":
        stream = io.StringIO()
        header = CSV_COLUMNS + COMPARISON_COLUMNS * summaries[0].compare
        write_csv(stream, header, (row for summary in summaries for row in summary.rows()))
        return stream.getvalue()
    sheets = [study_sheet(each, mcse) for each in summaries] + overall_sheet(summaries)
    return render_sheets(sheets, form, standalone, width)


def symbols(model: Model) -> list[Symbol]:
    """The paper's letters on its scales; θ for coefficients on counts."""
    found, used = [], {"α": 0, "θ": 0}
    for r, name in enumerate(model.names):
        if model.scale != "counts" and name in _GREEK:
            found.append(_GREEK[name])
            continue
        is_alpha = model.scale != "counts" and r in model.dyadic
        letter, command = ("α", "alpha") if is_alpha else ("θ", "theta")
        used[letter] += 1
        found.append(Symbol(f"{letter}{used[letter]}", f"$\\{command}_{{{used[letter]}}}$"))
    return found


def study_sheet(summary: StudySummary, mcse: bool) -> Sheet:
    study = summary.results.study
    letters = symbols(study.design.model(min(study.replications)))
    title: list[Label] = [f"Monte Carlo results of {study.name}, {study.design.scale} scale. "]
    for r, (letter, term) in enumerate(zip(letters, study.terms, strict=True)):
        title += [letter, f": {term}{'; ' if r + 1 < len(letters) else '.'}"]
    truth = [f"{value:.6g}" for value in study.design.truth]
    sections = [Section("", [Row("truth", [truth] * len(study.columns))])]
    mcse = mcse or summary.kind == "performance"
    for n in study.replications:
        sections.append(Section(Symbol(f"n = {n}", f"$n = {n}$"), list(_rows(summary, n, mcse))))
    groups = [
        Group(label + marks(summary, label), list(letters), column_remarks(summary, label))
        for label in study.columns
    ]
    return Sheet(title, groups, sections, table_notes(summary, mcse))


def _rows(summary: StudySummary, n: int, mcse: bool) -> Iterator[Row]:
    study = summary.results.study
    blocks = [summary.blocks[n, label] for label in study.columns]
    places = [
        decimals_for(5 * bound.value if bound.value > 0 else abs(truth))
        for bound, truth in zip(summary.bounds[n], study.design.truth, strict=True)
    ]
    for statistic in STATISTICS[summary.kind]:
        decimals = [3] * len(places) if statistic == "coverage" else places
        found = [list(zip(block.measures[statistic], decimals, strict=True)) for block in blocks]
        values: list[list[str] | str] = [[number(m.value, d) for m, d in own] for own in found]
        yield Row(_ROW_NAMES.get(statistic, statistic), values)
        if mcse:
            yield Row("", [[_bracketed(m.mcse, d) for m, d in own] for own in found])
        pairs = [summary.comparison(n, label, statistic) for label in study.columns]
        if any(not math.isnan(value) for own in pairs for value, _ in own):
            yield Row("  published", [[number(value, 3) for value, _ in own] for own in pairs])
            yield Row("  z", [[number(z, 1) for _, z in own] for own in pairs])
    yield Row("replications", [_counts(block, study.replications[n]) for block in blocks])


def _counts(block: Block, planned: int) -> list[str] | str:
    """One for each coefficient, if some fits gave a value for only some of them."""
    counts = [each.replications for each in next(iter(block.measures.values()))]
    if len(set(counts)) > 1:
        return list(map(str, counts))
    return f"{counts[0]:,}" + f" of {planned:,}" * (counts[0] < planned)


def _bracketed(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"({number(value, decimals)})"
