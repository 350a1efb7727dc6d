"""The three scales, each a linear map to coefficients on raw counts."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.space import Space

Scale = Literal["published", "potential", "counts"]


def scale_matrix(
    scale: Scale, space: Space, names: Sequence[str], motifs: np.ndarray, is_coupling: np.ndarray
) -> np.ndarray:
    """The matrix that takes coefficients on `scale` to coefficients on counts.

    Among several groups, n is their mean size.
    """
    n, factors = space.n / len(space.sizes), np.ones(len(names))
    if scale == "counts":
        return np.diag(factors)
    factors[motifs == "dyadic"] = 1 if space.directed else 2
    factors[is_coupling] = 1 / n
    if scale == "published":
        return np.diag(factors)
    if space.directed or np.ptp(space.sizes) > 0:
        kind = "a directed network" if space.directed else "groups of different sizes"
        raise InputError(f"the potential scale has no meaning for {kind}. Use published or counts.")
    factors[motifs == "triangles"] = 4 / n
    matrix = np.diag(factors)
    if "twostars" in motifs:
        if "edges" not in names:
            raise InputError(
                "on the potential scale twostars also counts each link, so the model needs edges. "
                "Add the edges term, or choose another scale."
            )
        matrix[names.index("edges"), motifs == "twostars"] = 1 / n
    return matrix


def split_infinite(theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The finite coefficients, and the signs of the infinite ones. Each is 0 elsewhere."""
    return np.where(np.isfinite(theta), theta, 0.0), np.where(np.isinf(theta), np.sign(theta), 0.0)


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
