"""Which coefficients a network can determine, and where the others go."""

from dataclasses import dataclass

import numpy as np

from mfergm_cli.estimators.fit import Fit, Law, Status
from mfergm_cli.model import columns
from mfergm_cli.model.model import Model

_NOTHING_TO_COUNT = {
    columns.TWOSTARS: "no two-stars",
    columns.TRIANGLES: "no triangles",
    columns.GWESP: "no triangles",
}


@dataclass(frozen=True, eq=False)
class Face:
    """The likelihood rises for ever along `direction`; the `free` columns fit what is left."""

    direction: np.ndarray
    free: np.ndarray
    limits: np.ndarray  # 0 for a coefficient with a finite estimate; otherwise ±inf or NaN
    reason: str = ""

    @classmethod
    def interior(cls, size: int, free: np.ndarray) -> "Face":
        return cls(np.zeros(size), free, np.zeros(size))

    def expand(self, theta: np.ndarray) -> np.ndarray:
        full = np.zeros(len(self.limits))
        full[self.free] = theta
        return full

    def fit(
        self, model: Model, theta: np.ndarray, covariance: np.ndarray, std_error_kind: str
    ) -> Fit:
        """The fit whose free columns have these values."""
        full, spread = self.expand(theta), np.zeros((model.size,) * 2)
        spread[self.free[:, None], self.free] = covariance
        unknown = self.limits != 0
        spread[unknown, :] = spread[:, unknown] = np.nan
        status: Status = "not-identified" if unknown.any() else "ok"
        status = "boundary" if self.direction.any() else status
        message = self._explain(model) if status != "ok" else ""
        law = Law(full, self.direction) if self._can_simulate(model) else None
        return Fit(status, full + self.limits, spread, message, std_error_kind, law=law)

    def _can_simulate(self, model: Model) -> bool:
        """A chain can freeze pairs and forbid triangles or two-stars, and nothing else."""
        pushed = np.flatnonzero(self.direction * (model.kinds >= columns.TWOSTARS))
        return all(self.direction[r] < 0 and model.kinds[r] in _NOTHING_TO_COUNT for r in pushed)

    def _explain(self, model: Model) -> str:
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
        return " ".join(sentences)


def absent_structure(model: Model, counts: np.ndarray) -> dict[int, str]:
    """The structural columns whose count is zero, each with what the network lacks."""
    return {
        r: _NOTHING_TO_COUNT[kind]
        for r, kind in enumerate(model.kinds.tolist())
        if kind in _NOTHING_TO_COUNT and counts[r] == 0
    }
