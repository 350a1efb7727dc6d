"""Logistic regression by Newton's method, with its limit where no finite estimate exists."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.boundary.separation import COLLINEAR, find_face, unfrozen
from mfergm_cli.estimation.regression.rows import Rows, Stream
from mfergm_cli.kernels.compiled import kernel
from mfergm_cli.model.scales import split_infinite

_STEPS_BEFORE_LOOKING_FOR_A_BOUNDARY = 18
_MAX_STEPS = 200
_LONGEST_MOVE = 5.0  # in log-odds
_SETTLED = 1e-7  # the most that the last step changed any row's log-odds


class Regression(NamedTuple):
    face: Face
    theta: np.ndarray  # of the face's free columns
    covariance: np.ndarray


class Evaluation(NamedTuple):
    value: float
    score: np.ndarray
    information: np.ndarray
    move: float


def regress(rows: Rows, used: np.ndarray, fixed: np.ndarray) -> Regression:
    """Fit the columns `used`. The others have the coefficients in `fixed`."""
    fixed, nothing = fixed.copy(), np.zeros(len(fixed))
    fixed[used] = 0
    interior = Face(nothing, used, nothing.copy(), fixed)
    found = _newton(rows, interior, _STEPS_BEFORE_LOOKING_FOR_A_BOUNDARY)
    found = found or _newton(
        rows, replace(find_face(rows, used, len(fixed)), fixed=fixed), _MAX_STEPS
    )
    if found is None:
        raise ArithmeticError("the terms are so nearly collinear that rounding decides the fit")
    return found


def evaluate(rows: Rows, face: Face, theta: np.ndarray, step: np.ndarray) -> Evaluation:
    """At theta + step, over the rows that the face leaves free."""
    return _evaluate(_free_rows(rows, face), face.free, theta, step)


def _free_rows(rows: Rows, face: Face) -> Iterator[tuple[np.ndarray, ...]]:
    """Each chunk that the face leaves free, with what the fixed coefficients give its rows."""
    offsets = split_infinite(face.fixed)[0]  # the rest have no rows
    for chunk in rows:
        kept = unfrozen(chunk, face.direction)
        yield *kept, kept.design @ offsets if offsets.any() else offsets[:0]


def _evaluate(
    chunks: Iterable[tuple[np.ndarray, ...]], free: np.ndarray, theta: np.ndarray, step: np.ndarray
) -> Evaluation:
    check_deadline()
    score, information = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
    value, move, room = 0.0, 0.0, np.empty(len(theta))
    for chunk in chunks:
        part, moved = _accumulate(*chunk, free, theta, step, room, score, information)
        value, move = value + part, max(move, moved)
    return Evaluation(value, score, information, move)


def third_cumulants(rows: Rows, found: Regression, axis: np.ndarray) -> np.ndarray:
    """Of the free columns' counts under independent ties, with `axis` in two of the places."""
    theta, total = split_infinite(found.face.expand(found.theta))[0], 0 * axis
    for chunk in rows:
        design, pairs, _ = unfrozen(chunk, found.face.direction)
        lean, free = np.tanh(design @ theta / 2), design[:, found.face.free]
        total += (pairs * lean * (lean**2 - 1) / 4 * (free @ axis) ** 2) @ free
    return total


def _newton(rows: Rows, face: Face, steps: int) -> Regression | None:
    theta = np.zeros(len(face.free))
    if not len(theta):
        return Regression(face, theta, np.empty((0, 0)))
    chunks: Any = Stream(lambda: _free_rows(rows, face))
    chunks, has_offsets = list(chunks) if isinstance(rows, list) else chunks, face.fixed.any()
    current = _evaluate(chunks, face.free, theta, theta)
    for number in range(steps):
        covariance, step = current.information.copy(), np.empty(len(theta))
        if not _solve(current.information, current.score, covariance, step):
            return None
        if number and current.move < _SETTLED:
            return Regression(face, theta + step, covariance)
        if has_offsets:  # they can put the start far out in a tail
            step /= max(1.0, _evaluate(chunks, face.free, theta, step).move / _LONGEST_MOVE)
        elif number == 0:
            step *= _first_stretch(chunks)
        least = current.value - 1e-10 * abs(current.value)
        while not (trial := _evaluate(chunks, face.free, theta, step)).value >= least:
            step /= 2
        theta, current = theta + step, trial
    return None


def _first_stretch(chunks: Iterable[tuple[np.ndarray, ...]]) -> float:
    """From zero, Newton fits log-odds of 4p - 2 where logit(p) is due."""
    pairs = links = 1.0
    for chunk in chunks:
        pairs, links = pairs + chunk[1].sum(), links + chunk[2].sum()
    density = (links - 0.5) / pairs
    return 1.0 if density == 0.5 else math.log(density / (1 - density)) / (4 * density - 2)


@kernel
def _solve(
    information: np.ndarray, score: np.ndarray, inverse: np.ndarray, step: np.ndarray
) -> bool:
    """Gauss-Jordan on `inverse`, which starts as a copy. False if others all but span a column."""
    for k in range(len(inverse)):
        pivot = inverse[k, k]
        if not pivot > COLLINEAR / 10 * information[k, k]:
            return False
        inverse[k, k] = 1.0
        for t in range(len(inverse)):
            inverse[k, t] /= pivot
        for row in range(len(inverse)):
            if row != k:
                factor, inverse[row, k] = inverse[row, k], 0.0
                for t in range(len(inverse)):
                    inverse[row, t] -= factor * inverse[k, t]
    for row in range(len(step)):
        step[row] = 0.0
        for t in range(len(step)):
            step[row] += inverse[row, t] * score[t]
    return True


@kernel
def _accumulate(
    design: np.ndarray,
    pairs: np.ndarray,
    links: np.ndarray,
    known: np.ndarray,
    free: np.ndarray,
    theta: np.ndarray,
    step: np.ndarray,
    x: np.ndarray,
    score: np.ndarray,
    information: np.ndarray,
) -> tuple[float, float]:
    value, move = 0.0, 0.0
    for row in range(len(design)):
        log_odds, change = known[row] if len(known) else 0.0, 0.0
        for r in range(len(free)):
            x[r] = design[row, np.uint64(free[r])]
            log_odds += x[r] * theta[r]
            change += x[r] * step[r]
        log_odds += change
        move = max(move, abs(change))
        tail = math.exp(-abs(log_odds))
        rarer = tail / (1 + tail)
        # Counting the rarer outcome keeps the residual exact when a probability rounds to 1.
        surprises = pairs[row] - links[row] if log_odds > 0 else links[row]
        residual = (surprises - pairs[row] * rarer) * (-1.0 if log_odds > 0 else 1.0)
        value -= surprises * abs(log_odds) + pairs[row] * math.log(1 + tail)
        weight = pairs[row] * rarer * (1 - rarer)
        for r in range(len(free)):
            score[r] += residual * x[r]
            for other in range(r + 1 if x[r] else 0):
                information[r, other] += weight * x[r] * x[other]
    for r in range(len(free)):
        for other in range(r):
            information[other, r] = information[r, other]
    return value, move
