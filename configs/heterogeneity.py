"""The generator of heterogeneity.yaml: a logit with an effect for each end of a tie."""

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit


def draw(
    nodes: pd.DataFrame, rng: np.random.Generator, sigma: float, mean_degree: float
) -> np.ndarray:
    """The intercept is set for each network, so that sigma leaves the mean degree unchanged."""
    n, effect = len(nodes), sigma * nodes["u"].to_numpy()
    i, j = np.triu_indices(n, 1)

    def chances(intercept: float) -> np.ndarray:
        return expit(intercept + effect[i] + effect[j])

    intercept = brentq(lambda value: 2 * chances(value).sum() / n - mean_degree, -50, 50)
    adjacency = np.zeros((n, n), int)
    adjacency[i, j] = rng.random(len(i)) < chances(intercept)
    return adjacency + adjacency.T
