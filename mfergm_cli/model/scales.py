"""The three scales, each a linear map to coefficients on raw counts."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.columns import TRIANGLES, TWOSTARS

Scale = Literal["published", "potential", "counts"]


def scale_matrix(scale: Scale, names: Sequence[str], kinds: np.ndarray, n: int) -> np.ndarray:
    """The matrix that takes coefficients on `scale` to coefficients on counts."""
    factors = np.ones(len(kinds))
    if scale != "counts":
        factors[kinds < TWOSTARS] = 2
        factors[kinds == TWOSTARS] = 1 / n
        factors[kinds == TRIANGLES] = (4 if scale == "potential" else 1) / n
    matrix = np.diag(factors)
    if scale == "potential" and "twostars" in names:
        if "edges" not in names:
            raise InputError(
                "on the potential scale twostars also counts each link, so the model needs edges. "
                "Add the edges term, or choose another scale."
            )
        matrix[names.index("edges"), names.index("twostars")] = 1 / n
    return matrix


def transform(
    matrix: np.ndarray, estimate: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Map an estimate and its covariance; an infinity or a NaN spreads only where it has weight."""
    used = matrix != 0
    with np.errstate(invalid="ignore"):
        mapped = np.where(used, matrix * estimate, 0).sum(axis=1)
    unknown = used @ ~np.isfinite(covariance.diagonal())
    spread = matrix @ np.where(np.isfinite(covariance), covariance, 0) @ matrix.T
    spread[unknown, :] = spread[:, unknown] = np.nan
    return mapped, spread
