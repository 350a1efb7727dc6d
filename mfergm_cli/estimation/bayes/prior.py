"""Independent normal priors on the model's scale.

In this package a point is a row of the coefficients that are not offsets, on that scale.
"""

from collections.abc import Mapping

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.decays import LEAST_DECAY, MOST_DECAY
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.terms.coefficient_names import find_coefficients

MEAN, SD = 0.0, 10.0
_LEAST_SD, _LARGEST = 1e-6, 1e6
_FAR_OUTSIDE = 5  # standard deviations from a decay's range

ByTerm = float | Mapping[str, float]


class Prior:
    """A decay's prior is cut to the decay's range."""

    def __init__(self, model: Ergm, mean: ByTerm, sd: ByTerm) -> None:
        from scipy.special import ndtr  # slow to import

        self.free = np.flatnonzero(np.isnan(model.fixed))
        self.size, self.names = len(self.free), [model.names[r] for r in self.free]
        self.to_counts = model.to_counts[:, self.free]
        self._offsets = np.where(np.isnan(model.fixed), 0.0, model.fixed)
        self.mean = _by_coefficient(model, "prior_mean", mean, MEAN, -_LARGEST)[self.free]
        self.sd = _by_coefficient(model, "prior_sd", sd, SD, _LEAST_SD)[self.free]
        self.low = np.where(model.is_decay[self.free], LEAST_DECAY, -np.inf)
        self.high = np.where(model.is_decay[self.free], MOST_DECAY, np.inf)
        below, above = (self.low - self.mean) / self.sd, (self.high - self.mean) / self.sd
        for r in np.flatnonzero((below > _FAR_OUTSIDE) | (above < -_FAR_OUTSIDE))[:1]:
            raise InputError(
                f"{self.names[r]} lies between {LEAST_DECAY:g} and {MOST_DECAY:g}, where its "
                "prior has almost no weight. Change its prior_mean or prior_sd."
            )
        self._log_total = np.log(np.sqrt(2 * np.pi) * self.sd * (ndtr(above) - ndtr(below))).sum()

    def theta(self, points: np.ndarray) -> np.ndarray:
        """Every coefficient, on counts."""
        return points @ self.to_counts.T + self._offsets

    def log_density(self, points: np.ndarray) -> np.ndarray:
        value = -(((points - self.mean) / self.sd) ** 2).sum(axis=-1) / 2 - self._log_total
        return np.where(((points >= self.low) & (points <= self.high)).all(axis=-1), value, -np.inf)

    def slope(self, points: np.ndarray) -> np.ndarray:
        return (self.mean - points) / self.sd**2

    def reflected(self, points: np.ndarray) -> np.ndarray:
        """With each decay brought into its range."""
        inside = np.where(points < self.low, 2 * LEAST_DECAY - points, points)
        return inside.clip(self.low, self.high)


def _by_coefficient(
    model: Ergm, key: str, given: ByTerm, default: float, least: float
) -> np.ndarray:
    for value in given.values() if isinstance(given, Mapping) else [given]:
        if not least <= value <= _LARGEST:
            remedy = " To fix a coefficient, make its term an offset." * (0 <= value < least)
            raise InputError(
                f"{key} must lie between {least:g} and {_LARGEST:g}, not {value:g}.{remedy}"
            )
    if not isinstance(given, Mapping):
        return np.full(model.size, float(given))
    try:
        places = {text: find_coefficients(text, model.names) for text in given}
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    values = np.full(model.size, default)
    if len(set(map(tuple, places.values()))) < len(places):
        raise InputError(f"{key} names a coefficient twice. Keep one.")
    for text in sorted(places, key=lambda text: -len(places[text])):  # a level outranks its term
        if not np.isnan(model.fixed[places[text]]).any():
            raise InputError(f"{key}: {text} is an offset, so it takes no prior. Leave it out.")
        values[places[text]] = given[text]
    return values
