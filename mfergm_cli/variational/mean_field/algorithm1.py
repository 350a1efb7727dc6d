"""Mele and Zhu's Algorithm 1: ascent of the mean-field functional over link probabilities.

mu and a are symmetric matrices over node types; a is infinite where a block is frozen. With every
node its own type this is the dense solver. Values are on the scale of log Z.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.kernels.compiled import compiled

CONVERGED = 1e-14  # a gain in psi that leaves mu within about 1e-7 of its fixed point
MAX_SWEEPS = 20_000


@dataclass(frozen=True, eq=False)
class Optimum:
    mu: np.ndarray
    value: float
    twostars: float  # the functional's slope in b
    triangles: float  # and in c
    converged: bool


def ascend(
    a: np.ndarray,
    sizes: np.ndarray,
    b: float,
    c: float,
    start: np.ndarray,
    *,
    exact: bool = False,
    tolerance: float = CONVERGED,
    max_sweeps: int = MAX_SWEEPS,
) -> Optimum:
    """Climb from `start` until a sweep gains at most `tolerance` in psi = value / n^2.

    The printed functional has mu^2 where the expected number of two-stars has mu. `exact` uses the
    expectation, whose maximum is a true lower bound on log Z.
    """
    mu = np.where(np.isinf(a), a > 0, start).astype(float)
    gain, step = tolerance * sizes.sum() ** 2, 1.0
    batch = min(max_sweeps, 1 + 10**9 // (len(sizes) ** 2 * (len(sizes) + 500)))
    for _ in range(0, max_sweeps, batch):
        check_deadline()
        mu, value, twostars, triangles, step, converged = _ascend(
            a, sizes, float(b), float(c), mu, exact, gain, step, batch
        )
        if converged:
            break
    if c == 0:  # the sweeps needed no matrix product
        triangles = _triangles(mu, sizes, compose(mu, mu, sizes))
    return Optimum(mu, value, twostars, triangles, converged)


def best_optimum(
    a: np.ndarray,
    sizes: np.ndarray,
    b: float,
    c: float,
    starts: Iterable[np.ndarray],
    *,
    exact: bool = False,
    tolerance: float = CONVERGED,
) -> Optimum:
    optima = (ascend(a, sizes, b, c, start, exact=exact, tolerance=tolerance) for start in starts)
    return max(optima, key=lambda optimum: optimum.value)


def random_start(type_count: int, rng: np.random.Generator) -> np.ndarray:
    upper = np.triu(rng.random((type_count, type_count)))
    return upper + np.triu(upper, 1).T


@compiled
def compose(first: np.ndarray, second: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For a pair of nodes ij, the sum over every third node t of first_it second_tj."""
    count = len(sizes)
    weighted = np.empty_like(first)
    for k in range(count):
        for t in range(count):
            weighted[k, t] = first[k, t] * sizes[t]
    product = np.dot(weighted, second)
    diagonal = np.empty(count, second.dtype)
    for t in range(count):
        diagonal[t] = second[t, t]
    for k in range(count):
        own = first[k, k]
        for t in range(count):
            product[k, t] -= own * second[k, t] + first[k, t] * diagonal[t]
    return product


@compiled
def _triangles(mu: np.ndarray, sizes: np.ndarray, common: np.ndarray) -> float:
    total = 0.0
    for k in range(len(sizes)):
        for t in range(len(sizes)):
            total += sizes[k] * (sizes[t] - (k == t)) * mu[k, t] * common[k, t]
    return total / 6


@compiled
def _evaluate(
    a: np.ndarray, sizes: np.ndarray, b: float, c: float, mu: np.ndarray, exact: bool
) -> tuple[float, float, float, np.ndarray, float]:
    """The value, its slopes in b and c, the updated mu, and the gain that the update promises."""
    count = len(sizes)
    degrees = np.zeros(count)
    twostars = 0.0
    for k in range(count):
        own = 0.0
        for t in range(count):
            share = (sizes[t] - (k == t)) * mu[k, t]
            degrees[k] += share
            own += share * mu[k, t] if exact else share
        twostars += sizes[k] * (degrees[k] ** 2 - own) / 2
    common = compose(mu, mu, sizes) if c != 0 else np.zeros((count, count))
    triangles = _triangles(mu, sizes, common)
    value, promised, updated = b * twostars + c * triangles, 0.0, mu.copy()
    for k in range(count):
        for t in range(k + 1):
            if math.isinf(a[k, t]):
                continue
            pairs = sizes[k] * (sizes[k] - 1) / 2 if k == t else sizes[k] * sizes[t]
            p = mu[k, t]
            field = a[k, t] + b * (degrees[k] + degrees[t] - (2 * p if exact else 1.0))
            field += c * common[k, t]
            entropy = -p * math.log(p) - (1 - p) * math.log1p(-p) if 0 < p < 1 else 0.0
            tail = math.exp(-abs(field))
            updated[k, t] = updated[t, k] = (1.0 if field > 0 else tail) / (1 + tail)
            value += pairs * (a[k, t] * p + entropy)
            promised += pairs * (max(field, 0.0) + math.log1p(tail) - field * p - entropy)
    return value, twostars, triangles, updated, promised


@compiled
def _ascend(
    a: np.ndarray,
    sizes: np.ndarray,
    b: float,
    c: float,
    mu: np.ndarray,
    exact: bool,
    tolerance: float,
    step: float,
    sweeps: int,
) -> tuple[np.ndarray, float, float, float, float, bool]:
    """Damped simultaneous updates: a step that gains too little of its promise is halved."""
    value, twostars, triangles, updated, promised = _evaluate(a, sizes, b, c, mu, exact)
    for _ in range(sweeps):
        trial = np.empty_like(mu)
        for k in range(len(sizes)):
            for t in range(len(sizes)):
                trial[k, t] = (1 - step) * mu[k, t] + step * updated[k, t]
        outcome = _evaluate(a, sizes, b, c, trial, exact)
        gain = outcome[0] - value
        rounding = 4e-15 * (abs(value) + abs(b * twostars) + abs(c * triangles))
        if gain < 0.25 * step * promised - rounding and promised > rounding:
            step /= 2
            continue
        done = max(gain, promised) <= max(tolerance, rounding)
        mu = trial
        value, twostars, triangles, updated, promised = outcome
        if done:
            return mu, value, twostars, triangles, step, True
    return mu, value, twostars, triangles, step, False
