"""Where ties are unobserved, a count of zero among the others need not mean an infinite MLE."""

import numpy as np

from mfergm_cli.estimation.fit import Fit
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain

_RARE = 1.0  # an expected count at which a coefficient is as good as at its limit
_LOWEST = 30  # log-odds
_SETTLING_SWEEPS, _LOOK_SWEEPS, _SWEEPS = 10, 30, 2000


def false_limits(model: Ergm, network: Network, fit: Fit, rng: np.random.Generator) -> list[int]:
    """The dependent columns at -inf whose likelihood rises as they come back from it.

    It does so if the count is higher given the observed ties than it is without them.
    """
    if fit.law is None:
        return []
    found = []
    for r in np.flatnonzero((fit.law.direction < 0) & ~model.is_dyadic).tolist():
        theta, direction = fit.law.theta.copy(), fit.law.direction.copy()
        direction[r] = 0
        free, held = (
            Chain(model, theta, rng, network, direction, only)
            for only in (None, network.unobserved)
        )
        for theta[r] in range(0, -_LOWEST, -1):
            free.set_theta(theta)
            if free.trace(_LOOK_SWEEPS)[_SETTLING_SWEEPS:, r].mean() < _RARE:
                break
        held.set_theta(theta)
        given = held.trace(_SWEEPS)[_SETTLING_SWEEPS:, r].mean()
        if given > 0 and given > free.trace(_SWEEPS)[:, r].mean():
            found.append(r)
    return found
