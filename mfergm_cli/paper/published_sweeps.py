"""The sweeps and the value of the authors' package, on nodes that may each stand for many.

Row i of mu stands for weights[i] nodes, and (i, j) for earlier[i, j] pairs in that order. The
stand-ins come first, and the diagonal holds their mu for two different nodes of one kind.
"""

import math

import numpy as np

from mfergm_cli.kernels.compiled import helper

_SWEEPS = 2
_LEAST_GAIN = 1e-4
_LOG_FLOOR = 1e-30


@helper
def ascend(
    theta: np.ndarray,
    mu: np.ndarray,
    types: np.ndarray,
    weights: np.ndarray,
    earlier: np.ndarray,
    stand_ins: int,
    n: int,
    value: float,
) -> float:
    """psi times n^2. `value` is that of the start, or NaN to compute it from mu."""
    for sweep in range(0 if math.isnan(value) else 1, _SWEEPS + 1):
        if sweep:
            _sweep(theta, mu, types, stand_ins, 1 / n)
        swept = _value(theta, mu, types, weights, earlier, 1 / n)
        if swept - value < _LEAST_GAIN:
            break
        value = swept
    return value


@helper
def _sweep(
    theta: np.ndarray, mu: np.ndarray, types: np.ndarray, stand_ins: int, one_nth: float
) -> None:
    for i in range(len(mu)):
        for j in range(i + (i >= stand_ins), len(mu)):
            stars = closure = 0.0
            for k in range(stand_ins, len(mu)):
                stars = (stars + mu[i, k] + mu[j, k]) * one_nth
                closure = (closure + 2 * mu[i, k] * mu[j, k]) * one_nth
            a = 2 * (theta[0] + theta[1] * (types[i] == types[j]))
            mu[i, j] = mu[j, i] = math.exp(a + _times(theta[2], stars) + _times(theta[3], closure))


@helper
def _value(
    theta: np.ndarray,
    mu: np.ndarray,
    types: np.ndarray,
    weights: np.ndarray,
    earlier: np.ndarray,
    one_nth: float,
) -> float:
    total = 0.0
    for j in range(len(mu)):
        degree, from_earlier = -mu[j, j], 0.0
        for i in range(len(mu)):
            degree += weights[i] * mu[j, i]
            from_earlier += earlier[i, j] * mu[j, i]
        total += _times(theta[2], degree * from_earlier * one_nth)
        for i in range(j + 1):
            p, pairs = mu[j, i], earlier[i, j] + earlier[j, i] * (i != j)
            common = -p * (mu[i, i] + mu[j, j])
            for k in range(len(mu) if theta[3] else 0):
                common += weights[k] * mu[i, k] * mu[j, k]
            a = 2 * (theta[0] + theta[1] * (types[i] == types[j]))
            gain = a + _times(theta[3], common * one_nth) - math.log(max(p, _LOG_FLOOR))
            total += pairs * (p * gain - (1 - p) * math.log(max(1 - p, _LOG_FLOOR)))
    return total


@helper
def _times(coefficient: float, amount: float) -> float:
    """A term that is absent adds nothing, even where its sum has overflowed."""
    return coefficient * amount if coefficient else 0.0
