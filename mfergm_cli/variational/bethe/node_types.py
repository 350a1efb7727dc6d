"""The types of node that messages tell apart: all of them, or fewer by rounding covariates."""

from functools import lru_cache

import numpy as np

from mfergm_cli.model import dyadic
from mfergm_cli.model.count_tables import classes_of
from mfergm_cli.model.ergm import Ergm

MOST_LOSS = 0.05  # of a covariate's variance
_FEW_TYPES, _FEW_VALUES = 20, 4  # up to here nothing is merged, and a covariate is not rounded
_SMOOTH = (dyadic.SUM, dyadic.PRODUCT, dyadic.DIFFERENCE)


def exact_types(model: Ergm) -> np.ndarray:
    """By node. Nodes of one type are alike in every term."""
    if not model.tables.node_class.any():
        return model.node_type
    return classes_of(model.n, [model.node_type, model.tables.node_class])


def most_types(model: Ergm, node_type: np.ndarray) -> int:
    """In any one group."""
    count = int(node_type.max()) + 1
    if len(model.space.sizes) == 1:
        return count
    return int(np.bincount(np.unique(model.space.group * count + node_type) // count).max())


@lru_cache(maxsize=2)
def rounded_rows(model: Ergm) -> np.ndarray:
    """By row of the model's dyadic values: whether it has a covariate that is worth rounding."""
    values = model.layout.values
    if len(values.matrices) or most_types(model, exact_types(model)) <= _FEW_TYPES:
        return np.zeros(len(values.codes), bool)
    is_smooth = np.isin(values.codes[:, dyadic.FORM], _SMOOTH)
    return is_smooth & [len(np.unique(ends)) > _FEW_VALUES for ends in values.ends]


@lru_cache(maxsize=2)
def merged_types(model: Ergm, loss: float) -> np.ndarray | None:
    """Types that keep all but the share `loss` of each continuous covariate's variance, and all
    else exactly. None if they would not be much fewer."""
    is_rounded, ends = rounded_rows(model), model.layout.values.ends
    if not is_rounded.any():
        return None
    covariates = [x / x.std() for x in ends[is_rounded].reshape(-1, model.n) if np.ptp(x)]
    kept = [model.tables.node_class, *ends[~is_rounded].reshape(-1, model.n)]
    node_type, most = classes_of(model.n, kept), most_types(model, exact_types(model))
    while most_types(model, node_type) < 0.8 * most:
        sizes = np.bincount(node_type)
        gaps = np.array([x - (np.bincount(node_type, x) / sizes)[node_type] for x in covariates])
        lost = np.array([np.bincount(node_type, gap**2) for gap in gaps]) / model.n
        if lost.sum(axis=1).max() <= loss:
            return node_type
        is_split = lost.max(axis=0) > 0.6 * lost.max()  # at its mean, in its most varied covariate
        along = gaps[lost.argmax(axis=0)[node_type], np.arange(model.n)]
        node_type = classes_of(model.n, [node_type, is_split[node_type] & (along > 0)])
    return None


def fewest_types(model: Ergm) -> np.ndarray:
    merged = merged_types(model, MOST_LOSS)
    return exact_types(model) if merged is None else merged
