"""Which coefficients a network can determine, and where the others go."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfergm_cli.estimation.fit import Fit, Law, Status
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.rewiring import Kept

_VAGUE = 25.0  # a standard error in log-odds, past which a weighted column tells nothing


class Rewiring(NamedTuple):
    """How a chain stays on a face that single ties cannot move within."""

    kept: Kept
    direction: np.ndarray  # the rest of the face's direction


@dataclass(frozen=True, eq=False)
class Face:
    """The likelihood rises for ever along `direction`; the `free` columns fit what is left."""

    direction: np.ndarray
    free: np.ndarray
    limits: np.ndarray  # 0 for a coefficient with a finite estimate; otherwise ±inf or NaN
    fixed: np.ndarray  # the coefficients of the columns that are not free: offsets, decays, or 0
    reason: str = ""
    is_simulable: bool = True  # a plain chain can follow the direction
    rewiring: Rewiring | None = None

    @classmethod
    def interior(cls, size: int, free: np.ndarray) -> "Face":
        return cls(np.zeros(size), free, np.zeros(size), np.zeros(size))

    def expand(self, theta: np.ndarray) -> np.ndarray:
        full = self.fixed.copy()
        full[self.free] = theta
        return full

    def fit(
        self, model: Ergm, theta: np.ndarray, covariance: np.ndarray, std_error_kind: str
    ) -> Fit:
        """The fit whose free columns have these values."""
        full, spread = self.expand(theta), np.full((model.size,) * 2, np.nan)
        spread[self.free[:, None], self.free] = covariance
        vague = _vague(model, spread) & (self.limits == 0)
        unknown = (self.limits != 0) | vague
        spread[unknown, :] = spread[:, unknown] = np.nan
        status: Status = "not-identified" if unknown.any() else "ok"
        status = "boundary" if self.direction.any() else status
        message = self._explain(model, vague) if status != "ok" else ""
        law = Law(full, self.direction) if self.is_simulable else None
        estimate = np.where(vague, np.nan, full + self.limits)
        return Fit(status, estimate, spread, message, std_error_kind, law=law)

    def _explain(self, model: Ergm, vague: np.ndarray) -> str:
        sentences = []
        infinite = [
            f"{model.names[r]} ({self.limits[r]:+})" for r in np.flatnonzero(np.isinf(self.limits))
        ]
        if infinite:
            sentences.append(f"No finite estimate for {', '.join(infinite)}: {self.reason}.")
        lost = [model.names[r] for r in np.flatnonzero(np.isnan(self.limits))]
        if lost and self.direction.any():
            cause = "That" if infinite else f"{self.reason.capitalize()}, which"
            sentences.append(f"{cause} leaves {', '.join(lost)} without an estimate.")
        elif len(lost) == 1:
            sentences.append(f"{lost[0]} is constant, so it has no estimate. Drop it.")
        elif lost:
            sentences.append(
                f"{', '.join(lost)} are collinear or constant, so they have no separate estimates. "
                "Drop one of them."
            )
        if vague.any():
            names = ", ".join(model.names[r] for r in np.flatnonzero(vague))
            sentences.append(
                f"The network cannot determine {names}: what a tie adds to a weighted term is "
                "nearly the same for every pair. Drop that term, or change or fix its decay."
            )
        return " ".join(sentences)


def _vague(model: Ergm, covariance: np.ndarray) -> np.ndarray:
    """A weighted column that hardly varies, and any that is collinear with it."""
    if not model.weighted_terms:
        return np.zeros(model.size, bool)
    vague = covariance.diagonal() * model.units**2 > _VAGUE**2
    return vague & vague[model.motifs == ""].any()
