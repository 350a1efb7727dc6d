"""A study's table in the format that the user chose, with its title and notes."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.report.render.formats import Typesetting, render_sheets
from mfergm_cli.report.render.latex import float_count
from mfergm_cli.report.render.plain_formats import write_csv
from mfergm_cli.report.render.sheet import Label, Sheet, Symbol
from mfergm_cli.report.tables.published_shares import overall_sheet
from mfergm_cli.report.tables.study_layouts import Detail, across_layout, papers_layout
from mfergm_cli.report.tables.study_notes import table_notes
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.performance.summary import Cells, StudySummary, check_key, flat_table

_GREEK = {"twostars": Symbol("β", r"$\beta$"), "triangles": Symbol("γ", r"$\gamma$")}
_WIDTH = 100  # of text that goes to a file or a pipe


@dataclass(frozen=True)
class TableStyle:
    form: str = "text"
    standalone: bool = False
    mcse: bool | None = None  # by default they are shown, except beside medians and quantiles
    across: str | None = None
    typesetting: Typesetting = field(default_factory=Typesetting)

    def __post_init__(self) -> None:
        self.typesetting.check(self.form)
        if self.form == "csv" and self.across is not None:
            raise InputError(
                "--across does not apply to CSV, which has a row for each figure and a column for "
                "each key. Leave it out, or choose another --format."
            )
        if self.form == "csv" and self.mcse is False:
            raise InputError("CSV always has the column mcse. Leave out --no-mcse.")


def render(studies: list[Cells], style: TableStyle, width: int | None = None) -> str:
    summaries = [summary for cells in studies for summary in cells]
    if style.form == "csv":
        stream = io.StringIO()
        write_csv(stream, *flat_table(summaries))
        return stream.getvalue()
    if len(studies) > 1 and (style.typesetting.caption or style.typesetting.label):
        raise InputError(
            f"--caption and --label are for one table, and there are {len(studies)} studies. "
            "Name one."
        )
    first, *rest = (
        style.typesetting.applied(_fitting_sheet(part, style))
        for cells in studies
        for part in _parts(cells, style)
    )
    sheets = [first, *(replace(each, label=None) for each in rest), *overall_sheet(summaries)]
    return render_sheets(sheets, style.form, style.standalone, width or _WIDTH)


def _parts(cells: Cells, style: TableStyle) -> Iterator[Cells]:
    """In the paper's layout, cells share a sheet as long as they have the same columns."""

    def columns(summary: StudySummary) -> object:
        return style.across or [block.coefficients for block in summary.blocks.values()]

    return (list(part) for _, part in groupby(cells, columns))


def _fitting_sheet(cells: Cells, style: TableStyle) -> Sheet:
    """Where that saves a page of LaTeX, the notes sum up the errors and the replications."""
    wants_errors = bool(cells[0].choice.statistics) or cells[0].kind in ("performance", "tests")
    detail = Detail(
        errors=wants_errors if style.mcse is None else style.mcse,
        digits=style.typesetting.digits,
        advice=style.form != "latex",
    )
    full = _sheet(cells, style.across, detail)
    if style.form != "latex" or style.mcse or float_count(full) == 1:
        return full
    compact = _sheet(cells, style.across, detail._replace(errors=False, is_compact=True))
    return min(full, compact, key=float_count)


def _sheet(cells: Cells, across: str | None, detail: Detail) -> Sheet:
    study = cells[0].study
    title: list[Label] = [f"Monte Carlo results of {study.name}, {study.design.scale} scale."]
    shown = {name for each in cells for b in each.blocks.values() for name in b.coefficients}
    if across is None:
        letters = {name: letter for name, letter in _symbols(study).items() if name in shown}
        for r, (term, letter) in enumerate(letters.items()):
            title += [" ", letter, f": {term}{';' if r + 1 < len(letters) else '.'}"]
        sheet = papers_layout(cells, letters, detail)
    else:
        sheet = across_layout(cells, check_key(cells, across, "--across"), detail)
    title += [f" {each}" for each in _setting(cells, shown)]
    first, *rest = table_notes(cells, detail.advice)
    return replace(sheet, title=title, notes=[" ".join([first, *sheet.notes]).strip(), *rest])


def _symbols(study: Study) -> dict[str, Symbol]:
    """By estimated coefficient: the paper's letters on its scales, and θ for those on counts."""
    found, used, n = {}, {"α": 0, "θ": 0}, min(study.replications)
    estimated = _estimated(study)
    for method in (None, *study.columns.values()):
        model = study.design.model(n, method=method)
        for r, name in enumerate(model.names):
            if name in found or name not in estimated:
                continue
            if model.scale != "counts" and name in _GREEK:
                found[name] = _GREEK[name]
                continue
            is_alpha = model.scale != "counts" and r in model.dyadic
            letter, command = ("α", "alpha") if is_alpha else ("θ", "theta")
            used[letter] += 1
            found[name] = Symbol(f"{letter}{used[letter]}", f"$\\{command}_{{{used[letter]}}}$")
    return found


def _estimated(study: Study) -> set[str]:
    return {name for label in study.columns for name in study.coefficients(label).names}


def _setting(cells: Cells, shown: set[str]) -> list[str]:
    """What the columns do not show of the design."""
    study = cells[0].study
    said = study.design.remarks(study.cell)
    truths = np.array([each.study.design.truth for each in cells]).T
    estimated, others = _estimated(study), dict[str, list[str]]()
    for name, values in zip(study.terms, truths, strict=True):
        if name not in shown and (values == values[0]).all():
            heading = "Not shown" if name in estimated else "Not estimated"
            others.setdefault(heading, []).append(f"{name} = {values[0]:.6g}")
    return said + [f"{heading}: {', '.join(values)}." for heading, values in others.items()]
