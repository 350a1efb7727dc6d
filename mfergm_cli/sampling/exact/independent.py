"""The exact log Z of a model's dyadic and reciprocal terms."""

from collections.abc import Iterator

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.pairs import pair_classes, pieces_of_dyads

_CELLS = 2_000_000


def dyad_states(model: Ergm, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The counts by dyad, state and column. The states: empty, the tie, its opposite, both."""
    forward = model.pair_design(first, second)
    if not model.space.directed:
        return np.stack([0 * forward, forward], axis=1)
    back = model.pair_design(second, first)
    both = forward + back + model.mutual_design(first, second)
    return np.stack([0 * forward, forward, back, both], axis=1)


def potentials(counts: np.ndarray, theta: np.ndarray) -> np.ndarray:
    """`counts @ theta`, but an infinite coefficient rules out all states but the most extreme.

    States run along the second-last axis.
    """
    is_finite = np.isfinite(theta)
    finite = counts @ np.where(is_finite, theta, 0)
    if is_finite.all():
        return finite
    push = counts @ np.where(is_finite, 0, np.sign(theta))
    return np.where(push < push.max(axis=-1, keepdims=True) - 1e-7, -np.inf, finite)


def independent_log_z(model: Ergm, theta: np.ndarray) -> float:
    """Other terms, and caps on degrees, are left out."""
    theta = np.where(model.is_structural, 0.0, theta)
    total = np.where(np.isfinite(theta), theta, 0) @ model.constants
    for first, second, sizes in _dyads(model):
        check_deadline()
        total += sizes @ np.logaddexp.reduce(
            potentials(dyad_states(model, first, second), theta), 1
        )
    return float(total)


def independent_covariance(model: Ergm, theta: np.ndarray) -> np.ndarray:
    """The covariance of the statistics, for a model whose dyads are independent."""
    total = np.zeros((model.size, model.size))
    for first, second, sizes in _dyads(model):
        counts = dyad_states(model, first, second)
        logs = potentials(counts, theta)
        chances = np.exp(logs - np.logaddexp.reduce(logs, 1, keepdims=True))[..., None]
        centred = counts - (chances * counts).sum(axis=1, keepdims=True)
        total += np.tensordot(sizes[:, None, None] * chances * centred, centred, ((0, 1), (0, 1)))
    return total


def _dyads(model: Ergm) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    step = _CELLS // (4 * model.size)
    if classes := pair_classes(model.space, model.node_type, directed=False):
        for at in range(0, len(classes.keys), step):
            part = slice(at, at + step)
            yield classes.tails[part], classes.heads[part], classes.sizes[part]
    else:
        for first, second in pieces_of_dyads(model.space, step):
            yield first, second, np.ones(len(first))
