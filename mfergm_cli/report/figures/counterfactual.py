"""A counterfactual's changes with their intervals, and curves over a policy's size."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfergm_cli.analysis.counterfactual.comparison import Change
from mfergm_cli.analysis.counterfactual.run import Counterfactual
from mfergm_cli.analysis.counterfactual.scenarios import Scenario
from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, GREY, new_figure, plain

_MOST_COLUMNS = 4
Found = Sequence[tuple[Scenario, Change]]


def counterfactual_figure(found: Counterfactual) -> Figure:
    """Of the whole network: a panel for each outcome, in a band for each scenario with a list of
    numbers, and one band for all the others."""
    bands: dict[str, list[tuple[Scenario, Change]]] = {}
    for scenario, change in found.finished():
        is_curve = isinstance(scenario.size, int | float) and math.isfinite(scenario.size)
        bands.setdefault(scenario.key * is_curve, []).append((scenario, change))
    rows = -(-len(found.names) // _MOST_COLUMNS)
    columns = -(-len(found.names) // rows)
    heights = [
        2.5 if key else 0.9 + 0.28 * len(own) for key, own in bands.items() for _ in range(rows)
    ]
    width = max(2.9 * columns, 4.5) + 0.8 * ("" in bands)
    figure, axes = new_figure(
        len(heights), columns, width, 0.4 + sum(heights), height_ratios=heights
    )
    for (key, own), panels in zip(bands.items(), axes.reshape(len(bands), -1), strict=True):
        for k, panel in enumerate(panels):
            panel.set_visible(k < len(found.names))
            if k < len(found.names):
                (_draw_curves if key else _draw_changes)(panel, own, k, k % columns == 0)
                panel.set_title(plain(found.names[k]), size=FONT_SIZE)
    entries = {
        label: handle
        for panel in axes.flat
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(),
        entries,
        loc="outside lower center",
        ncols=4,
        frameon=False,
        fontsize=FONT_SIZE,
    )
    return figure


def _whole(found: Found, k: int) -> np.ndarray:
    return np.array(
        [[own.change[0, k], own.low[0, k], own.high[0, k], own.direct[0, k]] for _, own in found]
    ).T


def _label(low: np.ndarray) -> str:
    return "change" + ", with its 95% interval" * bool(np.isfinite(low).any())


def _draw_changes(panel: Axes, found: Found, k: int, is_first: bool) -> None:
    (change, low, high, direct), spots = _whole(found, k), np.arange(len(found))
    panel.axvline(0, color=GREY, lw=0.6)
    panel.hlines(spots, low, high, COLOURS[0], lw=1.5)
    panel.plot(change, spots, "o", color=COLOURS[0], ms=4, label=_label(low))
    if np.isfinite(direct).any():
        panel.plot(direct, spots, "x", color=COLOURS[1], ms=5, label="direct effect")
    panel.set_yticks(spots, [plain(scenario.name) * is_first for scenario, _ in found])
    panel.set(ylim=(len(found) - 0.5, -0.5), xlabel="change")
    panel.locator_params("x", nbins=4)


def _draw_curves(panel: Axes, found: Found, k: int, is_first: bool) -> None:
    panel.axhline(0, color=GREY, lw=0.6)
    curves = list(dict.fromkeys(scenario.curve for scenario, _ in found))
    for number, curve in enumerate(curves):
        own = sorted(
            (each for each in found if each[0].curve == curve), key=lambda each: each[0].size
        )
        (change, low, high, direct), sizes = _whole(own, k), [scenario.size for scenario, _ in own]
        colour, is_alone = COLOURS[number % len(COLOURS)], len(curves) == 1
        panel.fill_between(sizes, low, high, color=colour, alpha=0.2, lw=0)
        panel.plot(
            sizes,
            change,
            "o-",
            color=colour,
            ms=2.5,
            lw=1.2,
            label=_label(low) if is_alone else plain(curve),
        )
        if np.isfinite(direct).any():
            panel.plot(
                sizes,
                direct,
                "x--",
                color=COLOURS[1] if is_alone else colour,
                ms=4,
                lw=0.8,
                label="direct effect",
            )
    scenario = found[0][0]
    panel.set(xlabel=plain(f"{scenario.key}: {scenario.axis}"), ylabel="change" * is_first)
