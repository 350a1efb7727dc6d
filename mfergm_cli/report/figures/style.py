"""One look for every figure, without pyplot or any lasting change to its settings."""

from io import BytesIO
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from mfergm_cli.errors import InputError
from mfergm_cli.io.writing import write_atomically

# Okabe and Ito's palette for colour-blind readers, with grey for its faint yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
GREY = "#666666"
FONT_SIZE = 9
# Dates would make two runs differ.
_METADATA: dict[str, dict[str, Any]] = {
    ".pdf": {"CreationDate": None},
    ".png": {},
    ".svg": {"Date": None},
}
# Journals refuse Type 3 fonts, and SVG ids are random without a salt.
_SAVING: dict[Any, Any] = {"pdf.fonttype": 42, "svg.hashsalt": "mfergm"}


def new_figure(
    rows: int = 1, columns: int = 1, width: float = 6.0, height: float = 4.0, **subplot_options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure whose whole size is `width` by `height` inches, and its axes by row and column."""
    with matplotlib.rc_context({"font.size": FONT_SIZE, "axes.linewidth": 0.6}):
        figure = Figure(figsize=(width, height), layout="constrained")
        axes = figure.subplots(rows, columns, squeeze=False, **subplot_options)
    for panel in axes.flat:
        panel.set_prop_cycle(color=COLOURS)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(which="both", labelsize=FONT_SIZE - 1, width=0.6)
    return figure, axes


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's label as mathematics."""
    return text.replace("$", r"\$")


def check_figure_path(path: str | Path) -> None:
    """For callers that want to refuse before they compute."""
    if Path(path).suffix.lower() not in _METADATA:
        raise InputError(f"{path}: cannot tell the figure's format. End it in .pdf, .png or .svg.")


def save_figure(figure: Figure, path: str | Path) -> None:
    """The same figure always gives the same bytes."""
    check_figure_path(path)
    path, drawn = Path(path), BytesIO()
    suffix = path.suffix.lower()
    with matplotlib.rc_context(_SAVING):
        figure.savefig(drawn, format=suffix[1:], dpi=200, metadata=_METADATA[suffix])
    write_atomically(path, drawn.getvalue())
