"""The mean-field estimator of the paper's tables, as the authors' package computes it."""

import numpy as np

from mfergm_cli.estimators.fit import Fit, SearchOptions
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network


def fit(model: Model, network: Network, options: SearchOptions, rng: np.random.Generator) -> Fit:
    return Fit.failed(model, "error", "The as-published solver is not built yet.")
