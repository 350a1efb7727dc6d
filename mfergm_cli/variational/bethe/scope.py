"""Which models belief propagation covers."""

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Degree, Part, Partners
from mfergm_cli.variational.bethe.exponentials import levels_off, listed_counts
from mfergm_cli.variational.bethe.node_types import most_types

MOST_WORK = 5_000_000  # numbers computed in a pass, which then takes about a tenth of a second
_POINTS = 8  # in a usual sum of exponentials


def refusal(model: Ergm) -> str | None:
    """What the model has that belief propagation has no form for, if anything."""
    if model.space.bipartite:
        return "a two-mode network"
    if model.space.is_capped:
        return "a cap on degrees (bd)"
    structural = np.flatnonzero(model.is_structural)
    if others := [
        model.names[r] + " with an infinite coefficient" * bool(np.isinf(model.fixed[r]))
        for r in structural
        if np.isinf(model.fixed[r])
        or not all(_is_covered(model, p) for p in model.columns[r].parts)
    ]:
        return (
            " or ".join(others) if len(others) <= 3 else f"{others[0]} and {len(others) - 1} more"
        )
    return None


def work(model: Ergm, node_type: np.ndarray) -> float:
    """About how many numbers a pass computes, at most."""
    parts = [part for column in model.columns for part in column.parts]
    sides = {part.side for part in parts if isinstance(part, Degree)}
    paths = {max(part.path, 1) for part in parts if isinstance(part, Partners)}  # OTP gives ITP
    if model.space.directed:
        hidden, points = _POINTS ** len(sides), _POINTS ** (len(paths) + (1 in paths)) + 40
    else:
        hidden, points = _POINTS if sides else 1, _POINTS
    types = most_types(model, node_type) * hidden
    groups = min(
        len(model.space.sizes), float(model.space.width + 1) ** min(node_type.max() + 1, 9)
    )
    return (
        groups
        * types**2
        / 2
        * (points + types / 20 + model.size * (1 + 2 * model.space.directed) / 8)
    )


def check_size(model: Ergm, node_type: np.ndarray) -> None:
    if work(model, node_type) > MOST_WORK:
        groups = len(model.space.sizes)
        raise InputError(
            f"{most_types(model, node_type):,} node types"
            f"{f' in each of {groups:,} groups' * (groups > 1)} are too many for belief "
            "propagation with these terms (edgecov makes each node a type). Use fewer "
            "attributes or levels, or use mcmc-mle or mple."
        )


def _is_covered(model: Ergm, part: Part) -> bool:
    if not isinstance(part, Degree | Partners):
        return True
    if isinstance(part, Partners) and (part.unlinked or part.matching is not None):
        return False
    table = part.table if isinstance(part, Degree) else part.linked
    if part.view or not table:
        return False
    counts = listed_counts(max(model.space.width, 200))
    return levels_off(counts, np.array(table(counts), float, ndmin=2))
