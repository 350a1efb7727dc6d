"""The computations behind the paper's tables, word for word. They are the tests' references."""

import math

import numba
import numpy as np


def random_start(n, rng):
    mu = np.triu(rng.random((n, n)), 1)
    return mu + mu.T


def literal_value(theta, x, mu):
    n, a = len(x), 2 * theta[0] + 2 * theta[1] * (x[:, None] == x)
    entropy = -mu * np.log(np.maximum(mu, 1e-30)) - (1 - mu) * np.log(np.maximum(1 - mu, 1e-30))
    terms = mu * (a + theta[2] * mu.sum(axis=1) / n + theta[3] * (mu @ mu) / n) + entropy
    return np.triu(terms, 1).sum()


@numba.njit
def literal_sweep(theta, x, mu):
    n = len(x)
    for i in range(n):
        for j in range(i + 1, n):
            s = t = 0.0
            for k in range(n):
                s = (s + mu[i, k] + mu[j, k]) / n
                t = (t + 2 * mu[i, k] * mu[j, k]) / n
            a = 2 * theta[0] + 2 * theta[1] * (x[i] == x[j])
            mu[i, j] = mu[j, i] = math.exp(a + theta[2] * s + theta[3] * t)


def literal_psi(theta, x, start):
    mu = start.copy()
    value = literal_value(theta, x, mu)
    for _ in range(2):
        literal_sweep(theta, x, mu)
        swept = literal_value(theta, x, mu)
        if swept - value < 1e-4:
            break
        value = swept
    return value / len(x) ** 2


class TieNoTie:
    """ergm's sampler, with 1,000 proposals to a draw, in the shape of `PacedChain`."""

    def __init__(self, model, network, rng):
        links = np.zeros((model.pairs, 2), np.int64)
        links[: network.link_count()] = network.edges()
        matrix = network.matrix().astype(np.int8)
        self.state = matrix, matrix.sum(axis=1), links, model.node_type, np.zeros(4), rng

    def draw(self, theta, count, gains=0):
        rows = []
        for _ in range(count):
            rows.append(_tie_no_tie(*self.state, theta).copy())
            theta -= gains * rows[-1]
        return np.array(rows)


@numba.njit
def _tie_no_tie(matrix, degrees, links, x, excess, rng, theta):
    n, count, pairs = len(x), degrees.sum() // 2, len(links)
    for _ in range(1000):
        i, j = int(rng.random() * n), int(rng.random() * (n - 1))
        j += j >= i
        # A pair that turns out to be linked is a uniform link too.
        removes, place = count > 0 and (rng.random() < 0.5 or matrix[i, j] == 1), count
        if removes:
            place = int(rng.random() * count)
            i, j = links[place, 0], links[place, 1]
        common = 0
        for k in range(n):
            common += matrix[i, k] & matrix[j, k]
        change = (1, int(x[i] == x[j]), degrees[i] + degrees[j] - 2 * removes, common)
        others, sign = count - removes, 1 - 2 * removes
        log_ratio = math.log((1 + pairs / (others + 1)) / (1 if others else 2))
        for r in range(4):
            log_ratio += theta[r] * change[r]
        if math.log(rng.random()) < sign * log_ratio:
            matrix[i, j] = matrix[j, i] = not removes
            degrees[i] += sign
            degrees[j] += sign
            count += sign
            links[place, 0], links[place, 1] = (
                (links[count, 0], links[count, 1]) if removes else (i, j)
            )
            for r in range(4):
                excess[r] += sign * change[r]
    return excess
