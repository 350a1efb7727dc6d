"""Mele and Zhu's bounds on psi - psi_MF, the error of Algorithm 1's value."""

import math
from dataclasses import dataclass

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.exact.enumeration import model_theta
from mfergm_cli.variational.phases.stable import check_phases


@dataclass(frozen=True)
class ErrorBounds:
    """lower <= psi - psi_MF <= c1 * c1_factor * c1_rate + c2 * c2_factor * c2_rate.

    The paper does not give the universal constants c1 and c2, so the upper bound has no value.
    The mean-field log-likelihood over n^2 exceeds the true one by the same psi - psi_MF.
    """

    lower: float  # -c3 / n; the printed theorem drops the sign that its proof gives
    c3: float
    c1_factor: float
    c1_rate: float
    c2_factor: float
    c2_rate: float


def error_bounds(model: Ergm, theta: np.ndarray) -> ErrorBounds:
    """The theorem is stated on the potential scale, whatever the model's own."""
    check_phases(model)
    theta, n = model_theta(model, theta), model.n
    b, c = model.couplings(theta)
    alpha, beta, gamma = _largest_alpha(model, theta, b), abs(b) * n, abs(c) * n / 4
    c3 = beta + 4 * gamma
    return ErrorBounds(
        lower=0.0 - c3 / n,
        c3=c3,
        c1_factor=alpha + beta**4 + gamma**4 + 1,
        c1_rate=(math.log(n) / n) ** 0.2,
        c2_factor=math.sqrt((alpha + beta + gamma + 1) * (1 + beta**2 + gamma**2)),
        c2_rate=n**-0.5,
    )


def _largest_alpha(model: Ergm, theta: np.ndarray, b: float) -> float:
    nodes, largest = np.arange(model.n), 0.0
    for node in model.type_node:
        row = model.pair_design(np.full(model.n, node), nodes) @ theta
        row[node] = b
        largest = max(largest, row.max() - b, b - row.min())
    return float(largest / 2)
