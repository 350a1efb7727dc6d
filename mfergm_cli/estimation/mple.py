"""Maximum pseudo-likelihood (Besag 1974; Strauss and Ikeda 1990)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from mfergm_cli import progress
from mfergm_cli.estimation.boundary.extremes import explained
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.boundary.separation import null_space, unfrozen
from mfergm_cli.estimation.decays import (
    LONGEST_DECAY_STEP,
    decay_ranges,
    weighed_by,
    with_decay_notes,
)
from mfergm_cli.estimation.fit import Fit, Law, Options
from mfergm_cli.estimation.regression.logistic import Evaluation, Regression, evaluate, regress
from mfergm_cli.estimation.regression.rows import Rows, Stream, change_rows, dyadic_rows
from mfergm_cli.estimation.simulator import Simulator
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times

_PILOT_SWEEPS = 40
# The score's square forgets its past this many times as quickly as the slowest count does.
_QUICKER, _MAX_SPACING = 5, 20
_PAIRS_WORTH_A_CALL = 200  # in a group
_SANDWICH_DRAWS = ((1_000, 400), (20_000, 100), (np.inf, 40))  # by the most nodes in a group
_IMPUTATION_ROUNDS, _IMPUTATIONS, _IMPUTATION_SWEEPS = 4, 16, 4
_MAX_DECAY_STEPS, _SETTLED_DECAY = 100, 1e-6


class MpleOptions(Options):
    std_errors: Literal["logistic", "sandwich", "cluster"] = "logistic"


def fit(model: Ergm, network: Network, options: MpleOptions, rng: np.random.Generator) -> Fit:
    networks = imputations(model, network, rng)
    theta, found = _with_decays(model, networks, network.unobserved)
    face = explained(model, network, replace(found.face, fixed=theta))
    factors = model.slopes(theta)[face.free]

    def result(covariance: np.ndarray, kind: str) -> Fit:
        scaled = covariance / factors / factors[:, None]
        fitted = with_decay_notes(model, face.fit(model, theta[face.free], scaled, kind))
        if networks[0] is network:
            return fitted
        return fitted.noting(
            "The unobserved ties are drawn from the model, and the standard errors leave that "
            "uncertainty out."
        )

    logistic = result(found.covariance, "logistic")
    if options.std_errors != "sandwich" or not len(face.free):
        return logistic
    if model.independent_links:  # the score's variance is then the information itself
        return replace(logistic, std_error_kind="sandwich")
    law = logistic.law
    variance = law and _score_variance(model, network, networks[0], found, law, rng)
    if variance is None:
        return logistic.noting(
            "The standard errors are logistic ones, which ignore dependence between ties: "
            "sandwich ones need networks simulated at this estimate that resemble the data.",
            cause="logistic-fallback",
        )
    return result(found.covariance @ variance @ found.covariance, "sandwich")


def regression(model: Ergm, networks: list[Network], hidden: np.ndarray) -> Regression:
    """At the model's own decays."""
    used = np.flatnonzero(np.isnan(model.fixed) & ~model.is_decay)
    return regress(_rows(model, networks, hidden), used, model.null_theta * ~model.is_decay)


def regression_on(
    model: Ergm, networks: list[Network], hidden: np.ndarray, face: Face
) -> Regression:
    """Of the columns that `face` leaves free, on the pairs that it leaves free."""
    rows = _rows(model, networks, hidden)
    kept = Stream(lambda: (unfrozen(chunk, face.direction) for chunk in rows))
    used, fixed = face.free[~model.is_decay[face.free]], model.null_theta * ~model.is_decay
    return regress(list(kept) if isinstance(rows, list) else kept, used, fixed)


def finite_start(model: Ergm, network: Network, face: Face) -> np.ndarray | None:
    """The MPLE as a start for the columns that `face` leaves free, if it has them all."""
    found = regression_on(model, [network], network.unobserved, face)
    return None if found.face.limits.any() else found.face.expand(found.theta)


def pseudo_score(
    model: Ergm, networks: list[Network], hidden: np.ndarray, law: Law
) -> tuple[np.ndarray, np.ndarray]:
    """The score and the information in every column. The law's coefficients are the linear ones."""
    face = replace(Face.interior(model.size, np.arange(model.size)), direction=law.direction)
    theta = split_infinite(law.theta)[0]
    return evaluate(_rows(model, networks, hidden), face, theta, 0 * theta)[1:3]


def differences_from_r(model: Ergm, network: Network) -> Iterator[str]:
    if model.space.is_capped:
        yield (
            "Under bd, mple differs from R's MPLE. It leaves out the pairs that the cap keeps "
            "empty, which R counts as ties that were declined."
        )
    if len(network.unobserved) and not model.independent_links:
        yield (
            "With unobserved pairs, mple differs from R's MPLE. It draws their ties from the "
            "fitted model, which R does not."
        )


def imputations(model: Ergm, network: Network, rng: np.random.Generator) -> list[Network]:
    """The network with its unobserved ties drawn given the others, at the MPLE that results.

    Only observed pairs enter the regression, but their change statistics depend on the others.
    """
    hidden = network.unobserved
    if not len(hidden) or model.independent_links:
        return [network]
    used = np.flatnonzero(model.is_dyadic & np.isnan(model.fixed))
    found = regress(
        dyadic_rows(model, network), used, np.where(model.is_dyadic, model.null_theta, 0)
    )
    chain = Chain(model, model.null_theta, rng, network, only=hidden)
    for number in range(_IMPUTATION_ROUNDS):
        theta = model.null_theta
        theta[found.face.free] = found.theta
        # Far along the direction will do: what it freezes is all observed or all alike.
        chain.set_theta(theta + found.face.direction * 30)
        networks: list[Network] = []
        for _ in range(_IMPUTATIONS if number == _IMPUTATION_ROUNDS - 1 else _IMPUTATIONS // 4):
            chain.sweep(_IMPUTATION_SWEEPS)
            networks.append(chain.network.copy())
        if number < _IMPUTATION_ROUNDS - 1:
            found = regression(model, networks, hidden)
    return networks


def _rows(model: Ergm, networks: list[Network], hidden: np.ndarray) -> Rows:
    """Each of several networks counts as a share of one."""
    parts, share = [change_rows(model, network, hidden) for network in networks], 1 / len(networks)
    if len(parts) == 1:
        return parts[0]
    return Stream(
        lambda: (
            chunk._replace(pairs=chunk.pairs * share, links=chunk.links * share)
            for rows in parts
            for chunk in rows
        )
    )


def _with_decays(
    model: Ergm, networks: list[Network], hidden: np.ndarray
) -> tuple[np.ndarray, Regression]:
    """The estimate, and the linear regression at its decays: Newton on the profile over them."""
    theta, step, best = model.null_theta, np.zeros(model.size), -np.inf
    is_open, (least, most) = np.isnan(model.fixed[model.decays]), decay_ranges(model)
    decays, coefficients = model.decays[is_open], weighed_by(model)[is_open]
    for _ in range(_MAX_DECAY_STEPS):
        found, trial = regression(model.at(theta + step)[0], networks, hidden), theta + step
        trial[found.face.free] = found.theta
        if not len(decays):
            return trial, found
        limits, rows = found.face.limits.copy(), _rows(model.at(trial)[0], networks, hidden)
        limits[decays] = np.where(limits[coefficients] == 0, 0, np.nan)
        face = replace(found.face, free=np.union1d(found.face.free, decays[limits[decays] == 0]))
        linear = found.face.expand(found.theta)[face.free]
        value, score, information, _ = evaluate(rows, face, linear, 0 * linear)
        if value < best - 1e-10 * abs(best):
            step /= 2
            continue
        theta, best, factors = trial, value, model.slopes(trial)[face.free]
        is_decay, rises = np.isin(face.free, decays), score * factors
        is_pinned = is_decay & (
            theta[face.free] == np.where(rises > 0, most[face.free], least[face.free])
        )
        if null_space(information).size:  # as when no tie has two shared partners
            limits[decays], is_pinned = np.nan, is_decay
        kept, step = np.flatnonzero(~is_pinned), np.zeros(model.size)
        covariance = np.linalg.inv(information[np.ix_(kept, kept)])
        step[face.free[kept]] = is_decay[kept] * (covariance @ score[kept]) / factors[kept]
        step /= max(1.0, abs(step).max() / LONGEST_DECAY_STEP)
        step[decays] = (theta + step).clip(least, most)[decays] - theta[decays]
        if abs(step).max() < _SETTLED_DECAY or rises @ step[face.free] < 1e-12:
            face = replace(face, free=face.free[kept], limits=limits)
            return theta, Regression(face, linear[kept], covariance)
    raise ArithmeticError("the decay did not settle. Fix it, with fixed=TRUE")


def _score_variance(
    model: Ergm,
    network: Network,
    filled: Network,
    found: Regression,
    law: Law,
    rng: np.random.Generator,
) -> np.ndarray | None:
    """The middle of Godambe's sandwich, by simulation at the estimate (Schmid and Hunter 2023)."""
    model, linear = model.at(law.theta)
    simulator, free = Simulator(model, filled, law, rng), found.face.free
    pilot = simulator.draw(_PILOT_SWEEPS)
    if pilot is None:
        return None
    spacing = min(math.ceil(autocorrelation_times(pilot).max() / _QUICKER), _MAX_SPACING)
    draws = next(count for most, count in _SANDWICH_DRAWS if model.space.width <= most)
    # Groups are independent, so each one's score is a reading of its own part of the variance.
    is_split = model.pairs >= _PAIRS_WORTH_A_CALL * len(model.space.sizes) > _PAIRS_WORTH_A_CALL
    parts = [part.model for part in model.parts(by_group=True)] if is_split else [model]

    def split(whole: Network) -> list[Network]:
        return model.split(whole, by_group=True) if is_split else [whole]

    def evaluations(whole: Network) -> Iterator[Evaluation]:
        for own, ties, given in zip(parts, split(whole), observed, strict=True):
            rows = change_rows(own, ties, given.unobserved)
            yield evaluate(rows, found.face, linear[free], np.zeros(len(free)))

    observed, scores = split(network), []
    if is_split:
        bread = found.covariance
        shares = [(bread @ each.information @ bread).diagonal() for each in evaluations(filled)]
        concentration = ((shares / bread.diagonal()) ** 2).sum(axis=0).max()
        draws = min(draws, math.ceil(2 * draws * concentration) + 2)
    for number in range(draws):
        progress.report(f"sandwich errors, network {number + 1} of {draws}")
        if simulator.escapes > 2 or simulator.draw(spacing) is None:
            return None
        scores += [each.score for each in evaluations(simulator.chain.network)]
    return np.transpose(scores) @ scores / draws  # the score's mean is exactly zero
