"""The likelihood by belief propagation, with its loops' correction and that one's size.

The correction L is applied as a function of the counts t. The log-likelihood falls by L, the
estimate by the slope of L in t, and the covariance is the slope of the estimate in t.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.variational.bethe.blocks import Blocks
from mfergm_cli.variational.bethe.loops import loop_terms
from mfergm_cli.variational.bethe.messages import Propagation
from mfergm_cli.variational.bethe.node_types import exact_types
from mfergm_cli.variational.bethe.scope import check_size
from mfergm_cli.variational.bethe.solver import Solution, Solver, UnsolvedError

_USUAL_COEFFICIENT = 1.5  # of a table, in choosing its sum of exponentials before the fit
_SLOPE_STEP, _CURVE_STEP, _CUMULANT_STEP, _SLOPE_TOLERANCE = 1e-3, 0.005, 0.03, 5e-7  # in log-odds
_NEGLIGIBLE = 0.005  # in log-odds: so small a correction leaves the covariance as it is
_LARGE_SHIFT, _WHOLE_CURVATURE = 0.25, 60_000  # standard errors; coefficients^2 times messages
# Messages for each type of third node serve throughout up to the first amount of work a pass, and
# for the estimate alone up to the second. They are used if pooling may cost that many errors.
_UNPOOLED = ((100_000, 0.01), (5_000_000, 0.06))
# On the corrections' shift, in standard errors. benchmarks/bethe_accuracy.py measures both.
WARNING_SHIFT, REFUSAL_SHIFT = 0.65, 3.0
_DIRECTED_GROUPS = 2.0  # there wheels of unlike signs cancel, and hide the loops that are left out
_MOST_INVERSIONS = 12


class Estimate(NamedTuple):
    theta: np.ndarray  # every column's
    covariance: np.ndarray  # of the free ones
    log_z: float  # at theta
    uncorrected: np.ndarray  # belief propagation's own theta
    shift: float  # the sum of each correction's largest, in standard errors
    is_critical: bool  # some count's variance diverges nearby, so that the covariance is rough
    is_dominant: bool  # unless the complete graph alone outweighs this phase
    cumulants: Callable[[np.ndarray], np.ndarray]  # the third, with an axis in two of the places

    @property
    def is_trusted(self) -> bool:
        return self.shift <= WARNING_SHIFT and not self.is_critical


def estimate(
    model: Ergm,
    blocks: Blocks,
    theta: np.ndarray,
    free: np.ndarray,
    counts: np.ndarray,
    direction: np.ndarray | None = None,
    is_rough: bool = False,
) -> Estimate:
    """The `free` coefficients whose expected counts are those in `counts`.

    `theta` holds the other coefficients, and a start for the dyadic ones. `direction` freezes
    pairs, as a face's does. A rough estimate takes half the time, and is good for a start.
    Raises an ArithmeticError if there is no stable solution.
    """
    given, wanted = theta, (counts - model.constants)[free]
    is_decay, observed, counts = model.is_decay[free], counts, wanted.copy()
    if is_decay.any():
        # A decay's column is its term's derivative, and only means anything with no coefficient.
        # So the fit is made where it has none, and goes the rest of the way in a straight line.
        held = uncorrected_solution(model, blocks, theta, free[~is_decay], observed, direction)
        counts[is_decay] = blocks.copies @ held.beliefs.counts[:, free[is_decay]]
    solver, rough = _rough_solution(model, blocks, theta, free, counts, direction)
    propagation, x = solver.propagation, rough.beliefs.x
    pooling = 0.0 if is_rough else _pooling_error(propagation, rough)
    work = propagation.work * propagation.types
    throughout, at_last = (work <= most and pooling > least for most, least in _UNPOOLED)
    found = solver.refine(propagation.unpooled(x) if throughout else x, rough.theta, counts)
    local = _Neighbourhood(solver, found, counts)
    loops, covariance, slopes = local.corrected(is_rough)
    errors = np.sqrt(covariance.diagonal())
    if at_last and not throughout:
        solver, tolerance = copy(solver), 0.01 * (errors * solver.units).min()
        found = solver.refine(propagation.unpooled(found.beliefs.x), found.theta, counts, tolerance)
    theta = found.theta.copy()
    correction, rest = -slopes.sum(axis=1), covariance @ (wanted - counts)
    theta[free] += correction + rest
    log_z = found.beliefs.log_z + loops.sum() + correction @ counts + rest @ (wanted + counts) / 2
    log_z += theta @ model.constants
    # A shift is about twice an error. Loops that rest on pooled messages keep some of their error.
    shift = abs(slopes.T / errors).max(axis=1).sum()
    shift *= _DIRECTED_GROUPS if blocks.directed and blocks.copies.sum() > 1 else 1
    shift += pooling * (0 if throughout else 0.3 if at_last else 2)
    complete = theta @ (blocks.complete_counts() + model.constants)
    return Estimate(
        theta=np.where(np.isinf(given), given, theta),
        covariance=covariance,
        log_z=float(log_z),
        uncorrected=found.theta,
        shift=float(shift),
        is_critical=local.is_critical,
        is_dominant=bool(complete <= log_z or not propagation.may_be_complete),
        cumulants=local.cumulants,
    )


def at_coefficients(model: Ergm, theta: np.ndarray, near: np.ndarray | None = None) -> Estimate:
    """The inverse of `estimate`: log Z at `theta`, in the phase of the counts `near`, or else in
    the phase that is reached from independent ties. Raises as `estimate` does, or an InputError."""
    model, theta = model.at(theta)
    free, node_type = np.flatnonzero(np.isfinite(theta) & ~model.is_decay), exact_types(model)
    check_size(model, node_type)
    blocks = Blocks(model, node_type)
    if near is None:
        near = _counts_at(model, blocks, theta)
    counts = np.array(near, float)
    for _ in range(_MOST_INVERSIONS):
        found = estimate(model, blocks, theta, free, counts)
        gap = theta[free] - found.theta[free]
        step = np.linalg.solve(found.covariance, gap)
        if gap @ step < 0.01:
            log_z = found.log_z + gap @ (counts[free] + step / 2)
            return found._replace(theta=theta, log_z=float(log_z))
        room = (abs(counts[free]) + abs(counts).max() / 20) / 4
        counts[free] += step / max(1.0, abs(step / room).max())
    raise UnsolvedError


def uncorrected_solution(
    model: Ergm,
    blocks: Blocks,
    theta: np.ndarray,
    free: np.ndarray,
    counts: np.ndarray,
    direction: np.ndarray | None = None,
) -> Solution:
    """As `estimate`, with pooled messages and no loops. It is exact where there are no tables."""
    counts = (counts - model.constants)[free]
    solver, rough = _rough_solution(model, blocks, theta, free, counts, direction)
    return solver.refine(rough.beliefs.x, rough.theta, counts)


def _counts_at(model: Ergm, blocks: Blocks, theta: np.ndarray) -> np.ndarray:
    """Without the corrections. Those can carry a model past the end of the uncorrected sparse
    phase, so the tables are a little weaker here."""
    weaker = np.where(model.is_structural, 0.97 * theta, theta)
    rough = _rough_solution(model, blocks, weaker, np.empty(0, np.int64), np.empty(0), None)[1]
    return blocks.copies @ rough.beliefs.counts + model.constants


def _rough_solution(
    model: Ergm,
    blocks: Blocks,
    theta: np.ndarray,
    free: np.ndarray,
    counts: np.ndarray,
    direction: np.ndarray | None,
) -> tuple[Solver, Solution]:
    """With sums of exponentials that are long enough at that solution."""
    offsets = np.where(np.isinf(theta), np.sign(theta), 0.0)
    allowed = blocks.allowed(0 * offsets if direction is None else direction, offsets)
    theta = np.where(offsets == 0, theta, 0.0)
    near, sizes = theta.copy(), blocks.table_sizes()
    near[free] = _USUAL_COEFFICIENT / max(sizes[free].sum(), 1.0)
    for _ in range(3):
        solver = Solver(model, Propagation(blocks, near, allowed), free)
        rough = solver.solve(theta, counts)
        if solver.propagation.serves(near := rough.theta):
            return solver, rough
    raise UnsolvedError


def _ties(propagation: Propagation, found: Solution) -> float:
    """About how many dyads hold a tie."""
    tied = propagation.triads.bare @ found.beliefs.messages[:, :, 0]
    return float(propagation.blocks.copies @ (found.beliefs.pairs * tied).sum(axis=1))


def _pooling_error(propagation: Propagation, found: Solution) -> float:
    """In standard errors, and seldom too low. Pooling misjudges a triad's weight by about the
    chance that it is closed, where third nodes are unlike each other."""
    beliefs, sizes = found.beliefs, propagation.blocks.sizes.sum(axis=1, keepdims=True)
    third_nodes = beliefs.third_nodes[:, 0]
    closure = abs(beliefs.factors[:, :, 0] - 1).max(axis=1)
    triads = propagation.blocks.copies[:, None] * beliefs.pairs * third_nodes
    triads *= abs(beliefs.messages[:, :, 0]).max(axis=1) * closure
    unevenness = 1 - third_nodes / np.maximum(sizes - 2, 1)
    return 0.4 * float(abs((triads * closure * unevenness).sum()) / np.sqrt(abs(triads.sum()) + 1))


class _Neighbourhood:
    """Slopes in the counts, from solutions at counts nearby."""

    def __init__(self, solver: Solver, centre: Solution, counts: np.ndarray) -> None:
        self._solver, self._centre, self._counts = solver, centre, counts
        # Counts can be nearly collinear, so the steps are along their principal axes.
        information = (solver.slopes + solver.slopes.T) / 2
        spreads = np.sqrt(abs(information.diagonal()))
        self._units = np.maximum(solver.units, spreads / np.sqrt(_ties(solver.propagation, centre)))
        axes = np.linalg.eigh(information / spreads / spreads[:, None])[1].T / spreads
        self._steps = self._sized(axes @ solver.slopes.T, _SLOPE_STEP)

    def corrected(self, is_rough: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The loops' terms, the covariance, and the terms' slopes."""
        loops, covariance, slopes = self._slopes_at(self._centre, self._counts)
        slope = slopes.sum(axis=1)
        if not is_rough and abs(slope * self._units).max() > _NEGLIGIBLE:
            is_large = (slope**2 > _LARGE_SHIFT**2 * covariance.diagonal()).any()
            is_cheap = len(slope) ** 2 * len(self._centre.beliefs.x) <= _WHOLE_CURVATURE
            covariance -= self._curvature(slope, is_large and is_cheap)
        # Against that of one pass, the covariance vanishes in some direction at a critical point.
        one_pass = np.diag(abs(np.linalg.inv(self._solver.slopes).diagonal()))
        ratios, axes = eigh((covariance + covariance.T) / 2, one_pass)
        self.is_critical = bool(ratios[0] <= 0)
        axes = one_pass @ axes
        covariance = (axes * np.where(ratios > 0, ratios, 1e-3)) @ axes.T
        self._information = np.linalg.inv(covariance)
        return loops, covariance, slopes

    def cumulants(self, axis: np.ndarray) -> np.ndarray:
        """Without the loops' share, which is of a smaller order."""
        along = self._information @ axis
        step = self._sized(along, _CUMULANT_STEP)
        ends = [self._solver.nearby(self._centre, self._counts + s, 1e-7) for s in (step, -step)]
        bend = (ends[0].theta + ends[1].theta - 2 * self._centre.theta)[self._solver.free]
        return -self._information @ bend * (along @ along) / (step @ step)

    def _curvature(self, slope: np.ndarray, is_whole: bool) -> np.ndarray:
        """Of the loops' terms; or only its rows along their slope, where most of it is."""
        solver = self._solver
        steps = self._sized(self._steps if is_whole else (solver.slopes @ slope)[None], _CURVE_STEP)
        changes = np.empty_like(steps)
        for row, counts in enumerate(self._counts + steps):
            moved = solver.nearby(self._centre, counts, _SLOPE_TOLERANCE / 30)
            changes[row] = self._slopes_at(moved, counts)[2].sum(axis=1) - slope
        moves = np.linalg.solve(solver.slopes, steps.T).T
        dual = np.linalg.solve(moves @ steps.T, moves)
        return (2 * changes.T - dual.T @ (steps @ changes.T).T) @ dual

    def _sized(self, steps: np.ndarray, length: float) -> np.ndarray:
        """Scaled so that each moves a coefficient that far in one pass."""
        moves = np.linalg.solve(self._solver.slopes, steps.T).T * self._units
        return steps * (length / abs(moves).max(axis=-1, keepdims=True))

    def _slopes_at(
        self, start: Solution, counts: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        solver = self._solver
        ends = [solver.nearby(start, counts + step, _SLOPE_TOLERANCE) for step in self._steps]
        values = np.array(
            [
                np.append(loop_terms(solver.propagation, each.beliefs), each.theta[solver.free])
                for each in (start, *ends)
            ]
        )
        if not np.isfinite(values).all():
            raise UnsolvedError
        slopes = np.linalg.solve(self._steps, values[1:] - values[0])
        return values[0, :2], slopes[:, 2:], slopes[:, :2]
