"""R's ergm as a study's estimator. Each worker keeps one R process, which runs r_ergm.R."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Fit, Status
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.study.config.r_model import R_ERGM, ROptions, r_terms
from mfergm_cli.workers.child import Child, ChildLostError, ask_again_if_killed, child_for

_SCRIPT = Path(__file__).with_suffix(".R")
_LONGEST_MESSAGE = 400
_INSTALL = (
    "Install R 4 or later so that Rscript is on the PATH, and in R run "
    'install.packages(c("ergm", "jsonlite")).'
)


def check_r(options: ROptions) -> None:
    if error := _describe(_r(), options.control).get("error"):
        raise InputError(f"R refuses this control: {_sentence(error)} See ?control.ergm in R.")


def r_versions() -> dict[str, str]:
    """Of R and of ergm."""
    return _r().loaded["versions"]


def ergm_version() -> int:
    """As a fit records it: 41200 for 4.12.0."""
    major, minor, patch, *_ = map(int, f"{r_versions()['ergm']}.0".split("."))
    return 10_000 * major + 100 * minor + patch


def fit_in_r(model: Ergm, network: Network, options: ROptions, rng: np.random.Generator) -> Fit:
    """Always ends in a status. The time limit is in elapsed seconds."""
    request = _problem(model, network) | options.model_dump(include={"estimate", "control"})
    if (start := options.given_start(model)) is not None:
        request["start"] = np.where(np.isnan(model.fixed), start, model.fixed).astype(str)
    request |= {"action": "fit", "seed": int(rng.integers(2**31))}
    try:
        reply = json.loads(ask_again_if_killed(_warm_r, _encoded(request), options.time_limit))
    except ChildLostError as loss:
        if loss.timed_out:
            return Fit.out_of_time(model, options.time_limit)
        return Fit.failed(model, "error", f"R {loss}.")
    if "error" in reply:
        return Fit.failed(model, "error", f"R: {_sentence(reply['error'])}")
    # A matrix of pair values lacks what a statistic adds to every network, such as old ties.
    ours = (model.statistics(network) - model.constants * model.is_dyadic)[~model.is_decay]
    counts = _numbers(reply["counts"])
    if counts.shape != ours.shape or not np.allclose(counts, ours):
        return Fit.failed(model, "error", "R counts other statistics than ours for this model.")
    fit = _fit(model, reply)
    return replace(fit, std_error_kind=_std_error_kind(model, options))


def _fit(model: Ergm, reply: dict[str, Any]) -> Fit:
    if reply["failed"]:
        return Fit.failed(model, "not-converged", "R: the estimation failed.")
    estimate = _numbers(reply["estimate"])
    covariance = _numbers(reply["covariance"]).reshape(model.size, model.size)
    is_free = np.isnan(model.fixed)
    has_error = is_free & np.isfinite(estimate)
    covariance[~has_error] = covariance[:, ~has_error] = np.nan
    status: Status = "stopped-early" if reply["stopped"] else "ok"
    if np.isnan(estimate).any():
        status = "not-identified"
    elif np.isinf(estimate[is_free]).any():
        status = "boundary"
    fit = Fit(status, estimate, covariance).noting("R used all its iterations." * reply["stopped"])
    warned = reply["warnings"] and f"R warned: {_sentence(' '.join(reply['warnings']))}"
    return fit.noting(warned or None, caution=True)


def _std_error_kind(model: Ergm, options: ROptions) -> str:
    if options.estimate == "MLE":
        return "information"
    is_plain = options.control.get("MPLE.covariance.method", "invHess") == "invHess"
    return "logistic" if is_plain else "sandwich"


def _problem(model: Ergm, network: Network) -> dict[str, Any]:
    """R counts nodes from 1, and wants all of the first mode first."""
    space = model.space
    order = (
        np.argsort(~space.in_first_mode, kind="stable") if space.bipartite else np.arange(model.n)
    )
    numbers, first = np.argsort(order) + 1, int(space.in_first_mode.sum()) * space.bipartite
    terms = r_terms(model)
    for term in terms:
        if "values" in term:
            term["values"] = term["values"][order]
        if (r := term.pop("column", None)) is not None:
            heads = order[first:]
            rows = (np.full(len(heads), tail) for tail in order[: first or None])
            term["matrix"] = [np.nan_to_num(model.pair_design(row, heads)[:, r]) for row in rows]

    def ends(pairs: np.ndarray) -> np.ndarray:
        found = numbers[pairs.reshape(-1, 2)]
        return (found if space.directed else np.sort(found, axis=1)).T

    caps = dict(zip(("maxout", "maxin"), space.caps[: 1 + space.directed], strict=False))
    return {
        "n": model.n,
        "directed": space.directed,
        "bipartite": first or None,
        "group": space.group[order],
        "caps": {name: cap for name, cap in caps.items() if cap < model.n},
        "ties": ends(network.edges()),
        "unobserved": ends(network.unobserved),
        "terms": terms,
    }


def _r() -> Child:
    if not (rscript := shutil.which("Rscript")):
        raise InputError(f"{R_ERGM} needs R, and there is no Rscript. {_INSTALL}")
    # R would run a .Rprofile in the current folder, so it starts in ours.
    child = child_for(rscript, lambda: Child([rscript, _SCRIPT.name], str(_SCRIPT.parent)))
    if not child.loaded:
        found = _describe(child, {})
        if "ergm" not in found:
            child.close()
            cause = found.get("error") or f"R lacks the package {found['missing']}."
            raise InputError(f"{R_ERGM} cannot start: {_sentence(cause)} {_INSTALL}")
        child.loaded["versions"] = {name: found[name] for name in ("R", "ergm")}
    return child


def _warm_r() -> Child:
    child = _r()
    if "warm" not in child.loaded:
        child.loaded["warm"] = child.ask(_encoded({"action": "warm_up"}))
    return child


def _describe(child: Child, control: dict[str, Any]) -> dict[str, Any]:
    try:
        return json.loads(child.ask(_encoded({"action": "describe", "control": control})))
    except ChildLostError as loss:
        return {"error": f"R {loss}"}


def _encoded(request: dict[str, Any]) -> bytes:
    return json.dumps(request, default=lambda array: array.tolist()).encode() + b"\n"


def _numbers(texts: list[str]) -> np.ndarray:
    return np.array([text.replace("NA", "nan") for text in texts], float)


def _sentence(text: str) -> str:
    return " ".join(text.replace("'''", "'").split())[:_LONGEST_MESSAGE].rstrip(".") + "."
