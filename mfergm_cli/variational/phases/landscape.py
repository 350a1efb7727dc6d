"""The search for phases: the local maxima of the lower bound F0, from fixed starts.

`extreme_phases` serves any model that the mean field covers. On one undirected network of a few
types, `local_maxima` goes on from the same two starts to those in between.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.special import expit

from mfergm_cli.variational.mean_field.algorithm1 import CONVERGED, MAX_SWEEPS, Optimum, ascend
from mfergm_cli.variational.mean_field.first_order import Dyads, Links, Peak

DISTINCT = 0.05  # maxima closer than this in every block count as one
_MAX_CORNER_BLOCKS = 6
_MAX_SPLIT_GROUPS = 8


def extreme_phases(
    field: Links | Dyads,
    theta: np.ndarray,
    tolerance: float = CONVERGED,
    max_sweeps: int = MAX_SWEEPS,
) -> list[Peak]:
    """Where ascents from the empty and the complete graph end, the more likely first."""
    ends = field.climb(theta, [field.uniform(0.0), field.uniform(1.0)], tolerance, max_sweeps)
    return sorted(ends, key=lambda peak: -peak.value)


def best_phase(field: Links | Dyads, theta: np.ndarray) -> Peak:
    """Of the extreme ones, and the one that is reached from independent ties."""
    peaks = extreme_phases(field, theta) + field.climb(theta, [field.independent(theta)])
    return max(peaks, key=lambda peak: peak.value)


def is_unique(a: np.ndarray, sizes: np.ndarray, b: float, c: float) -> bool:
    """True only if F0 provably has one maximum, even with every node its own type.

    No fixed point has a probability above `most`, and up to there the entropy's curvature
    outweighs the couplings'.
    """
    others = max(sizes.sum() - 2, 0)
    most = 1.0
    for _ in range(30):
        most = expit(a.max() + others * most * (2 * max(b, 0) + max(c, 0) * most))
    curvature = 2 * others * max(b, 0) + 2 * max(-b, 0) + 2 * others * abs(c) * most
    return bool(curvature * (most * (1 - most) if most < 0.5 else 0.25) < 1)


def keeps_symmetry(a: np.ndarray, sizes: np.ndarray, b: float, c: float) -> bool:
    """True only if some best mu provably treats equal nodes alike.

    With no negative coupling the best mu form a lattice, whose top has every symmetry of the model.
    """
    return (b >= 0 and c >= 0) or is_unique(a, sizes, b, c)


def distance(first: np.ndarray, second: np.ndarray, sizes: np.ndarray) -> float:
    """The largest difference in a block that holds a pair."""
    return float((abs(first - second) * (sizes - np.eye(len(sizes)) > 0)).max())


def density(mu: np.ndarray, sizes: np.ndarray) -> float:
    n = sizes.sum()
    return float((sizes @ mu @ sizes - sizes @ mu.diagonal()) / max(n * (n - 1), 1))


def climb(
    a: np.ndarray, sizes: np.ndarray, b: float, c: float, start: np.ndarray, sweeps: int = 0
) -> Optimum:
    """An ascent of F0 whose work is bounded whatever the number of groups."""
    sweeps = sweeps or 50_000 // (4 + len(sizes) ** 2 // 4)
    return ascend(a, sizes, b, c, start, exact=True, max_sweeps=sweeps)


def local_maxima(a: np.ndarray, sizes: np.ndarray, b: float, c: float) -> list[Optimum]:
    """Those that are constant on blocks, best first."""
    lowest = climb(a, sizes, b, c, np.zeros_like(a))
    if is_unique(a, sizes, b, c):
        return [lowest]
    highest = climb(a, sizes, b, c, np.ones_like(a))
    # With no negative coupling, every other fixed point lies between these two.
    if b >= 0 and c >= 0 and distance(lowest.mu, highest.mu, sizes) < DISTINCT:
        return [max(lowest, highest, key=lambda optimum: optimum.value)]
    others = (climb(a, sizes, b, c, start) for start in _starts(a, sizes))
    found: list[Optimum] = []

    def is_new(optimum: Optimum) -> bool:
        return all(distance(optimum.mu, known.mu, sizes) >= DISTINCT for known in found)

    for optimum in itertools.chain([lowest, highest], others):
        if is_new(optimum):
            # A symmetric start can end on a saddle, which a nudge leaves.
            optimum = climb(a, sizes, b, c, _nudged(optimum.mu))
            # An ascent that is still crawling is no phase, unless nothing better is known.
            wanted = optimum.converged or all(optimum.value > known.value for known in found)
            if wanted and is_new(optimum):
                found.append(optimum)
    return sorted(found, key=lambda optimum: -optimum.value)


def split_maximum(
    a: np.ndarray, sizes: np.ndarray, b: float, c: float, to_beat: float
) -> tuple[Optimum, np.ndarray] | None:
    """A maximum above `to_beat` that divides groups in two, with the sizes of the parts.

    A strong dislike of triangles favours two sides that link across; a taste for them with a
    dislike of two-stars favours separate communities. Group k has parts k and k + len(sizes).
    """
    if keeps_symmetry(a, sizes, b, c):
        return None
    count = len(sizes)
    parts = np.concatenate([np.ceil(sizes / 2), np.floor(sizes / 2)])
    doubled, same_side = np.tile(a, (2, 2)), np.kron(np.eye(2), np.ones((count, count)))
    starts = [same_side, 1 - same_side]
    if 1 < count <= _MAX_SPLIT_GROUPS:
        same_group = np.tile(np.eye(count), (2, 2))
        starts += [same_group * start for start in starts]
    optima = [climb(doubled, parts, b, c, start) for start in starts]
    best = max(optima, key=lambda optimum: optimum.value)
    return (best, parts) if best.value > to_beat + 1e-9 * sizes.sum() ** 2 else None


def _starts(a: np.ndarray, sizes: np.ndarray) -> Iterator[np.ndarray]:
    count = len(sizes)
    first, second = np.triu_indices(count)
    yield np.full_like(a, 0.5)
    if len(first) <= _MAX_CORNER_BLOCKS:
        for corner in itertools.product([0.0, 1.0], repeat=len(first)):
            start = np.empty_like(a)
            start[first, second] = start[second, first] = corner
            yield start
        return
    yield np.eye(count)
    for level in np.unique(np.quantile(a, [0.2, 0.4, 0.6, 0.8, 0.9])):
        yield 1.0 * (a >= level)
    for group in np.argsort(-a.diagonal(), kind="stable")[:_MAX_SPLIT_GROUPS]:
        inside = np.arange(count) == group
        yield 1.0 * np.outer(inside, inside)


def _nudged(mu: np.ndarray) -> np.ndarray:
    index = np.arange(1, len(mu) + 1)
    return mu + 0.05 * mu * (1 - mu) * np.sin(np.outer(index, index))
