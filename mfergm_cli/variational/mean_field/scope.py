"""Which models the mean field covers."""

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.variational.mean_field.layout import type_counts

MAX_TYPES = 2_000
MAX_DIRECTED_TYPES = 500  # a directed expansion has ten times the matrix products
_MAX_DESIGN_CELLS = 210_000_000  # 100 coefficients at the most types


def refusal(model: Ergm) -> str | None:
    """What the model has that the mean field has no form for, if anything."""
    if model.space.bipartite:
        return "a two-mode network"
    if others := [model.names[r] for r in np.flatnonzero(model.is_structural & ~model.is_coupling)]:
        return (
            " or ".join(others) if len(others) <= 3 else f"{others[0]} and {len(others) - 1} more"
        )
    if model.space.is_capped:
        return "a cap on degrees (bd)"
    if not np.isnan(model.fixed).all():
        return "an offset"
    return None


def check(name: str, model: Ergm, options: object = None, unobserved: bool = False) -> None:
    """Refuse, before any work, what the mean-field estimator `name` could never fit."""
    if cause := "unobserved pairs" if unobserved else refusal(model):
        raise InputError(
            f"{name} has no mean-field form for {cause}. Use mcmc-mle or mple for this model."
        )
    check_size(model, getattr(options, "solver", None) == "dense")


def check_covered(model: Ergm) -> None:
    """The same, for log Z and for phases."""
    if cause := refusal(model):
        raise InputError(
            f"the plain mean field does not cover {cause}. It takes dyadic terms, mutual, "
            "two-stars, two-paths and triples, on one-mode networks. Otherwise use another method."
        )


def check_size(model: Ergm, dense: bool = False) -> None:
    counts, directed = type_counts(model, dense), model.space.directed
    most = MAX_DIRECTED_TYPES if directed else MAX_TYPES
    together = int(np.sqrt(1.0 * counts @ counts))  # one network that is as much work
    remedy = "Round or group the continuous attribute, or use mple or mcmc-mle."
    if counts.max() > most or together > MAX_TYPES:
        raise InputError(
            f"the mean-field solvers take at most {most:,} node types"
            f"{' in a directed network' * directed}, and this model has "
            f"{counts.max() if counts.max() > most else counts.sum():,}. {remedy}"
        )
    if together**2 * (3 if directed else 1) * model.size > 2 * _MAX_DESIGN_CELLS:
        raise InputError(
            f"{model.size} coefficients on {counts.sum():,} node types are too many for the "
            f"mean-field solvers. {remedy}"
        )
