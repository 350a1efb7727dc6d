"""Covariates far from zero, such as years or incomes, are all but collinear with edges."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Dyadic, Form

_FAR = 10  # the mean, in standard deviations


@lru_cache(maxsize=4)
def centred(model: Ergm) -> tuple[Ergm, np.ndarray]:
    """The same model with those covariates centred, and the map from its coefficients back."""
    restore, columns = np.eye(model.size), list(model.columns)
    if "edges" not in model.names:
        return model, restore
    for r, column in enumerate(columns):
        part = column.parts[0] if len(column.parts) == 1 else None
        if not isinstance(part, Dyadic) or part.form != Form.SUM or column.offset is not None:
            continue
        if not column.is_plain:
            continue
        ends = np.array([part.tail, part.tail if part.head is None else part.head], float)
        mean, spread = ends.mean(axis=1).sum(), ends.std(axis=1).sum()
        is_indicator = np.isin(ends, (0, 1)).all()
        if np.ptp(ends, axis=1).any() and abs(mean) > _FAR * spread and not is_indicator:
            tail, head = ends - ends.mean(axis=1, keepdims=True)
            columns[r] = replace(column, parts=(replace(part, tail=tail, head=head),))
            restore[model.names.index("edges"), r] = -mean
    if np.array_equal(restore, np.eye(model.size)):
        return model, restore
    return Ergm(model.space, columns, model.scale), restore
