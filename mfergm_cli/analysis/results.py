"""A formula on a user's network, with its estimates."""

from dataclasses import dataclass, fields

import numpy as np

from mfergm_cli.analysis.specification import Specification
from mfergm_cli.estimation.estimates import Estimates
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.io.observed import Observed
from mfergm_cli.terms.references import empty_reference_note

_INFINITE_POTENTIAL = "On this scale edges includes twostars; --scale counts keeps them apart."


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkFit(Estimates):
    specification: Specification

    @classmethod
    def of(cls, specification: Specification, estimates: Estimates) -> "NetworkFit":
        found = {each.name: getattr(estimates, each.name) for each in fields(estimates)}
        fits = {name: _with_remedies(specification, fit) for name, fit in estimates.fits.items()}
        found["fits"] = fits
        return cls(**found, specification=specification)

    @property
    def observed(self) -> Observed:
        return self.specification.observed


def _with_remedies(specification: Specification, fit: Fit) -> Fit:
    """Where another way of writing the model would give finite values, say so."""
    model, edges = specification.model, specification.observed.network.edges
    if fit.status != "boundary":
        return fit
    if model.scale == "potential" and np.isinf(model.couplings(fit.estimate)[0]):
        fit = fit.noting(_INFINITE_POTENTIAL)
    for term in specification.terms:
        fit = fit.noting(empty_reference_note(term, specification.nodes, edges()))
    return fit
