"""Which models the mean field covers."""

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.blocks import check_type_count
from mfergm_cli.model.model import Model


def refusal(model: Model) -> str | None:
    """What the model has that the mean field has no form for, if anything."""
    if model.weighted_terms:
        shown = model.weighted_terms[:3]
        return " or ".join(shown) + (" and more" if len(model.weighted_terms) > len(shown) else "")
    if model.space.bipartite:
        return "a two-mode network"
    if model.space.is_capped:
        return "a cap on degrees (bd)"
    if not model.space.is_plain:
        return "a directed network" if model.space.directed else "blockdiag"
    if not np.isnan(getattr(model, "fixed", np.nan)).all():
        return "an offset"
    return None


def check(name: str, model: Model, options: object = None, unobserved: bool = False) -> None:
    """Refuse, before any work, what the mean-field estimator `name` could never fit."""
    if cause := "unobserved pairs" if unobserved else refusal(model):
        raise InputError(
            f"{name} has no mean-field form for {cause}. Use mcmc-mle or mple for this model."
        )
    is_dense = getattr(options, "solver", None) == "dense"
    check_type_count(model.n if is_dense else model.type_count)
