"""A table before it has a format: groups of columns side by side, blocks of rows, and notes."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple


class Symbol(NamedTuple):
    text: str
    latex: str


Label = str | Symbol


class Group(NamedTuple):
    title: str
    columns: list[Label]


class Row(NamedTuple):
    label: str
    cells: list[list[str] | str]  # for each group: a number per column, or one text across them


class Section(NamedTuple):
    heading: Label
    rows: list[Row]


@dataclass(frozen=True)
class Sheet:
    title: list[Label]  # pieces, joined without spaces
    groups: list[Group]
    sections: list[Section]
    notes: list[str] = field(default_factory=list)

    def panel(self, first: int, last: int) -> "Sheet":
        """The same rows, for these groups alone."""
        sections = [
            Section(heading, [Row(label, cells[first:last]) for label, cells in rows])
            for heading, rows in self.sections
        ]
        return replace(self, groups=self.groups[first:last], sections=sections)

    def panels(self, most_groups: int) -> list["Sheet"]:
        """As few as will do, of equal width."""
        count = math.ceil(len(self.groups) / max(most_groups, 1))
        width = math.ceil(len(self.groups) / count)
        return [self.panel(first, first + width) for first in range(0, len(self.groups), width)]


def plain_label(label: Label) -> str:
    return label.text if isinstance(label, Symbol) else label


def number(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "."
    return f"{value:.3g}" if abs(value) >= 1e6 or decimals > 8 else f"{value:z.{decimals}f}"


def decimals_for(spread: float, least: int = 3) -> int:
    """Enough to show two digits of a typical error."""
    return max(least, 1 - math.floor(math.log10(spread))) if 0 < spread < math.inf else least
