"""A study's table in the paper's layout: a block for each n, and estimators side by side."""

import io
import math
from collections.abc import Iterator
from itertools import groupby

import numpy as np

from mfergm_cli.report.render.formats import render_sheets
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.report.render.sheet import (
    Group,
    Label,
    Row,
    Section,
    Sheet,
    Symbol,
    decimals_for,
    number,
)
from mfergm_cli.report.tables.published_shares import overall_sheet
from mfergm_cli.report.tables.study_notes import Cells, column_remarks, marks, table_notes
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.performance.measures import UNKNOWN
from mfergm_cli.study.performance.summary import STATISTICS, Block, StudySummary, flat_table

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
        write_csv(stream, *flat_table(summaries))
        return stream.getvalue()
    sheets = [study_sheet(list(cells), mcse) for _, cells in groupby(summaries, _sheet_of)]
    return render_sheets(sheets + overall_sheet(summaries), form, standalone, width)


def _sheet_of(summary: StudySummary) -> object:
    """A grid's cells share a sheet, as long as they have the same columns."""
    names = [block.coefficients.names for block in summary.blocks.values()]
    return id(summary.results.asked if summary.results.study.cell else summary), names


def symbols(study: Study) -> dict[str, Symbol]:
    """By estimated coefficient: the paper's letters on its scales, and θ for those on counts."""
    found, used, n = {}, {"α": 0, "θ": 0}, min(study.replications)
    shown = {name for label in study.columns for name in study.coefficients(label).names}
    for method in (None, *study.columns.values()):
        model = study.design.model(n, method=method)
        for r, name in enumerate(model.names):
            if name in found or name not in shown:
                continue
            if model.scale != "counts" and name in _GREEK:
                found[name] = _GREEK[name]
                continue
            is_alpha = model.scale != "counts" and r in model.dyadic
            letter, command = ("α", "alpha") if is_alpha else ("θ", "theta")
            used[letter] += 1
            found[name] = Symbol(f"{letter}{used[letter]}", f"$\\{command}_{{{used[letter]}}}$")
    return found


def study_sheet(cells: Cells, mcse: bool) -> Sheet:
    study = cells[0].results.study
    letters = symbols(study)
    title: list[Label] = [f"Monte Carlo results of {study.name}, {study.design.scale} scale. "]
    for r, (term, letter) in enumerate(letters.items()):
        title += [letter, f": {term}{'; ' if r + 1 < len(letters) else '.'}"]
    title += [f" {each}" for each in _setting(cells)]
    mcse = mcse or cells[0].kind in ("performance", "tests")
    truths = [_truth(summary.results.study) for summary in cells]
    is_shared = all(truth == truths[0] for truth in truths)
    sections = [Section("", truths[:1])] * is_shared
    for summary, truth in zip(cells, truths, strict=True):
        for n in study.replications:
            place = summary.results.study.place(n)
            heading = place if study.cell else Symbol(place, f"${place}$")
            sections.append(
                Section(heading, [truth] * (not is_shared) + [*_rows(summary, n, mcse)])
            )
    groups = [
        Group(
            label + marks(cells, label),
            [letters[name] for name in study.coefficients(label).names],
            column_remarks(cells, label),
        )
        for label in study.columns
    ]
    return Sheet(title, groups, sections, table_notes(cells, mcse))


def _setting(cells: Cells) -> list[str]:
    """What the columns do not show of the design, where it is not the paper's."""
    study = cells[0].results.study
    design, population = study.design, study.design.population
    said = ["Directed."] * population.directed + ["Two modes."] * bool(population.bipartite)
    said += [f"Constraints: {population.constraints}."] * bool(population.constraints)
    if population.networks > 1 and "networks" not in study.cell:
        said.append(f"Each replication is {population.networks:,} networks of n nodes.")
    if design.unobserved and "unobserved" not in study.cell:
        is_share = isinstance(design.unobserved, float)
        share = f"{100 * design.unobserved:g}% of the" if is_share else "Some"  # type: ignore[operator]
        said.append(f"{share} pairs are unobserved.")
    shown = {name for label in study.columns for name in study.coefficients(label).names}
    truths = np.array([each.results.study.design.truth for each in cells]).T
    others = [
        f"{name} = {values[0]:.6g}"
        for name, values in zip(study.terms, truths, strict=True)
        if name not in shown and (values == values[0]).all()
    ]
    return said + [f"Not estimated: {', '.join(others)}."] * bool(others)


def _truth(study: Study) -> Row:
    truths = [study.coefficients(label).truth for label in study.columns]
    return Row("truth", [["." if math.isnan(v) else f"{v:.6g}" for v in own] for own in truths])


def _rows(summary: StudySummary, n: int, mcse: bool) -> Iterator[Row]:
    study = summary.results.study
    blocks = [summary.blocks[n, label] for label in study.columns]
    for statistic in STATISTICS[summary.kind]:
        found = [
            list(
                zip(block.measures[statistic], _decimals(summary, n, block, statistic), strict=True)
            )
            for block in blocks
        ]
        values: list[list[str] | str] = [[number(m.value, d) for m, d in own] for own in found]
        yield Row(_ROW_NAMES.get(statistic, statistic), values)
        if mcse:
            yield Row("", [[_bracketed(m.mcse, d) for m, d in own] for own in found])
        pairs = [summary.comparison(n, label, statistic) for label in study.columns]
        if any(not math.isnan(value) for own in pairs for value, _ in own):
            yield Row("  published", [[number(value, 3) for value, _ in own] for own in pairs])
            yield Row("  z", [[number(z, 1) for _, z in own] for own in pairs])
    yield Row("replications", [_counts(block, study.replications[n]) for block in blocks])


def _decimals(summary: StudySummary, n: int, block: Block, statistic: str) -> Iterator[int]:
    for name, truth in zip(*block.coefficients[:2], strict=True):
        bound = summary.bounds[n].get(name, UNKNOWN).value
        is_share = statistic in ("coverage", "rejection")
        yield 3 if is_share else decimals_for(5 * bound if bound > 0 else abs(truth))


def _counts(block: Block, planned: int) -> list[str] | str:
    """One for each coefficient, if some fits gave a value for only some of them."""
    counts = [each.replications for each in next(iter(block.measures.values()))]
    if len(set(counts)) > 1:
        return list(map(str, counts))
    return f"{counts[0]:,}" + f" of {planned:,}" * (counts[0] < planned)


def _bracketed(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"({number(value, decimals)})"
