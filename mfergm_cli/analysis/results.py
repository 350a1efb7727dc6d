"""A formula on a user's network, with its estimates."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from statistics import NormalDist

import numpy as np

from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.estimation.estimates import Estimates
from mfergm_cli.estimation.fit import Fit, Law
from mfergm_cli.estimation.registry import ESTIMATORS
from mfergm_cli.io.observed import Observed
from mfergm_cli.model.scales import transform
from mfergm_cli.seeds import stream
from mfergm_cli.terms.references import empty_reference_note

_INFINITE_POTENTIAL = "On this scale edges includes twostars; --scale counts keeps them apart."


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkFit(Estimates):
    """Arrays by coefficient describe the fit of `estimator`, on the model's scale."""

    specification: Specification
    chosen: str | None = None

    @classmethod
    def of(cls, specification: Specification, estimates: Estimates) -> "NetworkFit":
        found = {each.name: getattr(estimates, each.name) for each in fields(estimates)}
        found["fits"] = {k: _with_remedies(specification, fit) for k, fit in estimates.fits.items()}
        return cls(**found, specification=specification)

    @property
    def observed(self) -> Observed:
        return self.specification.observed

    @property
    def names(self) -> list[str]:
        return self.specification.names

    @property
    def estimator(self) -> str:
        """A posterior, or else the most exact fit that passed its check, unless one was chosen."""
        return self.chosen or self.by_preference()[0]

    @property
    def fit(self) -> Fit:
        return self.fits[self.estimator]

    def by(self, estimator: str) -> "NetworkFit":
        return replace(self, chosen=estimator)

    def each_estimator(self) -> list["NetworkFit"]:
        """This fit by each estimator that was run, or by the chosen one alone."""
        return [self] if self.chosen else list(map(self.by, self.fits))

    @property
    def is_exact_mle(self) -> bool:
        fit, is_plain = self.fit, getattr(self.options[self.estimator], "bias", "none") == "none"
        is_mle = ESTIMATORS[self.estimator].is_mle(self.model) and self.model.independent_links
        return fit.is_sound and is_plain and fit.draws is None and (fit.is_exact or is_mle)

    def stream(self, purpose: str, seed: int | None = None) -> np.random.Generator:
        return stream(self.seed if seed is None else seed, self.model.n, 0, purpose)

    def law(self, purpose: str) -> Law:
        """The fitted model. A failed fit is refused; `purpose` completes "cannot be used to"."""
        fit, name = self.fit, self.estimator
        if fit.is_sound and fit.law:
            return fit.law
        state = "failed its check" if fit.status == "ok" else f"ended {fit.status}"
        raise InputError(
            f"the {name} fit {state}, so it cannot be used to {purpose}. {fit.message}".strip()
        )

    @cached_property
    def estimate(self) -> np.ndarray:
        return self.coefficients(self.estimator)[0][: len(self.names)]

    @cached_property
    def errors(self) -> np.ndarray:
        return self.coefficients(self.estimator)[1][: len(self.names)]

    @cached_property
    def covariance(self) -> np.ndarray:
        """NaN in the rows and columns of offsets, and of coefficients without a finite estimate."""
        size = len(self.names)
        spread = transform(self.model.from_counts, self.fit.estimate, self.fit.covariance)[1]
        return np.where(np.isnan(np.outer(self.errors, self.errors)), np.nan, spread[:size, :size])

    @cached_property
    def draws(self) -> np.ndarray | None:
        """From the posterior, by chain, draw and coefficient."""
        if self.fit.draws is None:
            return None
        is_free = np.isnan(self.model.fixed)
        mapped = np.where(is_free, self.fit.draws, 0) @ self.model.from_counts.T
        return np.where(is_free, mapped, self.coefficients(self.estimator)[0])[
            ..., : len(self.names)
        ]

    def thetas(self, count: int) -> np.ndarray | None:
        """At most `count` of a posterior's draws, evenly spaced, as rows on the counts scale."""
        if self.fit.draws is None:
            return None
        pooled = self.fit.draws.reshape(-1, self.model.size)
        return pooled[np.linspace(0, len(pooled) - 1, min(count, len(pooled))).astype(int)]

    @property
    def log_evidence(self) -> tuple[float, float]:
        """With its Monte Carlo error. NaN but for a posterior that has a log-likelihood."""
        fit = self.fit
        if not fit.posterior or not math.isfinite(fit.log_likelihood + fit.posterior.log_occam):
            return math.nan, math.nan
        error = math.hypot(fit.log_likelihood_se, fit.posterior.log_occam_se)
        return fit.log_likelihood + fit.posterior.log_occam, error

    def with_posterior(self) -> "NetworkFit":
        """This fit by its estimator that has draws."""
        for each in self.each_estimator():
            if each.fit.posterior:
                return each
        failure = self.fits["bayes"].message if "bayes" in self.fits else ""
        remedy = "Fit with --estimators bayes." if self.chosen or not failure else failure
        raise InputError(f"only a posterior has draws, and this fit has none. {remedy}")

    @cached_property
    def p_values(self) -> np.ndarray:
        """Two-sided, of a zero coefficient. For a posterior, twice the smaller tail beyond zero."""
        if self.draws is None:
            return two_sided(self.estimate, self.errors)
        above = (self.draws > 0).mean(axis=(0, 1))
        return np.where(np.isnan(self.errors), np.nan, 2 * np.minimum(above, 1 - above))

    def intervals(self, alpha: float = 0.05) -> np.ndarray:
        """A row for each coefficient: Wald's interval, or the posterior's quantiles."""
        if self.draws is None:
            return wald_intervals(self.estimate, self.errors, alpha)
        ends = np.quantile(np.nan_to_num(self.draws), _tails(alpha), axis=(0, 1)).T
        return np.where(np.isnan(self.errors)[:, None], np.nan, ends)


def two_sided(estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
    z = estimates / np.where(errors > 0, errors, np.nan)
    return np.array([math.erfc(abs(each) / math.sqrt(2)) for each in z.tolist()])


def wald_intervals(estimates: np.ndarray, errors: np.ndarray, alpha: float) -> np.ndarray:
    return estimates[:, None] + np.outer(errors, list(map(NormalDist().inv_cdf, _tails(alpha))))


def _tails(alpha: float) -> list[float]:
    if not 0 < alpha < 1:
        raise InputError(f"alpha must lie between 0 and 1, as 0.05 does, and not be {alpha}.")
    return [alpha / 2, 1 - alpha / 2]


def _with_remedies(specification: Specification, fit: Fit) -> Fit:
    """Where another way of writing the model would give finite values, say so."""
    model, edges = specification.model, specification.observed.network.edges
    if fit.status != "boundary":
        return fit
    if model.scale == "potential" and np.isinf(model.couplings(fit.estimate)[0]):
        fit = fit.noting(_INFINITE_POTENTIAL)
    for term in specification.terms:
        fit = fit.noting(empty_reference_note(term, specification.nodes, edges()))
    return fit
