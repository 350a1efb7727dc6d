"""Sheets as aligned text and as Markdown, and rows as CSV."""

import csv
import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import IO, Any

from rich.cells import cell_len

from mfergm_cli.report.render.escaping import csv_text, markdown_text, printable
from mfergm_cli.report.render.sheet import Sheet, plain_label

_GAP = "  "
_BETWEEN_GROUPS = "    "


def as_text(sheet: Sheet, width: int | None = None) -> str:
    """Groups that do not fit in `width` continue in a panel below."""
    for most in range(len(sheet.groups), 0, -1):
        panels = [_text_panel(panel) for panel in sheet.panels(most)]
        widest = max(cell_len(line) for panel in panels for line in panel)
        if width is None or widest <= width:
            break
    prose = min(max(widest, 78), width or 120)

    def wrapped(text: str) -> str:
        return textwrap.fill(printable(text), prose, subsequent_indent="  ", break_on_hyphens=False)

    parts = [wrapped("".join(map(plain_label, sheet.title))), *("\n".join(p) for p in panels)]
    return "\n\n".join(filter(None, [*parts, "\n".join(map(wrapped, sheet.footnotes()))])) + "\n"


def _text_panel(sheet: Sheet) -> list[str]:
    rows = [row for section in sheet.sections for row in section.rows]
    labels = ["", "", *(printable(row.label) for row in rows)]
    label_width = max(map(cell_len, labels))
    strips = [[label + " " * (label_width - cell_len(label)) for label in labels]]
    for position, group in enumerate(sheet.groups):
        headers = [printable(plain_label(column)) for column in group.columns]
        cells = [printable(group.title), headers, *(row.cells[position] for row in rows)]
        lists = [cell for cell in cells if isinstance(cell, list)]
        widths = [max(map(cell_len, column)) for column in zip(*lists, strict=True)]
        spans = [cell_len(cell) for cell in cells if isinstance(cell, str)]
        widths[0] += max(0, max(spans) - sum(widths) - len(_GAP) * (len(widths) - 1))
        total = sum(widths) + len(_GAP) * (len(widths) - 1)
        strips.append(
            [
                _centred(cell, total)
                if isinstance(cell, str)
                else _GAP.join(map(_right, cell, widths))
                for cell in cells
            ]
        )
    body = [_BETWEEN_GROUPS.join(parts) for parts in zip(*strips, strict=True)]
    rule, lines = "-" * cell_len(body[1]), iter(line.rstrip() for line in body)
    out = [next(lines), next(lines)]
    for section in sheet.sections:
        heading = printable(plain_label(section.heading))
        out.append(f"{heading} {rule[len(heading) + 1 :]}" if heading else rule)
        out += [next(lines) for _ in section.rows]
    return [*filter(None, out), rule]


def _right(text: str, width: int) -> str:
    return " " * (width - cell_len(text)) + text


def _centred(text: str, width: int) -> str:
    spare = width - cell_len(text)
    return " " * (spare // 2) + text + " " * (spare - spare // 2)


def as_markdown(sheet: Sheet) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    headers = [
        markdown_text(f"{group.title} {plain_label(column)}" if k == 0 else plain_label(column))
        for group in sheet.groups
        for k, column in enumerate(group.columns)
    ]
    lines = [line(["", *headers]), line(["---", *["---:"] * len(headers)])]
    for heading, rows in sheet.sections:
        if heading:
            lines.append(line([f"**{markdown_text(plain_label(heading))}**", *[""] * len(headers)]))
        for label, by_group in rows:
            cells = [label]
            for group, own in zip(sheet.groups, by_group, strict=True):
                cells += own if isinstance(own, list) else [own, *[""] * (len(group.columns) - 1)]
            lines.append(line(map(markdown_text, cells)))
    title = markdown_text("".join(map(plain_label, sheet.title)))
    notes = "\n".join(f"- {markdown_text(note)}" for note in sheet.footnotes())
    return "\n\n".join(filter(None, [f"**{title}**", "\n".join(lines), notes])) + "\n"


def write_csv(stream: IO[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers keep every digit; one that does not exist is an empty field."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(csv_text, header))
    writer.writerows(map(_csv_field, row) for row in rows)


def _csv_field(value: Any) -> Any:
    if isinstance(value, float):
        is_whole = value.is_integer() and abs(value) < 1e15
        return "" if math.isnan(value) else int(value) if is_whole else repr(value)
    return csv_text(value) if isinstance(value, str) else value
