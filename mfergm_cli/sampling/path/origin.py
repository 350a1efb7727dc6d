"""Where a path starts: at independent dyads, whose log Z is known."""

import math
from typing import NamedTuple

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.caps import log_within_cap
from mfergm_cli.sampling.exact.independent import independent_moments

_OVER_THE_CAP = 0.02  # nodes, on average; it bounds the error of taking their degrees one by one
_THINNING, _MOST_THINNINGS = 0.5, 80  # in log-odds, at each try
_RIDGE = 0.02  # keeps the origin within a few log-odds of theta where a count is zero
_LONGEST_STEP, _MOST_STEPS = 4.0, 60  # in log-odds


class Origin(NamedTuple):
    theta: np.ndarray
    log_z: float
    error: float = 0.0


class NoOriginError(Exception):
    """Ties that are certain keep the caps binding however thin the rest is."""


def closed_form(model: Ergm, theta: np.ndarray, given: Network | None) -> float | None:
    """log Z, if theta is itself such a start."""
    if theta[model.is_structural].any():
        return None
    if not model.space.is_capped:
        return independent_moments(model, theta, given).log_z
    if given is not None or theta[~model.is_dyadic].any() or not model.space.directed:
        return None
    logs = _within_caps(model, theta)
    return independent_moments(model, theta).log_z + logs[0] if len(logs) == 1 else None


def nearest_origin(
    model: Ergm, theta: np.ndarray, counts: np.ndarray, given: Network | None
) -> Origin:
    """The independent model whose dyadic terms expect these counts, which are theta's. The density
    and the mixing then hardly move along the path, and the slope's variance stays small."""
    kept = model.is_dyadic if model.space.is_capped else ~model.is_structural
    origin = _matching(model, np.where(kept, theta, 0.0), np.flatnonzero(kept), counts, given)
    if not model.space.is_capped:
        return origin
    # Thin the network until its caps no longer interact.
    start, thinning = origin.theta, _THINNING * np.equal(model.names, "edges")
    for _ in range(_MOST_THINNINGS):
        if given is None:
            logs = _within_caps(model, start)
            error = 0.0 if model.space.directed and len(logs) == 1 else -max(logs)
        else:
            log_odds = model.pair_design(*given.unobserved.T) @ start
            logs, error = [], float(np.logaddexp(0, log_odds).sum())
        if error <= _OVER_THE_CAP:
            return Origin(start, independent_moments(model, start, given).log_z + sum(logs), error)
        start = start - thinning * max(1, math.log(error / _OVER_THE_CAP) / 4)
    raise NoOriginError


def _matching(
    model: Ergm, theta: np.ndarray, free: np.ndarray, counts: np.ndarray, given: Network | None
) -> Origin:
    """Newton's method. Any origin gives the right log Z, so it need not be precise."""
    ridge = _RIDGE * model.units[free] ** 2
    shift, step, best = np.zeros(len(free)), np.zeros(len(free)), -np.inf
    for _ in range(_MOST_STEPS):
        trial, moved = theta.copy(), shift + step
        trial[free] += moved
        at = independent_moments(model, trial, given)
        value = moved @ counts[free] - at.log_z - ridge @ moved**2 / 2
        if value < best:
            step /= 2
            continue
        shift, best, origin = moved, value, Origin(trial, at.log_z)
        score = (counts - at.mean)[free] - ridge * shift
        step = np.linalg.solve(at.covariance[np.ix_(free, free)] + np.diag(ridge), score)
        if score @ step < 0.1:
            break
        step /= max(1.0, abs(step * model.units[free]).max() / _LONGEST_STEP)
    return origin


def _within_caps(model: Ergm, theta: np.ndarray) -> list[float]:
    caps = ((model.space.max_out, True), (model.space.max_in, False))
    return [log_within_cap(model, theta, cap, sent) for cap, sent in caps if cap is not None]
