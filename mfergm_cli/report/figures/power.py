"""The share of tests that reject: a panel for each estimator and term."""

from matplotlib.figure import Figure

from mfergm_cli.errors import InputError
from mfergm_cli.report.figures.curves import (
    REFERENCE,
    Point,
    curves_note,
    draw_curves,
    horizontal_key,
    panel_rows,
    points,
)
from mfergm_cli.report.figures.legend import estimator_name, finish, key, series_style
from mfergm_cli.report.figures.style import FONT_SIZE, plain
from mfergm_cli.study.performance.summary import Cells

_MOST_LINES = 30


def power_figure(cells: Cells, x: str | None = None) -> Figure:
    """`cells` hold rejection rates. Each value of the keys other than `x` has its own line."""
    x, level = horizontal_key(cells, x), cells[0].study.level
    if not (found := [point for point in points(cells, x) if point.statistic == "rejection"]):
        raise InputError("no fit has standard errors or p-values, so there is no test to draw.")
    rests = list(dict.fromkeys(point.rest for point in found))
    if len(rests) > _MOST_LINES:
        raise InputError(
            f"that takes {len(rests)} lines in a panel, too many to read. Choose some with "
            "--sizes, or draw from `mfergm table --format csv`."
        )
    styles = {rest: series_style(k, len(rests)) for k, rest in enumerate(rests)}
    rows: dict[str, dict[str, list[Point]]] = {}
    for point in found:
        rows.setdefault(point.label, {}).setdefault(point.term, []).append(point)
    figure, axes = panel_rows([len(row) for row in rows.values()], x)
    for (label, row), panels in zip(rows.items(), axes, strict=True):
        panels[0].set_ylabel("share rejected")
        for (term, own), panel in zip(row.items(), panels, strict=True):
            panel.set_title(f"{estimator_name(cells, label)}: {plain(term)}", size=FONT_SIZE)
            curves = [([each for each in own if each.rest == k], styles[k]) for k in rests]
            draw_curves(panel, curves, x, level)
            panel.set_ylim(-0.03, 1.03)
    keys = [key(plain(rest), **style) for rest, style in styles.items() if rest]
    keys.append(key(f"nominal {100 * level:g}%", **REFERENCE))
    return finish(figure, cells, f"{100 * level:g}% tests", keys, curves_note(found))
