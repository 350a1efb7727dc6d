"""The range in which the corrected mean field has been checked against the MLE.

`benchmarks/trust_range.py` measures the errors inside and outside it.
"""

import math

from mfergm_cli.meanfield.corrected import Stationary

_RINGS = (-1.0, 0.5)
_MOST_OMITTED = 0.3  # standard deviations


def doubt(found: Stationary, has_twostars: bool, has_triangles: bool) -> str | None:
    """Why a solution lies outside the range, if it does."""
    for strongest in (found.rings.min(), found.rings.max()):
        if not _RINGS[0] <= strongest <= _RINGS[1]:
            return f"The links at a node are strongly coupled (lambda = {strongest:.2f})"
    # A structure with log-weight w is counted exp(w) times, of which the expansion keeps 1 + w,
    # so w^2 / 2 of its standard deviation is missing. A triangle holds three two-stars.
    b, c = found.theta[-2:]
    stars, triangles = (math.sqrt(abs(variance)) for variance in found.fluctuation.diagonal())
    omitted = has_twostars * stars * b * b + has_triangles * triangles * max(
        c * c, (c + 3 * b) ** 2
    )
    return "The two-star or triangle effect is strong" if omitted / 2 > _MOST_OMITTED else None
