"""Any statistic against n or a key of the grid, with its Monte Carlo interval."""

import math
from collections.abc import Iterator
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import offset_copy

from mfergm_cli.errors import InputError
from mfergm_cli.report.figures.legend import estimator_name, finish, key, series_style
from mfergm_cli.report.figures.style import FONT_SIZE, GREY, new_figure, plain
from mfergm_cli.study.config.grid import described, shown
from mfergm_cli.study.performance.measures import Z_95, Measure, wilson_interval
from mfergm_cli.study.performance.statistics import STATISTICS
from mfergm_cli.study.performance.summary import Cells, check_key, shown_statistics

MOST_PANELS = 48
REFERENCE: dict[str, Any] = {"color": GREY, "lw": 0.7, "ls": "--", "zorder": 0}
_MOST_ACROSS = 4
_WIDE_RANGE = 8  # from this ratio of the ends on, sizes get a logarithmic axis
_DASHES = ("-", "--", ":", "-.")
_RATES = ("coverage", "rejection")
_LOCATIONS = ("mean", "median", "q05", "q95")
_TESTS = ("rejection", "size_adjusted_power")


class Point(NamedTuple):
    label: str
    term: str
    statistic: str
    rest: str  # the other keys that vary, such as "n = 50"
    x: float | str
    measure: Measure
    truth: float
    is_size: bool  # a rejection rate where the null hypothesis is true

    @property
    def interval(self) -> tuple[float, float]:
        value, error, _ = self.measure
        if self.statistic in _RATES:
            return wilson_interval(self.measure)
        return value - Z_95 * error, value + Z_95 * error


def curves_figure(cells: Cells, x: str | None = None) -> Figure:
    """A panel for each statistic and term, with the estimators overlaid."""
    x, labels = horizontal_key(cells, x), list(cells[0].study.columns)
    found, statistics = list(points(cells, x)), shown_statistics(cells)
    rests = list(dict.fromkeys(point.rest for point in found))
    # A few values of the other keys share a panel, and are told apart by their dashes.
    dashes = dict(zip(rests, _DASHES, strict=False)) if len(rests) <= len(_DASHES) else {}
    rows: dict[tuple[str, str], dict[str, list[Point]]] = {}
    for point in sorted(found, key=lambda each: statistics.index(each.statistic)):
        row = rows.setdefault((point.statistic, "" if dashes else point.rest), {})
        row.setdefault(point.term, []).append(point)
    figure, axes = panel_rows([len(row) for row in rows.values()], x)
    for ((statistic, rest), row), panels in zip(rows.items(), axes, strict=True):
        panels[0].set_ylabel(STATISTICS[statistic].title)
        for (term, own), panel in zip(row.items(), panels, strict=True):
            panel.set_title(plain("; ".join(filter(None, [term, rest]))), size=FONT_SIZE)
            curves = [
                (
                    [each for each in own if (each.label, each.rest) == (label, other)],
                    series_style(k, len(labels)) | {"ls": dashes.get(other, "-")},
                )
                for k, label in enumerate(labels)
                for other in rests
            ]
            draw_curves(panel, curves, x, cells[0].study.level)
    keys = [
        key(estimator_name(cells, label), **series_style(k, len(labels)))
        for k, label in enumerate(labels)
    ]
    keys += [key(plain(k), color="black", lw=1, ls=dash) for k, dash in dashes.items() if k]
    title = ", ".join(STATISTICS[name].title for name in dict.fromkeys(name for name, _ in rows))
    return finish(figure, cells, f"{title} against {plain(x)}", keys, curves_note(found))


def horizontal_key(cells: Cells, asked: str | None) -> str:
    """By default the amount of data if that varies, or else the first key that does."""
    if asked is not None:
        return check_key(cells, asked, "--x")
    varied = _varied(cells)
    return next((each for each in ("n", "networks", *varied) if each in varied), "n")


def _varied(cells: Cells) -> list[str]:
    places = [summary.place(n) for summary in cells for n in summary.study.replications]
    return [name for name in places[0] if len({place[name] for place in places}) > 1]


def points(cells: Cells, x: str) -> Iterator[Point]:
    others = [name for name in _varied(cells) if name != x]
    for summary in cells:
        for (n, label), block in summary.blocks.items():
            place = summary.place(n)
            rest = ", ".join(described(name, place[name]) for name in others)
            for name, term in block.terms.items():
                for statistic, found in term.measures.items():
                    if not math.isnan(found.value):
                        is_size = term.is_null_true and statistic in _TESTS
                        at = shown(place[x])
                        yield Point(label, name, statistic, rest, at, found, term.truth, is_size)


def panel_rows(counts: list[int], x: str) -> tuple[Figure, list[list[Axes]]]:
    """So many panels for each group. A group starts a new row, unless all have one panel."""
    if not counts:
        raise InputError("there is no figure to draw: no fit gives these statistics.")
    if sum(counts) > MOST_PANELS:
        raise InputError(
            f"that takes {sum(counts)} panels, too many to read. Choose some with --terms, "
            "--statistics, --estimators or --sizes."
        )
    if max(counts) == 1 < len(counts):
        figure, [panels] = panel_rows([len(counts)], x)
        return figure, [[panel] for panel in panels]
    columns = math.ceil(max(counts) / math.ceil(max(counts) / _MOST_ACROSS))
    starts = np.cumsum([0, *(-(-count // columns) for count in counts)]).tolist()
    figure, axes = new_figure(starts[-1], columns, max(2.4 * columns, 5.5), 1.2 + 2 * starts[-1])
    groups = [list(axes[k:].flat)[:count] for k, count in zip(starts, counts, strict=False)]
    for panel in axes.flat:
        panel.set_visible(any(panel in group for group in groups))
        panel.set_xlabel("nodes, n" if x == "n" else plain(x))
    return figure, groups


def draw_curves(
    panel: Axes, curves: list[tuple[list[Point], dict[str, Any]]], x: str, level: float
) -> None:
    """Each curve has its style. They are shifted a little sideways, to keep their bars apart."""
    curves = [(own, style) for own, style in curves if own]
    places = list(dict.fromkeys(point.x for own, _ in curves for point in own))
    is_numeric = all(not isinstance(each, str) and math.isfinite(each) for each in places)
    at = {each: float(each) if is_numeric else k for k, each in enumerate(places)}
    if x in ("n", "networks") and max(at.values()) >= _WIDE_RANGE * min(at.values()):
        panel.set_xscale("log")
    for k, (own, style) in enumerate(curves):
        xs, values = np.array([(at[point.x], point.measure.value) for point in own]).T
        ends, is_size = np.array([each.interval for each in own]), [each.is_size for each in own]
        shift = min(2, 10 / len(curves)) * (k - (len(curves) - 1) / 2)
        moved, edges = (
            offset_copy(each, panel.figure, shift, units="points")  # type: ignore[arg-type]
            for each in (panel.transData, panel.get_xaxis_transform())
        )
        colour, marks = style["color"], {**style, "ls": "", "mfc": "white"}
        panel.plot(xs, values, transform=moved, **style)
        panel.plot(xs[is_size], values[is_size], transform=moved, **marks)
        panel.vlines(xs, ends[:, 0], ends[:, 1], [colour], lw=0.8, transform=moved)
        if own[0].statistic in _LOCATIONS:
            panel.plot(xs, [point.truth for point in own], marker="_", **REFERENCE)
        # Shifted lines do not set the axes' limits themselves.
        panel.update_datalim(np.column_stack([np.tile(xs, 3), [*values, *ends.T.flat]]))
        for edge, marker, beyond in ((0, "v", -np.inf), (1, "^", np.inf)):
            for at_x in xs[(values == beyond) | (ends[:, edge] == beyond)]:
                panel.plot(at_x, edge, marker, color=colour, transform=edges, clip_on=False)
    statistic = curves[0][0][0].statistic
    ideal = {"bias": 0, "relative_se_error": 0, "relative_rmse": 1, "coverage": 1 - level}
    if (reference := (ideal | dict.fromkeys(_TESTS, level)).get(statistic)) is not None:
        panel.axhline(reference, **REFERENCE)
        panel.update_datalim([(at[places[0]], reference)])
    if len(places) <= _WIDE_RANGE or not is_numeric:
        names = [fill(plain(each), 14) if isinstance(each, str) else f"{each:g}" for each in places]
        panel.set_xticks(
            list(at.values()), names, rotation=0 if is_numeric or len(places) < 3 else 90
        )
        panel.set_xticks([], minor=True)
    panel.margins(0.08)


def curves_note(found: list[Point]) -> str:
    note = "Bars are 95% Monte Carlo intervals."
    if any(point.statistic in _LOCATIONS and math.isfinite(point.truth) for point in found):
        note += " The grey line is the truth."
    if any(point.is_size for point in found):
        note += " Hollow points are sizes: the null hypothesis is true."
    if any(np.isinf([point.measure.value, *point.interval]).any() for point in found):
        note += " A triangle on the edge marks an infinite figure or bar."
    return note
