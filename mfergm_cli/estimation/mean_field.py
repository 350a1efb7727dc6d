"""Mele and Zhu's estimator: BFGS on the likelihood with Algorithm 1's value for log Z."""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from mfergm_cli.estimation import mple
from mfergm_cli.estimation.as_published import mean_field as published_mean_field
from mfergm_cli.estimation.boundary.baseline import baseline
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.fit import Fit, Positive, SearchOptions, Status
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.variational.corrected.stationary import surface_of
from mfergm_cli.variational.mean_field.algorithm1 import CONVERGED
from mfergm_cli.variational.mean_field.first_order import Peak, mean_field_of
from mfergm_cli.variational.mean_field.layout import layouts, observed_mu

_MAX_ITERATIONS = 300
_NO_GAIN = 1e-12
_RUNAWAY = 3.0  # in b or c: far beyond any coupling that a mean field describes
_FLAT = 0.05  # the share of the true information below which a direction counts as flat
_AT_MAXIMUM = 0.01  # the length of the remaining step, in standard errors


class MeanFieldOptions(SearchOptions):
    tolerance: Positive | None = None  # stop once an iteration gains no more, on the n^-2 scale
    restarts: Annotated[int, Field(ge=0, le=1000)] = 5
    solver: Literal["block", "dense", "as-published"] = "block"
    sweep_tolerance: Positive = CONVERGED


def fit(model: Ergm, network: Network, options: MeanFieldOptions, rng: np.random.Generator) -> Fit:
    if options.solver == "as-published":
        return published_mean_field.fit(model, network, options, rng)
    base = baseline(model, network)
    start = options.given_start(model)
    # A loose search from given values stops long before a boundary could matter.
    loose = options.tolerance is not None and start is not None
    face = Face.interior(model.size, np.arange(model.size)) if loose else base.face
    if base.settled and not len(face.free):
        return base.settled
    if options.start == "mple":
        start = mple.finite_start(model, network, face)
    start = base.theta if start is None else start
    likelihood = _Likelihood(model, network, base.counts - model.constants, face, options, rng)
    theta, met_tolerance = _search(likelihood, start[face.free], options.tolerance)
    flat, remaining = likelihood.diagnose(theta)
    result = face.fit(model, theta, np.full((len(theta),) * 2, np.nan), "")
    if face.direction[model.is_structural].any():
        result = result.noting("A mean field has no such limit: the rest is fitted without it.")
    status: Status
    if met_tolerance and remaining > _AT_MAXIMUM:
        status = "stopped-early"
        why = f"Met the tolerance of {options.tolerance:g} while the likelihood was still rising."
    elif flat:
        status = "not-identified"
        why = (
            f"The mean-field likelihood has no curvature along a combination of {', '.join(flat)}, "
            "so these values depend on the start and on where the search stopped."
        )
    elif remaining > _AT_MAXIMUM:
        status = "not-identified"
        why = "The search ended at a phase boundary, which the model sets and not the data."
    else:
        return result
    return replace(result, status=status if result.status == "ok" else result.status).noting(why)


class _Likelihood:
    def __init__(
        self,
        model: Ergm,
        network: Network,
        counts: np.ndarray,
        face: Face,
        options: MeanFieldOptions,
        rng: np.random.Generator,
    ) -> None:
        self.model, self.face, self.tolerance = model, face, options.sweep_tolerance
        self.counts = counts[face.free]
        self.fields = [
            mean_field_of(layout, face.direction, printed=True)
            for layout in layouts(model, options.solver == "dense")
        ]
        self.starts = [
            [observed_mu(model, network, field.layout)]
            + [field.random(rng) for _ in range(options.restarts)]
            for field in self.fields
        ]

    def at(
        self, theta: np.ndarray, near: list[Peak] | None = None
    ) -> tuple[float, np.ndarray, list[Peak]]:
        """The log-likelihood, its gradient and mu: the best, or precisely the one `near`."""
        starts = self.starts if near is None else [[peak.mu] for peak in near]
        full, tolerance = self.face.expand(theta), self.tolerance if near is None else 0.0
        value, gradient, peaks = theta @ self.counts, self.counts, []
        for field, own in zip(self.fields, starts, strict=True):
            peaks.append(field.best(full, own, tolerance))
            value -= field.layout.copies * peaks[-1].value
            gradient = gradient - field.layout.copies * peaks[-1].expected[self.face.free]
        return value, gradient, peaks

    def left_out(self) -> np.ndarray:
        """The covariance of the counts that a mean field lacks, at the observed densities."""
        total = np.zeros((self.model.size,) * 2)
        for field, (observed, *_) in zip(self.fields, self.starts, strict=True):
            layout = field.layout
            surface = surface_of(layout, self.face.direction, np.zeros(self.model.size))
            point = surface.at(surface.log_odds(observed), np.zeros(len(layout.loading)))
            total += (
                layout.copies * layout.loading.T @ surface.slopes(point).counts @ layout.loading
            )
        return total[np.ix_(self.face.free, self.face.free)]

    def diagnose(self, theta: np.ndarray) -> tuple[list[str], float]:
        """The terms in flat directions, and the distance left to a maximum in standard errors.

        The yardstick is the curvature plus the fluctuations that a mean field leaves out.
        """
        model, free = self.model, self.face.free
        _, gradient, best = self.at(theta)
        reach = np.where(model.is_structural, model.space.width, model.units)[free]
        slopes = [
            self.at(theta - step, best)[1] - self.at(theta + step, best)[1]
            for step in np.diag(1e-3 / reach)
        ]
        curvature = np.array(slopes) * (reach / 2e-3)[:, None]
        missing = self.left_out()
        total = (curvature + curvature.T) / 2 + missing
        scale = np.sqrt(abs(total.diagonal())) + 1e-150
        sizes, axes = np.linalg.eigh(total / np.outer(scale, scale))
        basis = axes / np.sqrt(np.maximum(sizes, 1e-14)) / scale[:, None]
        lost, directions = np.linalg.eigh(basis.T @ missing @ basis)
        weight = abs(scale[:, None] * basis @ directions[:, lost > 1 - _FLAT])
        involved = (weight > 0.01 * weight.max(axis=0)).any(axis=1)
        return [model.names[r] for r in free[involved]], float(np.linalg.norm(gradient @ basis))


def _search(
    likelihood: _Likelihood, start: np.ndarray, tolerance: float | None
) -> tuple[np.ndarray, bool]:
    """BFGS depends on the parametrisation, so it runs on the paper's, with its n^-2 scaling."""
    from scipy.optimize import minimize  # slow to import

    model, free = likelihood.model, likelihood.face.free
    n, squares = model.space.width, int(model.space.sizes @ model.space.sizes)
    published = np.diag(np.where(model.is_structural, 1 / n, 1 if model.space.directed else 2))
    to_counts = (published if model.scale == "counts" else model.to_counts)[np.ix_(free, free)]
    to_counts = to_counts / np.where(model.units > 10, model.units, 1)[free]
    structural = model.is_structural[free]
    values: list[float] = []

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient, _ = likelihood.at(to_counts @ point)
        if not values:
            values.append(-value / squares)
        return -value / squares, -gradient @ to_counts / squares

    def after_iteration(intermediate_result: Any) -> None:
        values.append(intermediate_result.fun)
        couplings = (to_counts @ intermediate_result.x)[structural]
        if values[-2] - values[-1] <= (tolerance or _NO_GAIN) or (abs(couplings) > _RUNAWAY).any():
            raise StopIteration

    found = minimize(
        loss,
        np.linalg.solve(to_counts, start),
        jac=True,
        method="BFGS",
        callback=after_iteration,
        options={"gtol": 0, "maxiter": _MAX_ITERATIONS},
    )
    last_gain = values[-2] - values[-1] if len(values) > 1 else 0.0
    return to_counts @ found.x, tolerance is not None and last_gain <= tolerance
