"""A table before it has a format: groups of columns side by side, blocks of rows, and notes."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

MOST_DECIMALS = 8
STARS_NOTE = "* p < 0.1, ** p < 0.05, *** p < 0.01."


class Symbol(NamedTuple):
    text: str
    latex: str


Label = str | Symbol


class Remark(NamedTuple):
    """A sentence about one group of columns; without a subject, part of a legend."""

    subject: str
    text: str


class Group(NamedTuple):
    title: str
    columns: list[Label]
    remarks: Sequence[Remark] = ()


class Row(NamedTuple):
    label: str
    cells: list[list[str] | str]  # for each group: a number per column, or one text across them

    @property
    def is_blank(self) -> bool:
        cells = ([own] if isinstance(own, str) else own for own in self.cells)
        return all(text in ("", ".") for own in cells for text in own)


class Section(NamedTuple):
    heading: Label
    rows: list[Row]


@dataclass(frozen=True)
class Sheet:
    title: list[Label]  # pieces, joined without spaces
    groups: list[Group]
    sections: list[Section]
    notes: list[str] = field(default_factory=list)
    stub: str = ""  # the heading of the rows' labels
    caption: str | None = None  # the user's; the title then opens the notes
    label: str | None = None  # for LaTeX's \ref

    @property
    def heading(self) -> list[Label]:
        return self.title if self.caption is None else [self.caption]

    @property
    def subtitle(self) -> list[Label]:
        """The title, if a caption has taken its place: it may say what the columns are."""
        return [] if self.caption is None else self.title

    def plain_notes(self) -> list[str]:
        return [*filter(None, [plain_text(self.subtitle)]), *self.footnotes()]

    def footnotes(self) -> list[str]:
        """The sheet's notes, with the remarks of its groups after the first."""
        remarks = [remark for group in self.groups for remark in group.remarks]
        counts = Counter(text for subject, text in remarks if not subject)
        legend = [text for text, _ in counts.most_common()]  # the general before the particular
        opening = " ".join([*self.notes[:1], *legend])
        return [*filter(None, [opening]), *merged(remarks), *self.notes[1:]]

    def panel(self, first: int, last: int) -> "Sheet":
        """The same rows, for these groups alone."""
        sections = [
            Section(heading, [row._replace(cells=row.cells[first:last]) for row in rows])
            for heading, rows in self.sections
        ]
        for _, rows in sections:  # an indented row annotates another, and may have nothing to say
            rows[:] = [row for row in rows if not (row.label.startswith(" ") and row.is_blank)]
        return replace(self, groups=self.groups[first:last], sections=sections)

    def panels(self, most_groups: int) -> list["Sheet"]:
        """As few as will do, of equal width."""
        count = math.ceil(len(self.groups) / max(most_groups, 1))
        width = math.ceil(len(self.groups) / count)
        return [self.panel(first, first + width) for first in range(0, len(self.groups), width)]


def merged(remarks: Iterable[Remark]) -> list[str]:
    """One note for each set of subjects, so that no sentence is said twice."""
    subjects: dict[str, dict[str, None]] = {}
    for subject, text in remarks:
        if subject:
            subjects.setdefault(text, {})[subject] = None
    sentences: dict[str, list[str]] = {}
    for text, names in subjects.items():
        sentences.setdefault(", ".join(names), []).append(text)
    return [f"{names}: {' '.join(texts)}" for names, texts in sentences.items()]


def plain_label(label: Label) -> str:
    return label.text if isinstance(label, Symbol) else label


def plain_text(pieces: Iterable[Label]) -> str:
    return "".join(map(plain_label, pieces))


def stars(p_value: float) -> str:
    """To append to a number's cell. `STARS_NOTE` explains them."""
    return "*" * sum(p_value < level for level in (0.1, 0.05, 0.01))


def parenthesised(value: float, decimals: int) -> str:
    """The cell of an error, for a row with an empty label below its estimate's."""
    return "" if math.isnan(value) else f"({number(value, decimals)})"


def split_overhang(cell: str) -> tuple[str, str]:
    """A number, and the stars or closing bracket that hang past its column's last digit."""
    found = re.fullmatch(r"(.*(?:\d|inf))([)\]]?\**)", cell)
    return (found[1], found[2]) if found else (cell, "")


def number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "."
    return (
        f"{value:.3g}"
        if abs(value) >= 1e6 or decimals > MOST_DECIMALS
        else f"{value:z.{decimals}f}"
    )


def decimals_for(spread: float, least: int = 3) -> int:
    """Enough to show two digits of a typical error."""
    return max(least, 1 - math.floor(math.log10(spread))) if 0 < spread < math.inf else least
