"""Covariates far from zero, such as years or incomes, are all but collinear with edges."""

import copy
from functools import lru_cache

import numpy as np

from mfergm_cli.model import columns
from mfergm_cli.model.model import Model

_FAR = 10  # the mean, in standard deviations


@lru_cache(maxsize=4)
def centred(model: Model) -> tuple[Model, np.ndarray]:
    """The same model with those covariates centred, and the map from its coefficients back."""
    restore = np.eye(model.size)
    means, spreads = model.values.mean(axis=1), model.values.std(axis=1)
    varies = np.ptp(model.values, axis=1) > 0
    far = (model.kinds == columns.SUM) & varies & (abs(means) > _FAR * spreads)
    far &= np.array([name.startswith("nodecov") for name in model.names])
    if "edges" not in model.names or not far.any():
        return model, restore
    shifted = copy.copy(model)
    shifted.values = model.values - (means * far)[:, None]
    vars(shifted).pop("units", None)
    restore[model.names.index("edges"), far] = -2 * means[far]
    return shifted, restore
