"""Logistic regression by Newton's method, with its limit where no finite estimate exists."""

import math
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.estimators.face import Face
from mfergm_cli.estimators.rows import Rows
from mfergm_cli.estimators.separation import COLLINEAR, find_face, unfrozen
from mfergm_cli.model.compiled import compiled

_STEPS_BEFORE_LOOKING_FOR_A_BOUNDARY = 18
_MAX_STEPS = 200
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


def regress(rows: Rows, used: np.ndarray, size: int) -> Regression:
    """Fit the columns `used`, out of `size`."""
    found = _newton(rows, Face.interior(size, used), _STEPS_BEFORE_LOOKING_FOR_A_BOUNDARY)
    found = found or _newton(rows, find_face(rows, used, size), _MAX_STEPS)
    if found is None:
        raise ArithmeticError("the terms are so nearly collinear that rounding decides the fit")
    return found


def evaluate(rows: Rows, face: Face, theta: np.ndarray, step: np.ndarray) -> Evaluation:
    """At theta + step, over the rows that the face leaves free."""
    check_deadline()
    score, information = np.zeros(len(theta)), np.zeros((len(theta),) * 2)
    value = move = 0.0
    for chunk in rows:
        part, moved = _accumulate(
            *unfrozen(chunk, face.direction), face.free, theta, step, score, information
        )
        value, move = value + part, max(move, moved)
    return Evaluation(value, score, information, move)


def _newton(rows: Rows, face: Face, steps: int) -> Regression | None:
    theta = np.zeros(len(face.free))
    if not len(theta):
        return Regression(face, theta, np.empty((0, 0)))
    current = evaluate(rows, face, theta, theta)
    for number in range(steps):
        covariance = _invert(current.information, COLLINEAR / 10)
        if not covariance.size:
            return None
        step = covariance @ current.score
        if number and current.move < _SETTLED:
            return Regression(face, theta + step, covariance)
        if number == 0:
            step *= _first_stretch(rows, face)
        trial = evaluate(rows, face, theta, step)
        while not trial.value >= current.value - 1e-10 * abs(current.value):
            step /= 2
            trial = evaluate(rows, face, theta, step)
        theta, current = theta + step, trial
    return None


def _first_stretch(rows: Rows, face: Face) -> float:
    """From zero, Newton fits log-odds of 4p - 2 where logit(p) is due."""
    pairs = links = 1.0
    for chunk in rows:
        kept = unfrozen(chunk, face.direction)
        pairs, links = pairs + kept.pairs.sum(), links + kept.links.sum()
    density = (links - 0.5) / pairs
    return 1.0 if density == 0.5 else math.log(density / (1 - density)) / (4 * density - 2)


@compiled
def _invert(information: np.ndarray, least: float) -> np.ndarray:
    """Gauss-Jordan on a positive matrix; empty if a column is all but spanned by earlier ones."""
    inverse = information.copy()
    for k in range(len(inverse)):
        pivot = inverse[k, k]
        if not pivot > least * information[k, k]:
            return np.empty((0, 0))
        inverse[k, k] = 1.0
        for t in range(len(inverse)):
            inverse[k, t] /= pivot
        for row in range(len(inverse)):
            if row != k:
                factor, inverse[row, k] = inverse[row, k], 0.0
                for t in range(len(inverse)):
                    inverse[row, t] -= factor * inverse[k, t]
    return inverse


@compiled
def _accumulate(
    design: np.ndarray,
    pairs: np.ndarray,
    links: np.ndarray,
    free: np.ndarray,
    theta: np.ndarray,
    step: np.ndarray,
    score: np.ndarray,
    information: np.ndarray,
) -> tuple[float, float]:
    value, move, x = 0.0, 0.0, np.empty(len(free))
    for row in range(len(design)):
        log_odds, change = 0.0, 0.0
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
            for other in range(r + 1):
                information[r, other] += weight * x[r] * x[other]
    for r in range(len(free)):
        for other in range(r):
            information[other, r] = information[r, other]
    return value, move
