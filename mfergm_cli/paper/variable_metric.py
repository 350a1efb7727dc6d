"""Nash's variable metric method (1990, algorithm 21), with the defaults of R's `optim`.

On a random objective the result depends on every detail of the search, so no library's BFGS can
stand in for it.
"""

import math
from collections.abc import Callable

import numpy as np

from mfergm_cli.deadline import check_deadline

# Given points and a goal for each: their values, up to the first that is finite and meets its goal.
Objective = Callable[[np.ndarray, np.ndarray], np.ndarray]

_DIFFERENCE_STEP = 1e-3
_SHRINK = 0.2
_LENGTHS = np.cumprod([1.0, *[_SHRINK] * 400])
_NEGLIGIBLE = 1e-17  # a step that changes no point
_SHARE_OF_SLOPE = 1e-4
_RELATIVE_TOLERANCE = math.sqrt(np.finfo(float).eps)
_MOST_ITERATIONS = 100
_SCALE_OF_NO_CHANGE = 10.0  # a step is none once adding this to both ends makes them equal


class NotFiniteError(ArithmeticError):
    """The objective has no value at the start, or no slope on the way."""


def minimise(objective: Objective, start: np.ndarray) -> np.ndarray:
    point, identity = start.astype(float), np.eye(len(start))
    steps = _DIFFERENCE_STEP * np.vstack([identity, -identity])
    least, gradient = float(_values(objective, point[None])[0]), _gradient(objective, point, steps)
    inverse, updates, iterations = identity, 0, 1
    while iterations < _MOST_ITERATIONS:
        check_deadline()
        direction, origin, progress = -inverse @ gradient, point, False
        slope = float(direction @ gradient)
        if -math.inf < slope < 0:
            point, value, accepted = _line_search(objective, origin, direction, slope, least)
            gain = abs(value - least) > _RELATIVE_TOLERANCE * (abs(least) + _RELATIVE_TOLERANCE)
            progress = accepted and gain
            least = value if accepted or not gain else least
        if not progress:
            if not updates:  # the steepest descent has failed too
                break
            inverse, updates = identity, 0
            continue
        previous, gradient = gradient, _gradient(objective, point, steps)
        iterations, updates = iterations + 1, updates + 1
        step, change = point - origin, gradient - previous
        curvature = float(step @ change)
        if curvature > 0 and updates <= 2 * len(point):
            projection = identity - np.outer(step, change) / curvature
            inverse = projection @ inverse @ projection.T + np.outer(step, step) / curvature
        else:
            inverse, updates = identity, 0
    return point


def _values(objective: Objective, points: np.ndarray) -> np.ndarray:
    values = objective(points, np.full(len(points), -math.inf))
    if not np.isfinite(values).all():
        raise NotFiniteError
    return values


def _gradient(objective: Objective, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    values = _values(objective, point + steps)
    return (values[: len(point)] - values[len(point) :]) / (2 * _DIFFERENCE_STEP)


def _line_search(
    objective: Objective, origin: np.ndarray, direction: np.ndarray, slope: float, least: float
) -> tuple[np.ndarray, float, bool]:
    """Where it ends, the last value that it computed, and whether that was accepted."""
    count = (math.log(_NEGLIGIBLE) - math.log(abs(direction).max())) / math.log(_SHRINK)
    lengths = _LENGTHS[: max(int(count) + 1, 0)]
    points = origin + lengths[:, None] * direction
    moves = (points + _SCALE_OF_NO_CHANGE != origin + _SCALE_OF_NO_CHANGE).any(axis=1)
    goals = least + _SHARE_OF_SLOPE * slope * lengths
    values = objective(points[moves], goals)
    if not (tried := len(values)):
        return origin, least, False
    accepted = bool(-math.inf < values[-1] <= goals[tried - 1])
    return points[tried - 1] if accepted else origin, float(values[-1]), accepted
