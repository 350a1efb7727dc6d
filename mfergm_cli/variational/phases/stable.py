"""The phases of a model: the stable fixed points of its mean field, at its own n."""

from dataclasses import dataclass

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.sampling.exact.enumeration import model_theta
from mfergm_cli.variational.mean_field.first_order import mean_field_of
from mfergm_cli.variational.mean_field.groups import MAX_GROUPS, Groups
from mfergm_cli.variational.mean_field.layout import sketch
from mfergm_cli.variational.mean_field.scope import check_covered, refusal
from mfergm_cli.variational.phases.landscape import (
    DISTINCT,
    climb,
    density,
    distance,
    extreme_phases,
    is_unique,
    local_maxima,
    split_maximum,
)

# "Next to" coexistence: within this much in every pair's log-odds, and this factor in b and c.
NEAR_LOG_ODDS, NEAR_FACTOR = 0.25, 1.1


@dataclass(frozen=True, eq=False)
class Phase:
    density: float
    psi: float  # the lower bound's local maximum, over n^2
    mu: np.ndarray  # link probabilities by pair of groups
    node_group: np.ndarray  # each node's row of mu: its type, unless types are merged or split
    splits_types: bool = False  # nodes with equal attributes end up on two different sides


@dataclass(frozen=True, eq=False)
class PhaseGrid:
    """Each array has a row for each y and a column for each x."""

    density: np.ndarray  # of the best phase
    coexisting: np.ndarray


def check_phases(model: Ergm) -> None:
    check_covered(model)
    if not model.space.is_plain:
        kind = "a directed network" if model.space.directed else "several networks (blockdiag)"
        raise InputError(
            f"phases, the theorem's bounds and the limit are for one undirected network, not for "
            f"{kind}. `mfergm simulate` warns if such a model has a sparse and a dense phase."
        )


def stable_phases(model: Ergm, theta: np.ndarray) -> list[Phase]:
    """Best first. With many types, similar ones are merged and the figures are approximate."""
    check_phases(model)
    return _phases(model, Groups(model), model_theta(model, theta))


def phase_warning(model: Ergm, theta: np.ndarray) -> str | None:
    """What to tell someone who is about to simulate in or next to coexisting phases."""
    if refusal(model) or not model.is_structural.any():
        return None
    if not model.space.is_plain:
        return _two_ends_warning(model, model_theta(model, theta))
    groups, theta = Groups(model), model_theta(model, theta)
    phases = _phases(model, groups, theta)
    if phases[0].splits_types:
        return (
            f"At n = {model.n} the most likely phase divides nodes with equal attributes into two "
            "sides, which can happen in many ways. A chain can keep the sides that it finds first."
        )
    if len(phases) > 1:
        densities = ", ".join(f"{phase.density:.3g}" for phase in phases[:4])
        return (
            f"At n = {model.n} these parameters have {len(phases)} stable phases (densities "
            f"{densities}{', ...' if len(phases) > 4 else ''}; the most likely first). "
            "A chain can stay in the phase where it starts, or jump to another."
        )
    a, (b, c) = groups.log_odds(theta), model.couplings(theta)
    for factor in (1, NEAR_FACTOR, 1 / NEAR_FACTOR):
        if _coexist_nearby(a, groups.sizes, factor * b, factor * c):
            return (
                f"At n = {model.n} these parameters lie next to a region where phases coexist. "
                "Chains may mix slowly, and the density may vary widely between networks."
            )
    return None


def phase_grid(
    model: Ergm, theta: np.ndarray, axes: tuple[int, int], xs: np.ndarray, ys: np.ndarray
) -> PhaseGrid:
    """Vary the two coefficients `axes` over values on the model's own scale."""
    check_phases(model)
    groups, point = Groups(model), model.from_counts @ model_theta(model, theta)
    grid = PhaseGrid(np.empty((len(ys), len(xs))), np.empty((len(ys), len(xs)), bool))
    for row, column in np.ndindex(grid.density.shape):
        point[list(axes)] = xs[column], ys[row]
        phases = _phases(model, groups, model.to_counts @ point)
        grid.density[row, column] = phases[0].density
        grid.coexisting[row, column] = len(phases) > 1 or phases[0].splits_types
    return grid


def _phases(model: Ergm, groups: Groups, theta: np.ndarray) -> list[Phase]:
    a, sizes, (b, c) = groups.log_odds(theta), groups.sizes, model.couplings(theta)
    maxima = local_maxima(a, sizes, b, c)
    phases = [
        Phase(density(each.mu, sizes), each.value / model.n**2, each.mu, groups.node_group)
        for each in maxima
    ]
    split = split_maximum(a, sizes, b, c, maxima[0].value)
    if split is None:
        return phases
    optimum, parts = split
    node_part = groups.node_group.copy()
    for group in range(len(sizes)):
        node_part[np.flatnonzero(groups.node_group == group)[1::2]] += len(sizes)
    best = Phase(
        density(optimum.mu, parts), optimum.value / model.n**2, optimum.mu, node_part, True
    )
    # The others were found among equal nodes only, and may be saddles once nodes can differ.
    return [best]


def _two_ends_warning(model: Ergm, theta: np.ndarray) -> str | None:
    """For directed networks and groups: whether climbs from the empty and the full graph differ."""
    field = mean_field_of(sketch(model, MAX_GROUPS), np.zeros(model.size))
    best, other = extreme_phases(field, theta, tolerance=1e-10)
    if not (best.converged and other.converged and abs(best.density - other.density) >= DISTINCT):
        return None
    return (
        f"At n = {model.space.width} these parameters have at least 2 stable phases (densities "
        f"{best.density:.3g}, {other.density:.3g}; the more likely first). "
        "A chain can stay in the phase where it starts, or jump to another."
    )


def _coexist_nearby(a: np.ndarray, sizes: np.ndarray, b: float, c: float) -> bool:
    """Shift every log-odds. The window can be narrow, so bisect towards the steepest rise."""
    if is_unique(a + NEAR_LOG_ODDS, sizes, b, c):
        return False
    shifts = [-NEAR_LOG_ODDS, NEAR_LOG_ODDS]
    densities: list[float] = []
    for step in range(9):
        low, high = (
            climb(a + shifts[min(step, 1)], sizes, b, c, np.full_like(a, start)) for start in (0, 1)
        )
        if low.converged and high.converged and distance(low.mu, high.mu, sizes) >= DISTINCT:
            return True
        densities.insert(min(step, 1), density(low.mu, sizes))
        if step >= 2:
            flatter = 0 if densities[1] - densities[0] < densities[2] - densities[1] else 2
            del shifts[flatter], densities[flatter]
        if step >= 1:
            shifts.insert(1, (shifts[0] + shifts[1]) / 2)
    return False
