"""What the pipeline found for one model of one network."""

import math
from dataclasses import dataclass

import numpy as np

from mfergm_cli.estimation.fit import Fit, Options
from mfergm_cli.estimation.likelihood import Likelihood
from mfergm_cli.estimation.registry import ESTIMATORS
from mfergm_cli.estimation.regression.rows import dyadic_rows
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import transform


@dataclass(frozen=True, eq=False)
class Estimates:
    model: Ergm
    network: Network
    fits: dict[str, Fit]  # by estimator, on the counts scale
    options: dict[str, Options]
    seed: int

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
        return self.fits[estimator].is_sound

    def by_preference(self) -> list[str]:
        """The estimators, those with a sound fit first, and of those the most exact."""
        return sorted(self.fits, key=lambda name: (not self.is_sound(name), ESTIMATORS[name].rank))

    def likelihood(self, estimator: str) -> Likelihood:
        fit = self.fits[estimator]
        return Likelihood(
            fit.log_likelihood,
            fit.log_likelihood_se,
            fit.log_likelihood_method,
            fit.log_likelihood_note,
        )

    def criteria(self, estimator: str) -> tuple[float, float]:
        """AIC and BIC. As in R, offsets and infinite coefficients cost nothing."""
        if self.fits[estimator].posterior:  # they need a maximum
            return math.nan, math.nan
        fit, deviance = self.fits[estimator], -2 * self.likelihood(estimator).value
        # Of collinear columns, those that carry the fit have a value in its law.
        fitted = np.isfinite(fit.estimate) | (fit.law.theta != 0 if fit.law else False)
        size = int((fitted & np.isnan(self.model.fixed)).sum())
        return deviance + 2 * size, deviance + size * math.log(max(self.sample_size, 1))

    @property
    def sample_size(self) -> int:
        """The observed pairs, but for those that a constraint or an infinite offset fixes."""
        model = self.model
        if np.isinf(model.fixed[model.is_dyadic]).any():
            return int(sum(chunk.pairs.sum() for chunk in dyadic_rows(model, self.network)))
        return model.pairs - len(self.network.unobserved)
