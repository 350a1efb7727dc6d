"""psi as the authors' package computes it: at most two sweeps from a fresh random mu.

docs/agreement.md states the computation. Taken literally it costs n^3 for each value. But a sweep
sees little beyond the last few nodes, so after it mu_ij is a smooth function of the starting values
that i and j had with the last node. The other nodes of each type can therefore be replaced by a few
stand-ins, at which that function is interpolated, and the cost is n. Small networks are literal.

Coefficients are (α1, α2, β, γ) on the published scale.
"""

import math
from typing import NamedTuple

import numpy as np

from mfergm_cli.kernels.compiled import compiled, helper
from mfergm_cli.paper.published_sweeps import ascend

_LITERAL_BELOW = 40  # nodes; above it the stand-ins' error is a few percent of psi's own noise
_LAST_NODES = 3  # the next would enter a sweep with the weight n^-4
_KINK_MARGIN = 2  # in the most that the couplings can add to log mu
_WIDEST_SMOOTH = 0.5  # in log mu
_ENTROPY_VARIANCE = 7 / 12 - math.pi**2 / 18  # of a link whose probability is uniform


def _gauss_rule(count: int) -> np.ndarray:
    """Column k: a place in (-1/2, 1/2), then the polynomial that is 1 there and 0 at the others."""
    places = np.polynomial.legendre.leggauss(count)[0] / 2
    return np.vstack([places, np.linalg.inv(np.vander(places, increasing=True))])


_SMOOTH_RULE = _gauss_rule(3)
_KINK_RULE = _gauss_rule(8)  # the floored entropy has a kink at mu = 1


class Nodes(NamedTuple):
    types: np.ndarray
    type_count: int
    pair_sums: np.ndarray  # over unmatched pairs, and over matched: of 1, i + j and (i + j)^2

    @classmethod
    def of(cls, types: np.ndarray) -> "Nodes":
        def sums(nodes: np.ndarray) -> np.ndarray:
            count, total = len(nodes), nodes.sum()
            squares = (count - 2) * (nodes @ nodes) + total**2
            return np.array([math.comb(count, 2), (count - 1) * total, squares])

        nodes = np.arange(len(types), dtype=float)
        count = int(types.max()) + 1
        matched = sum(sums(nodes[types == each]) for each in range(count))
        return cls(types.astype(np.int64), count, np.array([sums(nodes) - matched, matched]))


@compiled
def losses(
    nodes: Nodes,
    observed: np.ndarray,
    rng: np.random.Generator,
    thetas: np.ndarray,
    goals: np.ndarray,
) -> np.ndarray:
    """psi - theta . observed, from a new start each time, up to the first that meets its goal."""
    n, found = len(nodes.types), np.empty(len(thetas))
    rows = np.empty((n if n < _LITERAL_BELOW else _LAST_NODES, n))
    for trial in range(len(thetas)):
        for k in range(len(rows)):
            for j in range(n - len(rows) + k):
                rows[k, j] = rng.random()
        loss = psi_from(nodes, thetas[trial], rows, rng.standard_normal())
        for r in range(len(observed)):
            loss -= thetas[trial, r] * observed[r]
        found[trial] = loss
        if -math.inf < loss <= goals[trial]:
            return found[: trial + 1]
    return found


@compiled
def psi_from(nodes: Nodes, theta: np.ndarray, rows: np.ndarray, deviate: float) -> float:
    """`rows` are the start's last, left of the diagonal. With all of them the result is exact.

    Otherwise the start's own value, a sum over all pairs, is taken to be normal, at this `deviate`.
    """
    (last, n), types = rows.shape, nodes.types
    reach = 2 * (abs(theta[2]) + abs(theta[3])) / n
    to_kink = 2 * min(abs(theta[0]), abs(theta[0] + theta[1]))
    rule = _SMOOTH_RULE if _KINK_MARGIN * reach < to_kink and reach < _WIDEST_SMOOTH else _KINK_RULE
    stand_ins = rule.shape[1] * nodes.type_count if last < n else 0
    size = stand_ins + last
    mu, earlier = np.zeros((size, size)), np.zeros((size, size))
    kinds, weights = np.empty(size, np.int64), np.zeros(size)
    if stand_ins:
        moments = np.zeros((nodes.type_count, rule.shape[1] + last))
        ordered = np.zeros((nodes.type_count, nodes.type_count, 4))
        _add_moments(types, rows, moments, ordered)
        _place_stand_ins(rule, moments, ordered, mu, kinds, weights, earlier)
    for k in range(stand_ins, size):
        kinds[k], weights[k] = types[k - size], 1
        for i in range(k):
            earlier[i, k] = weights[i]
            if i >= stand_ins:
                mu[i, k] = rows[k - size, i - size]
            mu[k, i] = mu[i, k]
    value = _start_value(theta, n, nodes.pair_sums, deviate) if stand_ins else math.nan
    return ascend(theta, mu, kinds, weights, earlier, stand_ins, n, value) / n**2


@helper
def _add_moments(
    types: np.ndarray, rows: np.ndarray, moments: np.ndarray, ordered: np.ndarray
) -> None:
    """With z a node's start with the last node, less 1/2. By type: the sums of z's powers, then of
    each of `rows`. By the types of j and i: the sums over i < j of 1, z_i, z_j and z_i z_j."""
    last, n = rows.shape
    count = moments.shape[1] - last
    for j in range(n - last):
        own, z, power = np.uint64(types[j]), rows[last - 1, j] - 0.5, 1.0
        for other in range(len(moments)):
            members, total = moments[other, 0], moments[other, 1]
            ordered[own, other, 0] += members
            ordered[own, other, 1] += total
            ordered[own, other, 2] += members * z
            ordered[own, other, 3] += total * z
        for p in range(count):
            moments[own, p] += power
            power *= z
        for k in range(last - 1):
            moments[own, np.uint64(count + k)] += rows[k, j]


@helper
def _place_stand_ins(
    rule: np.ndarray,
    moments: np.ndarray,
    ordered: np.ndarray,
    mu: np.ndarray,
    kinds: np.ndarray,
    weights: np.ndarray,
    earlier: np.ndarray,
) -> None:
    count = rule.shape[1]
    stand_ins = count * len(moments)
    for i in range(stand_ins):
        kinds[i], own = i // count, moments[i // count]
        for p in range(count):
            weights[i] += rule[1 + p, i % count] * own[p]
        for k in range(len(mu) - stand_ins - 1):  # these count n times less, so a mean will do
            mu[i, stand_ins + k] = own[count + k] / max(own[0], 1)
        mu[i, -1] = 0.5 + rule[0, i % count]
    # Only the two-star term asks which node comes first, and it is all but linear in z.
    for i in range(stand_ins):
        for j in range(i + 1):
            lead, forward, back = 0.0, ordered[kinds[j], kinds[i]], ordered[kinds[i], kinds[j]]
            for p in range(2):
                for q in range(2):
                    share = rule[1 + p, i % count] * rule[1 + q, j % count]
                    lead += share * (forward[p + 2 * q] - back[q + 2 * p])
            pairs = weights[i] * (weights[j] - (i == j))
            earlier[i, j], earlier[j, i] = (pairs + lead) / 2, (pairs - lead) / 2


@helper
def _start_value(theta: np.ndarray, n: int, sums: np.ndarray, deviate: float) -> float:
    """The mean and variance of the value at a uniform mu, by Hoeffding's decomposition."""
    beta, gamma = theta[2] / n, theta[3] / n
    pairs, triples = n * (n - 1) / 2, n * (n - 1) * (n - 2) / 6
    mean = pairs * (1 / 2 + beta * (1 / 3 + (n - 2) / 4) + gamma * (n - 2) / 8)
    variance = pairs * _ENTROPY_VARIANCE + triples * gamma**2 / 192
    for matched in range(2):
        a = 2 * (theta[0] + theta[1] * matched)
        mean += sums[matched, 0] * a / 2
        slope = a + beta * (n - 1) / 2 + 3 * gamma * (n - 2) / 4  # and beta (i + j) / 2
        squares = slope * (slope * sums[matched, 0] + beta * sums[matched, 1])
        variance += (squares + beta**2 * sums[matched, 2] / 4) / 12
    for earlier_ends in range(3):
        variance += triples * (beta * earlier_ends + 1.5 * gamma) ** 2 / 144
    return mean + math.sqrt(variance) * deviate
