"""Sheets in the format that the user chose."""

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.report.render.latex import as_document, as_latex
from mfergm_cli.report.render.plain_formats import as_html, as_markdown, as_text
from mfergm_cli.report.render.sheet import MOST_DECIMALS, Sheet

_FORMATS = ("text", "markdown", "latex", "html", "csv")

_BY_ENDING = {".tex": "latex", ".csv": "csv", ".md": "markdown", ".html": "html"}
_NOT_TEXT = (
    ".xlsx .xlsm .xls .ods .docx .doc .odt .dta .sav .rds .rdata .rda .parquet .feather .pkl "
    ".pdf .png .svg .jpg .jpeg .zip .gz"
)


def format_of(form: str | None, latex: bool, output: str | os.PathLike[str] | None) -> str:
    """The one that is named, or else the one that the file's ending implies, or else text."""
    if latex and form not in (None, "latex"):
        raise InputError(f"--latex and --format {form} disagree. Give one of them.")
    if form not in (None, *_FORMATS):
        raise InputError(f"unknown format '{form}'. {suggest(str(form), _FORMATS)}")
    if (ending := Path(output or "").suffix.lower()) in _NOT_TEXT.split():
        raise InputError(
            f"--output {output}: tables are written as text, not as {ending} files. Name a file "
            "that ends in .csv, which Excel and Stata open, or in .tex, .md or .txt."
        )
    return "latex" if latex else form or _BY_ENDING.get(ending, "text")


@dataclass(frozen=True)
class Typesetting:
    """The user's --caption, --label and --digits. Whoever builds a sheet applies `digits`."""

    caption: str | None = None
    label: str | None = None
    digits: int | None = None

    def __post_init__(self) -> None:
        if self.caption is not None and not self.caption.strip():
            raise InputError("--caption is empty. Give the table's caption, or leave it out.")
        if self.label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+-]+", self.label):
            raise InputError(
                "--label takes letters, digits and the signs : . _ / + -, as in tab:results, "
                f"and not '{self.label}'."
            )
        if self.digits not in (None, *range(MOST_DECIMALS + 1)):
            raise InputError(
                f"--digits takes a whole number from 0 to {MOST_DECIMALS}, and not {self.digits}."
            )

    def check(self, form: str) -> None:
        """Refuses what this format would ignore. Call it before any long work."""
        given = [name for name, value in vars(self).items() if value is not None]
        if given and form in ("csv", "json"):
            raise InputError(
                f"--{given[0]} does not apply to {form.upper()}, which has no caption and keeps "
                "every digit. Leave it out, or choose another --format."
            )
        if self.label and form != "latex":
            raise InputError("--label names a LaTeX table. Add --latex, or leave it out.")

    def applied(self, sheet: Sheet) -> Sheet:
        return replace(sheet, caption=self.caption, label=self.label)


def render_sheets(sheets: list[Sheet], form: str, standalone: bool, width: int | None) -> str:
    if form == "latex":
        tables = "\n".join(map(as_latex, sheets))
        return as_document(tables) if standalone else tables
    if form == "markdown":
        return "\n".join(map(as_markdown, sheets))
    if form == "html":
        return "\n".join(map(as_html, sheets))
    if form == "text":
        return "\n".join(as_text(sheet, width) for sheet in sheets)
    raise InputError(f"unknown format '{form}'. {suggest(form, _FORMATS)}")
