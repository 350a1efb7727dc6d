"""What a posterior is held against, in the tests and at greater length in the benchmarks."""

from itertools import product
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from scipy.special import logsumexp
from scipy.stats import chi2, norm
from support import fit, model_on

from mfergm_cli.estimation.bayes.exact import ExactLikelihood
from mfergm_cli.estimation.pipeline import estimate, likelihood_at
from mfergm_cli.estimation.registry import ESTIMATORS
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.exact.enumeration import exact_law
from mfergm_cli.sampling.exact.histograms import tallied_histograms

LINKS = [(0, 1), (0, 2), (1, 2), (2, 3), (3, 4), (2, 4), (4, 5)]
ARCS = [(0, 1), (1, 0), (1, 2), (0, 2), (2, 3), (3, 2)]
LEVELS = np.array([0.025, 0.5, 0.975])


class Case(NamedTuple):
    """A model with two coefficients to estimate."""

    space: Space
    formula: str
    ties: list
    hidden: tuple = ()
    offsets: tuple = ()
    sd: float = 10.0
    mean: float = 0.0
    scale: str = "counts"

    def built(self):
        network = Network.from_edges(
            self.space.n, self.ties, self.space.directed, np.array(self.hidden, int).reshape(-1, 2)
        )
        return model_on(self.space, self.formula, self.offsets, self.scale), network


_TWICE = LINKS + [(i + 6, j + 6) for i, j in [*LINKS, (0, 5)]]
CASES = {
    "skewed": Case(Space(7), "edges + triangles", LINKS),
    "boundary": Case(Space(7), "edges + triangles", [(0, 1), (1, 2), (2, 3), (3, 4), (2, 5)]),
    "gwesp": Case(Space(7), "edges + gwesp(0.5, fixed=TRUE)", [*LINKS, (5, 6)], sd=2.0),
    "groups": Case(Space(12, group_sizes=(6, 6)), "edges + triangles", _TWICE),
    "capped": Case(Space(6, max_out=4), "edges + triangles", LINKS, sd=2.0),
    "scale": Case(Space(6), "edges + twostars", LINKS, sd=1.0, mean=0.5, scale="potential"),
    "dyads": Case(Space(4, True), "edges + mutual", ARCS, ((3, 0), (0, 3), (2, 1)), sd=3.0),
    "offset": Case(
        Space(6), "edges + triangles + offset(nodematch(k))", LINKS, offsets=(-np.inf,), sd=2.0
    ),
    "unobserved": Case(Space(6), "edges + triangles", LINKS, ((1, 3), (3, 5), (0, 5)), sd=2.0),
    "curved": Case(
        Space(6),
        "offset(edges) + gwesp(0.5, fixed=FALSE)",
        [*LINKS, (1, 3)],
        offsets=(-1.0,),
        sd=1.0,
    ),
}


def posterior(model, network, seed=0, way="auto", **options):
    """With its log-likelihood. The way "scores" sets aside a likelihood that could be listed."""

    def streams(purpose):
        return np.random.default_rng([seed, len(purpose)])

    options |= {"method": "exchange"} if way == "exchange" else {}
    listed = (lambda *_: None) if way == "scores" else ExactLikelihood.of
    with patch.object(ExactLikelihood, "of", listed):
        found = estimate(
            "bayes", model, network, ESTIMATORS["bayes"].options(**options), streams, False
        )
    return found, lambda: likelihood_at("bayes", model, network, found, streams)


def quadrature(case, draws, steps):
    """The log of the likelihood times the prior, on a grid that is far wider than the draws."""
    model, network = case.built()
    free, axes, log_prior = np.flatnonzero(np.isnan(model.fixed)), [], 0.0
    for r, own in zip(free, draws.T, strict=True):
        low, high = own.min() - 1.5 * own.std(), own.max() + 1.5 * own.std()
        if model.is_decay[r]:
            low, log_prior = 0, -np.log(np.diff(norm.cdf([0, 10], case.mean, case.sd))[0])
        axes.append(low + (high - low) * (np.arange(steps) + 0.5) / steps)
    points = np.array(list(product(*axes)))
    thetas = points @ model.to_counts[:, free].T + np.where(np.isnan(model.fixed), 0, model.fixed)
    if case.hidden or case.offsets:
        values = [_log_likelihood(model, network, theta) for theta in thetas]
    else:
        values = thetas @ model.statistics(network)
        for (rows, sizes), seen in tallied_histograms(model, network):
            values -= seen.sum() * logsumexp(thetas @ rows[:, :-1].T, b=sizes, axis=1)
    log_prior += norm.logpdf(points, case.mean, case.sd).sum(axis=1)
    return axes, (values + log_prior).reshape(steps, steps)


def _log_likelihood(model, network, theta):
    if len(network.unobserved):
        return exact_law(model, theta, network).log_z - exact_law(model, theta).log_z
    laid_out, linear = model.at(theta)
    seen = laid_out.statistics(network) @ np.where(np.isinf(linear), 0, linear)
    return seen - exact_law(model, theta).log_z


def errors_against_quadrature(case, way, steps=150, true_case=None, **options):
    """The fit, and the worst error of each kind in Monte Carlo standard errors."""
    model, network = case.built()
    seed = list(CASES.values()).index(case)  # or every case would have the same luck
    found, likelihood = posterior(
        model, network, seed, way, prior_mean=case.mean, prior_sd=case.sd, **options
    )
    free = np.flatnonzero(np.isnan(model.fixed))
    draws = found.draws.reshape(-1, model.size)[:, free] @ model.from_counts[np.ix_(free, free)].T
    axes, logs = quadrature(true_case or case, draws, steps)
    weights, errors = np.exp(logs - logsumexp(logs)), []
    for r, (axis, size) in enumerate(zip(axes, found.posterior.effective_sizes[free], strict=True)):
        own, shares = draws[:, r], weights.sum(axis=1 - r)
        mean = shares @ axis
        variance, fourth = (shares @ (axis - mean) ** power for power in (2, 4))
        edges = np.append(axis[0] - (half := (axis[1] - axis[0]) / 2), axis + half)
        below = np.interp(np.quantile(own, LEVELS), edges, np.append(0, shares.cumsum()))
        errors.append(
            np.sqrt(size)
            * np.array(
                [
                    abs(own.mean() - mean) / np.sqrt(variance),
                    abs(own.var() - variance) / np.sqrt(fourth - variance**2),
                    (abs(below - LEVELS) / np.sqrt(LEVELS * (1 - LEVELS))).max(),
                ]
            )
        )
    exact = logsumexp(logs) + np.log(np.prod([axis[1] - axis[0] for axis in axes]))
    at_mean = likelihood()
    gap = abs(at_mean.value + found.posterior.log_occam - exact)
    worst = [*np.max(errors, axis=0), gap / np.hypot(at_mean.error, found.posterior.log_occam_se)]
    return found, dict(zip(("mean", "variance", "quantiles", "evidence"), worst, strict=True))


def calibration(replications, way, **options):
    """Simulation-based calibration (Talts and others 2018). For coefficients drawn from the prior,
    and a network from them: the share of the posterior below each, and then the share that is
    nearer to the MLE than they are. All three are uniform if the posterior is right. The first two
    would be so for the prior as well, and the third would not."""
    model = model_on(Space(50), "edges + gwesp(0.1, fixed=TRUE)")
    mean, sd = np.array([-5.6, 2.6]), np.array([0.3, 0.25])
    prior = {
        key: dict(zip(model.names, values.tolist(), strict=True))
        for key, values in (("prior_mean", mean), ("prior_sd", sd))
    }
    ranks = []
    for seed in range(replications):
        rng = np.random.default_rng([seed, 0, 1])
        chain = Chain(model, truth := rng.normal(mean, sd), rng)
        chain.sweep(2000)
        mle = fit("mcmc-mle", model, chain.network, seed)
        if mle.status != "ok":  # a choice by the data alone leaves the ranks uniform
            continue
        found = posterior(model, chain.network, seed, way, draws=100, **prior, **options)[0]
        if found.draws is None:
            continue
        draws = found.draws.reshape(-1, 2)
        gaps = np.vstack([truth, draws]) - mle.estimate
        distances = (gaps @ np.linalg.inv(mle.covariance) * gaps).sum(axis=1)
        below = np.append((draws < truth).sum(axis=0), (distances[1:] < distances[0]).sum())
        ranks.append((below + 0.5) / (len(draws) + 1))
    return np.array(ranks)


def uniformity(ranks):
    """By column, the p-value of Neyman's smooth test of the centre and the spread."""
    centred = 2 * ranks - 1
    moments = 3 * centred.mean(axis=0) ** 2 + 5 * ((3 * centred**2 - 1) / 2).mean(axis=0) ** 2
    return chi2.sf(len(ranks) * moments, 2)
