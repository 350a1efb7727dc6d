"""corrected-mf for tables by shared partners and by degree: the likelihood of variational/bethe."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.bias import Bias, from_cumulants
from mfergm_cli.estimation.boundary.baseline import Baseline
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.decays import (
    LEAST_DECAY,
    LONGEST_DECAY_STEP,
    MOST_DECAY,
    with_decay_notes,
)
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.model import dyadic
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.exact.independent import independent_log_z
from mfergm_cli.variational.bethe import node_types, scope
from mfergm_cli.variational.bethe.blocks import Blocks
from mfergm_cli.variational.bethe.exponentials import IrregularTableError
from mfergm_cli.variational.bethe.likelihood import (
    REFUSAL_SHIFT,
    Estimate,
    estimate,
    uncorrected_solution,
)
from mfergm_cli.variational.bethe.solver import UnsolvedError

Counter = Callable[[Ergm], np.ndarray]  # the observed counts of the model at other decays

_ADVICE = "Use mcmc-mle."
_MOST_DECAY_STEPS, _SETTLED_DECAY = 15, 0.02  # the second in standard errors
_DECAY_MARGIN = (
    1.5  # on the shift: cliques grow so fast with a decay that they are corrected less well
)
_ROUNDING_SHIFT, _LEAST_LOSS = 0.2, 0.005  # standard errors, and a share of a covariate's variance
# A rough fit in nominal nanoseconds, and the sweeps that a good start saves a simulation.
_PASS_OVERHEAD, _PER_NUMBER, _START_SWEEPS = 100_000, 20, 150
_FREEZING = 1e3  # times a limit's direction, which then leaves its pairs no choice
_VAGUE = 10.0  # a standard error in log-odds, as when a search runs off to infinity


def fit(model: Ergm, count: Counter, base: Baseline, start: np.ndarray | None, bias: Bias) -> Fit:
    """`base` has no limit in a table. Of `start`, the dyadic coefficients and the decays serve."""
    try:
        found, face, counts = _with_decays(model, count, base, start)
    except IrregularTableError:
        cause = "cannot hold a table that levels off so slowly, or has so large a coefficient"
        return Fit.failed(model, "not-converged", f"corrected-mf {cause}. {_ADVICE}")
    except (UnsolvedError, np.linalg.LinAlgError):
        return Fit.failed(
            model,
            "not-converged",
            "corrected-mf's approximation, belief propagation between ties and triangles, has no "
            f"stable solution for this network. That says nothing against the model. {_ADVICE}",
        )
    return _as_fit(model, found, face, counts, bias)


def rough_cost(model: Ergm) -> float:
    """Of a rough fit, in nominal nanoseconds. A whole one takes two to four times as long."""
    passes = 30 + 10 * model.size
    return passes * (
        _PASS_OVERHEAD + _PER_NUMBER * scope.work(model, node_types.fewest_types(model))
    )


def start(model: Ergm, base: Baseline) -> np.ndarray | None:
    """The estimate at the decays as laid out, if it is trusted and cheap beside a simulation."""
    face, ties = base.face, base.counts[0] if model.names[0] == "edges" else model.n
    if rough_cost(model) > _START_SWEEPS * model.sweep_cost(ties):
        return None
    free = face.free[~model.is_decay[face.free]]
    try:
        found = _Types(model, base).estimate(*model.at(base.theta), free, base.counts, True)
    except (ArithmeticError, InputError, np.linalg.LinAlgError):
        return None
    return np.where(model.is_decay, base.theta, found.theta) if found.is_trusted else None


def _as_fit(
    model: Ergm, found: Estimate, face: Face, counts: np.ndarray, bias: Bias = "none"
) -> Fit:
    """With the warning or the refusal that the size of its corrections calls for."""
    free, factors = face.free, model.slopes(found.theta)[face.free]
    is_vague = (found.covariance.diagonal() * model.units[free] ** 2 > _VAGUE**2).any()
    if found.shift > REFUSAL_SHIFT or is_vague:
        cause = (
            "the network hardly determines some coefficient"
            if is_vague
            else f"its own corrections come to {found.shift:.0f} standard errors, as they do "
            "where triangles gather into cliques"
        )
        return Fit.failed(
            model, "not-converged", f"corrected-mf has no estimate: {cause}. {_ADVICE}"
        )
    covariance = found.covariance / factors / factors[:, None]
    theta = from_cumulants(found.theta[free], covariance, bias, found.cumulants)
    result = with_decay_notes(model, face.fit(model, theta, covariance, "information"))
    linear = np.where(model.is_decay | np.isinf(found.theta), 0.0, found.theta)
    result = replace(result, log_likelihood=linear @ counts - found.log_z)
    if not found.is_trusted:
        cause = (
            "The fit is near a point where the model's sparse networks become unstable"
            if found.is_critical
            else f"The approximation's own corrections come to {found.shift:.1f} standard errors"
        )
        doubt = (
            f"{cause}, so the estimate may be more than 0.3 standard errors from the MLE. {_ADVICE}"
        )
        result = result.noting(doubt, caution=True)
    if found.is_dominant:
        return result
    return replace(result, log_likelihood=np.nan).noting(  # that phase would set log Z
        "At this estimate a much denser phase is globally more likely; the estimate describes the "
        "observed one."
    )


def _with_decays(
    model: Ergm, count: Counter, base: Baseline, start: np.ndarray | None
) -> tuple[Estimate, Face, np.ndarray]:
    """Fisher scoring: a decay is right when the column of its derivative needs no coefficient."""
    face, types, theta = base.face, _Types(model, base), base.theta.copy()
    if start is not None:
        theta[face.free] = start[face.free]
    # Under N(), a decay is a combination of these, and has no range of its own.
    ranged = [r + 1 for r, c in enumerate(model.columns) if c.curve and c.curve.design is None]
    free, step, damping = face.free[~model.is_decay[face.free]], np.zeros(model.size), 1.0
    doubt = 0.0
    for number in range(_MOST_DECAY_STEPS):
        laid_out, linear = model.at(theta)
        counts = base.counts if laid_out is model else count(laid_out)
        found = types.estimate(laid_out, linear, free, counts)
        theta, previous = np.where(model.is_decay, theta, found.theta), step
        if not number and len(free) < len(face.free):  # the first fit holds the decays
            free = face.free
            continue
        is_decay = model.is_decay[free]
        decays, step = free[is_decay], np.zeros(model.size)
        errors = np.sqrt(found.covariance.diagonal()[is_decay])
        is_settled = abs(found.theta[decays]) <= _SETTLED_DECAY * errors
        step[decays] = found.theta[decays] / model.slopes(theta)[decays] * ~is_settled
        if step @ previous < 0 and step @ step > previous @ previous / 4:
            damping /= 2
        moved = theta + step * damping / max(1.0, abs(step).max() / LONGEST_DECAY_STEP)
        moved[ranged] = moved[ranged].clip(LEAST_DECAY, MOST_DECAY)
        is_stuck = np.isin(moved, (LEAST_DECAY, MOST_DECAY)) & (moved == theta)
        if len(pinned := [r for r in ranged if r in decays and is_stuck[r]]):
            free, doubt = np.setdiff1d(free, pinned), found.shift  # only this fit says so
        elif is_settled.all():
            log_z, shift = (
                found.log_z - found.theta[decays] @ counts[decays],
                max(found.shift * (_DECAY_MARGIN if len(decays) else 1), doubt),
            )
            found = found._replace(theta=theta, log_z=log_z, shift=shift)
            return found, replace(face, free=free, fixed=theta), counts
        theta = moved
    raise UnsolvedError


class _Types:
    """Continuous covariates are rounded, as finely as their coefficients call for. What that does
    to the fit of independent ties is known exactly, and is taken off."""

    def __init__(self, model: Ergm, base: Baseline) -> None:
        self._direction, self._merged = base.face.direction, None
        own, theta, covariance = base.independent
        columns = model.layout.values.codes[node_types.rounded_rows(model), dyadic.COLUMN]
        if (
            not len(columns)
            or self._direction[columns].any()
            or np.isinf(base.theta[columns]).any()
        ):
            return
        scores = abs(theta / np.sqrt(covariance.diagonal()))[np.isin(own.free, columns)]
        loss = np.clip(_ROUNDING_SHIFT / scores.max(initial=1), _LEAST_LOSS, node_types.MOST_LOSS)
        self._merged = node_types.merged_types(model, float(loss))
        if self._merged is None or scope.work(model, self._merged) > scope.MOST_WORK:
            self._merged = node_types.merged_types(model, node_types.MOST_LOSS)
        if self._merged is None:
            return
        fine = np.where(model.is_dyadic, base.theta, 0.0)
        blocks = Blocks(model, self._merged, is_merged=True)
        coarse = uncorrected_solution(model, blocks, fine, own.free, base.counts, self._direction)
        # The loss is in proportion to the covariates' coefficients, which tables make smaller.
        self._columns = np.unique(columns)
        weighted = (fine * model.units**2)[self._columns]
        self._per_coefficient = weighted / (weighted @ fine[self._columns] + 1e-12)
        self._shift = np.where(np.isfinite(fine), fine - coarse.theta, 0.0)
        pushed = _FREEZING * self._direction
        self._gain = independent_log_z(model, fine + pushed) - pushed @ base.counts
        self._gain -= coarse.beliefs.log_z + coarse.theta @ model.constants

    def estimate(
        self,
        model: Ergm,
        theta: np.ndarray,
        free: np.ndarray,
        counts: np.ndarray,
        is_rough: bool = False,
    ) -> Estimate:
        is_merged = self._merged is not None
        node_type = node_types.exact_types(model) if self._merged is None else self._merged
        scope.check_size(model, node_type)
        blocks = Blocks(model, node_type, is_merged)
        found = estimate(model, blocks, theta, free, counts, self._direction, is_rough)
        if not is_merged:
            return found
        share = float(found.theta[self._columns] @ self._per_coefficient)
        shift = abs(share * self._shift[free] / np.sqrt(found.covariance.diagonal())).max()
        return found._replace(
            theta=found.theta + share * self._shift,
            log_z=found.log_z + share * self._gain,
            shift=found.shift + shift / 2,
        )
