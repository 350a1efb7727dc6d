"""Standard errors that are robust by network (Liang and Zeger 1986).

Given theta the networks are independent, so the score is a sum over them. Its variance is
estimated from their spread, which allows for what the model leaves out within a network.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli import progress
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.boundary.separation import COLLINEAR
from mfergm_cli.estimation.fit import Fit, Law
from mfergm_cli.estimation.mple import imputations, pseudo_score
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain, TooDenseError
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.exact.enumeration import exact_law, networks_to_visit
from mfergm_cli.sampling.exact.independent import independent_moments

_MOST_ENUMERATED = 2**15  # networks
# A mean of this many effective draws makes an error 0.5% too large.
_DRAWS, _BURN_IN, _MOST_SWEEPS = 100, 10, 20_000
_DENSER = 10  # times the observed ties and nodes; such a chain has left the observed phase
_FEW = 20  # networks
_DOMINANT = 0.5  # of a coefficient's variance


class NetworkScores(NamedTuple):
    scores: np.ndarray  # by network and coefficient
    informations: np.ndarray  # a matrix for each network


Scorer = Callable[[Ergm, Network, Law, np.random.Generator], NetworkScores | None]


def check_clusters(model: Ergm) -> None:
    if len(set(model.space.clusters) or model.space.sizes) < 2:
        raise InputError(
            "std_errors: cluster needs several networks, and there is one. Give them with --group "
            "or as several files, or leave the option out."
        )


def clustered(
    model: Ergm, network: Network, fit: Fit, scorer: Scorer, rng: np.random.Generator
) -> Fit:
    """The fit with robust errors."""
    is_known = np.isfinite(fit.covariance.diagonal())
    if not is_known.any():
        return fit
    if not (found := fit.law and scorer(model, network, fit.law, rng)):
        return fit.noting(
            "The standard errors are the model's own: robust ones need networks simulated at this "
            "estimate that resemble the data.",
            caution=True,
        )
    # A coefficient without a value of its own can still carry part of the fit.
    used = np.flatnonzero(is_known | (np.isnan(model.fixed) & ~np.isfinite(fit.estimate)))
    block, (scores, informations) = np.ix_(used, used), _by_cluster(model, found)
    scores, informations = scores[:, used], informations[:, used][:, :, used]
    # The fit's own covariance would not do: an error in it counts twice in the sandwich.
    total = informations.sum(axis=0)
    sizes = np.sqrt(np.where(total.diagonal() > 0, total.diagonal(), 1))
    scale = np.outer(sizes, sizes)
    bread = np.linalg.pinv(total / scale, COLLINEAR, hermitian=True) / scale
    count, pairs = len(scores), model.pairs - len(network.unobserved)
    influences = (scores - scores.mean(axis=0)) @ bread
    correction = count / (count - 1) * (pairs - 1) / max(pairs - len(used), 1)
    covariance = fit.covariance.copy()
    covariance[block] = 0 * covariance[block] + correction * influences.T @ influences
    shares = np.einsum("ri,kij,jr->kr", bread, informations, bread) / bread.diagonal()
    lonely = [model.names[r] for r in used[shares.max(axis=0) > _DOMINANT] if is_known[r]]
    fit = replace(fit, covariance=covariance, std_error_kind="cluster")
    if lonely:
        return fit.noting(
            f"One network holds most of the information on {', '.join(lonely)}, so the robust "
            "standard errors are too small there.",
            caution=True,
        )
    few = f"With only {count} clusters, robust standard errors are noisy and tend to be too small."
    return fit.noting(few * (count < _FEW))


def likelihood_scores(
    model: Ergm, network: Network, law: Law, rng: np.random.Generator
) -> NetworkScores | None:
    """Each network's counts less their means. None if a chain leaves the observed phase."""
    if model.independent_links:
        return pseudo_scores(model, network, law, rng)
    parts, found = _parts(model.at(law.theta)[0], network), []
    for number, (own, ties) in enumerate(parts, 1):
        progress.report(f"robust errors, network {number} of {len(parts)}")
        if not (moments := _moments(own, ties, law, rng)):
            return None
        found.append(moments)
    return _scaled(model, law, found)


def pseudo_scores(
    model: Ergm, network: Network, law: Law, rng: np.random.Generator
) -> NetworkScores:
    laid_out, linear = model.at(law.theta)
    filled = [laid_out.split(each, _by_group(model)) for each in imputations(model, network, rng)]
    found = [
        pseudo_score(own, list(copies), ties.unobserved, Law(linear, law.direction))
        for (own, ties), *copies in zip(_parts(laid_out, network), *filled, strict=True)
    ]
    return _scaled(model, law, found)


def _by_group(model: Ergm) -> bool:
    """In one network, the groups of `blockdiag` are the clusters."""
    return len(model.space.network_sizes) < 2


def _parts(model: Ergm, network: Network) -> list[tuple[Ergm, Network]]:
    models = [part.model for part in model.parts(_by_group(model))]
    return list(zip(models, model.split(network, _by_group(model)), strict=True))


def _by_cluster(model: Ergm, found: NetworkScores) -> NetworkScores:
    """The waves of one group are one cluster."""
    if not (clusters := model.space.clusters):
        return found
    members = 1.0 * np.equal.outer(np.unique(clusters), clusters)
    return NetworkScores(*(np.tensordot(members, each, 1) for each in found))


def _scaled(model: Ergm, law: Law, found: list[tuple[np.ndarray, np.ndarray]]) -> NetworkScores:
    scores, informations = map(np.array, zip(*found, strict=True))
    slopes = model.slopes(law.theta)
    return NetworkScores(scores * slopes, informations * np.outer(slopes, slopes))


def _moments(
    model: Ergm, network: Network, law: Law, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray] | None:
    """One network's score and information."""
    is_listable = model.independent_dyads or networks_to_visit(model) <= _MOST_ENUMERATED
    if is_listable and not law.direction.any():
        exact = independent_moments if model.independent_dyads else exact_law
        whole = exact(model, law.theta)
        if not len(network.unobserved):
            return model.statistics(network) - whole.mean, whole.covariance
        given = exact(model, law.theta, network)
        return given.mean - whole.mean, whole.covariance - given.covariance
    held = model.statistics(network)[None]
    if len(network.unobserved):
        chain = Chain(model, law.theta, rng, network, law.direction, network.unobserved)
        held, network = chain.trace(_BURN_IN + 2 * _DRAWS)[_BURN_IN:, :-1], chain.network
    chain = Chain(model, law.theta, rng, network, law.direction)
    chain.ceiling = min(chain.ceiling, _DENSER * (network.link_count() + model.n))
    try:
        pilot = chain.trace(_BURN_IN + _DRAWS)[_BURN_IN:, :-1]
        more = min(round(_DRAWS * (autocorrelation_times(pilot).max() - 1)), _MOST_SWEEPS)
        free = np.vstack([pilot, chain.trace(more + 1)[:, :-1]])
    except TooDenseError:
        return None
    spreads = [np.atleast_2d(np.cov(each.T, ddof=0)) for each in (free, held)]
    return held.mean(axis=0) - free.mean(axis=0), spreads[0] - spreads[1]
