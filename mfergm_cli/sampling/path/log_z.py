"""A model's log Z at given coefficients, along a path from a model with independent dyads.

The path starts at coefficients that mimic the couplings' average effect. So the density hardly
moves along it, and the slope's variance is of order n, not n^2.
"""

from dataclasses import replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.exact.enumeration import model_theta
from mfergm_cli.sampling.exact.independent import independent_log_z
from mfergm_cli.sampling.path.integration import (
    DISAGREEMENT,
    LEAST_SWEEPS,
    PathEstimate,
    integrate,
    sweep_work,
)

MAX_NODES = 5_000
_PILOT_SWEEPS = 100
_FEWEST_SWEEPS, _MOST_SWEEPS = 2 * LEAST_SWEEPS, 500_000
_SLOW = "the chain mixes too slowly along the path, as it does next to a phase transition"


def path_sampling(
    model: Ergm,
    theta: np.ndarray,
    rng: np.random.Generator,
    work: float = 1.0,
    work_limit: float = 600.0,
) -> PathEstimate:
    """Spend about `work`, or the least that gives an honest error; refuse over `work_limit`.

    Work is in nominal seconds, from a formula: the result does not depend on the machine.
    """
    model, theta = model.at(model_theta(model, theta))
    if model.space.is_capped or np.isinf(theta).any():
        raise InputError("path sampling takes neither caps on degrees nor infinite offsets.")
    origin = np.where(model.is_structural, 0.0, theta)
    if np.array_equal(origin, theta):
        return PathEstimate(independent_log_z(model, theta))
    if model.n > MAX_NODES:
        raise InputError(
            f"path sampling takes at most {MAX_NODES:,} nodes, not {model.n:,}. "
            "Choose a smaller size."
        )
    # A dislike of triangles lowers the density, but not the number of pairs that a sweep visits.
    disliked = model.has_closure and (theta[model.is_structural] < 0).any()
    visits = min(independent_log_z(model, theta), model.pairs) if disliked else 0
    _check_work(model, _FEWEST_SWEEPS * sweep_work(model, visits), work_limit)
    chain = Chain(model, theta, rng, Network.empty(model.n, model.space.directed))
    sparse = _pilot(chain, work_limit, _FEWEST_SWEEPS)
    dense = _pilot(Chain(model, theta, rng, _complete(model)), work_limit, 1)
    centred, free = sparse[:, :-1] - sparse[:, :-1].mean(axis=0), ~model.is_structural
    design = centred[:, free] / model.units[free]
    mimic = np.linalg.lstsq(design, centred @ (theta - origin), rcond=1e-6)[0]
    origin[free] += mimic / model.units[free]

    sweeps = work / sweep_work(model, max(sparse[:, -1].mean(), visits))
    chains = Chain(model, origin, rng, chain.network), chain
    path = integrate(chains, origin, theta, 0, np.clip(sweeps, _FEWEST_SWEEPS, _MOST_SWEEPS))
    doubt = _phase_doubt(model, sparse, dense) or path.doubt or (_SLOW if path.is_rough else None)
    return replace(path, log_z=independent_log_z(model, origin) + path.log_z, doubt=doubt)


def _check_work(model: Ergm, work: float, limit: float) -> None:
    if work > limit:
        raise InputError(
            f"path sampling of this model at n = {model.n:,} would take over {limit:.0f} seconds. "
            "Choose a smaller size."
        )


def _complete(model: Ergm) -> Network:
    ties = np.column_stack(model.space.list_dyads())
    ties = np.vstack([ties, ties[:, ::-1]]) if model.space.directed else ties
    return Network.from_edges(model.n, ties, model.space.directed)


def _pilot(chain: Chain, work_limit: float, sweeps_to_come: int) -> np.ndarray:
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
