"""Goodness of fit, as a figure."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfergm_cli.analysis.goodness.comparison import MODEL, Distribution, Goodness
from mfergm_cli.analysis.goodness.features import DISTANCE, TRIADS
from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, new_figure, plain
from mfergm_cli.report.tables.fits import status

_COLUMNS = 3
_MOST_TRACES = 18
_MOST_TICKS, _MOST_NAMED_TICKS = 9, 37

Panel = Callable[[Axes], None]


def goodness_figure(by_model: Mapping[int, Goodness]) -> Figure:
    """One model with its chain's traces, or several, one below the other."""
    is_alone = len(by_model) == 1
    most = max(len(_panels(each)) for each in by_model.values())
    columns = _COLUMNS if is_alone else most if most <= 5 else 4
    rows: list[tuple[float, list[Panel]]] = []
    titles = {}
    for number, goodness in by_model.items():
        titles[len(rows)] = f"Model {number}: {goodness.result.estimator}{_doubt(goodness)}"
        rows += _in_rows(_panels(goodness), columns, 2.7)
        rows += _in_rows(_traces(goodness), columns, 1.5) if is_alone else []
    heights = [height for height, _ in rows]
    figure, axes = new_figure(
        len(rows), columns, 3 * columns, 0.6 + sum(heights), height_ratios=heights
    )
    for row, (_, panels) in zip(axes, rows, strict=True):
        for draw, panel in zip_longest(panels, row):
            draw(panel) if draw else panel.set_visible(False)
    entries = axes[0, 0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=3, frameon=False, fontsize=FONT_SIZE)
    first = next(iter(by_model.values()))
    counts = first.distributions[MODEL]
    title = f"{len(counts.simulated)} networks simulated at each fit"
    if is_alone:
        place = f"the {first.result.estimator} fit"
        place = "draws from the posterior" if first.result.fit.posterior else place
        title = title.replace("each fit", place + _doubt(first))
        title += f"; traces of the first {_MOST_TRACES} terms" * (len(counts.values) > _MOST_TRACES)
    for row, text in () if is_alone else titles.items():
        axes[row, 0].set_title(text, size=FONT_SIZE, loc="left", weight="bold")
    figure.suptitle(title, size=FONT_SIZE + 1)
    return figure


def _doubt(goodness: Goodness) -> str:
    return "" if status(goodness.result) == "ok" else f", {status(goodness.result)}"


def _in_rows(panels: list[Panel], columns: int, height: float) -> list[tuple[float, list[Panel]]]:
    return [(height, panels[at : at + columns]) for at in range(0, len(panels), columns)]


def _panels(goodness: Goodness) -> list[Panel]:
    panels: list[Panel] = [
        partial(_draw_feature if each.is_numbered else _draw_named, name=name, each=each)
        for name, each in goodness.distributions.items()
        if name != MODEL
    ]
    by_network = list(goodness.by_network.items())[:_MOST_TRACES]
    return panels + [partial(_draw_residuals, name=name, each=each) for name, each in by_network]


def _traces(goodness: Goodness) -> list[Panel]:
    counts = goodness.distributions[MODEL]

    def draw(r: int, panel: Axes) -> None:
        panel.plot(goodness.trace[:, r], lw=0.4, color=COLOURS[0])
        panel.axhline(counts.observed[r], color=COLOURS[1], lw=1.2)
        panel.set_title(plain(counts.values[r]), size=FONT_SIZE)
        panel.set_xlabel("sweep")

    return [partial(draw, r) for r in range(min(len(counts.values), _MOST_TRACES))]


def _draw_bands(panel: Axes, each: Distribution, spots: list[int], shown: list[int]) -> None:
    low, middle, high = each.band[:, shown]
    width = float(np.clip(100 / (len(spots) + 1), 0.5, 4))
    panel.vlines(spots, low, high, COLOURS[5], lw=width, label="simulated, 95%")
    panel.plot(spots, middle, "_", color=COLOURS[0], ms=1.5 * width, label="simulated, median")
    panel.plot(
        spots, each.observed[shown], "o", color=COLOURS[1], ms=min(width + 1, 3), label="observed"
    )
    panel.set_ylabel(each.unit)


def _draw_feature(panel: Axes, name: str, each: Distribution) -> None:
    observed, is_distance = each.observed, name == DISTANCE
    # No path comes last, and stands apart. A tail that few networks reach is left out.
    reached = (observed + each.band[2])[: len(observed) - is_distance]
    ordered = int(np.flatnonzero(reached).max(initial=-1)) + 1
    step = -(-ordered // _MOST_TICKS) or 1
    shown = [*range(ordered), *[len(observed) - 1] * is_distance]
    spots = [*range(ordered), *[ordered + step] * is_distance]
    _draw_bands(panel, each, spots, shown)
    ticks = [*range(0, ordered, step), *[-1] * is_distance]
    panel.set_xticks(
        [spots[k] for k in ticks], [each.values[shown[k]].replace("inf", "∞") for k in ticks]
    )
    panel.set_xlabel(name)
    panel.plot(observed[:ordered], color=COLOURS[1], lw=1)
    if each.unit == "pairs" and observed.max() > 0.9 * observed.sum():
        _compress(panel)  # in a sparse network, the pairs with nothing between them dwarf the rest


def _draw_named(panel: Axes, name: str, each: Distribution) -> None:
    spots = list(range(len(each.values)))
    _draw_bands(panel, each, spots, spots)
    _name_ticks(panel, each.values)
    panel.set(xlabel=_short(name, 40), xlim=(-0.6, len(spots) - 0.4))
    if each.observed.max() > 30 * (np.median(each.observed) + 1) or name == TRIADS:
        _compress(panel)


def _draw_residuals(panel: Axes, name: str, each: Distribution) -> None:
    panel.axhspan(-2, 2, color=COLOURS[5], alpha=0.25, lw=0)
    panel.plot(each.residuals, "o", color=COLOURS[1], ms=3 if len(each.values) < 100 else 1.5)
    _name_ticks(panel, each.values)
    panel.set(xlabel=f"{_short(name, 32)}, by network", ylabel="standardised residual")


def _name_ticks(panel: Axes, labels: list[str]) -> None:
    step = -(-len(labels) // _MOST_NAMED_TICKS)
    shown = [_short(label, 20, from_end=True) for label in labels[::step]]
    is_crowded = len(shown) * (max(map(len, shown)) + 1) > 40
    panel.set_xticks(range(0, len(labels), step), shown, rotation=90 * is_crowded)
    panel.tick_params("x", labelsize=FONT_SIZE - 1 - 3 * (len(shown) > 20))


def _short(text: str, most: int, from_end: bool = False) -> str:
    if len(text) > most:
        text = f"…{text[1 - most :]}" if from_end else f"{text[: most - 1]}…"
    return plain(text)


def _compress(panel: Axes) -> None:
    bottom = panel.dataLim.y0
    panel.set_yscale("symlog", linthresh=1, linscale=0.3)
    panel.set_ylim(bottom=-0.3 if bottom >= 0 else None)
