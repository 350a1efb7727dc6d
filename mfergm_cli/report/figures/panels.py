"""One coefficient's estimates, drawn on one panel. What does not fit is counted, not dropped."""

import numpy as np
from matplotlib.axes import Axes

from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, GREY
from mfergm_cli.study.performance import measures
from mfergm_cli.study.performance.outcomes import Outcomes

COVERS, MISSES = COLOURS[5], COLOURS[1]
_ZIP_LINES = 1000


def common_window(outcomes: list[Outcomes]) -> tuple[float, float]:
    """Wide enough for the truths, and for the bulk of each sample's finite values."""
    ends = [own.truth for own in outcomes if np.isfinite(own.truth)]
    for values in (own.estimates[np.isfinite(own.estimates)] for own in outcomes):
        if len(values):
            low, high = np.quantile(values, [0.1, 0.9])
            ends += [low - 0.4 * (high - low), high + 0.4 * (high - low)]
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    return (low, high) if low < high else (low - 1, low + 1)


def draw_box(
    panel: Axes,
    x: float,
    width: float,
    values: np.ndarray,
    window: tuple[float, float],
    colour: str,
) -> None:
    if not len(values := values[~np.isnan(values)]):
        return
    levels = [measures.quantile(values, level) for level in (0.05, 0.25, 0.5, 0.75, 0.95)]
    lowest, low, median, high, highest = np.clip(levels, *window)
    tails = values[
        ((values < lowest) | (values > highest)) & (values >= window[0]) & (values <= window[1])
    ]
    panel.plot(np.full(len(tails[:2000]), x), tails[:2000], ".", color=colour, ms=1, alpha=0.4)
    panel.vlines(x, lowest, highest, colour, lw=0.8)
    panel.bar(x, high - low, width, low, color=colour, edgecolor=colour, lw=0.8, zorder=2)
    is_thin = high - low < 0.02 * (window[1] - window[0])
    panel.hlines(
        median, x - width / 2, x + width / 2, colour if is_thin else "white", lw=1.2, zorder=3
    )
    for edge, side, whisker in ((window[0], -1, levels[0]), (window[1], 1, levels[-1])):
        beyond = side * values > side * edge
        if not side * whisker <= side * edge:
            panel.plot(x, edge, "^" if side > 0 else "v", color=colour, ms=3.5)
        if beyond.any():
            panel.annotate(
                f"{beyond.sum()}",
                (x, edge),
                (0, 4 * side),
                textcoords="offset points",
                ha="center",
                va="bottom" if side > 0 else "top",
                size=FONT_SIZE - 3,
                color=colour,
                rotation=90,
            )


def draw_zip(panels: list[Axes], outcomes: list[Outcomes | None], confidence: float) -> None:
    """One coefficient's intervals, ranked by how nearly they miss. The panels share an axis."""
    drawn = [(panel, own) for panel, own in zip(panels, outcomes, strict=True) if own]
    ends = np.concatenate([own.intervals[:, ~np.isnan(own.covers)] for _, own in drawn], axis=1)
    truth = drawn[0][1].truth
    distances = abs(ends - truth)[np.isfinite(ends)]
    extent = 2 * float(np.quantile(distances, 0.9)) if distances.any() else 1.0
    left, right = truth - extent, truth + extent
    for panel, own in drawn:
        judged = ~np.isnan(own.covers)
        (low, high), covers = own.intervals[:, judged], own.covers[judged] == 1
        with np.errstate(invalid="ignore", divide="ignore"):
            nearness = np.nan_to_num(abs(low + high - 2 * truth) / (high - low))
        order = np.lexsort([nearness, ~covers])[:: 1 + (len(low) - 1) // _ZIP_LINES]
        centiles = 100 * (np.arange(len(order)) + 0.5) / len(order)
        colours = np.where(covers[order], COVERS, MISSES).tolist()
        shown = np.clip([low[order], high[order]], left, right)
        panel.hlines(centiles, shown[0], shown[1], colours, lw=max(0.3, 60 / len(order)))
        for edge, marker, cut in ((left, "<", low < left), (right, ">", high > right)):
            if len(at := centiles[cut[order]]):
                panel.plot([edge] * len(at), at, marker, color="black", ms=2, clip_on=False)
        panel.axvline(truth, color="black", lw=0.6)
        panel.axhline(confidence, color=GREY, lw=0.6, ls="--")
        panel.set_xlim(left, right)
        title = f"{covers.mean():.1%} of {len(covers):,} cover"
        panel.set_title(title, size=FONT_SIZE - 1)
