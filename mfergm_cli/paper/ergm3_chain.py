"""A chain for the paper's terms that forgets its past at the pace of ergm's sampler.

ergm 3's estimate depends on how correlated its draws are, which lie 1,000 tie-no-tie proposals
apart. Here a draw renews that share of the pairs which gives about that autocorrelation time, at
a fraction of the cost. Matched and unmatched pairs each have their own pace, as they do in ergm.

A pair is renewed by proposing a link with its kind's observed density, and accepting by Metropolis
and Hastings. So only the links, and the pairs that get one proposed, need a visit.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.kernels.bits import popcount
from mfergm_cli.kernels.compiled import compiled, helper
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network

_PROPOSALS_PER_DRAW = 1000
# β and γ are told from products of links. Renewal in turn leaves a product of two with 2/3 of a
# link's autocorrelation time, and renewal at random with 1/2, so this chain must go faster.
_PACE_FOR_PRODUCTS = 4 / 3
_PAIRS_PER_CALL = 200_000_000  # Ctrl-C waits for a kernel, and a dense network visits every pair
_NOISE_LENGTH = 2048
_NODE_BITS = 16
# Places in `_Kind.cursor`.
_POSITION, _PROPOSED, _READ, _WRITTEN = range(4)


class _Kind(NamedTuple):
    """The matched pairs, or the others, and how far the chain has come in its lap of them."""

    pairs: np.ndarray  # both ends in one number
    links: np.ndarray  # the places of the links that this lap began with, then len(pairs)
    renewed: np.ndarray  # those of the links that this lap has left behind it
    cursor: np.ndarray
    matched: int
    density: float
    per_draw: int


class _State(NamedTuple):
    rows: np.ndarray
    degrees: np.ndarray
    excess: np.ndarray  # links, matches, two-stars and triangles, less the observed ones
    noise: np.ndarray  # standard exponentials
    used: np.ndarray  # how many of those
    words: int  # of a row, to search for shared partners: none if triangles are not counted


class PacedChain:
    """Starts at the observed network. Coefficients are always those of the paper's four terms."""

    def __init__(self, model: Ergm, network: Network, rng: np.random.Generator) -> None:
        rows = network.rows[:, : -(-model.n // 64)].copy()
        self._state = _State(
            rows=rows,
            degrees=network.degrees().astype(np.int64),
            excess=np.zeros(4),
            noise=np.empty(_NOISE_LENGTH),
            used=np.array([_NOISE_LENGTH]),
            words=rows.shape[1] if "triangles" in model.motifs else 0,
        )
        self._rng, self._batch = rng, 1 + _PAIRS_PER_CALL // model.pairs
        kinds, rarity = [], model.pairs / max(network.link_count(), 1)
        for matched, pairs in enumerate(_pairs_by_kind(model)):
            links, renewed = np.empty((2, len(pairs) + 1), np.int64)
            density = (_find_links(rows, pairs, links) + 0.5) / (len(pairs) + 1)
            cursor = np.array([0, rng.geometric(density) - 1, 0, 0])
            per_draw = math.ceil(len(pairs) * _share_per_draw(density, rarity, model.pairs))
            kinds.append(_Kind(pairs, links, renewed, cursor, matched, density, per_draw))
        self._kinds = tuple(kinds)

    def draw(self, theta: np.ndarray, count: int, gains: np.ndarray | None = None) -> np.ndarray:
        """Each draw's excess over the observed counts. `gains` times it comes off `theta`."""
        excess, gains = np.empty((count, 4)), np.zeros(4) if gains is None else gains
        for first in range(0, count, self._batch):
            check_deadline()
            part = excess[first : first + self._batch]
            _draw(self._state, self._kinds, theta, gains, self._rng, part)
        return excess


def _share_per_draw(density: float, rarity: float, pairs: int) -> float:
    """From the autocorrelation time, in draws, of such a pair under tie-no-tie.

    Half of its proposals toggle any pair, and half remove a link. `rarity` is pairs over links.
    """
    odds = density / (1 - density)
    flips_per_proposal = (1 + odds) * min(1 + rarity, 1 / odds) / (2 * pairs)
    return math.tanh(_PACE_FOR_PRODUCTS * _PROPOSALS_PER_DRAW * flips_per_proposal / 2)


@lru_cache(maxsize=2)
def _pairs_by_kind(model: Ergm) -> tuple[np.ndarray, np.ndarray]:
    """Diagonal by diagonal, so that a short stretch touches many nodes."""
    nodes, types = np.arange(model.n, dtype=np.uint32), model.node_type
    gaps = range(1, model.n)
    pairs = np.concatenate([nodes[:-gap] << _NODE_BITS | nodes[gap:] for gap in gaps])
    matched = np.concatenate([types[:-gap] == types[gap:] for gap in gaps])
    return pairs[~matched], pairs[matched]


@helper
def _ends(pair: int) -> tuple[np.uint64, np.uint64]:
    return np.uint64(pair >> _NODE_BITS), np.uint64(pair & (2**_NODE_BITS - 1))


@compiled
def _find_links(rows: np.ndarray, pairs: np.ndarray, links: np.ndarray) -> int:
    found = 0
    for place in range(len(pairs)):
        i, j = _ends(pairs[place])
        links[found] = place
        found += (rows[i, j >> np.uint64(6)] >> (np.int64(j) & 63)) & 1
    links[found] = len(pairs)
    return found


@compiled
def _draw(
    state: _State,
    kinds: tuple[_Kind, ...],
    theta: np.ndarray,
    gains: np.ndarray,
    rng: np.random.Generator,
    out: np.ndarray,
) -> None:
    noise, used = state.noise, state.used
    for draw in range(len(out)):
        for kind in kinds:
            left = kind.per_draw
            while left:
                if used[0] >= _NOISE_LENGTH - 2:
                    for place in range(_NOISE_LENGTH):
                        noise[place] = rng.standard_exponential()
                    used[0] = 0
                left -= _renew(state, kind, theta, left)
        for r in range(4):
            out[draw, r] = state.excess[r]
            theta[r] -= gains[r] * state.excess[r]


@helper
def _renew(state: _State, kind: _Kind, theta: np.ndarray, most: int) -> int:
    """Renew up to `most` pairs, and return how many: a lap or the noise may end first."""
    rows, degrees, excess, noise = state.rows, state.degrees, state.excess, state.noise
    pairs, links, renewed, cursor = kind.pairs, kind.links, kind.renewed, kind.cursor
    first, proposed = cursor[_POSITION], cursor[_PROPOSED]
    read, written, stop = cursor[_READ], cursor[_WRITTEN], min(first + most, len(pairs))
    spacing = -1 / math.log1p(-kind.density)
    base = theta[0] + theta[1] * kind.matched - math.log(kind.density / (1 - kind.density))
    b, c = theta[2], theta[3]
    # An exponential has no memory, so one serves every test of acceptance until it fails one.
    allowance, used = noise[state.used[0]], state.used[0] + 1
    gained = twostars = triangles = np.int64(0)
    while True:
        link = links[np.uint64(read)]
        place = min(link, proposed)
        if place >= stop or used >= _NOISE_LENGTH - 1:
            break
        linked, wanted = np.int64(link == place), np.int64(proposed == place)
        proposed += wanted * (1 + np.int64(noise[np.uint64(used)] * spacing))
        read, used = read + linked, used + wanted
        i, j = _ends(pairs[np.uint64(place)])
        ends, common, change = degrees[i] + degrees[j] - 2 * linked, 0, wanted - linked
        for word in range(state.words):
            common += popcount(rows[i, word] & rows[j, word])
        allowance -= max(-change * (base + b * ends + c * common), 0.0)
        if allowance < 0:
            allowance, used, change = noise[np.uint64(used)], used + 1, np.int64(0)
        renewed[np.uint64(written)] = place
        written += linked + change
        rows[i, j >> np.uint64(6)] ^= (change & 1) << (np.int64(j) & 63)
        rows[j, i >> np.uint64(6)] ^= (change & 1) << (np.int64(i) & 63)
        degrees[i] += change
        degrees[j] += change
        gained += change
        twostars += change * ends
        triangles += change * common
    reached = min(place, stop)
    cursor[_POSITION] = reached
    if reached == len(pairs):
        for index in range(written):
            links[index] = renewed[index]
        links[written] = len(pairs)
        cursor[_POSITION], proposed, read, written = 0, proposed - len(pairs), 0, 0
    cursor[_PROPOSED], cursor[_READ], cursor[_WRITTEN] = proposed, read, written
    state.used[0] = used
    excess[0] += gained
    excess[1] += gained * kind.matched
    excess[2] += twostars
    excess[3] += triangles
    return reached - first
