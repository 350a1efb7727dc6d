"""One coefficient's estimates, drawn on one panel. What does not fit is counted, not dropped."""

import numpy as np
from matplotlib.axes import Axes

from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, GREY
from mfergm_cli.study.performance import measures
from mfergm_cli.study.store.results import Fits

_ZIP_LINES = 1000


def known_estimates(fits: Fits, r: int) -> np.ndarray:
    values = fits.estimate[fits.counted, r]
    return values[~np.isnan(values)]


def common_window(samples: list[np.ndarray], truth: float) -> tuple[float, float]:
    """Wide enough for the truth, and for the bulk of each sample's finite values."""
    ends = [truth] if np.isfinite(truth) else []
    for values in (each[np.isfinite(each)] for each in samples):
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
    if not len(values):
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
    for beyond, edge, side in (
        (values < window[0], window[0], -1),
        (values > window[1], window[1], 1),
    ):
        if beyond.any():
            panel.annotate(
                f"{beyond.sum()}",
                (x, edge),
                (0, 2 * side),
                textcoords="offset points",
                ha="center",
                va="bottom" if side > 0 else "top",
                size=FONT_SIZE - 3,
                color=colour,
                rotation=90,
            )


def draw_zip(panel: Axes, fits: Fits, r: int, truth: float) -> None:
    estimates, errors = fits.estimate[fits.counted, r], fits.std_error[fits.counted, r]
    judged = np.isfinite(estimates) & (errors > 0)
    if not judged.any():
        return
    coverage = measures.performance(estimates, errors, truth)["coverage"]
    estimates, errors = estimates[judged], errors[judged]
    order = np.argsort(abs(estimates - truth) / errors)[:: 1 + (len(errors) - 1) // _ZIP_LINES]
    middle, reach = estimates[order], 1.96 * errors[order]
    colours = np.where(abs(middle - truth) <= reach, COLOURS[5], COLOURS[1])
    centiles = 100 * (np.arange(len(order)) + 0.5) / len(order)
    panel.hlines(
        centiles, middle - reach, middle + reach, colours.tolist(), lw=max(0.3, 60 / len(order))
    )
    panel.axvline(truth, color="black", lw=0.6)
    panel.axhline(95, color=GREY, lw=0.6, ls="--")
    extent = 3 * float(np.median(reach)) + abs(float(np.median(middle)) - truth)
    panel.set_xlim(truth - extent, truth + extent)
    beyond = int((~judged).sum() + (abs(estimates - truth) > extent).sum())
    title = f"{coverage.value:.1%} cover" + f"; {beyond:,} off the axis" * bool(beyond)
    panel.set_title(title, size=FONT_SIZE - 1)
