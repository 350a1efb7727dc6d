"""The MCMC-MLE of the paper's tables: stochastic approximation as ergm 3 had it."""

import numpy as np

from mfergm_cli.estimators.as_published import starting_values
from mfergm_cli.estimators.fit import Fit, SearchOptions
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain

_HALVINGS = (11, 28, 71, 179)  # the iterations after which ergm 3 halves its gain


def fit(model: Model, network: Network, options: SearchOptions, rng: np.random.Generator) -> Fit:
    observed, theta = model.statistics(network), starting_values(model, network, options)
    chain = Chain(model, theta, rng, network)
    sample = chain.trace(1100)[100:, :-1] - observed
    gains = 0.1 / np.maximum(sample[:200].var(axis=0), 1e-9)
    for iteration in range(1, 456):
        chain.set_theta(theta)
        theta = theta - gains * (chain.trace(1)[0, :-1] - observed)
        gains /= 2 if iteration in _HALVINGS else 1
    theta -= np.linalg.solve(np.atleast_2d(np.cov(sample.T)), sample.mean(axis=0))
    return Fit("ok", np.where(observed == 0, -np.inf, theta), np.full((model.size,) * 2, np.nan))
