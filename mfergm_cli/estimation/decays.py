"""What the estimators share for curved terms, whose decay is a coefficient."""

from dataclasses import replace
from functools import partial

import numpy as np

from mfergm_cli.estimation.fit import Fit
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Curve, Part, Statistic

LEAST_DECAY, MOST_DECAY = 0.0, 10.0
LONGEST_DECAY_STEP = 0.5
NEIGHBOUR_GAP = 1e-3
_SIGNIFICANT = 2.0  # standard errors


def weighed_by(model: Ergm) -> np.ndarray:
    """For each of `model.decays`, the coefficient that it belongs to."""
    halves = [range(own.start, (own.start + own.stop) // 2) for own in model.curved]
    return np.array([r for half in halves for r in half], np.int64)


def single_decays(model: Ergm) -> list[int]:
    """Those that are a decay themselves, and no coefficient of a decay that varies by network."""
    curves = [(own.start, model.columns[own.start].curve) for own in model.curved]
    return [r + 1 for r, curve in curves if curve and curve.design is None]


def decay_ranges(model: Ergm) -> np.ndarray:
    """A row of least values and a row of greatest, for every coefficient."""
    ranges = np.tile([[-np.inf], [np.inf]], model.size)
    ranges[:, single_decays(model)] = [[LEAST_DECAY], [MOST_DECAY]]
    return ranges


def with_neighbours(model: Ergm) -> Ergm:
    """With two more columns for each single decay: its column just above it, and just below.

    Their difference is the second derivative, which the likelihood's curvature needs.
    """
    extra = []
    for column in model.columns:
        if (curve := column.curve) and curve.design is None:
            around = Curve(curve.decay, partial(_around, curve))
            above, below = around.at(curve.decay)
            extra += [
                Statistic(f"{column.name}+", above, around),
                Statistic(f"{column.name}-", below),
            ]
    return Ergm(model.space, [*model.columns, *extra], model.scale) if extra else model


def _around(curve: Curve, decay: float) -> tuple[tuple[Part, ...], tuple[Part, ...]]:
    return curve.at(decay + NEIGHBOUR_GAP / 2)[1], curve.at(decay - NEIGHBOUR_GAP / 2)[1]


def with_decay_notes(model: Ergm, fit: Fit) -> Fit:
    for r in single_decays(model):
        errors = np.sqrt(abs(fit.covariance.diagonal()))
        if not np.isnan(model.fixed[r]) or np.isnan(fit.estimate[r]):
            continue
        if fit.estimate[r] in (LEAST_DECAY, MOST_DECAY) and np.isnan(errors[r]):
            fit = replace(fit, status="boundary").noting(
                f"{model.names[r]} is at the end of its range, so it has no standard error, and "
                f"the others are those of the model with the decay fixed at {fit.estimate[r]:g}."
            )
        elif abs(fit.estimate[r - 1]) < _SIGNIFICANT * errors[r - 1]:
            fit = fit.noting(
                f"{model.names[r - 1]} could be zero, and then any decay fits alike: do not rely "
                f"on the standard error of {model.names[r]}.",
                caution=True,
            )
    return fit
