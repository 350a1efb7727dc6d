"""Average marginal effects on a tie's probability, given all other ties (Duxbury 2023)."""

from typing import NamedTuple

import numpy as np

from mfergm_cli import progress
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.simulation import completions
from mfergm_cli.estimation.boundary.separation import unfrozen
from mfergm_cli.estimation.decays import slopes
from mfergm_cli.estimation.regression.rows import change_rows

_COMPLETIONS = 20


class Effects(NamedTuple):
    """By coefficient, per unit of its change statistic. NaN for a decay or an offset."""

    values: np.ndarray
    errors: np.ndarray


def marginal_effects(result: NetworkFit) -> Effects:
    """A coefficient times the mean of p (1 - p) over the observed pairs that are free to change.

    The delta method's errors allow for the way that p moves with every coefficient.
    """
    law, fit, hidden = result.law("find marginal effects"), result.fit, result.network.unobserved
    progress.report("marginal effects")
    model, linear = result.model.at(law.theta)
    linear = np.where(np.isfinite(linear), linear, 0)  # an infinite offset's pairs have no rows
    pairs, spread, bend = 0.0, 0.0, np.zeros(model.size)
    rng = result.stream("marginal effects")
    for network in completions(result.model, result.network, law, rng, _COMPLETIONS):
        for chunk in change_rows(model, network, hidden):
            design, sizes, _ = unfrozen(chunk, law.direction)  # elsewhere p is 0 or 1
            lean = np.tanh(design @ linear / 2)  # 2 p - 1
            weights = sizes * (1 - lean**2) / 4
            pairs, spread = pairs + chunk.pairs.sum(), spread + weights.sum()
            bend -= (weights * lean) @ design
    bend *= slopes(model, law.theta)
    has_effect = np.isfinite(fit.estimate) & np.isnan(model.fixed) & ~model.is_decay
    theta = np.where(has_effect, fit.estimate, np.nan)
    gradient = (spread * np.eye(model.size) + np.outer(theta, bend)) / pairs
    variances = (gradient @ np.nan_to_num(fit.covariance) * gradient).sum(axis=1)
    is_unknown = np.isnan(fit.covariance.diagonal()) & np.isnan(model.fixed)
    # A collinear coefficient moves p, and by how much it might is not known.
    variances[is_unknown | (is_unknown & (linear != 0)).any()] = np.nan
    size = len(result.names)
    return Effects((theta * spread / pairs)[:size], np.sqrt(variances)[:size])
