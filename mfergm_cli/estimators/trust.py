"""The range in which the corrected mean field has been checked against the MLE.

`benchmarks/trust_range.py` measures the errors inside and outside it.
"""

import math

import numpy as np

from mfergm_cli.estimators.face import Face
from mfergm_cli.meanfield.corrected import Stationary
from mfergm_cli.model import columns
from mfergm_cli.model.model import Model

_RINGS = (-1.0, 0.5)
_MOST_OMITTED = 0.3  # standard deviations


def doubt(model: Model, face: Face, found: Stationary) -> str | None:
    """A warning for a fit outside the range, which points to the exact estimator."""
    strongest = found.rings[np.argmax(np.maximum(found.rings / _RINGS[0], found.rings / _RINGS[1]))]
    if face.direction[model.kinds >= columns.TWOSTARS].any():
        cause = "The other coefficients' limit is approximate"
    elif not _RINGS[0] <= strongest <= _RINGS[1]:
        cause = f"The links at a node are strongly coupled (lambda = {strongest:.2f})"
    elif _omitted_shift(model, face, found) > _MOST_OMITTED:
        cause = "The two-star and triangle effects are strong"
    else:
        return None
    return f"{cause}: this is outside the range where corrected-mf is accurate. Use mcmc-mle."


def _omitted_shift(model: Model, face: Face, found: Stationary) -> float:
    """Roughly how far the next order would move the expected counts, in standard deviations.

    A structure with log-weight w is counted exp(w) times, of which the expansion keeps 1 + w.
    A triangle holds three two-stars.
    """
    b, c = found.theta[-2:]
    weights = {columns.TWOSTARS: b * b, columns.TRIANGLES: max(c * c, (c + 3 * b) ** 2)}
    return sum(
        weight / 2 * math.sqrt(abs(variance))
        for (kind, weight), variance in zip(
            weights.items(), found.fluctuation.diagonal(), strict=True
        )
        if kind in model.kinds[face.free]
    )
