"""The smaller model of a likelihood-ratio test."""

from dataclasses import replace

import numpy as np

from mfergm_cli.analysis.restrictions import Restrictions
from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm


def restricted_model(model: Ergm, restrictions: Restrictions) -> Ergm:
    """A coefficient that the hypothesis fixes becomes an offset, or goes if its value is 0."""
    places = np.flatnonzero(restrictions.matrix.any(axis=0)).tolist()
    if len(places) != len(restrictions.values):
        raise InputError(
            'a likelihood-ratio test fixes coefficients at values, as in "twostars = 0, '
            'triangles = 0.5". For other restrictions use method: wald.'
        )
    for r in places:
        if model.is_decay[r] or model.columns[r].curve or not np.isnan(model.fixed[r]):
            raise InputError(
                f"a likelihood-ratio test cannot restrict {model.names[r]}, which is an offset or "
                "has a free decay. Test a term with a fixed decay, or use method: wald."
            )
    columns = list(model.columns)
    values = np.linalg.solve(restrictions.matrix[:, places], restrictions.values)
    for r, value in zip(places, values.tolist(), strict=True):
        columns[r] = replace(columns[r], offset=value)
    kept = [each for each in columns if each.offset != 0]
    return Ergm(model.space, kept or columns, model.scale)
