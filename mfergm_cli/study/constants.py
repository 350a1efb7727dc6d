"""What `mfergm psi` and `mfergm phase` compute: log Z by each method, the bounds, the phases."""

from collections.abc import Collection
from dataclasses import asdict
from functools import cached_property
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.paper.bounds import error_bounds
from mfergm_cli.sampling.exact.enumeration import check_enumerable, exact_law, model_theta
from mfergm_cli.sampling.exact.independent import independent_log_z
from mfergm_cli.sampling.path.log_z import path_sampling
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.study import Study
from mfergm_cli.variational.bethe import scope as bethe
from mfergm_cli.variational.bethe.likelihood import REFUSAL_SHIFT, at_coefficients
from mfergm_cli.variational.bethe.node_types import exact_types
from mfergm_cli.variational.constants import MeanFieldConstants, SummedConstants
from mfergm_cli.variational.corrected.trust import log_z_doubt
from mfergm_cli.variational.mean_field.groups import MAX_GROUPS
from mfergm_cli.variational.mean_field.scope import check_covered, check_size, refusal
from mfergm_cli.variational.phases.limits import graphon_limit
from mfergm_cli.variational.phases.stable import phase_warning, stable_phases

METHODS = ("mean_field", "lower_bound", "corrected", "exact", "path_sampling")
_WORK_UNASKED, _WORK_ASKED = 30.0, 600.0  # limits on path sampling, in nominal seconds


def study_constants(study: Study, methods: Collection[str] | None) -> list[dict[str, Any]]:
    design = study.design
    for n in study.replications:
        for method in methods or ():
            check_method(design.model(n), method.replace("-", "_"))
    return [
        constants_record(*design.at_truth(n), stream(design.seed, n, 0, "psi"), methods)
        for n in study.replications
    ]


def constants_record(
    model: Ergm,
    theta: np.ndarray,
    rng: np.random.Generator,
    methods: Collection[str] | None = None,
) -> dict[str, Any]:
    """A method with no trustworthy value is left out of `log_z`, and `notes` says why."""
    theta = model_theta(model, theta)
    asked = [method.replace("-", "_") for method in methods or ()]
    for method in asked:
        check_method(model, method)
    work = _Work(model, theta, _WORK_ASKED if asked else _WORK_UNASKED)
    # A stream for each method, so that leaving one out changes no other.
    streams = dict(zip(METHODS, rng.spawn(len(METHODS)), strict=True))
    # Path sampling can still refuse once it has seen the density, so it goes first.
    for method in reversed(METHODS):
        if asked and method not in asked:
            continue
        try:
            check_method(model, method)
            getattr(work, method)(streams[method])
        except InputError as error:
            if asked:
                raise
            work.notes[method] = _sentence(error)
    log_z = {method: float(work.log_z[method]) for method in METHODS if method in work.log_z}
    record = {
        "n": model.n,
        "log_z": log_z,
        "psi": {method: value / model.n**2 for method, value in log_z.items()},
        "errors": work.errors,
    }
    for key, compute in (("bounds", error_bounds), ("limit", graphon_limit)):
        try:
            parts = asdict(compute(model, theta))
        except InputError as error:
            work.notes[key] = _sentence(error)
        else:
            record[key] = {name: part for name, part in parts.items() if part is not None}
    if warning := phase_warning(model, theta):
        work.notes["phases"] = warning
    order = (*METHODS, "bounds", "limit", "phases")
    return {**record, "notes": {key: work.notes[key] for key in order if key in work.notes}}


def phases_record(model: Ergm, theta: np.ndarray) -> dict[str, Any]:
    phases = [
        {
            "density": phase.density,
            "psi": phase.psi,
            "log_z": phase.psi * model.n**2,
            "group_sizes": np.bincount(phase.node_group, minlength=len(phase.mu)).tolist(),
            "mu": phase.mu.tolist(),
            "splits_types": phase.splits_types,
        }
        for phase in stable_phases(model, theta)
    ]
    return {
        "n": model.n,
        "phases": phases,
        "merged_types": model.type_count > MAX_GROUPS,
        "warning": phase_warning(model, theta),
    }


def check_method(model: Ergm, method: str) -> None:
    """Refuse, without computing, a method that is unknown or does not apply."""
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'. {suggest(method, METHODS)}")
    if method == "exact" and not model.independent_dyads:
        check_enumerable(model)
    elif method == "corrected" and refusal(model) and not bethe.refusal(model):
        bethe.check_size(model, exact_types(model))
    elif method in METHODS[:3]:
        check_covered(model)
        check_size(model)


def _sentence(error: InputError) -> str:
    return str(error)[0].upper() + str(error)[1:]


class _Work:
    """One function for each of METHODS, which files a value, a note, or both."""

    def __init__(self, model: Ergm, theta: np.ndarray, work_limit: float) -> None:
        self.model, self.theta, self.work_limit = model, theta, work_limit
        self.log_z: dict[str, float] = {}
        self.errors: dict[str, float] = {}
        self.notes: dict[str, str] = {}

    @cached_property
    def constants(self) -> MeanFieldConstants | SummedConstants:
        kind = MeanFieldConstants if self.model.space.is_plain else SummedConstants
        return kind(self.model, self.theta)

    @property
    def _constant(self) -> float:
        """The potential of the empty network, which a mean field leaves out."""
        return float(self.theta @ self.model.constants)

    def mean_field(self, rng: np.random.Generator) -> None:
        optimum = self.constants.printed(rng)
        self.log_z["mean_field"] = optimum.value + self._constant
        if not optimum.converged:
            self.notes["mean_field"] = "Algorithm 1 was still rising when it was stopped."
        elif self.constants.printed_misses_a_phase(optimum):
            self.notes["mean_field"] = "The random starts missed the best phase, so this is low."

    def lower_bound(self, rng: np.random.Generator) -> None:
        self.log_z["lower_bound"] = self.constants.lower_bound() + self._constant

    def corrected(self, rng: np.random.Generator) -> None:
        if refusal(self.model):
            return self._by_belief_propagation()
        point = self.constants.corrected()
        if point is None:
            self.notes["corrected"] = "The expansion has no stable solution in the best phase."
            return
        self.log_z["corrected"] = point.value + self._constant
        if doubt := log_z_doubt(point):
            self.notes["corrected"] = f"{doubt} Prefer enumeration or path sampling."

    def _by_belief_propagation(self) -> None:
        try:
            found = at_coefficients(self.model, self.theta)
        except ArithmeticError:
            self.notes["corrected"] = "Belief propagation has no stable solution here."
            return
        if found.shift > REFUSAL_SHIFT or not found.is_dominant:
            self.notes["corrected"] = (
                "Left out, because networks at these parameters gather into cliques or fill up, "
                "which belief propagation cannot follow."
            )
            return
        self.log_z["corrected"] = found.log_z
        if not found.is_trusted:
            self.notes["corrected"] = (
                "The corrections to belief propagation are large, so log Z may be off by 1 or "
                "more. Prefer path sampling."
            )

    def exact(self, rng: np.random.Generator) -> None:
        if self.model.independent_dyads:
            self.log_z["exact"] = independent_log_z(self.model, self.theta)
        else:
            self.log_z["exact"] = exact_law(self.model, self.theta).log_z

    def path_sampling(self, rng: np.random.Generator) -> None:
        estimate = path_sampling(self.model, self.theta, rng, work_limit=self.work_limit)
        if estimate.doubt:
            self.notes["path_sampling"] = (
                f"Left out, because {estimate.doubt}. It gave log Z = {estimate.log_z:.6g}, "
                "which may be far off."
            )
        else:
            self.log_z["path_sampling"] = estimate.log_z
            self.errors["path_sampling"] = estimate.error
