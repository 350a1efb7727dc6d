"""Sheets as aligned text, Markdown and HTML, and rows as CSV."""

import csv
import html
import math
import textwrap
from collections.abc import Iterable, Sequence
from itertools import product
from typing import IO, Any

from rich.cells import cell_len

from mfergm_cli.report.render.escaping import csv_text, markdown_text, printable
from mfergm_cli.report.render.sheet import Label, Sheet, plain_label, plain_text, split_overhang

_SPACINGS = (2, 1)  # between columns, and two more between groups; the second saves a panel


def as_text(sheet: Sheet, width: int | None = None) -> str:
    """Groups that do not fit in `width` continue in a panel below."""
    for most, gap in product(range(len(sheet.groups), 0, -1), _SPACINGS):
        panels = [_text_panel(panel, gap) for panel in sheet.panels(most)]
        widest = max(cell_len(line) for panel in panels for line in panel)
        if width is None or widest <= width:
            break
    prose = min(max(widest, 78), width or 120)

    def wrapped(text: str) -> str:
        return textwrap.fill(printable(text), prose, subsequent_indent="  ", break_on_hyphens=False)

    parts = [wrapped(plain_text(sheet.heading)), *("\n".join(p) for p in panels)]
    return "\n\n".join(filter(None, [*parts, "\n".join(map(wrapped, sheet.plain_notes()))])) + "\n"


def _text_panel(sheet: Sheet, gap: int) -> list[str]:
    rows = [row for section in sheet.sections for row in section.rows]
    labels = ["", printable(sheet.stub), *(printable(row.label) for row in rows)]
    label_width = max(map(cell_len, labels))
    strips = [[label + " " * (label_width - cell_len(label)) for label in labels]]
    for position, group in enumerate(sheet.groups):
        headers = [printable(plain_label(column)) for column in group.columns]
        cells = _hung([printable(group.title), headers, *(row.cells[position] for row in rows)])
        lists = [cell for cell in cells if isinstance(cell, list)]
        widths = [max(map(cell_len, column)) for column in zip(*lists, strict=True)]
        spans = [cell_len(cell) for cell in cells if isinstance(cell, str)]
        widths[0] += max(0, max(spans) - sum(widths) - gap * (len(widths) - 1))
        total = sum(widths) + gap * (len(widths) - 1)
        strips.append(
            [
                _centred(cell, total)
                if isinstance(cell, str)
                else (" " * gap).join(map(_right, cell, widths))
                for cell in cells
            ]
        )
    body = [(" " * (gap + 2)).join(parts) for parts in zip(*strips, strict=True)]
    headings = [printable(plain_label(section.heading)) for section in sheet.sections]
    rule = "-" * max(cell_len(body[1]), *(len(heading) + 3 for heading in headings), 0)
    lines = iter(line.rstrip() for line in body)
    out = [next(lines), next(lines)]
    for section, heading in zip(sheet.sections, headings, strict=True):
        out.append(f"{heading} {rule[len(heading) + 1 :]}" if heading else rule)
        out += [next(lines) for _ in section.rows]
    return [*filter(None, out), rule]


def _hung(rows: list[list[str] | str]) -> list[list[str] | str]:
    """Padded on the right, so that last digits line up whatever hangs past them."""
    columns = zip(*(row for row in rows if isinstance(row, list)), strict=True)
    most = [max(len(split_overhang(cell)[1]) for cell in column) for column in columns]

    def padded(cell: str, room: int) -> str:
        return cell + " " * (room - len(split_overhang(cell)[1]))

    return [row if isinstance(row, str) else list(map(padded, row, most)) for row in rows]


def _right(text: str, width: int) -> str:
    return " " * (width - cell_len(text)) + text


def _centred(text: str, width: int) -> str:
    spare = width - cell_len(text)
    return " " * (spare // 2) + text + " " * (spare - spare // 2)


def as_markdown(sheet: Sheet) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    headers = [
        markdown_text(f"{group.title * (k == 0)} {plain_label(column)}".strip())
        for group in sheet.groups
        for k, column in enumerate(group.columns)
    ]
    lines = [line([markdown_text(sheet.stub), *headers]), line(["---", *["---:"] * len(headers)])]
    for heading, rows in sheet.sections:
        if heading:
            lines.append(line([f"**{markdown_text(plain_label(heading))}**", *[""] * len(headers)]))
        for label, by_group in rows:
            cells = [label]
            for group, own in zip(sheet.groups, by_group, strict=True):
                cells += own if isinstance(own, list) else [own, *[""] * (len(group.columns) - 1)]
            lines.append(line(map(markdown_text, cells)))
    title = markdown_text(plain_text(sheet.heading))
    notes = "\n".join(f"- {markdown_text(note)}" for note in sheet.plain_notes())
    return "\n\n".join(filter(None, [f"**{title}**", "\n".join(lines), notes])) + "\n"


def as_html(sheet: Sheet) -> str:
    """For a notebook, which supplies the rest of the style."""

    def text(label: Label) -> str:
        # A notebook would set what lies between two dollars in one element as mathematics.
        return html.escape(printable(plain_label(label))).replace("$", "<span>$</span>")

    def cell(inner: str, align: str, span: int = 1, tag: str = "td") -> str:
        return f'<{tag} colspan="{span}" style="text-align: {align}">{inner}</{tag}>'

    def figure(value: str) -> str:
        digits, hanging = split_overhang(value)
        box = '<span style="display: inline-block; width: 1.5em; text-align: left">'
        return cell(f"{text(digits)}{box}{hanging}</span>", "right")

    widths = [len(group.columns) for group in sheet.groups]
    titles = [(group.title, len(group.columns)) for group in sheet.groups]
    columns = [(column, 1) for group in sheet.groups for column in group.columns]
    rows = [
        [cell(text(label), "center", span, "th") for label, span in [(stub, 1), *line]]
        for stub, line in (("", titles), (sheet.stub, columns))
        if any(label for label, _ in line)
    ]
    parts = [("thead", rows)]
    for heading, own in sheet.sections:
        rows = [[cell(text(heading), "left", 1 + sum(widths), "th")]] * bool(heading)
        for label, by_group in own:
            rows.append([cell(text(label), "left")])
            for each, width in zip(by_group, widths, strict=True):
                is_text = isinstance(each, str)
                rows[-1] += (
                    [cell(text(str(each)), "center", width)] if is_text else map(figure, each)
                )
        parts.append(("tbody", rows))
    lines = ["<table>", f"<caption>{text(plain_text(sheet.heading))}</caption>"]
    for tag, rows in parts:
        lines.append(f'<{tag} style="border-bottom: 1px solid">')
        lines += [*(f"<tr>{''.join(row)}</tr>" for row in rows), f"</{tag}>"]
    notes = [f"<p><small>{text(note)}</small></p>" for note in sheet.plain_notes()]
    return "\n".join([*lines, "</table>", *notes]) + "\n"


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
