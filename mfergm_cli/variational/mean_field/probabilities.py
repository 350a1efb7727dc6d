"""The probability that the mean field gives to a tie, by the types of its ends."""

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.variational.mean_field.first_order import mean_field_of
from mfergm_cli.variational.mean_field.layout import layouts
from mfergm_cli.variational.mean_field.scope import check_covered, check_size
from mfergm_cli.variational.phases.landscape import best_phase


def tie_probabilities(model: Ergm, theta: np.ndarray) -> np.ndarray:
    """At the lower bound's highest maximum. Rows are the senders' `node_type`."""
    check_covered(model)
    check_size(model)
    layout, *others = layouts(model)
    if others:
        raise InputError(
            "networks that differ in size or composition each have their own mean field. Draw "
            "this figure for a study of one network."
        )
    mu = best_phase(mean_field_of(layout, np.zeros(model.size)), theta).mu
    return mu[0] if layout.directed else mu
