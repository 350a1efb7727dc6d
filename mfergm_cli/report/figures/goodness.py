"""Goodness of fit, as a figure."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfergm_cli.analysis.goodness.comparison import MODEL, Distribution, Goodness
from mfergm_cli.analysis.goodness.features import DISTANCE, TRIADS
from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, new_figure, plain
from mfergm_cli.report.tables.coefficients import status

_COLUMNS = 3
_MOST_TRACES = 18
_MOST_TICKS = 9


def goodness_figure(by_model: Mapping[int, Goodness]) -> Figure:
    """One model with its chain's traces, or several with a row each."""
    return _alone(*by_model.values()) if len(by_model) == 1 else _compared(by_model)


def _alone(goodness: Goodness) -> Figure:
    features, counts = _features(goodness), goodness.distributions[MODEL]
    traces = min(len(counts.values), _MOST_TRACES)
    upper, lower = -(-len(features) // _COLUMNS), -(-traces // _COLUMNS)
    heights = [2.5] * upper + [1.5] * lower
    figure, axes = new_figure(upper + lower, _COLUMNS, 9, 0.4 + sum(heights), height_ratios=heights)
    for panel, (name, each) in zip(axes.flat, features.items(), strict=False):
        _draw_feature(panel, name, each)
    for r, panel in enumerate(axes[upper:].flat[:traces]):
        panel.plot(goodness.trace[:, r], lw=0.4, color=COLOURS[0])
        panel.axhline(counts.observed[r], color=COLOURS[1], lw=1.2)
        panel.set_title(plain(counts.values[r]), size=FONT_SIZE)
        panel.set_xlabel("sweep")
    for panel in (*axes[:upper].flat[len(features) :], *axes[upper:].flat[traces:]):
        panel.set_visible(False)
    _legend(figure, axes[0, 0])
    fit = f"{goodness.estimator} fit ({status(goodness.result, goodness.estimator)})"
    cut = f"; traces of the first {traces} terms" * (traces < len(counts.values))
    title = f"{len(counts.simulated)} networks simulated at the {fit}{cut}"
    figure.suptitle(title, size=FONT_SIZE + 1)
    return figure


def _compared(by_model: Mapping[int, Goodness]) -> Figure:
    first = next(iter(by_model.values()))
    columns = len(_features(first))
    figure, axes = new_figure(len(by_model), columns, 2.8 * columns, 0.4 + 2.4 * len(by_model))
    for row, (number, goodness) in zip(axes, by_model.items(), strict=True):
        for panel, (name, each) in zip(row, _features(goodness).items(), strict=True):
            _draw_feature(panel, name, each)
        fit = f"{goodness.estimator}, {status(goodness.result, goodness.estimator)}"
        row[0].set_title(f"Model {number}: {fit}", size=FONT_SIZE, loc="left", weight="bold")
    _legend(figure, axes[0, 0])
    draws = len(first.distributions[MODEL].simulated)
    figure.suptitle(f"{draws} networks simulated at each fit", size=FONT_SIZE + 1)
    return figure


def _legend(figure: Figure, panel: Axes) -> None:
    entries = panel.get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, fontsize=FONT_SIZE)


def _features(goodness: Goodness) -> dict[str, Distribution]:
    return {name: each for name, each in goodness.distributions.items() if name != MODEL}


def _draw_feature(panel: Axes, name: str, each: Distribution) -> None:
    (low, middle, high), observed = each.band, each.observed
    is_distance = name == DISTANCE
    ordered = len(observed) - is_distance  # no path comes last, and stands apart
    if name != TRIADS:  # a tail that few simulated networks reach would leave the panel empty
        ordered = int(np.flatnonzero((observed + high)[:ordered]).max(initial=-1)) + 1
    step = 1 if name == TRIADS else -(-ordered // _MOST_TICKS) or 1
    shown = [*range(ordered), *[len(observed) - 1] * is_distance]
    spots = [*range(ordered), *[ordered + step] * is_distance]
    width = float(np.clip(100 / (ordered + 1), 0.5, 4))
    panel.vlines(spots, low[shown], high[shown], COLOURS[5], lw=width, label="simulated, 95%")
    panel.plot(
        spots, middle[shown], "_", color=COLOURS[0], ms=1.5 * width, label="simulated, median"
    )
    panel.plot(
        spots, observed[shown], "o", color=COLOURS[1], ms=min(width + 1, 3), label="observed"
    )
    ticks = [*range(0, ordered, step), *[-1] * is_distance]
    labels = [each.values[shown[k]].replace("inf", "∞") for k in ticks]
    panel.set_xticks([spots[k] for k in ticks], labels, rotation=90 * (name == TRIADS))
    panel.set(xlabel=name, ylabel=each.unit)
    if name != TRIADS:
        panel.plot(observed[:ordered], color=COLOURS[1], lw=1)
    # In a sparse network, the empty triads and the pairs with nothing between them dwarf the rest.
    if name == TRIADS or (each.unit == "pairs" and observed.max() > 0.9 * observed.sum()):
        panel.set_yscale("symlog", linthresh=1, linscale=0.3)
        panel.set_ylim(bottom=-0.3)
