"""The mean-field estimator of the paper's tables, as the authors' package computes it."""

import numpy as np

from mfergm_cli.estimators.as_published import paper_terms, starting_values
from mfergm_cli.estimators.fit import Fit, Law, SearchOptions
from mfergm_cli.estimators.variable_metric import NotFiniteError, minimise
from mfergm_cli.meanfield.as_published import Nodes, losses
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network

_MESSAGE = (
    "Computed as for the paper's tables: the objective is random, so where the search stops "
    "depends on its start and on the seed."
)


def fit(model: Model, network: Network, options: SearchOptions, rng: np.random.Generator) -> Fit:
    n, terms = model.n, paper_terms(model)
    to_counts = np.array([2, 2, 1 / n, 1 / n]) @ terms
    # The package weighs the observed triangles by 4/3 beyond the scale that it simulates on.
    observed = model.statistics(network) * to_counts * (np.array([1, 1, 1, 4 / 3]) @ terms) / n**2
    nodes, observed = Nodes.of(model.node_type), terms @ observed

    def loss(points: np.ndarray, goals: np.ndarray) -> np.ndarray:
        return losses(nodes, observed, rng, points @ terms.T, goals)

    try:
        theta = to_counts * minimise(loss, starting_values(model, network, options) / to_counts)
    except NotFiniteError:
        return Fit.failed(
            model, "not-converged", "The objective overflowed, which ends R's search."
        )
    unknown = np.full((model.size,) * 2, np.nan)
    return Fit("stopped-early", theta, unknown, _MESSAGE, law=Law(theta, np.zeros(model.size)))
