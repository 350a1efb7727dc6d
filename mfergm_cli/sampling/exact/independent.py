"""The exact law of a model's dyadic and reciprocal terms. Other terms, and caps, are left out."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network, dyads_of
from mfergm_cli.model.pairs import pair_classes, pieces_of_dyads
from mfergm_cli.model.scales import split_infinite

_CELLS = 2_000_000


class Moments(NamedTuple):
    log_z: float
    mean: np.ndarray  # of the statistics
    covariance: np.ndarray


class Dyads(NamedTuple):
    counts: np.ndarray  # by dyad, state and column
    sizes: np.ndarray  # how many dyads each stands for
    is_possible: np.ndarray | bool = True  # by dyad and state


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
    finite, signs = split_infinite(theta)
    values = np.tensordot(counts, finite, 1)
    if not signs.any():
        return values
    push = np.tensordot(counts, signs, 1)
    return np.where(push < push.max(axis=-1, keepdims=True) - 1e-7, -np.inf, values)


def independent_moments(model: Ergm, theta: np.ndarray, given: Network | None = None) -> Moments:
    """With `given`, only its unobserved pairs vary."""
    theta = np.where(model.is_structural, 0.0, theta)
    mean = model.constants.copy() if given is None else model.statistics(given)
    log_z, covariance = split_infinite(theta)[0] @ mean, np.zeros((model.size, model.size))
    for counts, sizes, is_possible in (
        all_dyads(model) if given is None else open_dyads(model, given)
    ):
        check_deadline()
        logs = np.where(is_possible, potentials(counts, theta), -np.inf).T.copy()
        peaks = logs.max(axis=0)
        chances = np.exp(logs - peaks)
        totals = chances.sum(axis=0)
        chances = (chances / totals).T
        means = np.einsum("ds,dsc->dc", chances, counts)
        centred = (counts - means[:, None]).reshape(-1, model.size)
        covariance += (centred.T * (sizes[:, None] * chances).ravel()) @ centred
        log_z, mean = log_z + sizes @ (peaks + np.log(totals)), mean + sizes @ means
    return Moments(float(log_z), mean, covariance)


def independent_log_z(model: Ergm, theta: np.ndarray) -> float:
    return independent_moments(model, theta).log_z


def independent_covariance(model: Ergm, theta: np.ndarray) -> np.ndarray:
    return independent_moments(model, theta).covariance


def dyad_classes(model: Ergm) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """In pieces: the two ends of one dyad of each class, and how many dyads the class holds."""
    step = _CELLS // (4 * model.size)
    if classes := pair_classes(model.space, model.node_type, directed=False):
        for at in range(0, len(classes.keys), step):
            own = slice(at, at + step)
            yield classes.tails[own], classes.heads[own], classes.sizes[own]
    else:
        for first, second in pieces_of_dyads(model.space, step):
            yield first, second, np.ones(len(first))


def all_dyads(model: Ergm) -> Iterator[Dyads]:
    for first, second, sizes in dyad_classes(model):
        yield Dyads(dyad_states(model, first, second), sizes)


def open_dyads(model: Ergm, given: Network) -> Iterator[Dyads]:
    """The dyads with an unobserved tie. Their counts are relative to those of the observed ties."""
    hidden, step = given.unobserved, _CELLS // (4 * model.size)
    dyads, free = dyads_of(hidden[model.space.allows(*hidden.T)], given.directed)
    seen = given.holds(dyads) + 2 * given.holds(dyads[:, ::-1]) * given.directed
    for own in (slice(at, at + step) for at in range(0, len(dyads), step)):
        counts = dyad_states(model, *dyads[own].T)
        counts -= counts[np.arange(len(counts)), seen[own], None]
        is_possible = np.arange(counts.shape[1]) & ~free[own, None] == seen[own, None]
        yield Dyads(counts, np.ones(len(counts)), is_possible)
