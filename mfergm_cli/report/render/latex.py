"""Sheets as booktabs tables."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from mfergm_cli.report.render.escaping import latex_text
from mfergm_cli.report.render.sheet import Label, Row, Section, Sheet, Symbol, split_overhang

MOST_COLUMNS = 12  # as in the paper; more would have to shrink past legibility
_LINES_PER_PAGE = (44, 70)  # in small type; and in footnote type, which may shrink a little
_FEWEST_ROWS = 16
_CHARACTERS_PER_NOTE_LINE = 95
_NEEDS = (
    "% Needs \\usepackage{booktabs}. With \\usepackage{graphicx} a large table shrinks to fit.\n"
)
# Box 0 holds the table and box 2 its notes. The caption is allowed 60 points.
_SHRINK = r"""\ifdefined\resizebox
\ifdim\wd0>\linewidth \setbox0=\hbox{\resizebox{\linewidth}{!}{\box0}}\fi
\edef\room{\the\dimexpr\textheight-\ht2-60pt\relax}%
\ifdim\dimexpr\ht0+\dp0\relax>\room \ifdim\room>0.5\textheight
\setbox0=\hbox{\resizebox*{!}{\room}{\box0}}\fi\fi\fi"""


def as_latex(sheet: Sheet) -> str:
    """One float, or several where one would not fit on a page."""
    return _NEEDS + "\n".join(_float(*page, k > 0) for k, page in enumerate(_pages(sheet)))


def float_count(sheet: Sheet) -> int:
    return len(list(_pages(sheet)))


def as_document(tables: str) -> str:
    return (
        "\\documentclass{article}\n\\usepackage[margin=2cm]{geometry}\n"
        "\\usepackage{booktabs,graphicx}\n\\begin{document}\n"
        + tables.replace("\\end{table}\n", "\\end{table}\n\\clearpage\n")
        + "\\end{document}\n"
    )


def _pages(sheet: Sheet) -> Iterator[tuple[Sheet, str]]:
    """Each with its size of type: the smaller one, if that alone keeps a table in one piece."""
    widest = max(len(group.columns) for group in sheet.groups)
    for panel in sheet.panels(MOST_COLUMNS // widest):
        notes = sum(len(note) // _CHARACTERS_PER_NOTE_LINE + 1 for note in panel.plain_notes())
        small, smaller = (
            list(_paged(panel.sections, max(lines - notes, _FEWEST_ROWS)))
            for lines in _LINES_PER_PAGE
        )
        if len(smaller) == 1 < len(small):
            yield panel, "footnotesize"
        else:
            yield from ((replace(panel, sections=sections), "small") for sections in small)


def _paged(sections: list[Section], room: int) -> Iterator[list[Section]]:
    page: list[Section] = []
    for heading, rows in sections:
        # A row without a label holds the errors of the row above, and stays with it.
        cuts = [k - (not rows[k].label) for k in range(room, len(rows), room)]
        for first, last in pairwise([0, *cuts, len(rows)] if rows else []):
            part = Section(heading, rows[first:last])
            is_page = sum(len(each.rows) for each in page) > 1  # a lone truth row is not
            if is_page and sum(len(each.rows) + 1.5 for each in (*page, part)) > room:
                yield page
                page = []
            page.append(part)
    yield page


def _float(sheet: Sheet, size: str, continued: bool) -> str:
    widths = [len(group.columns) for group in sheet.groups]
    titles, rules, first = [], [], 2
    for group, width in zip(sheet.groups, widths, strict=True):
        titles.append(_across(latex_text(group.title), width))
        rules += [f"\\cmidrule(lr){{{first}-{first + width - 1}}}"] * bool(group.title)
        first += width
    headers = [_label(column) for group in sheet.groups for column in group.columns]
    body = [_line(["", *titles])] * bool(rules)
    if any(headers):
        body += [*filter(None, [" ".join(rules)]), _line([latex_text(sheet.stub), *headers])]
    for heading, rows in sheet.sections:
        body.append("\\midrule")
        if heading:
            body.append(f"\\multicolumn{{{first - 1}}}{{l}}{{{_label(heading)}}} \\\\")
        body += [_row(row, widths) for row in rows]
    caption = "".join(map(_label, sheet.heading)) + " (continued)" * continued
    label = f"\\label{{{sheet.label}}}" if sheet.label and not continued else ""
    paragraphs = ["".join(map(_label, sheet.subtitle)), *map(_note, sheet.footnotes())]
    notes = "\\par\n".join(filter(None, paragraphs)).replace("dagger$ ", "dagger$~")
    lines = [
        "\\begin{table}[htbp]",
        "\\centering",
        "\\addtocounter{table}{-1}" * continued + f"\\caption{{{caption}}}{label}",
        f"\\smallskip\\{size}\\setlength{{\\tabcolsep}}{{2.5pt}}",
        f"\\setbox0=\\hbox{{\\begin{{tabular}}{{{_columns(sheet)}}}",
        "\\toprule",
        *body,
        "\\bottomrule",
        "\\end{tabular}}%",
        "\\setbox2=\\hbox{\\begin{minipage}[b]{\\linewidth}\\footnotesize\\raggedright",
        notes,
        "\\end{minipage}}%",
        _SHRINK,
        "\\leavevmode\\box0\\par\\smallskip\\leavevmode\\box2",
        "\\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _columns(sheet: Sheet) -> str:
    """Numbers are set flush right, and a column leaves room for what hangs past them."""
    rows = [row for section in sheet.sections for row in section.rows]
    columns = "l@{\\hspace{9pt}}"
    for position, group in enumerate(sheet.groups):
        numbers = [own for row in rows if isinstance(own := row.cells[position], list)]
        for k in range(len(group.columns)):
            hanging = max((len(split_overhang(own[k])[1]) for own in numbers), default=0)
            gap = 9 if k + 1 == len(group.columns) and group is not sheet.groups[-1] else 3
            columns += f"r@{{\\hspace{{{gap + 2 + 4 * hanging}pt}}}}"
    return columns


def _note(text: str) -> str:
    """Our own commands, in backticks, are set in typewriter type."""
    parts = re.split(r"`(mfergm [a-z]+)`", text)
    return "".join(
        f"\\texttt{{{part}}}" if k % 2 else latex_text(part) for k, part in enumerate(parts)
    )


def _row(row: Row, widths: list[int]) -> str:
    cells = [latex_text(row.label)]
    for own, width in zip(row.cells, widths, strict=True):
        cells += [_across(_number(own), width)] if isinstance(own, str) else map(_number, own)
    return _line(cells)


def _number(text: str) -> str:
    if text in ("", "."):
        return "--" * len(text)
    if not re.fullmatch(r"([-+<>()\[\],.* \d]|inf|(?<=\d)e)+", text):
        return latex_text(text)
    text, hanging = split_overhang(text)
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\cdot10^{\1\2}", text.replace("inf", "\\infty"))
    text = re.sub(r"<|>|,(?=\d)", r"{\g<0>}", text)  # or they would be spaced as operators
    hanging = re.sub(r"\*+", r"^{\g<0>}", hanging)
    return f"${text}$" + f"\\rlap{{${hanging}$}}" * bool(hanging)


def _label(label: Label) -> str:
    return label.latex if isinstance(label, Symbol) else latex_text(label)


def _across(text: str, width: int) -> str:
    return f"\\multicolumn{{{width}}}{{c}}{{{text}}}"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + " \\\\"
