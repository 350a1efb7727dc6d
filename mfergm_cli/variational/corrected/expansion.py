"""The mean field with its fluctuation terms: log Z = F0 + F2 + F3, and its exact derivatives.

docs/estimators.md states the three terms. This file holds the part that depends on b and c. It is
a rational function of its arguments, so evaluating its gradient at a complex step gives second
derivatives to machine precision.
"""

from typing import NamedTuple

import numpy as np

from mfergm_cli.kernels.compiled import compiled
from mfergm_cli.variational.mean_field.algorithm1 import compose

COMPLEX_STEP = 1e-30


class Interaction(NamedTuple):
    field: np.ndarray  # the slope in one pair's link probability, by block
    twostars: complex  # the slope in b, which is the expected count
    triangles: complex  # the slope in c
    rings: np.ndarray  # lambda by type: the strength of the rings of links around one node
    value: complex  # without F3


@compiled
def interaction(
    mu: np.ndarray, sizes: np.ndarray, couplings: np.ndarray, penalty: np.ndarray, closure: bool
) -> Interaction:
    """`couplings` is (b, c), and `penalty` adds to them in F0 alone.

    Without `closure` c and its penalty must be 0, and no matrix product is needed.
    """
    count, zero = len(sizes), mu[0, 0] * 0
    b, c = couplings[0], couplings[1]
    mean_b, mean_c = b + penalty[0], c + penalty[1]
    v = np.empty_like(mu)
    degrees, spread = np.zeros(count, mu.dtype), np.zeros(count, mu.dtype)
    wedges = np.zeros(count, mu.dtype)  # the sum of v_ij v_it over j != t
    twostars = zero
    for k in range(count):
        mu_squares, v_squares = zero, zero
        for t in range(count):
            others = sizes[t] - (k == t)
            v[k, t] = mu[k, t] * (1 - mu[k, t])
            degrees[k] += others * mu[k, t]
            spread[k] += others * v[k, t]
            mu_squares += others * mu[k, t] * mu[k, t]
            v_squares += others * v[k, t] * v[k, t]
        twostars += sizes[k] * (degrees[k] * degrees[k] - mu_squares) / 2
        wedges[k] = spread[k] * spread[k] - v_squares
    scratch = np.zeros_like(mu)
    v_mu = compose(v, mu, sizes) if closure else scratch

    rings, ring_slope = np.zeros(count, mu.dtype), np.zeros(count, mu.dtype)
    value, slope_b, slope_c = mean_b * twostars, twostars, zero
    for k in range(count):
        closed = zero  # the sum of v_ij v_it mu_jt
        for t in range(count):
            closed += (sizes[t] - (k == t)) * v[k, t] * v_mu[k, t]
        if spread[k].real > 1e-200:
            rings[k] = (b * wedges[k] + c * closed) / spread[k]
            ring_slope[k] = rings[k] * rings[k] / (2 * (1 - rings[k]) * spread[k])
        value += sizes[k] * b * b * wedges[k] / 4
        slope_b += sizes[k] * (rings[k] * spread[k] / 2 + ring_slope[k] * wedges[k])
        slope_c += sizes[k] * ring_slope[k] * closed

    field = np.empty_like(mu)
    for k in range(count):
        for t in range(count):
            beside_k, beside_t = spread[k] - v[k, t], spread[t] - v[k, t]
            slope_v = b * b * (beside_k + beside_t) / 2
            slope_v += ring_slope[k] * (2 * (b * beside_k + c * v_mu[k, t]) - rings[k])
            slope_v += ring_slope[t] * (2 * (b * beside_t + c * v_mu[t, k]) - rings[t])
            field[k, t] = mean_b * (degrees[k] + degrees[t] - 2 * mu[k, t])
            field[k, t] += (1 - 2 * mu[k, t]) * slope_v
    if not closure:
        return Interaction(field, slope_b, slope_c, rings, value)

    for k in range(count):
        for t in range(count):
            scratch[k, t] = v[k, t] * ring_slope[t]
    v_ring_v = compose(scratch, v, sizes)
    for k in range(count):
        for t in range(count):
            scratch[k, t] = c * mu[k, t] * (2 * b + c * mu[k, t]) / 4  # (J^2 - b^2) / 4
    v_square, mu_mu, v_v = compose(v, scratch, sizes), compose(mu, mu, sizes), compose(v, v, sizes)
    for k in range(count):
        for t in range(count):
            p, pairs = mu[k, t], sizes[k] * (sizes[t] - (k == t))
            coupling, triangles = b + c * p, pairs * p * mu_mu[k, t] / 6
            slope_v = c * c * v_v[k, t] / 2 + 2 * (v_square[k, t] + v_square[t, k])
            field[k, t] += mean_c * mu_mu[k, t] + (1 - 2 * p) * slope_v
            field[k, t] += c * (coupling * v_v[k, t] + 2 * v_ring_v[k, t])
            value += mean_c * triangles + pairs * v_v[k, t] * (scratch[k, t] + c * c * v[k, t] / 12)
            slope_c += triangles + pairs * v_v[k, t] * (coupling * p / 2 + c * v[k, t] / 6)
    return Interaction(field, slope_b, slope_c, rings, value)
