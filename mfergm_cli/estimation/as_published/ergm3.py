"""The MCMC-MLE of the paper's tables: stochastic approximation as ergm 3 had it.

Its Robbins-Monro steps use the diagonal of the covariance alone. Its last Newton step is added to
the result of those steps, but comes from a sample drawn at the starting value.
"""

import itertools

import numpy as np

from mfergm_cli.estimation.as_published.scope import paper_terms, starting_values
from mfergm_cli.estimation.fit import Fit, Law, SearchOptions
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.paper.ergm3_chain import PacedChain

# In draws, which the paper sets 1,000 proposals apart. All but the burn-in are ergm 3's defaults.
_BURN_IN = 100
_DRAWS_FOR_GAINS = 200
_DRAWS_FOR_NEWTON = 1000
_SUBPHASES = 5
_SUBPHASE_GROWTH = 2.52
_FIRST_GAIN = 0.1
_GAIN_WITHOUT_VARIANCE = 1e-5
_FORBIDDING = -1e4  # stands in for -inf, which a count of zero would turn into NaN
_MESSAGE = (
    "Computed as for the paper's tables: ergm 3's last step repeats part of its move from the "
    "start, so this is not the MLE."
)


def fit(model: Ergm, network: Network, options: SearchOptions, rng: np.random.Generator) -> Fit:
    terms, counts = paper_terms(model), model.statistics(network)
    if network.link_count() in (0, model.pairs):
        return Fit.failed(model, "degenerate", "The network is empty or complete.")
    # ergm fixes the coefficient of a count of zero at -inf, and fits the rest.
    dropped = counts == 0
    start = np.where(dropped, _FORBIDDING, starting_values(model, network, options))
    theta = terms.T @ approximate(
        PacedChain(model, network, rng), terms @ start, terms @ ~dropped > 0
    )
    if not np.isfinite(theta).all():
        return Fit.failed(model, "not-converged", "The coefficients ran off to infinity.")
    found = Fit(
        "boundary" if dropped.any() else "ok",
        np.where(dropped, -np.inf, theta),
        np.full((model.size,) * 2, np.nan),
        _MESSAGE,
        law=Law(np.where(dropped, 0.0, theta), -1.0 * dropped),
    )
    absent = ", ".join(itertools.compress(model.names, dropped))
    return found.noting(absent and f"The count of {absent} is zero, so its coefficient is -inf.")


def approximate(chain: PacedChain, start: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Coefficients of the paper's four terms, of which only the `free` ones move."""
    theta = start.copy()
    sample = chain.draw(theta, _BURN_IN + _DRAWS_FOR_NEWTON)[_BURN_IN:]
    variance = sample[:_DRAWS_FOR_GAINS].var(axis=0)
    gains = np.divide(
        _FIRST_GAIN, variance, out=np.full(len(theta), _GAIN_WITHOUT_VARIANCE), where=variance > 0
    )
    for halvings, length in enumerate(_subphase_lengths(int(free.sum()))):
        chain.draw(theta, length, gains * free / 2**halvings)
    covariance = np.atleast_2d(np.cov(sample[:, free].T))
    theta[free] -= np.linalg.lstsq(covariance, sample[:, free].mean(axis=0), rcond=None)[0]
    return theta


def _subphase_lengths(coefficients: int) -> np.ndarray:
    ends = [7 + coefficients]
    for _ in range(_SUBPHASES - 1):
        ends.append(int(ends[-1] * _SUBPHASE_GROWTH) + 1)
    ends[-1] -= 1
    return np.diff([0, *ends])
