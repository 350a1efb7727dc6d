"""Where a path to a fitted model starts: independent dyads, whose log Z is known."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.estimation.mple import MpleOptions
from mfergm_cli.estimation.registry import run_estimator
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.caps import log_within_cap
from mfergm_cli.sampling.exact.independent import independent_log_z

_OVER_THE_CAP = 0.02  # nodes, on average; it bounds the error of taking their degrees one by one
_THINNING = 0.5  # in log-odds, at each try
_FAR = 10.0  # in log-odds: as good as infinite, for a start


class Origin(NamedTuple):
    theta: np.ndarray
    log_z: float
    error: float = 0.0


def exact_origin(model: Ergm, theta: np.ndarray, given: Network | None) -> Origin | None:
    """`theta` itself, if its log Z has a closed form."""
    if theta[model.is_structural].any():
        return None
    if not model.space.is_capped:
        return Origin(theta, _uncapped_log_z(model, theta, given))
    if given is not None or theta[~model.is_dyadic].any() or not model.space.directed:
        return None
    logs = _within_caps(model, theta)
    return Origin(theta, independent_log_z(model, theta) + logs[0]) if len(logs) == 1 else None


def nearest_origin(
    model: Ergm, network: Network, theta: np.ndarray, frozen: np.ndarray, is_given: bool
) -> Origin:
    """The independent model of the same network. Both ends of the path then have its density and
    its mixing, which keeps the variance of the slope small."""
    given, is_capped = network if is_given else None, model.space.is_capped
    kept = model.is_dyadic if is_capped else ~model.is_structural
    start = _independent_fit(model, network, kept) + frozen * kept
    if not is_capped:
        return Origin(start, _uncapped_log_z(model, start, given))
    # Thin the network until its caps no longer interact.
    thinning = _THINNING * np.equal(model.names, "edges")
    for _ in range(round(4 * _FAR / _THINNING)):
        if given is None:
            logs = _within_caps(model, start)
            error = 0.0 if model.space.directed and len(logs) == 1 else -max(logs)
        else:
            log_odds = model.pair_design(*given.unobserved.T) @ start
            logs, error = [], float(np.logaddexp(0, log_odds).sum())
        if error <= _OVER_THE_CAP:
            return Origin(start, _uncapped_log_z(model, start, given) + sum(logs), error)
        start = start - thinning * max(1, math.log(error / _OVER_THE_CAP) / 4)
    raise NoOriginError


class NoOriginError(Exception):
    """Ties that are certain keep the caps binding however thin the rest is."""


def _independent_fit(model: Ergm, network: Network, kept: np.ndarray) -> np.ndarray:
    columns = [model.columns[r] for r in np.flatnonzero(kept)]
    space = replace(model.space, max_out=None, max_in=None)
    independent = Ergm(space, columns, model.scale)
    law = run_estimator("mple", independent, network, MpleOptions(), np.random.default_rng(0)).law
    theta = np.zeros(model.size)
    if law:
        reach = abs(law.direction * independent.units).max() or 1
        theta[kept] = np.where(np.isinf(law.theta), 0, law.theta) + _FAR / reach * law.direction
    else:
        links = network.link_count() + 0.5
        theta[model.names.index("edges")] = math.log(links / (model.pairs + 1 - links))
    return theta


def _within_caps(model: Ergm, theta: np.ndarray) -> list[float]:
    caps = ((model.space.max_out, True), (model.space.max_in, False))
    return [log_within_cap(model, theta, cap, sent) for cap, sent in caps if cap is not None]


def _uncapped_log_z(model: Ergm, theta: np.ndarray, given: Network | None) -> float:
    if given is None:
        return independent_log_z(model, theta)
    tails, heads = given.unobserved.T
    log_odds = model.pair_design(tails, heads) @ theta
    base = float(theta @ model.statistics(given))
    if not given.directed:
        return base + float(np.logaddexp(0, log_odds).sum())
    mutual = model.mutual_design(tails, heads) @ theta
    keys, reverse = given.key_of(tails, heads), given.key_of(heads, tails)
    is_returned, is_open = np.isin(reverse, given.keys(given.edges())), np.isin(reverse, keys)
    singles = np.logaddexp(0, log_odds + mutual * is_returned)[~is_open]
    forth = log_odds[is_open]
    back = model.pair_design(heads[is_open], tails[is_open]) @ theta
    states = [np.zeros(len(back)), forth, back, forth + back + mutual[is_open]]
    return base + float(singles.sum() + np.logaddexp.reduce(states).sum() / 2)
