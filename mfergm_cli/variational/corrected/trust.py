"""An estimate of the corrected mean field's error, from the first terms that it leaves out.

F2 is the variance of what each three nodes add to the potential, beyond the sum of their three
dyads' effects. Three things are left out: the higher cumulants of that quantity; the four triangles
of each four nodes; and the swings of the whole network's density, which grow near a transition.
`benchmarks/trust_range.py` compares the estimate with the distance from the MLE.
"""

import math
from functools import cache
from itertools import combinations_with_replacement, product

import numpy as np

from mfergm_cli.variational.corrected.directed_expansion import PAIRS, TRIPLES
from mfergm_cli.variational.corrected.dyad_surface import states_of
from mfergm_cli.variational.corrected.stationary import Stationary
from mfergm_cli.variational.corrected.surface import Point, Surface

MOST_ERROR = 0.2  # standard errors; fits under it were seldom 0.3 from the MLE
_MOST_LOG_Z_ERROR = 0.1
_LISTED_TYPES = 10  # with more, the triples of types are sampled
_SAMPLED_TRIPLES = 256
_STRIDES = np.array([[0.8191725134], [0.6710436067], [0.5497004779]])  # Roberts' even sequence


def doubt(found: Stationary, free: np.ndarray, covariance: np.ndarray) -> str | None:
    """A warning, if the estimate may be far from the MLE."""
    error = estimated_error(found, free, covariance)
    if error <= MOST_ERROR:
        return None
    size = f"about {error:.1f}" if error < 1 else "one or more"
    return (
        "The couplings are strong for corrected-mf's approximation, which may be "
        f"{size} standard errors from the MLE."
    )


def log_z_doubt(found: Stationary) -> str | None:
    """A warning, if the value may be far from log Z."""
    error = abs(found.theta @ omitted_counts(found)) / 3  # the triples' terms begin with cubes
    for surface, point, response in zip(found.surfaces, found.points, found.responses, strict=True):
        cliques = math.comb(round(surface.sizes.sum()), 4) * _closure_variance(surface, point) ** 2
        gain = max(response.gain, 0)
        error += surface.layout.copies * (cliques + gain**4 / (8 * (1 - gain)))
    if error <= _MOST_LOG_Z_ERROR:
        return None
    return f"The couplings are strong for the expansion: log Z may be off by about {error:.1g}."


def estimated_error(found: Stationary, free: np.ndarray, covariance: np.ndarray) -> float:
    """The worst coefficient's distance from the MLE, in its standard errors."""
    shift = covariance @ omitted_counts(found)[free]
    square = (shift**2 / covariance.diagonal()).max()
    for surface, point, response in zip(found.surfaces, found.points, found.responses, strict=True):
        n, gain = round(surface.sizes.sum()), max(response.gain, 0)
        # Each is the slope of an omitted term, over the standard deviation of its coupling's count.
        cliques = (n - 3) * math.sqrt(math.comb(n, 3) * _closure_variance(surface, point) ** 3)
        swings = gain**3 / (1 - gain) * (1 - gain / 2) * math.sqrt(2 / n)
        square += surface.layout.copies * (cliques**2 + swings**2)
    return math.sqrt(square)


def omitted_counts(found: Stationary) -> np.ndarray:
    """By column: about how much the triples' omitted terms add to the expected counts."""
    total = np.zeros(len(found.theta))
    for surface, point in zip(found.surfaces, found.points, strict=True):
        # The rings around a node damp or amplify every coupling there.
        ring = (point.rings @ surface.sizes).sum() / surface.sizes.sum() / point.rings.ndim
        weight = surface.layout.copies / (1 - ring)
        total += weight * _in_triples(surface, point) @ surface.layout.loading
    return total


def _closure_variance(surface: Surface, point: Point) -> float:
    """Of the part of a triple's potential that needs all three dyads, at their mean variance."""
    if not surface.layout.directed:
        pairs = surface.layout.pairs.sum()
        return point.couplings[1] ** 2 * (surface.pairs @ (point.p - point.p**2) / pairs) ** 3
    there, back, both = point.p.reshape(3, -1)
    pairs = surface.pairs[: len(both)] / surface.layout.pairs.sum()
    own, cross = pairs @ (there - there**2 + back - back**2) / 2, pairs @ (both - there * back)
    v, c = np.array([[own, cross], [cross, own]]), np.tensordot(point.couplings, TRIPLES, 1)
    return abs(float(np.einsum("abe,ac,bd,ef,cdf", c, v, v, v, c)))


def _in_triples(surface: Surface, point: Point) -> np.ndarray:
    """The slope in each coupling of the triples' cumulants past the second."""
    (k, i, j), counts = _triples(surface.sizes)
    ends = np.array([k, k, i]), np.array([i, j, j])
    if surface.layout.directed:
        ties, mutual = point.mu
        dyads = states_of(np.hstack([ties[ends], ties.T[ends], mutual[ends]])).transpose(0, 2, 1)
    else:
        dyads = np.stack([1 - point.mu[ends], point.mu[ends]], axis=-1)
    structures, held = _tables(surface.layout.directed)
    chances = dyads.transpose(1, 0, 2).reshape(len(counts), -1)[:, held]  # triple, dyad, state
    joint = chances.prod(axis=1)
    # Each dyad's own effect is the mean over the other two.
    others = chances[:, [1, 0, 0]] * chances[:, [2, 2, 1]]
    same = held[:, :, None] == held[:, None, :]
    potential = point.couplings @ structures
    alone = ((others * potential).transpose(1, 0, 2) @ same).sum(axis=0)
    rest = potential - alone + 2 * (joint @ potential)[:, None]
    tilted = np.exp(np.minimum(rest, 30))
    excess = joint * (tilted / (joint * tilted).sum(axis=1, keepdims=True) - 1 - rest)
    # The same centring, moved from the structures to their weights.
    excess -= ((excess @ same).transpose(1, 0, 2) * others).sum(axis=1)
    return structures @ (counts @ excess)


def _triples(sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Triples of types, and how many triples of nodes each stands for."""
    if len(sizes) <= _LISTED_TYPES:
        types, before, orders = _listed(len(sizes))
        return types, np.maximum(sizes[types] - before, 0).prod(axis=0) / orders
    n, places = sizes.sum(), (0.5 + _STRIDES * np.arange(2 * _SAMPLED_TRIPLES)) % 1
    nodes = (places * n).astype(int)
    nodes = nodes[:, (nodes != np.roll(nodes, 1, axis=0)).all(axis=0)][:, :_SAMPLED_TRIPLES]
    share = n * (n - 1) * (n - 2) / 6 / nodes.shape[1]
    return np.searchsorted(np.cumsum(sizes), nodes, "right"), np.full(nodes.shape[1], share)


@cache
def _listed(type_count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each triple of types, how many earlier members share each one's type, and its symmetries."""
    k, i, j = types = np.array(list(combinations_with_replacement(range(type_count), 3))).T
    before = np.array([0 * k, k == i, 1 * (k == j) + (i == j)])
    return types, before, (before + 1).prod(axis=0)


@cache
def _tables(directed: bool) -> tuple[np.ndarray, np.ndarray]:
    """By state of the dyads ki, kj and ij: each structure's count, and each dyad's own state,
    numbered on from the dyad before."""
    size = 4 if directed else 2
    states = np.array(list(product(range(size), repeat=3))).T
    if directed:
        ki, kj, ij = np.stack([states & 1, states >> 1], axis=1)
        meetings = [(ki, kj), (ki[::-1], ij), (kj[::-1], ij[::-1])]
        structures = sum(np.einsum("rab,as,bs->rs", PAIRS, *two) for two in meetings)
        structures += np.einsum("rabe,as,bs,es->rs", TRIPLES, ki, kj, ij)
    else:
        links = states.sum(axis=0)
        structures = np.array([links * (links - 1) / 2, links == 3])
    return structures, states + size * np.arange(3)[:, None]
