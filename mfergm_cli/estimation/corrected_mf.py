"""The corrected mean-field estimator: the likelihood with a deterministic log Z.

For two-stars and triangles that is F0 + F2 + F3. Other tables go to belief propagation.
"""

from dataclasses import replace
from typing import Literal

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.estimation import bethe, mple
from mfergm_cli.estimation.bias import Bias, from_cumulants
from mfergm_cli.estimation.boundary.baseline import Baseline, baseline
from mfergm_cli.estimation.boundary.separation import null_space, spanning_columns
from mfergm_cli.estimation.fit import Fit, SearchOptions
from mfergm_cli.estimation.mle import exact
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.variational.bethe import node_types
from mfergm_cli.variational.bethe import scope as bethe_scope
from mfergm_cli.variational.corrected import trust
from mfergm_cli.variational.corrected.matchings import matching_fit
from mfergm_cli.variational.corrected.search import find_solution
from mfergm_cli.variational.corrected.stationary import Stationary
from mfergm_cli.variational.mean_field.layout import layouts, type_counts
from mfergm_cli.variational.mean_field.scope import check_size, refusal
from mfergm_cli.variational.phases.rival import rival_phase

# With more types or groups, this fit costs a simulation more than the rounds that it saves.
_START_TYPES, _DIRECTED_START_TYPES, _START_GROUPS = 150, 10, 10
_QUICK, _USUAL_SWEEPS = 1e9, 3000  # nominal nanoseconds; the sweeps of a fit by simulation
_VAGUE = 10.0  # a standard error in log-odds, as when a search runs off to infinity
_INVOLVED = 1e-6  # the least weight of a column in a constant combination
_ADVICE = "Use mcmc-mle."
_NO_LIMIT = "corrected-mf cannot fit the other terms at that limit; mcmc-mle may."
_UNSOLVED = (
    "corrected-mf's approximation, an expansion in weak couplings, has no stable solution for this "
    f"network. That says nothing against the model. {_ADVICE}"
)


class CorrectedOptions(SearchOptions):
    bias: Bias = "none"
    std_errors: Literal["information", "cluster"] = "information"


def check(model: Ergm, options: CorrectedOptions, unobserved: bool) -> None:
    """Refuse, before any work, what neither approximation could fit."""
    if cause := "unobserved pairs" if unobserved else refusal(model) and bethe_scope.refusal(model):
        raise InputError(
            f"corrected-mf has no mean-field form for {cause}. Use mcmc-mle or mple for this model."
        )
    if options.bias != "none" and len(model.decays):
        raise InputError(
            f"bias: {options.bias} holds for a plain exponential family, and not with a decay to "
            "estimate. Leave it out."
        )
    if refusal(model):
        bethe_scope.check_size(model, node_types.fewest_types(model))
    else:
        check_size(model)


def is_quick(model: Ergm, network: Network) -> bool:
    """Belief propagation is no default where it costs seconds, and more than a simulation."""
    cost = bethe.rough_cost(model) if refusal(model) else 0
    return cost <= max(_QUICK, _USUAL_SWEEPS * model.sweep_cost(network.link_count()))


def fit(model: Ergm, network: Network, options: CorrectedOptions, rng: np.random.Generator) -> Fit:
    base = baseline(model, network)
    face, free = base.face, base.face.free
    if base.extreme and base.settled:
        return base.settled.noting(_NO_LIMIT if np.isnan(base.settled.estimate).any() else None)
    if base.settled and (options.bias == "none" or not len(free)):
        return base.settled
    is_reciprocal = model.independent_dyads and not model.independent_links
    if is_reciprocal and (known := exact.by_dyads(model, network, options.bias)):
        return known
    if not _forbids_only(model, base):
        limits = np.where(face.limits == 0, np.nan, face.limits)
        unfitted = replace(face, free=free[:0], limits=limits)
        result = replace(unfitted.fit(model, np.empty(0), np.empty((0, 0)), ""), law=None)
        return result.noting(_NO_LIMIT)
    given = options.given_start(model)
    if options.start == "mple":
        given = mple.finite_start(model, network, face)
    if refusal(model):
        return bethe.fit(
            model, lambda laid_out: laid_out.statistics(network), base, given, options.bias
        )
    matching = _as_matching(model, base, options.bias)
    return matching or _expanded(model, network, base, given, options.bias)


def _expanded(
    model: Ergm, network: Network, base: Baseline, given: np.ndarray | None, bias: Bias
) -> Fit:
    face, free = base.face, base.face.free
    found = _solution(model, base, given)
    if found is None:
        if fewer := _less_collinear(model, base):
            return _expanded(model, network, fewer, given, bias)
        return Fit.failed(model, "not-converged", _UNSOLVED)
    covariance = np.linalg.inv(found.information[free[:, None], free])
    is_limit = face.direction[model.is_structural].any()
    doubt = trust.doubt(found, free, covariance) if model.is_structural[free].any() else None
    is_vague = (covariance.diagonal() * model.units[free] ** 2 > _VAGUE**2).any()
    # A finite MPLE proves that the MLE is finite. Without one, a doubtful value is withheld.
    if (doubt or is_limit or is_vague) and mple.finite_start(model, network, face) is None:
        return Fit.failed(model, "not-converged", _UNSOLVED)
    estimate = from_cumulants(
        found.theta[free],
        covariance,
        bias,
        lambda axis: found.cumulants(face.expand(axis))[free],
    )
    result = face.fit(model, estimate, covariance, "information")
    if is_limit:
        return result.noting(f"The other coefficients are a rough limit. {_ADVICE}", caution=True)
    result = replace(result, log_likelihood=found.theta @ _variable(model, base) - found.value)
    if not model.is_structural[free].any():
        return result
    if doubt:
        result = result.noting(f"{doubt} {_ADVICE}", caution=True)
    if rival := rival_phase(model, found, face.direction):
        result = result.noting(
            f"At this estimate a much {rival} phase is globally more likely; the estimate "
            "describes the observed one."
        )
        return replace(result, log_likelihood=np.nan)  # that phase would set log Z
    return result


def start(model: Ergm, base: Baseline) -> np.ndarray | None:
    """A start for a search by simulation; None if the model has no cheap mean-field solution."""
    most = _DIRECTED_START_TYPES if model.space.directed else _START_TYPES
    if not _forbids_only(model, base):
        return None
    if refusal(model):
        return None if bethe_scope.refusal(model) else bethe.start(model, base)
    if type_counts(model).max() > most:
        return None
    found = _solution(model, base) if len(layouts(model)) <= _START_GROUPS else None
    return found.theta if found else None


def from_counts(model: Ergm, base: Baseline) -> Fit | None:
    """The fit to counts without a network; None where it would be refused or carry a warning."""
    try:
        check(model, CorrectedOptions(), unobserved=False)
    except InputError:
        return None
    if refusal(model):
        result = bethe.fit(model, lambda _: base.counts, base, None, "none")
        return result if np.isfinite(result.log_likelihood) and not result.caution else None
    found, free = _solution(model, base), base.face.free
    if found is None or rival_phase(model, found, base.face.direction):
        return None
    covariance = np.linalg.inv(found.information[free[:, None], free])
    if trust.doubt(found, free, covariance):
        return None
    return base.face.fit(model, found.theta[free], covariance, "information")


def _variable(model: Ergm, base: Baseline) -> np.ndarray:
    """The counts without what even the empty network has, such as the old ties under Form."""
    return base.counts - model.constants


def _forbids_only(model: Ergm, base: Baseline) -> bool:
    """Whether every coupling that is infinite just forbids a structure that the network lacks."""
    pushed = model.is_structural & (base.face.direction != 0)
    is_lacking = (base.face.direction < 0) & (base.counts == 0) & (refusal(model) is None)
    return bool(is_lacking[pushed].all())


def _solution(model: Ergm, base: Baseline, given: np.ndarray | None = None) -> Stationary | None:
    face = base.face
    # Rare structures are nearly Poisson, so P(none) = exp(-their expected count): a coefficient
    # of -1 in F0 alone stands for one of -inf.
    penalty = -1.0 * (model.is_structural & (face.direction < 0))
    starts = [] if given is None else [face.expand(given[face.free])]
    counts = _variable(model, base)
    return find_solution(
        layouts(model), face.direction, penalty, face.free, counts, base.theta, starts
    )


def _less_collinear(model: Ergm, base: Baseline) -> Baseline | None:
    """With fewer free columns, if some are collinear: at no coupling the information is exact."""
    face, none = base.face, np.zeros(model.size)
    found = find_solution(layouts(model), face.direction, none, face.free[:0], none, base.theta, [])
    if found is None or not np.isfinite(found.information).all():
        return None
    information = found.information[face.free[:, None], face.free]
    kept, limits = face.free[spanning_columns(information)], face.limits.copy()
    if not 0 < len(kept) < len(face.free):
        return None
    lost = face.free[abs(null_space(information)).max(axis=1, initial=0) > _INVOLVED]
    limits[lost] = np.where(limits[lost] == 0, np.nan, limits[lost])
    theta = face.fixed.copy()
    theta[kept] = base.theta[kept]
    return replace(base, face=replace(face, free=kept, limits=limits), theta=theta)


def _as_matching(model: Ergm, base: Baseline, kind: Bias) -> Fit | None:
    """The exact fit of a network whose two-stars are forbidden, if its types are few."""
    face = base.face
    if not face.direction[model.motifs == "twostars"].any():
        return None
    found = matching_fit(layouts(model), face.direction, face.free, _variable(model, base))
    if found is None:
        return None
    estimate = from_cumulants(found.theta, found.covariance, kind, found.cumulants)
    result = face.fit(model, estimate, found.covariance, "information")
    return replace(result, log_likelihood=found.log_likelihood)
