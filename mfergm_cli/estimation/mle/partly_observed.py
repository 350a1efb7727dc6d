"""Unobserved ties: the exact MLE, and infinite estimates that are only apparent.

The likelihood is log Z over the unobserved pairs, less log Z over all. It need not be concave, and
a count of zero among the observed ties need not put its maximum at infinity.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mfergm_cli.estimation.boundary.baseline import Baseline
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.boundary.separation import null_space
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.batches import start_sampler
from mfergm_cli.sampling.exact.enumeration import exact_law, networks_to_visit
from mfergm_cli.sampling.exact.independent import independent_moments

_MOST_NETWORKS = 2**18  # every step enumerates them again
_MAX_STEPS, _SETTLED = 60, 1e-7
_LONGEST_MOVE, _FAR = 2.0, 25.0  # log-odds; a coefficient that far out is as good as infinite
_RARE = 1.0  # an expected count at which a coefficient is near its limit
_SETTLING_SWEEPS, _LOOK_SWEEPS, _SWEEPS = 10, 30, 2000
_PLAUSIBLE = 0.5  # the least ratio of the two expected counts that is worth a search


def exact_fit(model: Ergm, network: Network, base: Baseline) -> Fit | None:
    """None unless both constants can be summed, and at most one coefficient may be infinite."""
    face, pushed = base.face, np.flatnonzero(base.face.limits)
    if len(model.decays) or len(pushed) > 1 or face.direction[model.is_dyadic].any():
        return None
    if not model.independent_dyads and networks_to_visit(model) > _MOST_NETWORKS:
        return None
    law = independent_moments if model.independent_dyads else exact_law
    interior = replace(Face.interior(model.size, np.union1d(face.free, pushed)), fixed=face.fixed)
    fits = [_climb(model, network, law, interior, base.theta)]
    if face.direction.any():
        fits.append(_climb(model, network, law, face, base.theta + _FAR * face.direction))
    return max(filter(None, fits), key=lambda fit: fit.log_likelihood, default=None)


def _climb(
    model: Ergm, network: Network, law: Callable[..., Any], face: Face, theta: np.ndarray
) -> Fit | None:
    """Newton's method where the likelihood is concave, and elsewhere the steps of EM."""
    free, units, block = face.free, model.units[face.free], np.ix_(face.free, face.free)

    def at(theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
        whole, given = law(model, theta), law(model, theta, network)
        score, complete = (given.mean - whole.mean)[free], whole.covariance[block]
        return given.log_z - whole.log_z, score, complete - given.covariance[block], complete

    value, score, information, complete = at(theta)
    for _ in range(_MAX_STEPS if len(free) else 0):
        if null_space(complete).size:
            break
        is_concave = not null_space(information).size  # which a negative eigenvalue is part of
        step = np.zeros(model.size)
        step[free] = np.linalg.solve(information if is_concave else complete, score)
        if is_concave and abs(step[free] * units).max() < _SETTLED:
            fit = face.fit(model, theta[free], np.linalg.inv(information), "information")
            return replace(fit, log_likelihood=value, is_exact=True)
        step /= max(1.0, abs(step[free] * units).max() / _LONGEST_MOVE)
        while (trial := at(theta + step))[0] < value - 1e-10 * (1 + abs(value)):
            step /= 2
        theta, (value, score, information, complete) = theta + step, trial
        if (abs(theta[free] * units) > _FAR)[~model.is_dyadic[free]].any():
            break
    return None


def doubtful_limits(model: Ergm, network: Network, fit: Fit, rng: np.random.Generator) -> list[int]:
    """The dependent coefficients at infinity whose likelihood may rise as they come back from it.

    It does so if what they count is about as common given the observed ties as without them.
    """
    if fit.law is None:
        return []
    found, observed = [], model.statistics(network)
    for r in np.flatnonzero(fit.law.direction * ~model.is_dyadic).tolist():
        theta, direction = fit.law.theta.copy(), fit.law.direction.copy()
        sign, direction[r] = np.sign(direction[r]), 0
        free, held = (
            start_sampler(model, theta, rng, network, direction, only)
            for only in (None, network.unobserved)
        )
        for theta[r] in sign * np.arange(_FAR):
            free.set_theta(theta)
            if abs(free.trace(_LOOK_SWEEPS)[_SETTLING_SWEEPS:, r] - observed[r]).mean() < _RARE:
                break
        held.set_theta(theta)
        given = abs(held.trace(_SWEEPS)[_SETTLING_SWEEPS:, r] - observed[r]).mean()
        if (
            given > 1e-9
            and given > _PLAUSIBLE * abs(free.trace(_SWEEPS)[:, r] - observed[r]).mean()
        ):
            found.append(r)
    return found
