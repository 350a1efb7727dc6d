"""Sheets in the format that the user chose."""

from typing import Literal, get_args

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.report.render.latex import as_document, as_latex
from mfergm_cli.report.render.plain_formats import as_markdown, as_text
from mfergm_cli.report.render.sheet import Sheet

Format = Literal["text", "markdown", "latex", "csv"]


def render_sheets(sheets: list[Sheet], form: str, standalone: bool, width: int | None) -> str:
    if form == "latex":
        tables = "\n".join(map(as_latex, sheets))
        return as_document(tables) if standalone else tables
    if form == "markdown":
        return "\n".join(map(as_markdown, sheets))
    if form == "text":
        return "\n".join(as_text(sheet, width) for sheet in sheets)
    raise InputError(f"unknown format '{form}'. {suggest(form, get_args(Format))}")
