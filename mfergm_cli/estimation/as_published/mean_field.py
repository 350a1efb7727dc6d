"""The mean-field estimator of the paper's tables, as the authors' package computes it."""

import numpy as np

from mfergm_cli.estimation.as_published.scope import paper_terms, starting_values
from mfergm_cli.estimation.fit import Fit, Law, SearchOptions
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.paper.published_psi import Nodes, losses
from mfergm_cli.paper.variable_metric import NotFiniteError, Objective, minimise

# The package weighs the observed triangles by 4/3 beyond the scale that it simulates on.
_WEIGHTS = np.array([1, 1, 1, 4 / 3])
_OVERFLOWED = "The objective overflowed next to a point of the search, which ends R's optim too."
_MESSAGE = (
    "Computed as for the paper's tables: the objective is random, so where the search stops "
    "depends on its start and on the seed."
)


def fit(model: Ergm, network: Network, options: SearchOptions, rng: np.random.Generator) -> Fit:
    to_counts, loss = published_scale(model), published_loss(model, model.statistics(network), rng)
    try:
        theta = to_counts * minimise(loss, starting_values(model, network, options) / to_counts)
    except NotFiniteError:
        return Fit.failed(model, "not-converged", _OVERFLOWED)
    unknown = np.full((model.size,) * 2, np.nan)
    return Fit("stopped-early", theta, unknown, _MESSAGE, law=Law(theta, np.zeros(model.size)))


def published_scale(model: Ergm) -> np.ndarray:
    """The factors that take coefficients on that scale to counts. The search depends on them."""
    return np.array([2, 2, 1 / model.n, 1 / model.n]) @ paper_terms(model)


def published_loss(model: Ergm, counts: np.ndarray, rng: np.random.Generator) -> Objective:
    terms, nodes = paper_terms(model), Nodes.of(model.node_type)
    observed = _WEIGHTS * (terms @ (counts * published_scale(model))) / model.n**2
    return lambda points, goals: losses(nodes, observed, rng, points @ terms.T, goals)
