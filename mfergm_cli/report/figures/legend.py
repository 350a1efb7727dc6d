"""What a study's figures share: each series' colour and marker, the title and the legend."""

import textwrap
from typing import Any

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, plain
from mfergm_cli.report.tables.study_notes import is_partial
from mfergm_cli.report.tables.study_remarks import MARKS, marks
from mfergm_cli.study.performance.summary import Cells

_MARKERS = "osD^vP*X"
_CHARACTERS_PER_INCH = 15


def series_style(k: int, count: int) -> dict[str, Any]:
    """Of the k-th of `count` series. The markers tell them apart in black and white."""
    colour = COLOURS[k] if count <= len(COLOURS) else colormaps["viridis"](0.9 * k / count)
    return {"color": colour, "marker": _MARKERS[k % len(_MARKERS)], "ms": 4, "lw": 1}


def estimator_name(cells: Cells, label: str) -> str:
    return plain(label) + marks(cells, label)


def key(label: str, **style: Any) -> Line2D:
    return Line2D([], [], label=label, **style)


def finish(figure: Figure, cells: Cells, title: str, keys: list[Line2D], note: str = "") -> Figure:
    """Adds the title, and below the panels the note and the legend."""
    study, width = cells[0].study, int(_CHARACTERS_PER_INCH * figure.get_figwidth())
    name = plain(", ".join(filter(None, [study.name, study.cell_label * (len(cells) == 1)])))
    figure.suptitle(
        f"{name}: {title}{' (partial)' * is_partial(cells)}", size=FONT_SIZE + 1, wrap=True
    )
    names = [str(each.get_label()) for each in keys]
    texts = "".join([*names, *(panel.get_ylabel() + panel.get_title() for panel in figure.axes)])
    note = " ".join([note, *(meaning for mark, meaning in MARKS.items() if mark in texts)])
    # An empty key lets a legend hold the note alone.
    figure.legend(
        keys or [key("", ls="")],
        names or [""],
        loc="outside lower center",
        ncols=max(1, min(len(names), width // (max(map(len, [*names, ""])) + 8))),
        frameon=False,
        fontsize=FONT_SIZE - 1,
        title=textwrap.fill(note.strip(), int(1.2 * width)) or None,
        title_fontsize=FONT_SIZE - 2,
    )
    return figure
