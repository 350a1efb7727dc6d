"""A model's log Z: exactly where that can be done, and otherwise along a path from independent
dyads."""

import math
from dataclasses import replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.batches import start_sampler
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.exact.enumeration import exact_law, model_theta, networks_to_visit
from mfergm_cli.sampling.exact.independent import independent_log_z
from mfergm_cli.sampling.path.integration import (
    DISAGREEMENT,
    LEAST_SWEEPS,
    PathEstimate,
    integrate,
    sweep_work,
)
from mfergm_cli.sampling.path.origin import closed_form, nearest_origin
from mfergm_cli.sampling.sampler import Sampler

MAX_NODES = 5_000
_MOST_ENUMERATED = 2**22  # networks, in one group; they take about as long as a path
_IN_GROUPS = 8  # times as many in all, since a path through many groups is far noisier
_WIDEST_ENUMERATED = 50  # nodes in a group of which only a few pairs vary
_PILOT_SWEEPS, _COUNTING_SWEEPS = 100, 8
_FEWEST_SWEEPS, _MOST_SWEEPS = 2 * LEAST_SWEEPS, 500_000
_SLOW = "the chain mixes too slowly along the path, as it does next to a phase transition"


def exact_log_z(model: Ergm, theta: np.ndarray, given: Network | None) -> PathEstimate | None:
    """By a closed form or a quick enumeration. With `given`, only its unobserved pairs vary."""
    if given is not None and not len(given.unobserved):
        return PathEstimate(float(theta @ model.statistics(given)), is_exact=True)
    log_z = closed_form(model, theta, given)
    most = _MOST_ENUMERATED * min(len(model.space.sizes), _IN_GROUPS)
    is_small = log_z is None and model.space.width <= _WIDEST_ENUMERATED
    if is_small and networks_to_visit(model, given) <= most:
        log_z = exact_law(model, theta, given).log_z
    return None if log_z is None else PathEstimate(log_z, is_exact=True)


def sampled_log_z(
    model: Ergm,
    theta: np.ndarray,
    start: Network,
    rng: np.random.Generator,
    goal: float,
    sweeps: float,
    *,
    is_given: bool = False,
    may_give_up: bool = False,
    ceiling: float = math.inf,
) -> PathEstimate:
    """Of the phase that holds `start`, for a linear model and a finite theta; see `integrate`.

    If `is_given`, only the unobserved pairs of `start` vary. `ceiling` limits the chains' ties.
    """
    given, only = (start, start.unobserved) if is_given else (None, None)

    def sampler(at: np.ndarray) -> Sampler:
        chain = start_sampler(model, at, rng, start, only=only)
        chain.ceiling = min(chain.ceiling, ceiling)
        return chain

    last = sampler(theta)
    origin = nearest_origin(model, theta, last.trace(_COUNTING_SWEEPS)[:, :-1].mean(axis=0), given)
    goal = math.sqrt(max(goal**2 - origin.error**2, 0))
    path = integrate((sampler(origin.theta), last), origin.theta, theta, goal, sweeps, may_give_up)
    return replace(
        path, log_z=origin.log_z + path.log_z, error=math.hypot(path.error, origin.error)
    )


def path_sampling(
    model: Ergm,
    theta: np.ndarray,
    rng: np.random.Generator,
    work: float = 1.0,
    work_limit: float = 600.0,
) -> PathEstimate:
    """Without an observed network, so that pilots must first find the phase.

    Spend about `work`, or the least that gives an honest error; refuse over `work_limit`.
    Work is in nominal seconds, from a formula: the result does not depend on the machine.
    """
    model, theta = model.at(model_theta(model, theta))
    if model.space.is_capped or np.isinf(theta).any():
        raise InputError("path sampling takes neither caps on degrees nor infinite offsets.")
    if (log_z := closed_form(model, theta, None)) is not None:
        return PathEstimate(log_z, is_exact=True)
    if model.n > MAX_NODES:
        raise InputError(
            f"path sampling takes at most {MAX_NODES:,} nodes, not {model.n:,}. "
            "Choose a smaller size."
        )
    # A dislike of triangles lowers the density, but not the number of pairs that a sweep visits.
    disliked = model.has_closure and (theta[model.is_structural] < 0).any()
    visits = min(independent_log_z(model, theta), model.pairs) if disliked else 0
    _check_work(model, _FEWEST_SWEEPS * sweep_work(model, visits), work_limit)
    empty, complete = (
        Network.from_edges(model.n, ties, model.space.directed)
        for ties in (np.empty((0, 2)), model.space.list_ties())
    )
    chain = start_sampler(model, theta, rng, empty)
    sparse = _pilot(chain, work_limit, _FEWEST_SWEEPS)
    dense = _pilot(start_sampler(model, theta, rng, complete), work_limit, 1)
    sweeps = work / sweep_work(model, max(sparse[:, -1].mean(), visits))
    sweeps = np.clip(sweeps, _FEWEST_SWEEPS, _MOST_SWEEPS)
    path = sampled_log_z(model, theta, chain.network, rng, 0, sweeps)
    doubt = _phase_doubt(model, sparse, dense) or path.doubt or (_SLOW if path.is_rough else None)
    return replace(path, doubt=doubt)


def _check_work(model: Ergm, work: float, limit: float) -> None:
    if work > limit:
        raise InputError(
            f"path sampling of this model at n = {model.n:,} would take over {limit:.0f} seconds. "
            "Choose a smaller size."
        )


def _pilot(chain: Sampler, work_limit: float, sweeps_to_come: int) -> np.ndarray:
    """A trace after as long a burn-in. The cost follows the density, so each sweep checks it."""
    model, spent, rows = chain.model, 0.0, []
    length, links = max(_PILOT_SWEEPS, 5 * model.size), chain.link_count
    for _ in range(2 * length):
        each = sweep_work(model, links)
        _check_work(model, spent + sweeps_to_come * each, work_limit)
        rows.append(chain.trace(1)[0])
        spent, links = spent + each, rows[-1][-1]
    return np.array(rows[length:])


def _phase_doubt(model: Ergm, sparse: np.ndarray, dense: np.ndarray) -> str | None:
    variance = sum(t.var(axis=0) * autocorrelation_times(t) / len(t) for t in (sparse, dense))
    gap = abs(sparse.mean(axis=0) - dense.mean(axis=0))
    # A statistic that is hardly ever above zero shows no spread to judge by.
    if (gap <= DISAGREEMENT * np.sqrt(variance) + 0.5 * np.append(model.units, 1)).all():
        return None
    low, high = (trace[:, -1].mean() / model.pairs for trace in (sparse, dense))
    return (
        "chains from the empty and the complete network stay in different phases "
        f"(densities {low:.3f} and {high:.3f})"
    )
