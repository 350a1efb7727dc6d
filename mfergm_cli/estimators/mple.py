"""Maximum pseudo-likelihood (Besag 1974; Strauss and Ikeda 1990)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from mfergm_cli.estimators.face import Face, absent_structure
from mfergm_cli.estimators.fit import Fit, Law, Options
from mfergm_cli.estimators.logistic import Regression, evaluate, regress
from mfergm_cli.estimators.rows import change_rows
from mfergm_cli.estimators.simulator import Simulator
from mfergm_cli.model import columns
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.diagnostics import autocorrelation_times

_PILOT_SWEEPS = 40
_MAX_SPACING = 20


class MpleOptions(Options):
    std_errors: Literal["logistic", "sandwich"] = "logistic"


def fit(model: Model, network: Network, options: MpleOptions, rng: np.random.Generator) -> Fit:
    found = regression(model, network)
    face, only_forbids = _explained(model, network, found.face)
    result = face.fit(model, found.theta, found.covariance, "logistic")
    if not only_forbids:
        result = replace(result, law=None)
    if options.std_errors == "logistic" or not len(face.free):
        return result
    if model.independent_links:  # the score's variance is then the information itself
        return replace(result, std_error_kind="sandwich")
    variance = result.law and _score_variance(model, network, found, result.law, rng)
    if variance is None:
        return result.noting(
            "The standard errors are logistic ones, which ignore dependence between links: "
            "sandwich ones need networks simulated at this estimate that resemble the data."
        )
    return face.fit(model, found.theta, found.covariance @ variance @ found.covariance, "sandwich")


def regression(model: Model, network: Network) -> Regression:
    return regress(change_rows(model, network), np.arange(model.size), model.size)


def finite_start(model: Model, network: Network, face: Face) -> np.ndarray | None:
    """The MPLE as a start for the columns that `face` leaves free, if it has them all."""
    found = regression(model, network)
    if not np.array_equal(found.face.free, face.free):
        return None
    return found.face.expand(found.theta)


def separated(model: Model, network: Network, face: Face) -> Fit | None:
    """A failure, if the MPLE is infinite for a reason that `face` does not cover.

    A finite MPLE implies a finite MLE, so this is the one sign of an unlisted boundary.
    """
    if len(regression(model, network).face.free) >= len(face.free):
        return None
    message = "A finite estimate may not exist: the MPLE is infinite too. Simplify the model."
    return Fit.failed(model, "not-converged", message)


def _explained(model: Model, network: Network, face: Face) -> tuple[Face, bool]:
    """Name the plain cause of a boundary, and say if a chain can reproduce that boundary."""
    pushed = np.flatnonzero(face.direction * (model.kinds >= columns.TWOSTARS)).tolist()
    if not pushed:
        return face, True
    absent = absent_structure(model, model.statistics(network))
    if not all(r in absent for r in pushed):
        return face, False
    reason = f"the network has {absent[pushed[0]]}"
    if np.count_nonzero(face.direction) > len(pushed):
        reason += f", and {face.reason}"
    return replace(face, reason=reason), True


def _score_variance(
    model: Model, network: Network, found: Regression, law: Law, rng: np.random.Generator
) -> np.ndarray | None:
    """The middle of Godambe's sandwich, by simulation at the estimate (Schmid and Hunter 2023)."""
    simulator = Simulator(model, network, law, rng)
    pilot = simulator.draw(_PILOT_SWEEPS)
    if pilot is None:
        return None
    spacing = min(round(autocorrelation_times(pilot).max()), _MAX_SPACING)
    scores, no_step = [], np.zeros(len(found.theta))
    for _ in range(400 if model.n <= 1000 else 100):
        if simulator.escapes > 2 or simulator.draw(spacing) is None:
            return None
        rows = change_rows(model, simulator.chain.network)
        scores.append(evaluate(rows, found.face, found.theta, no_step).score)
    return np.transpose(scores) @ scores / len(scores)  # the score's mean is exactly zero
