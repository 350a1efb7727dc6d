"""What `mfergm psi` reports: log Z by each method, the theorem's bounds, and the limit."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from functools import cached_property
from textwrap import fill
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
from mfergm_cli.variational.constants import MeanFieldConstants, SummedConstants
from mfergm_cli.variational.corrected.trust import log_z_doubt
from mfergm_cli.variational.mean_field.scope import check_covered, check_size
from mfergm_cli.variational.phases.limits import graphon_limit
from mfergm_cli.variational.phases.stable import phase_warning

METHODS = ("mean_field", "lower_bound", "corrected", "exact", "path_sampling")
_WORK_UNASKED, _WORK_ASKED = 30.0, 600.0  # limits on path sampling, in nominal seconds
_WIDTH = 96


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


def check_method(model: Ergm, method: str) -> None:
    """Refuse, without computing, a method that is unknown or does not apply."""
    if method not in METHODS:
        raise InputError(f"unknown method '{method}'. {suggest(method, METHODS)}")
    if method == "exact" and not model.independent_dyads:
        check_enumerable(model)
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

    def mean_field(self, rng: np.random.Generator) -> None:
        optimum = self.constants.printed(rng)
        self.log_z["mean_field"] = optimum.value
        if not optimum.converged:
            self.notes["mean_field"] = "Algorithm 1 was still rising when it was stopped."
        elif self.constants.printed_misses_a_phase(optimum):
            self.notes["mean_field"] = "The random starts missed the best phase, so this is low."

    def lower_bound(self, rng: np.random.Generator) -> None:
        self.log_z["lower_bound"] = self.constants.lower_bound()

    def corrected(self, rng: np.random.Generator) -> None:
        point = self.constants.corrected()
        if point is None:
            self.notes["corrected"] = "The expansion has no stable solution in the best phase."
            return
        self.log_z["corrected"] = point.value
        if doubt := log_z_doubt(point):
            self.notes["corrected"] = f"{doubt} Prefer enumeration or path sampling."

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


def constants_text(records: Sequence[dict[str, Any]]) -> str:
    return "\n\n".join("\n".join(_lines(record)) for record in records)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Indented lines, with the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    ]


def paragraph(text: str) -> str:
    return fill(text, _WIDTH, initial_indent="  ", subsequent_indent="    ", break_on_hyphens=False)


def _lines(record: dict[str, Any]) -> list[str]:
    log_z, lines = record["log_z"], [f"n = {record['n']}"]
    reference = next((method for method in METHODS[3:] if method in log_z), None)
    rows = [["method", "psi", "log Z", "std. error", f"log Z - {reference}" if reference else ""]]
    for method, value in log_z.items():
        error = f"{record['errors'][method]:.2g}" if method in record["errors"] else ""
        gap = f"{value - log_z[reference]:+z.4f}" if reference not in (None, method) else ""
        rows.append([method, f"{record['psi'][method]:.8f}", f"{value:.4f}", error, gap])
    if log_z:
        lines += aligned(rows)
    if "bounds" in record:
        lines += ["", *_bounds_lines(record["bounds"])]
    if "limit" in record:
        lines += ["", *_limit_lines(record["limit"])]
    keys: dict[str, list[str]] = {}
    for key, note in record["notes"].items():
        keys.setdefault(note, []).append(key)
    if keys:
        lines += ["", *(paragraph(f"{', '.join(keys[note])}: {note}") for note in keys)]
    return lines


def _bounds_lines(bounds: dict[str, float]) -> list[str]:
    first, second = (f"{bounds[f'{c}_factor'] * bounds[f'{c}_rate']:.4g} {c}" for c in ("c1", "c2"))
    return [
        f"  Theorem: {bounds['lower']:.4g} <= psi - mean-field psi <= {first} + {second}",
        "    The constants c1 and c2 are unknown. The same bounds hold for the mean-field",
        "    log-likelihood minus the true one, over n^2.",
    ]


def _limit_lines(limit: dict[str, Any]) -> list[str]:
    gap = limit.get("extreme_homophily_gap", 0)
    labels = {
        "psi": "graphon" if limit["block_constant"] else "best graphon found (a lower bound)",
        "closed_form": "closed form",
        "block_lower": "block lower bound",
        "block_upper": "block upper bound",
        "extreme_homophily": f"extreme homophily (low by at most {gap:.2g})",
    }
    rows = [[label, f"{limit[key]:.8f}"] for key, label in labels.items() if key in limit]
    return ["  Limit of psi as n grows, at these shares of the types:"] + [
        "  " + line for line in aligned(rows)
    ]
