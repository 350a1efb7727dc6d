"""What the pipeline found for one model of one network."""

import math
from dataclasses import dataclass, field

import numpy as np

from mfergm_cli.estimation.fit import WITH_ESTIMATE, Fit, Options
from mfergm_cli.estimation.likelihood import Likelihood
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import transform

_MOST_EXACT_FIRST = ("mcmc-mle", "corrected-mf", "mple", "mean-field")


@dataclass(frozen=True, eq=False)
class Estimates:
    model: Ergm
    network: Network
    fits: dict[str, Fit]  # by estimator, on the counts scale
    options: dict[str, Options]
    seed: int
    likelihoods: dict[str, Likelihood] = field(default_factory=dict)
    failed_checks: frozenset[str] = frozenset()  # their simulated networks are unlike the data

    def coefficients(self, estimator: str) -> tuple[np.ndarray, np.ndarray]:
        """Estimates and standard errors on the model's scale. An offset has no error."""
        fit, model = self.fits[estimator], self.model
        estimate, covariance = transform(model.from_counts, fit.estimate, fit.covariance)
        errors = np.sqrt(abs(covariance.diagonal()))
        for r, column in enumerate(model.columns):
            if column.offset is not None:
                estimate[r], errors[r] = column.offset, math.nan
        return estimate, errors

    def is_sound(self, estimator: str) -> bool:
        status = self.fits[estimator].status
        return status in WITH_ESTIMATE and estimator not in self.failed_checks

    def by_preference(self) -> list[str]:
        """The estimators, those with a sound fit first, and of those the most exact."""
        order = dict.fromkeys([*_MOST_EXACT_FIRST, *self.fits])
        return sorted(filter(self.fits.__contains__, order), key=lambda k: not self.is_sound(k))

    def likelihood(self, estimator: str) -> Likelihood:
        return self.likelihoods.get(estimator, Likelihood())

    def criteria(self, estimator: str) -> tuple[float, float]:
        """AIC and BIC. As in R, offsets and infinite coefficients cost nothing."""
        fit, deviance = self.fits[estimator], -2 * self.likelihood(estimator).value
        # Of collinear columns, those that carry the fit have a value in its law.
        fitted = np.isfinite(fit.estimate) | (fit.law.theta != 0 if fit.law else False)
        size = int((fitted & np.isnan(self.model.fixed)).sum())
        return deviance + 2 * size, deviance + size * math.log(
            self.model.pairs - len(self.network.unobserved)
        )
