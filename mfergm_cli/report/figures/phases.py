"""The phase diagram over two coefficients."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.report.figures.style import COLOURS, FONT_SIZE, new_figure, plain
from mfergm_cli.sampling.exact.enumeration import model_theta
from mfergm_cli.variational.phases.stable import (
    check_phases,
    phase_grid,
)

Range = tuple[float, float]
_MAX_POINTS = 401
_MAX_VALUE = 1e6


def phase_figure(
    model: Ergm,
    theta: np.ndarray,
    x: str | None = None,
    y: str | None = None,
    x_range: Range | None = None,
    y_range: Range | None = None,
    points: int | None = None,
) -> Figure:
    """`theta` is on the counts scale; the axes and their ranges are on the model's own."""
    check_phases(model)
    truth = model.from_counts @ model_theta(model, theta)
    if points is None:
        points = 101 if model.type_count <= 2 else 61 if model.type_count <= 8 else 35
    if not 2 <= points <= _MAX_POINTS:
        raise InputError(f"a phase diagram takes 2 to {_MAX_POINTS} points a side, not {points}.")
    across, up = _axes(model, x, y)
    xs = np.linspace(*_range(model, across, truth[across], x_range), points)
    ys = np.linspace(*_range(model, up, truth[up], y_range), points)
    grid = phase_grid(model, theta, (across, up), xs, ys)

    figure, axes = new_figure(1, 1, 5.6, 4.6)
    panel = axes[0, 0]
    handles: list[Patch | Line2D] = []
    mesh = panel.pcolormesh(xs, ys, grid.density, cmap="Blues", vmin=0, vmax=1, rasterized=True)
    bar = figure.colorbar(mesh, ax=panel)
    bar.set_label("density of the most likely phase", size=FONT_SIZE)
    bar.ax.tick_params(labelsize=FONT_SIZE - 1)
    if grid.coexisting.any():
        region = panel.contourf(xs, ys, 1.0 * grid.coexisting, [0.5, 1.5], hatches=["///"])
        region.set(facecolor="none", edgecolor=COLOURS[4], linewidth=1.2)
        handles.append(Patch(fill=False, color=COLOURS[4], hatch="///", label="phases coexist"))
    inside = xs[0] <= truth[across] <= xs[-1] and ys[0] <= truth[up] <= ys[-1]
    label = f"the config ({truth[across]:.4g}, {truth[up]:.4g}){'' if inside else ', out of view'}"
    mark: dict[str, Any] = {"marker": "o", "ms": 7, "mfc": COLOURS[1], "mec": "white", "ls": ""}
    panel.plot(truth[across], truth[up], **mark)
    handles.append(Line2D([], [], label=label, **mark))
    panel.set(xlim=(xs[0], xs[-1]), ylim=(ys[0], ys[-1]))
    panel.set(xlabel=plain(model.names[across]), ylabel=plain(model.names[up]))
    title = f"Mean-field phases at n = {model.n}, {model.scale} scale"
    panel.set_title(title + ("" if grid.coexisting.any() else ": none coexist"), size=FONT_SIZE)
    figure.legend(
        handles=handles, loc="outside lower center", ncols=2, frameon=False, fontsize=FONT_SIZE
    )
    return figure


def _axes(model: Ergm, x: str | None, y: str | None) -> tuple[int, int]:
    """By default edges across, and up a coupling, since only couplings make phases."""
    if model.size < 2:
        raise InputError("a phase diagram needs two coefficients. Add a term, such as twostars.")
    for name in (x, y):
        if name is not None and name not in model.names:
            raise InputError(f"the model has no coefficient '{name}'. {suggest(name, model.names)}")
    if x is not None and x == y:
        raise InputError(f"both axes are '{x}'. Choose two different coefficients.")

    def first(wanted: list[str], taken: str | None) -> str:
        return next(name for name in wanted + model.names if name in model.names and name != taken)

    x = x or first(["edges"], y)
    y = y or first(["twostars", "triangles"], x)
    return model.names.index(x), model.names.index(y)


def _range(model: Ergm, r: int, centre: float, given: Range | None) -> Range:
    if given is None:
        # Far enough to move a pair's log-odds by several units.
        reach = {"twostars": 5 / model.n, "triangles": 12 / model.n}
        half = reach.get(model.motifs[r], 4 / model.units[r]) / model.to_counts[r, r]
        half = max(half, abs(centre))
        return centre - half, centre + half
    if not -_MAX_VALUE <= given[0] < given[1] <= _MAX_VALUE:
        raise InputError(
            f"the range {given[0]:g},{given[1]:g} for {model.names[r]} cannot be drawn. "
            f"Give the lower number first, and keep both within {_MAX_VALUE:,.0f} of zero."
        )
    return given
