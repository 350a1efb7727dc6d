"""F0 + F2 + F3 for a directed network, whose unit is the dyad y_ki = (g_ki, g_ik).

docs/estimators.md states the terms. Arrays end in two axes over types, and may begin with axes over
cases. The axes between them pick one of a dyad's two ties: 0 leaves its first node, 1 enters it.
Like expansion.py, this takes a complex step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Each coupling's share of B (two dyads at a node), and of C (the dyads ki, kj and ij).
PAIRS, TRIPLES = np.zeros((5, 2, 2), np.float32), np.zeros((5, 2, 2, 2), np.float32)
PAIRS[0, 0, 0] = PAIRS[1, 1, 1] = PAIRS[2, 0, 1] = PAIRS[2, 1, 0] = 1
TRIPLES[4, 0, 1, 0] = TRIPLES[4, 1, 0, 1] = 1
TRIPLES[3] = 1 - TRIPLES[4]
_ENTRIES = np.array([[0, 1], [1, 2]])  # of a symmetric 2 x 2 matrix, among its distinct ones
_RIDGE = 1e-10  # keeps a node's variance invertible where its ties are frozen one way


class Terms(NamedTuple):
    tie_field: np.ndarray  # the slope in one tie's probability
    mutual_field: np.ndarray  # and in the probability that one dyad is mutual
    counts: np.ndarray  # the slope in each coupling
    value: np.ndarray  # without F3
    rings: np.ndarray  # Lambda, by type; its last two axes are the matrix's


def first_order(
    ties: np.ndarray, sizes: np.ndarray, couplings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """F0's field on the ties, and the expected counts among independent dyads."""
    back, others = _flip(ties), sizes - np.eye(len(sizes))
    outs, ins = (ties * others).sum(-1)[..., None], (back * others).sum(-1)[..., None]
    paths = compose(ties, ties, sizes)
    changes = np.stack(
        [
            outs - ties,
            _flip(ins) - ties,
            ins + _flip(outs) - 2 * back,
            paths + compose(ties, back, sizes) + compose(back, ties, sizes),
            _flip(paths),
        ],
        axis=-3,
    )
    counts = np.einsum("...rij,...ij->...r", changes, ties * others * sizes[:, None])
    return np.einsum("...r,...rij->...ij", couplings, changes), counts / [2, 2, 2, 3, 3]


def expansion(
    ties: np.ndarray,
    mutual: np.ndarray,
    sizes: np.ndarray,
    couplings: np.ndarray,
    penalty: np.ndarray,
    is_rough: bool = False,
) -> Terms:
    """`penalty` adds to the couplings in F0 alone. `is_rough` gives F2 and F3 32 bits."""
    field, independent = first_order(ties, sizes, couplings + penalty)
    given = ties, mutual, sizes, couplings
    terms = _fluctuations(*(each.astype(np.float32) if is_rough else each for each in given))
    value = (independent * (couplings + penalty)).sum(axis=-1) + terms.value
    counts = independent + terms.counts
    return Terms(field + terms.tie_field, terms.mutual_field, counts, value, terms.rings)


def _fluctuations(
    ties: np.ndarray, mutual: np.ndarray, sizes: np.ndarray, couplings: np.ndarray
) -> Terms:
    others = sizes - np.eye(len(sizes), dtype=sizes.dtype)
    pairs = others * sizes[:, None]
    triples = np.tensordot(couplings, TRIPLES, 1)
    mean = np.stack([ties, _flip(ties)], axis=-3)
    own, cross = ties * (1 - ties), mutual - ties * _flip(ties)
    v = np.stack([np.stack([own, cross], axis=-3), np.stack([cross, _flip(own)], axis=-3)], axis=-4)
    j = _coupling(mean, couplings)

    # F2. `shared` is the sum over k of V_ki[a, c] V_kj[b, d].
    distinct = np.stack([own, cross, _flip(own)], axis=-3)
    shared = compose(_flip(distinct)[..., None, :, :], distinct[..., None, :, :, :], sizes)
    shared = shared[..., _ENTRIES[:, :, None, None], _ENTRIES, :, :]
    in_j = np.einsum("...acbdij,...cdij->...abij", shared, j) / 2
    square = np.einsum("...abij,...cdij->...acbdij", j, j)
    square[..., 0, 1, :, :] += square[..., 1, 0, :, :]
    square = _flip(square[..., [0, 0, 1], [0, 1, 1], :, :])
    in_v = compose(distinct[..., None, None, :, :, :], square, sizes).sum(axis=-3) / 2
    closing = np.einsum("...acbdij,...cdf->...abfij", shared, triples)
    in_v += np.einsum("...abe,...abfij->...efij", triples, closing) / 4
    in_triples = np.einsum("...abfij,...efij->...abe", closing, v * pairs) / 6
    second = np.einsum("...abij,...abij->...", in_j, j * pairs)
    second = (second + np.einsum("...abe,...abe->...", in_triples, triples)) / 2

    # F3.
    around = compose(v[..., :, :, None, :, :], j[..., None, :, :, :, :], sizes).sum(axis=-4)
    spread = np.einsum("...abki,ki->...kab", v, others) + np.zeros(1)  # in double precision
    size = (spread[..., :1, :1] + spread[..., 1:, 1:]).real
    inverse = np.linalg.inv(spread + (_RIDGE * size + 1e-100) * np.eye(2))
    rings = inverse @ np.einsum("...abki,...bdki->...kad", around, v * others)
    weight = rings @ rings @ np.linalg.inv(np.eye(2) - rings) @ inverse / 2
    weight = weight.astype(around.dtype)
    in_v += 2 * np.einsum("...kab,...bcki->...acki", weight, around)
    in_v -= np.moveaxis(rings @ weight, -3, -1)[..., None]
    weighted = np.einsum("...acki,...kcd->...adik", v, weight)
    in_j += compose(weighted[..., :, :, None, :, :], v[..., None, :, :, :, :], sizes).sum(axis=-4)

    in_mean = np.einsum("...abe,...abij->...eij", triples, in_j)
    in_triples += np.einsum("...abij,...eij->...abe", in_j, mean * pairs)
    counts = np.einsum("rab,...ab->...r", PAIRS, np.einsum("...abij,ij->...ab", in_j, pairs))
    counts += np.einsum("rabe,...abe->...r", TRIPLES, in_triples)
    in_cross = in_v[..., 0, 1, :, :] + in_v[..., 1, 0, :, :]
    in_cross = in_cross + _flip(in_cross)
    in_own = in_v[..., 0, 0, :, :] + _flip(in_v[..., 1, 1, :, :])
    field = in_mean[..., 0, :, :] + _flip(in_mean[..., 1, :, :])
    field += (1 - 2 * ties) * in_own - _flip(ties) * in_cross
    return Terms(field, in_cross, counts, second, rings)


def first_order_feedback(
    ties: np.ndarray, sizes: np.ndarray, couplings: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """From a small change in the ties' probabilities to that in F0's field, in single precision."""
    j = _coupling(np.stack([ties, ties.T]), couplings).astype(np.float32)

    def feedback(change: np.ndarray) -> np.ndarray:
        changes = np.stack([change, change.T], dtype=np.float32)[:, None]
        fed = compose(changes, j, sizes.astype(np.float32)).sum(axis=0)
        return (fed[0] + fed[1].T).astype(float)

    return feedback


def compose(first: np.ndarray, second: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For a pair of nodes ij, the sum over every third node t of first_it second_tj."""
    product = (first * (sizes - np.eye(len(sizes), dtype=sizes.dtype))) @ second
    if (own := np.diagonal(second, 0, -2, -1)).any():
        product -= first * own[..., None, :]
    return product


def _coupling(mean: np.ndarray, couplings: np.ndarray) -> np.ndarray:
    """J_ij, which couples the dyads ki and kj."""
    closing = np.einsum("...abe,...eij->...abij", np.tensordot(couplings, TRIPLES, 1), mean)
    return closing + np.tensordot(couplings, PAIRS, 1)[..., None, None]


def _flip(matrices: np.ndarray) -> np.ndarray:
    return matrices.swapaxes(-1, -2)
