"""Phase 2 of Snijders' (2002) stochastic approximation."""

import numpy as np

from mfergm_cli.estimation.mle.importance import Whitened
from mfergm_cli.estimation.mle.scores import Scores

_SUBPHASES = 4
_FIRST_GAIN = 0.1
_EXTRA_ITERATIONS = 200
_LARGE = 10_000  # pairs
_LONGEST_PULL = 5.0  # standard deviations


def robbins_monro(scores: Scores, theta: np.ndarray, pilot: Whitened) -> np.ndarray:
    """Each subphase halves the gain, and starts from the average of the one before.

    Steps are scaled by the whole covariance of the pilot sample, not its diagonal: edges,
    two-stars and triangles are so correlated that a diagonal scaling barely moves beta or gamma.
    """
    gain, basis = _FIRST_GAIN / pilot.sweeps_per_draw, pilot.basis
    # On a large network an iteration needs only part of a sweep, as it has in ergm.
    share = 1.0 if scores.model.pairs < _LARGE else 0.25
    for subphase in range(_SUBPHASES):
        shortest = round(2 ** (4 * subphase / 3) * (7 + len(theta)))
        current, visited = theta, []
        previous, products = np.zeros(len(theta)), np.zeros(len(theta))
        for iteration in range(shortest + _EXTRA_ITERATIONS):
            scores.move(scores.within_range(current))
            gap = scores.step(share)
            if gap is None:
                current = theta
                continue
            deviation = gap @ basis
            pull = gain * min(1.0, _LONGEST_PULL / (np.sqrt(deviation @ deviation) + 1e-12))
            current = current - basis @ (pull * deviation)
            visited.append(current)
            products += previous * deviation
            previous = deviation
            # The drift is over once successive deviations agree little more than by chance.
            if iteration >= shortest and products.sum() < (1.5 - share) * iteration * len(theta):
                break
        theta, gain = np.mean(visited, axis=0) if visited else theta, gain / 2
    return scores.within_range(theta)
