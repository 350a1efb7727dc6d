"""The information bound: the least standard deviation of an unbiased estimator.

In an exponential family the Fisher information is the covariance of the sufficient statistics.
"""

import math
from itertools import cycle

import numpy as np

from mfergm_cli import progress
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.exact.independent import independent_covariance
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.schema import MAX_REPLICATIONS
from mfergm_cli.study.performance.measures import Measure
from mfergm_cli.study.runner.drawing import burn_in_updates
from mfergm_cli.study.store.results import Results

_PARTS = 16  # independent chains, or draws of the attributes; their spread gives the error
_SWEEPS = 500  # of each chain, if the budget allows; a chain that mixes slowly gets more
_BUDGET = 1e9  # nominal nanoseconds for all the chains
_MOST = 20 * _BUDGET  # past this, the shortest chains that would do are not worth the wait
_FLAT = 1e-11  # an eigenvalue of a correlation matrix


def information_bounds(results: Results, n: int) -> dict[str, Measure]:
    """By coefficient of the true model, on the study's scale. Empty where it cannot be had.

    It does not use the study's networks: a sample that happens to vary little would lower the
    estimates' spread and raise the bound at once.
    """
    design = results.study.design
    if not design.follows_model or not len(results.statistics(n)[0]):
        return {}
    if design.redraw_attributes and design.definitions:  # new draws would run the user's code
        return {}
    progress.report(f"the information bound at {results.study.place(n)}")
    # Replications past the limit have attributes and random streams that no study uses.
    numbers = range(MAX_REPLICATIONS + 1, MAX_REPLICATIONS + 1 + _PARTS)
    if design.redraw_attributes:
        laws = [design.at_truth(n, number) for number in numbers]
    else:
        laws = [design.at_truth(n, 1, results.store.drawn(design, n))]
    if laws[0][0].independent_dyads:
        parts, draws = np.array([independent_covariance(*law) for law in laws]), 0
    elif (traces := _traces(results, n, laws, numbers)) is None:
        return {}
    else:
        if design.redraw_attributes:  # only draws of one chain share their attributes
            early, late = np.split(traces, 2, axis=1)
            traces = (late - early) / math.sqrt(2)
        else:
            traces -= traces.mean(axis=(0, 1))
        parts, draws = traces.swapaxes(1, 2) @ traces / traces.shape[1], _PARTS * traces.shape[1]
    names, _, free, _ = results.study.coefficients()
    parts = np.array([_information(c, *law, free) for c, law in zip(parts, cycle(laws))])
    bounds, errors = _bounds(parts.mean(axis=0)), np.zeros(len(free))
    if len(parts) > 1:  # the jackknife
        without = (parts.sum(axis=0) - parts) / (_PARTS - 1)
        errors = np.std([*map(_bounds, without)], axis=0) * math.sqrt(_PARTS - 1)
    found = zip(names, bounds.tolist(), errors.tolist(), strict=True)
    return {name: Measure(bound, error, draws) for name, bound, error in found}


def rough_bounds(results: Results, n: int) -> dict[str, float]:
    """From the study's own networks, at no cost. They are for checks, and are never shown."""
    design = results.study.design
    if not design.follows_model:
        return {}
    (counts, halfway), (names, _, free, _) = results.statistics(n), results.study.coefficients()
    if len(counts) < len(free) + 8:
        return {}
    draws = (counts - halfway) / math.sqrt(2) if design.redraw_attributes else counts
    # With this divisor the inverse, rather than the covariance, is unbiased.
    covariance = np.atleast_2d(np.cov(draws.T, ddof=len(free) + 2))
    bounds = _bounds(_information(covariance, *design.at_truth(n), free))
    return dict(zip(names, bounds.tolist(), strict=True))


def _traces(
    results: Results, n: int, laws: list[tuple[Ergm, np.ndarray]], numbers: range
) -> np.ndarray | None:
    """The statistics by chain and sweep. None if the pilot never settled, or they cost too much."""
    design = results.study.design
    pilot, traces = results.store.pilot(design, n), []
    if pilot is None or not pilot.settled:
        return None
    for number, (model, theta) in zip(numbers, cycle(laws)):
        chain = Chain(model, theta, stream(design.seed, n, number, "information"))
        burn_in = max(burn_in_updates(design, model.pairs, 0) // model.pairs, pilot.sweeps)
        chain.sweep(burn_in)
        if number == numbers[0]:
            cost = _PARTS * model.sweep_cost(chain.link_count)
            if cost * (burn_in + 2 * pilot.sweeps) > _MOST:
                return None
            affordable = int(_BUDGET / cost)
            half = max(pilot.sweeps, min(affordable, max(_SWEEPS, 10 * pilot.sweeps)) // 2)
        traces.append(chain.trace(2 * half)[:, :-1])
    return np.array(traces)


def _information(
    covariance: np.ndarray, model: Ergm, theta: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """About the free coefficients on the study's scale, from the statistics' covariance."""
    kept = np.ix_(free, free)
    jacobian = model.slopes(theta)[free, None] * model.to_counts[kept]
    return jacobian.T @ covariance[kept] @ jacobian


def _bounds(information: np.ndarray) -> np.ndarray:
    """NaN for a coefficient that the statistics do not identify."""
    scale = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    loads = (vectors / scale[:, None]) ** 2
    flat = values < _FLAT
    unbounded = loads[:, flat].sum(axis=1) > 1e-12 * loads.sum(axis=1)
    return np.where(unbounded, np.nan, np.sqrt(loads[:, ~flat] @ (1 / values[~flat])))
