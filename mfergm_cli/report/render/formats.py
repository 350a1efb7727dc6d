"""Sheets in the format that the user chose."""

import re
from dataclasses import dataclass, replace
from typing import Literal, get_args

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.report.render.latex import as_document, as_latex
from mfergm_cli.report.render.plain_formats import as_html, as_markdown, as_text
from mfergm_cli.report.render.sheet import MOST_DECIMALS, Sheet

Format = Literal["text", "markdown", "latex", "csv"]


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
    raise InputError(f"unknown format '{form}'. {suggest(form, get_args(Format))}")
