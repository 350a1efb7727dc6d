"""The solution in the phase of an observed network, by ever more careful means."""

import numpy as np

from mfergm_cli.variational.corrected.dyad_surface import DyadSurface
from mfergm_cli.variational.corrected.stationary import (
    Stationary,
    expected_counts,
    solve,
    surface_of,
)
from mfergm_cli.variational.corrected.surface import Surface
from mfergm_cli.variational.mean_field.layout import Layout

_CONTINUATION = (0.25, 0.5, 0.75, 0.9, 1.0)
_AFFORDABLE_TYPES = 60  # up to here (a third, if directed), a failed search tries exact slopes


def find_solution(
    layouts: list[Layout],
    direction: np.ndarray,
    penalty: np.ndarray,
    free: np.ndarray,
    observed: np.ndarray,
    independent: np.ndarray,
    starts: list[np.ndarray],
) -> Stationary | None:
    """mu always starts at the fit without couplings, `independent`; theta tries `starts` first."""
    most = max(len(layout.sizes) * (3 if layout.directed else 1) for layout in layouts)
    for exact in (False, True):
        surfaces = [surface_of(layout, direction, penalty, exact) for layout in layouts]
        if len(surfaces) == 1 and isinstance(surfaces[0], DyadSurface):
            independent = surfaces[0].independent(independent, observed, free)
        xs = [independent @ surface.design for surface in surfaces]
        for theta in (*starts, independent):
            if found := solve(surfaces, xs, theta, free, observed):
                return found
        if most > _AFFORDABLE_TYPES or all(surface.is_exact for surface in surfaces):
            break
    return _continue(surfaces, xs, independent, free, observed)


def _continue(
    surfaces: list[Surface],
    xs: list[np.ndarray],
    theta: np.ndarray,
    free: np.ndarray,
    observed: np.ndarray,
) -> Stationary | None:
    """Move the counts to be matched from those expected at the start, in stages."""
    points = [each.at(x, each.layout.loading @ theta) for each, x in zip(surfaces, xs, strict=True)]
    easy = expected_counts(surfaces, points)
    for share in _CONTINUATION:
        found = solve(surfaces, xs, theta, free, easy + share * (observed - easy))
        if found is None:
            return None
        xs, theta = [point.x for point in found.points], found.theta
    return found
