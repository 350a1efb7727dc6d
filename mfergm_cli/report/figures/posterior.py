"""A posterior's densities and traces, as a figure."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mfergm_cli.analysis.diagnostics import diagnostics
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, new_figure, plain
from mfergm_cli.report.tables.presentation import Presentation

_IN_ONE_COLUMN, _MOST_COEFFICIENTS = 7, 60
_BINS, _TRACE_POINTS = 200, 500


def posterior_figure(by_model: Mapping[int, NetworkFit], shown: Presentation) -> Figure:
    """A density and a trace for each coefficient that is not an offset."""
    entries = []
    for number, result in by_model.items():
        assert result.draws is not None
        labels, prefix = shown.labelled(result.names), f"Model {number}: " * (len(by_model) > 1)
        for name, mixing in diagnostics(result).items():
            r = result.names.index(name)
            entries.append((prefix + labels[r], result.draws[..., r], mixing))
    title = "Posterior densities with 95% credible intervals, and each chain's draws"
    title += f"; the first {_MOST_COEFFICIENTS} coefficients" * (len(entries) > _MOST_COEFFICIENTS)
    entries = entries[:_MOST_COEFFICIENTS]
    across = 1 + (len(entries) > _IN_ONE_COLUMN)
    rows = -(-len(entries) // across)
    figure, axes = new_figure(rows, 2 * across, 6.5 * across, 0.4 + 1.45 * rows)
    pairs = axes.reshape(-1, 2)
    for (label, chains, mixing), (left, right) in zip(entries, pairs, strict=False):
        _draw_density(left, chains.ravel())
        left.set_title(plain(label), size=FONT_SIZE, loc="left")
        kept = np.arange(0, chains.shape[1], -(-chains.shape[1] // _TRACE_POINTS))
        right.plot(kept, chains[:, kept].T, lw=0.4, alpha=0.7)
        text = f"R-hat {mixing['r_hat']:.3f}, {mixing['effective_size']:,.0f} effective draws"
        right.set_title(text, size=FONT_SIZE, loc="left")
    for panel in pairs[len(entries) :].flat:
        panel.set_visible(False)
    figure.suptitle(title, size=FONT_SIZE + 1)
    return figure


def _draw_density(panel: Axes, values: np.ndarray) -> None:
    """A histogram smoothed by Silverman's rule, and reflected at its ends, where a decay stops."""
    from scipy.ndimage import gaussian_filter1d

    heights, edges = np.histogram(values, _BINS, density=True)
    low, first, third, high = np.quantile(values, [0.025, 0.25, 0.75, 0.975])
    width = 1.2 * min(values.std(), (third - first) / 1.34) * len(values) ** -0.2
    heights = gaussian_filter1d(heights, max(width / (edges[1] - edges[0]), 0.5))
    places = (edges[1:] + edges[:-1]) / 2
    panel.plot(places, heights, color=COLOURS[0], lw=1.2)
    is_inside = (places >= low) & (places <= high)
    panel.fill_between(places[is_inside], heights[is_inside], color=COLOURS[5], alpha=0.35, lw=0)
    panel.vlines(values.mean(), 0, np.interp(values.mean(), places, heights), COLOURS[1], lw=1.2)
    panel.set(ylim=(0, None), yticks=[])
    panel.spines["left"].set_visible(False)
