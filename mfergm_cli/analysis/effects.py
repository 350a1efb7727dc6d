"""Average marginal effects on a tie's probability, given all other ties (Duxbury 2023)."""

from typing import NamedTuple

import numpy as np

from mfergm_cli import progress
from mfergm_cli.analysis.results import NetworkFit
from mfergm_cli.analysis.simulation import completions
from mfergm_cli.estimation.boundary.separation import unfrozen
from mfergm_cli.estimation.regression.rows import change_rows

_COMPLETIONS = 20
_WORK, _DRAWS, _DRAWS_AT_ONCE = 4e8, (200, 2000), 20  # pairs times draws; the fewest and the most


class Effects(NamedTuple):
    """By coefficient, per unit of its change statistic. NaN for a decay or an offset."""

    values: np.ndarray
    errors: np.ndarray


def marginal_effects(result: NetworkFit) -> Effects:
    """A coefficient times the mean of p (1 - p) over the observed pairs that are free to change.

    The delta method's errors allow for the way that p moves with every coefficient. A posterior
    gives the mean and the standard deviation of the effect over its draws.
    """
    law, fit, hidden = result.law("find marginal effects"), result.fit, result.network.unobserved
    progress.report("marginal effects")
    model, linear = result.model.at(law.theta)
    linear = np.where(np.isfinite(linear), linear, 0)  # an infinite offset's pairs have no rows
    pairs, spread, bend = 0.0, 0.0, np.zeros(model.size)
    rng = result.stream("marginal effects")
    if fit.posterior:
        return _over_draws(result, linear, rng)
    for network in completions(result.model, result.network, law, rng, _COMPLETIONS):
        for chunk in change_rows(model, network, hidden):
            design, sizes, _ = unfrozen(chunk, law.direction)  # elsewhere p is 0 or 1
            lean = np.tanh(design @ linear / 2)  # 2 p - 1
            weights = sizes * (1 - lean**2) / 4
            pairs, spread = pairs + chunk.pairs.sum(), spread + weights.sum()
            bend -= (weights * lean) @ design
    bend *= model.slopes(law.theta)
    has_effect = np.isfinite(fit.estimate) & np.isnan(model.fixed) & ~model.is_decay
    theta = np.where(has_effect, fit.estimate, np.nan)
    gradient = (spread * np.eye(model.size) + np.outer(theta, bend)) / pairs
    variances = (gradient @ np.nan_to_num(fit.covariance) * gradient).sum(axis=1)
    is_unknown = np.isnan(fit.covariance.diagonal()) & np.isnan(model.fixed)
    # A collinear coefficient moves p, and by how much it might is not known.
    variances[is_unknown | (is_unknown & (linear != 0)).any()] = np.nan
    size = len(result.names)
    return Effects((theta * spread / pairs)[:size], np.sqrt(variances)[:size])


def _over_draws(result: NetworkFit, linear: np.ndarray, rng: np.random.Generator) -> Effects:
    """A decay enters to first order, through its column at the posterior mean."""
    law, hidden = result.law("find marginal effects"), result.network.unobserved
    model, is_free = result.model.at(law.theta)[0], np.isnan(result.model.fixed)
    thetas = result.thetas(int(np.clip(_WORK / model.pairs, *_DRAWS)))
    assert thetas is not None
    steps = np.where(is_free, thetas, 0) - np.where(is_free, law.theta, 0)
    moved = linear + steps * model.slopes(law.theta)
    networks = list(completions(result.model, result.network, law, rng, _COMPLETIONS))
    spreads, pairs = np.zeros(len(thetas)), np.zeros(len(thetas))
    shares = np.array_split(np.arange(len(thetas)), len(networks))
    for network, own in zip(networks, shares, strict=True):
        for design, sizes, _ in change_rows(model, network, hidden):
            pairs[own] += sizes.sum()
            for some in np.array_split(own, 1 + len(own) // _DRAWS_AT_ONCE):
                spreads[some] += sizes @ (1 - np.tanh(design @ moved[some].T / 2) ** 2) / 4
    effects = np.where(is_free & ~model.is_decay, thetas, np.nan) * (spreads / pairs)[:, None]
    effects = effects[:, : len(result.names)]
    return Effects(effects.mean(axis=0), effects.std(axis=0, ddof=1))
