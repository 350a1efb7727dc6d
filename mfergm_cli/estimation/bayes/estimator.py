"""The estimator `bayes`: the quickest way to the posterior that holds for this model."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mfergm_cli import progress
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.bayes import exchange, surface
from mfergm_cli.estimation.bayes.draws import Draws, Normal, log_density_at_mean, r_hats
from mfergm_cli.estimation.bayes.exact import ExactLikelihood
from mfergm_cli.estimation.bayes.hamiltonian import Hamiltonian
from mfergm_cli.estimation.bayes.inner_chain import InnerChain, SlowMixingError
from mfergm_cli.estimation.bayes.prior import MEAN, SD, Prior
from mfergm_cli.estimation.boundary.baseline import baseline
from mfergm_cli.estimation.check import has_lost_its_phase
from mfergm_cli.estimation.fit import Fit, Law, Number, Options, Posterior
from mfergm_cli.estimation.mle import estimator as mcmc_mle
from mfergm_cli.estimation.other_phases import other_phases
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network

EXACT = "exact likelihood"
_DISAGREEING = 1.05  # R-hat
_CONFLICT = 1.5  # standard deviations by which the prior holds the expected counts from the data
_UNKNOWN_SD = 0.3  # in log-odds: a first guess at the spread of a coefficient without an MLE
_PILOT_POINTS = 4
_WEAK_SD, _TAIL = 1.0, 0.95


class BayesOptions(Options):
    prior_mean: Number | dict[str, Number] = MEAN
    prior_sd: Number | dict[str, Number] = SD
    draws: Annotated[int, Field(ge=100, le=100_000)] = 1000  # effective ones
    method: Literal["auto", "exchange"] = "auto"
    inner_sweeps: Annotated[int, Field(ge=1, le=100_000)] | None = None


def check(model: Ergm, options: BayesOptions, unobserved: bool) -> None:
    if not Prior(model, options.prior_mean, options.prior_sd).size:
        raise InputError("every term is an offset, so there is no posterior. Add a term.")
    if options.inner_sweeps and options.method != "exchange":
        raise InputError("inner_sweeps belongs to method: exchange. Give both, or neither.")


def fit(model: Ergm, network: Network, options: BayesOptions, rng: np.random.Generator) -> Fit:
    prior, wanted = Prior(model, options.prior_mean, options.prior_sd), options.draws
    mle = mcmc_mle.fit(model, network, mcmc_mle.McmcOptions(), rng)
    progress.report("drawing from the posterior")
    if options.method == "auto" and (exact := ExactLikelihood.of(model, network, prior)):
        shape = exact.at_mode()
        draws = Hamiltonian(exact, prior, shape, rng).sample(wanted, EXACT)
        return _result(model, prior, mle, draws, shape, wanted, rng)
    # Such a posterior lies on a phase transition, unless the prior keeps it away.
    if has_lost_its_phase(mle) and (prior.sd[model.is_structural[prior.free]] >= _WEAK_SD).all():
        return mle
    shape = _first_guess(model, network, prior, mle)
    inner = InnerChain(model, network, prior, shape.mean, rng, options.inner_sweeps)
    try:
        inner.measure(prior.reflected((shape.mean + shape.sample(_PILOT_POINTS, rng)) / 2))
        is_regular = options.method == "auto" and mle.status == "ok"
        draws = (is_regular and surface.sample(inner, shape, wanted, rng)) or exchange.sample(
            inner, shape, wanted, rng
        )
    except SlowMixingError:
        if has_lost_its_phase(mle):
            return mle
        message = (
            "Across the posterior, simulated networks fill up or change too slowly, as they do "
            "next to a phase transition. Simplify the model, or check the prior."
        )
        return Fit.failed(model, "not-converged", message)
    found = _result(model, prior, mle, draws, shape, wanted, rng)
    if found.posterior and (inner.stalls or _reaches_another_phase(model, inner, draws, rng)):
        found = found.noting(
            "Part of this posterior lies at or beyond a phase transition, which simulated networks "
            "are slow to cross, so its tail on that side may be too long.",
            caution=True,
        )
    if inner.sweeps >= inner.needed:
        return found
    return found.noting(
        f"inner_sweeps is {inner.sweeps}, and a simulated network needs about {inner.needed} to "
        "forget its start, so this posterior may be wrong. Raise it, or leave it out.",
        caution=True,
    )


def _reaches_another_phase(
    model: Ergm, inner: InnerChain, draws: Draws, rng: np.random.Generator
) -> bool:
    """Two-stars and triangles can have a phase that no inner chain finds. Each one's upper tail
    is searched for it."""
    thetas = inner.prior.theta(draws.pooled)
    for r in np.flatnonzero(model.is_coupling & np.isnan(model.fixed)):
        theta = thetas[thetas[:, r].argsort()[int(_TAIL * len(thetas))]]
        law = Law(theta, np.zeros(model.size))
        if any(each.is_proven for each in other_phases(model.at(theta)[0], inner.filled, law, rng)):
            return True
    return False


def _first_guess(model: Ergm, network: Network, prior: Prior, mle: Fit) -> Normal:
    """The prior times a normal likelihood about the MLE, as far as that is finite."""
    theta = mle.law.theta + 3 * mle.law.direction if mle.law else baseline(model, network).theta
    free, units = prior.free, model.units[prior.free]
    is_known = np.isfinite(mle.covariance.diagonal())[free]
    covariance = np.where(np.outer(is_known, is_known), mle.covariance[np.ix_(free, free)], 0)
    covariance += np.diag(~is_known * (_UNKNOWN_SD / units) ** 2)
    to_counts = prior.to_counts[free]
    weights = to_counts.T @ np.linalg.inv(covariance)
    spread = np.linalg.inv(weights @ to_counts + np.diag(prior.sd**-2.0))
    mean = spread @ (weights @ theta[free] + prior.mean / prior.sd**2)
    return Normal(mean.clip(prior.low, prior.high), np.linalg.cholesky(spread))


def _result(
    model: Ergm,
    prior: Prior,
    mle: Fit,
    draws: Draws,
    shape: Normal,
    wanted: int,
    rng: np.random.Generator,
) -> Fit:
    def by_column(values: np.ndarray) -> np.ndarray:
        full = np.full((model.size, *values.shape[1:]), np.nan)
        full[prior.free] = values
        return full

    sizes, r_hat = draws.effective_sizes(), r_hats(draws.points)
    if not r_hat.max() <= _DISAGREEING:
        message = (
            f"The chains disagree on {prior.names[r_hat.argmax()]}: R-hat is {r_hat.max():.2f}. "
            "Simplify the model, or narrow the prior with prior_sd."
        )
        return Fit.failed(model, "not-converged", message)
    mean, spread = draws.pooled.mean(axis=0), np.atleast_2d(np.cov(draws.pooled.T))
    density, error = log_density_at_mean(draws, shape, wanted, rng)
    occam = float(prior.log_density(mean)) - density
    covariance = prior.to_counts @ spread @ prior.to_counts.T
    is_fixed = ~np.isnan(model.fixed)
    covariance[is_fixed] = covariance[:, is_fixed] = math.nan
    found = Fit(
        "ok",
        prior.theta(mean),
        covariance,
        std_error_kind="posterior",
        law=Law(prior.theta(mean), np.zeros(model.size)),
        is_exact=draws.method == EXACT,
        draws=prior.theta(draws.points),
        posterior=Posterior(draws.method, by_column(sizes), by_column(r_hat), occam, error),
    )
    if sizes.min() < wanted:
        found = found.noting(
            f"The chains move slowly, and stopped at {sizes.min():,.0f} effective draws.",
            caution=True,
        )
    return _with_prior_notes(model, prior, mle, found, mean, spread)


def _with_prior_notes(
    model: Ergm, prior: Prior, mle: Fit, found: Fit, mean: np.ndarray, spread: np.ndarray
) -> Fit:
    if mle.status in ("boundary", "not-identified"):
        is_open = ~np.isfinite(mle.covariance.diagonal())[prior.free]
        names = ", ".join(np.array(prior.names)[is_open])
        found = found.noting(
            f"The likelihood has no unique finite maximum in {names}, so there the prior decides "
            "the posterior. Try another prior_sd to see how much.",
            caution=True,
        )
    # Over the posterior the scores average to minus the prior's slope. A decay's range upsets this.
    pull = prior.slope(mean) * np.isinf(prior.low)
    if np.isfinite(mle.covariance.diagonal())[prior.free].all():
        free = np.ix_(prior.free, prior.free)
        spread = model.from_counts[free] @ mle.covariance[free] @ model.from_counts[free].T
    if pull @ spread @ pull <= _CONFLICT**2 + prior.size / 2:
        return found
    worst = prior.names[(abs(pull) * np.sqrt(spread.diagonal())).argmax()]
    return found.noting(
        f"The prior and the data disagree, most of all on {worst}.", True, "prior-conflict"
    )
