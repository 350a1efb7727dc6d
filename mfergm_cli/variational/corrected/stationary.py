"""Stationary points of the corrected mean field, in mu alone or jointly with the coefficients.

Newton's method runs on (x, theta) together: solving for mu inside each step of theta loses the
observed phase near a transition. Under `blockdiag` log Z is a sum, with a surface for each group.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfergm_cli.variational.corrected.dyad_surface import DyadSurface
from mfergm_cli.variational.corrected.link_surface import LinkSurface
from mfergm_cli.variational.corrected.response import Response, respond
from mfergm_cli.variational.corrected.smooth_surface import SmoothSurface
from mfergm_cli.variational.corrected.surface import Point, Surface
from mfergm_cli.variational.mean_field.layout import Layout

# With more types, exact slopes would cost more than a fit by simulation.
_EXACT_TYPES, _EXACT_DIRECTED_TYPES = 16, 6
_MAX_STEPS = 80
_MAX_ROUGH_STEPS = 25  # each is costly, and a search that needs more is lost
_MAX_MOVE = 1.5  # in log-odds
# The length of the last step, in standard errors. It is still taken, so far less is left.
_SETTLED, _ROUGHLY_SETTLED = 0.005, 0.05
_SETTLED_IN_MU = 1e-5  # for log Z alone, which is printed to many digits
_EXACT_FORM, _ROUGH_FORM = 1e-6, 1e-2  # the relative error allowed in the information
_CUMULANT_STEP = 0.05  # standard errors


@dataclass(frozen=True, eq=False)
class Stationary:
    surfaces: list[Surface]
    points: list[Point]
    responses: list[Response]  # to each coefficient, and then to what is left of the drift
    theta: np.ndarray
    information: np.ndarray  # the Hessian of log Z, in every column
    fluctuation: np.ndarray  # the part of it that holds mu fixed
    last_step: np.ndarray  # from the coefficients at `points` to `theta`
    expected: np.ndarray  # the counts before that step

    @cached_property
    def value(self) -> float:
        """log Z."""
        before, step = self.theta - self.last_step, self.last_step
        value = step @ (self.expected + self.information @ step / 2)
        for surface, point, response in zip(
            self.surfaces, self.points, self.responses, strict=True
        ):
            gain = response.form[-1, -1] / 2
            value += surface.layout.copies * (surface.value(point, before) + gain)
        return float(value)

    def cumulants(self, axis: np.ndarray) -> np.ndarray:
        """The counts' third cumulants with `axis`, about a standard error long, in two places.

        They are the second derivative of the expected counts along it. Since log Z is stationary
        in x, x need only follow to first order.
        """
        total, before = np.zeros(len(axis)), self.theta - self.last_step
        for surface, point, response in zip(
            self.surfaces, self.points, self.responses, strict=True
        ):
            follow, loading = axis @ response.rows[:-1], surface.layout.loading
            counts, field = -2 * _expected(surface, point), -2 * point.field
            for step in (-_CUMULANT_STEP, _CUMULANT_STEP):
                moved = surface.at(point.x + step * follow, loading @ (before + step * axis))
                counts, field = counts + _expected(surface, moved), field + moved.field
            counts += response.rows[:-1] @ surface.spread(point)(field)
            total += surface.layout.copies * counts
        return total / _CUMULANT_STEP**2


def surface_of(
    layout: Layout, direction: np.ndarray, penalty: np.ndarray, exact: bool = False
) -> Surface:
    """`penalty`, by column, adds to the couplings in F0 alone. `exact` insists on exact slopes."""
    most = _EXACT_DIRECTED_TYPES if layout.directed else _EXACT_TYPES
    is_exact, added = exact or len(layout.sizes) <= most, 1.0 * (layout.loading != 0) @ penalty
    if layout.directed:
        return DyadSurface(layout, direction, added, is_exact)
    kind = LinkSurface if is_exact else SmoothSurface
    return kind(layout, direction, added, bool(layout.loading[1].any()))


def expected_counts(surfaces: list[Surface], points: list[Point]) -> np.ndarray:
    pairs = zip(surfaces, points, strict=True)
    return np.sum([each.layout.copies * _expected(each, point) for each, point in pairs], axis=0)


def solve(
    surfaces: list[Surface],
    xs: list[np.ndarray],
    theta: np.ndarray,
    free: np.ndarray,
    observed: np.ndarray,
) -> Stationary | None:
    """Match the `observed` counts of the `free` columns, of which there may be none.

    None unless the point found is a local maximum in mu and a minimum in theta.
    """
    is_exact = all(surface.is_exact for surface in surfaces)
    points = [each.at(x, each.layout.loading @ theta) for each, x in zip(surfaces, xs, strict=True)]
    if not _strongest(points) < 1:
        return None
    settled = (_SETTLED if is_exact else _ROUGHLY_SETTLED) if len(free) else _SETTLED_IN_MU
    for _ in range(_MAX_STEPS if is_exact else _MAX_ROUGH_STEPS):
        try:
            found, x_steps, length = _newton_step(surfaces, points, theta, free, observed)
            if length < settled:
                is_stable = all(response.gain < 1 for response in found.responses)
                return found if is_stable and _is_positive(found.information, free) else None
            moved = _advance(found, x_steps) if np.isfinite(length) else None
        except np.linalg.LinAlgError:
            return None
        if moved is None:
            return None
        points, theta = moved
    return None


def _newton_step(
    surfaces: list[Surface],
    points: list[Point],
    theta: np.ndarray,
    free: np.ndarray,
    observed: np.ndarray,
) -> tuple[Stationary, list[np.ndarray], float]:
    """Where the step leads, its part in each x, and its length in standard errors."""
    size = len(theta)
    form, fluctuation = np.zeros((size + 1, size + 1)), np.zeros((size, size))
    expected, responses, spreads = np.zeros(size), [], []
    for surface, point in zip(surfaces, points, strict=True):
        slopes, loading, copies = (
            surface.slopes(point),
            surface.layout.loading,
            surface.layout.copies,
        )
        pushes = np.empty((size + 1, len(point.x)))
        np.dot(loading.T, slopes.field, out=pushes[:size])
        pushes[:size] += surface.design
        pushes[size] = theta @ surface.design + point.field - point.x
        spreads.append(surface.spread(point))
        tolerance = _EXACT_FORM if surface.is_exact else _ROUGH_FORM
        responses.append(respond(pushes, slopes.feedback, spreads[-1], tolerance))
        form += copies * responses[-1].form
        fluctuation += copies * loading.T @ slopes.counts @ loading
        expected += copies * _expected(surface, point)
    information, step = form[:size, :size] + fluctuation, np.zeros(size + 1)
    expected += form[:size, size]
    step[free] = np.linalg.solve(information[free[:, None], free], (observed - expected)[free])
    step[size] = 1
    x_steps, step = [step @ response.rows for response in responses], step[:size]
    square = abs(step @ fluctuation @ step)
    for surface, spread, x_step in zip(surfaces, spreads, x_steps, strict=True):
        square += surface.layout.copies * abs(spread(x_step) @ x_step)
    found = Stationary(
        surfaces=surfaces,
        points=points,
        responses=responses,
        theta=theta + step,
        information=information,
        fluctuation=fluctuation,
        last_step=step,
        expected=expected,
    )
    return found, x_steps, float(square) ** 0.5


def _advance(found: Stationary, x_steps: list[np.ndarray]) -> tuple[list[Point], np.ndarray] | None:
    share = _MAX_MOVE / max(_MAX_MOVE, *(abs(step).max(initial=0) for step in x_steps))
    # The rings' sum diverges at 1, so one step goes at most part of the way there.
    limit = max(0.5, 0.6 + 0.4 * _strongest(found.points))
    while share >= 1e-6:
        theta = found.theta - (1 - share) * found.last_step
        points = [
            surface.at(point.x + share * step, surface.layout.loading @ theta)
            for surface, point, step in zip(found.surfaces, found.points, x_steps, strict=True)
        ]
        if _strongest(points) < limit:
            return points, theta
        share /= 2
    return None


def _expected(surface: Surface, point: Point) -> np.ndarray:
    dyadic = surface.design @ (surface.pairs * point.p) + surface.certain
    return dyadic + point.counts @ surface.layout.loading


def _strongest(points: list[Point]) -> float:
    return max(point.rings.max() for point in points)


def _is_positive(information: np.ndarray, free: np.ndarray) -> bool:
    matrix = information[free[:, None], free]
    scale = np.sqrt(abs(matrix.diagonal())) + 1e-300
    return bool((np.linalg.eigvalsh(matrix / np.outer(scale, scale)) > 1e-13).all())
