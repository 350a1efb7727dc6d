"""The share of Wald tests that reject, against n and the keys of a grid."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from mfergm_cli.errors import InputError
from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, GREY, new_figure, plain
from mfergm_cli.report.tables.study_notes import is_partial, marks
from mfergm_cli.study.config.grid import described, shown
from mfergm_cli.study.performance.measures import NORMAL_QUANTILE, TEST_LEVEL, Measure
from mfergm_cli.study.performance.summary import StudySummary

_MOST_ACROSS = 4
_MOST_PANELS = 48
_MOST_LINES = 30
_WIDE_RANGE = 8  # from this ratio of the ends on, positive values get a logarithmic axis
_MARKERS = "osD^vP*X"

Point = tuple[float | str, Measure, bool]  # its place, the share, and whether the truth is 0


def power_figure(cells: list[StudySummary]) -> Figure:
    """`cells` are summaries of the kind `tests`. A panel for each estimator and coefficient."""
    study = cells[0].results.study
    across = _across(cells)
    panels: dict[tuple[str, str], dict[str, list[Point]]] = {}
    for summary in cells:
        for (n, label), block in summary.blocks.items():
            place = {"n": n} | summary.results.study.cell
            varied = {key: value for key, value in place.items() if _count(cells, key) > 1}
            line = ", ".join(described(*each) for each in varied.items() if each[0] != across)
            names, truth = block.coefficients[:2]
            for name, true, share in zip(names, truth, block.measures["rejection"], strict=True):
                if share.replications:
                    points = panels.setdefault((label, name), {}).setdefault(line, [])
                    points.append((shown(place[across]), share, true == 0))
    lines = list(dict.fromkeys(line for own in panels.values() for line in own))
    if not panels:
        raise InputError("no fit has standard errors, so there is no test to draw.")
    if len(panels) > _MOST_PANELS or len(lines) > _MOST_LINES:
        raise InputError(
            f"that takes {len(panels)} panels of {len(lines)} lines, too many to read. Choose some "
            "with --estimators or --sizes, or draw from `mfergm table --format csv`."
        )
    figure, axes = _layout([label for label, _ in panels], list(study.columns))
    ordered = sorted(panels, key=lambda key: list(study.columns).index(key[0]))
    for panel, (label, name) in zip(axes, ordered, strict=True):
        panel.set_title(f"{plain(label)}{marks(cells, label)}: {plain(name)}", size=FONT_SIZE)
        panel.set_xlabel("nodes, n" if across == "n" else plain(across))
        _draw(panel, panels[label, name], lines, across in ("n", "networks"))
    _finish(figure, cells, lines)
    return figure


def _count(cells: list[StudySummary], key: str) -> int:
    if key == "n":
        return len(cells[0].results.study.replications)
    return len({summary.results.study.cell[key] for summary in cells})


def _across(cells: list[StudySummary]) -> str:
    """What lies on the horizontal axis: the amount of data if that varies, or else a key."""
    keys = cells[0].results.study.cell
    order = ["n", *(["networks"] if "networks" in keys else []), *keys]
    return next((key for key in order if _count(cells, key) > 1), "n")


def _layout(owners: list[str], labels: list[str]) -> tuple[Figure, list[Axes]]:
    """Each estimator starts a new row."""
    counts = [owners.count(label) for label in labels if label in owners]
    columns = min(max(counts), _MOST_ACROSS)
    rows = sum(-(-count // columns) for count in counts)
    figure, axes = new_figure(rows, columns, max(2.6 * columns, 6), 1.3 + 2.2 * rows, sharey=True)
    used = [k < count for count in counts for k in range(-(-count // columns) * columns)]
    for panel, is_used in zip(axes.flat, used, strict=True):
        panel.set_visible(is_used)
    for panel in axes[:, 0]:
        panel.set_ylabel("share rejected")
    return figure, [panel for panel in axes.flat if panel.get_visible()]


def _style(k: int, count: int) -> dict[str, object]:
    colour = COLOURS[k] if count <= len(COLOURS) else colormaps["viridis"](0.9 * k / count)
    return {"color": colour, "marker": _MARKERS[k % len(_MARKERS)], "ms": 4, "lw": 1}


def _draw(panel: Axes, own: dict[str, list[Point]], lines: list[str], is_amount: bool) -> None:
    places = list(dict.fromkeys(x for points in own.values() for x, _, _ in points))
    is_numeric = all(not isinstance(x, str) and np.isfinite(x) for x in places)
    at = {x: float(x) if is_numeric else k for k, x in enumerate(places)}
    for line, points in own.items():
        style = _style(lines.index(line), len(lines))
        xs = np.array([at[x] for x, _, _ in points])
        shares, errors, _ = np.array([share for _, share, _ in points]).T
        is_size = np.array([each for _, _, each in points])
        reach = NORMAL_QUANTILE * errors
        panel.vlines(xs, shares - reach, shares + reach, colors=[style["color"]], lw=0.8)  # type: ignore[list-item]
        panel.plot(xs, shares, **style)  # type: ignore[arg-type]
        panel.plot(xs[is_size], shares[is_size], **style | {"ls": "", "mfc": "white"})  # type: ignore[arg-type]
    if is_amount and max(at.values()) >= _WIDE_RANGE * min(at.values()):
        panel.set_xscale("log")
    names = [plain(x) if isinstance(x, str) else f"{x:g}" for x in places]
    if len(places) <= _WIDE_RANGE or not is_numeric:
        panel.set_xticks(list(at.values()), names, rotation=0 if is_numeric else 30)
        panel.set_xticks([], minor=True)
    panel.axhline(TEST_LEVEL, color=GREY, lw=0.7, ls="--", zorder=0)
    panel.set_ylim(-0.03, 1.03)


def _finish(figure: Figure, cells: list[StudySummary], lines: list[str]) -> None:
    study = cells[0].results.study
    title = f"{plain(study.name)}: 5% Wald tests of zero{' (partial)' * is_partial(cells)}"
    figure.suptitle(title, size=FONT_SIZE + 1)
    used = "".join(marks(cells, label) for label in study.columns)
    note = "Hollow: the truth is 0, so this is the size. Bars: 95% Monte Carlo intervals."
    note += "\n" * bool(used) + "† Started at the truth. " * ("†" in used)
    note += "‡ Stopped early." * ("‡" in used)
    keys = [Line2D([], [], **_style(k, len(lines))) for k, line in enumerate(lines) if line]  # type: ignore[arg-type]
    names = [plain(line) for line in lines if line]
    widest = max(map(len, [*names, "nominal 5%"])) + 8
    figure.legend(
        [*keys, Line2D([], [], color=GREY, lw=0.7, ls="--")],
        [*names, "nominal 5%"],
        loc="outside lower center",
        ncols=max(1, min(len(names) + 1, int(14 * figure.get_figwidth() / widest))),
        frameon=False,
        fontsize=FONT_SIZE - 1,
        title=note,
        title_fontsize=FONT_SIZE - 2,
    )
