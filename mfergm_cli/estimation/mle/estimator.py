"""Maximum likelihood: exact where the outcomes can be listed, and otherwise by simulation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mfergm_cli import progress
from mfergm_cli.errors import InputError
from mfergm_cli.estimation import corrected_mf, mple
from mfergm_cli.estimation.as_published import ergm3
from mfergm_cli.estimation.bias import Bias, from_cumulants
from mfergm_cli.estimation.boundary.baseline import Baseline, baseline, rewirable
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.decays import weighed_by, with_decay_notes
from mfergm_cli.estimation.fit import WITH_ESTIMATE, Fit, SearchOptions
from mfergm_cli.estimation.mle import exact, partly_observed
from mfergm_cli.estimation.mle.scores import Scores
from mfergm_cli.estimation.mle.search import REQUIRED_PRECISION, DecayAtLimitError, Goal, Search
from mfergm_cli.estimation.regression.logistic import Regression, third_cumulants
from mfergm_cli.estimation.regression.rows import dyadic_rows
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.enumeration import networks_to_visit

# Networks to enumerate: at once, which takes seconds, and after a search has failed.
_QUICK_ENUMERATION, _LONGEST_ENUMERATION = 2**26, 2**28
_QUICK_IN_GROUPS = 2**22  # many groups give a search much to go on, so it is the quicker sooner
_VAGUE = 5.0  # a standard error in log-odds, as of a search that is running off to a limit
# To see whether any network lies beyond the observed one: sweeps, and visits to its own level.
_EDGE_SWEEPS, _EDGE_VISITS = 2000, 50
_EDGE_PUSH = 4.0  # log-odds, in the direction in which the MPLE is infinite


class McmcOptions(SearchOptions):
    method: Literal["geyer-thompson", "stochastic-approximation", "as-published"] = "geyer-thompson"
    precision: Annotated[float, Field(ge=0.001, le=REQUIRED_PRECISION)] = REQUIRED_PRECISION
    max_sweeps: Annotated[int, Field(ge=100, le=10_000_000)] = 100_000
    bias: Bias = "none"
    std_errors: Literal["information", "cluster"] = "information"


def check(model: Ergm, options: McmcOptions, unobserved: bool) -> None:
    if options.bias != "none" and (unobserved or len(model.decays)):
        cause = "unobserved ties" if unobserved else "a decay to estimate"
        raise InputError(
            f"bias: {options.bias} holds for a plain exponential family, and not with {cause}. "
            "Leave it out."
        )


def fit(model: Ergm, network: Network, options: McmcOptions, rng: np.random.Generator) -> Fit:
    if options.method == "as-published":
        return ergm3.fit(model, network, options, rng)
    base = baseline(model, network)
    if len(network.unobserved) and base.face.direction[~model.is_dyadic].any():
        return partly_observed.exact_fit(model, network, base) or _near_a_limit(
            model, network, options, rng, base
        )
    if base.settled and base.extreme is None:
        return _settled(model, network, base, options.bias)
    if model.independent_dyads and (found := exact.by_dyads(model, network, options.bias)):
        return found
    if len(network.unobserved) and (found := partly_observed.exact_fit(model, network, base)):
        return found
    is_listable = not len(network.unobserved) and not len(model.decays)
    networks = networks_to_visit(model) if is_listable else np.inf
    quick = _QUICK_ENUMERATION if len(model.space.sizes) == 1 else _QUICK_IN_GROUPS
    if networks <= quick and (found := exact.by_enumeration(model, network, options.bias)):
        return found
    found = by_simulation(model, network, options, rng, base)
    if found.status not in WITH_ESTIMATE and quick < networks <= _LONGEST_ENUMERATION:
        progress.report("enumerating every network")
        return exact.by_enumeration(model, network, options.bias) or found
    return found


def _near_a_limit(
    model: Ergm, network: Network, options: McmcOptions, rng: np.random.Generator, base: Baseline
) -> Fit:
    """The observed ties lack what a term counts, but the unobserved ones may hold it."""
    at_limit = base.settled or by_simulation(model, network, options, rng, base)
    if not (doubtful := partly_observed.doubtful_limits(model, network, at_limit, rng)):
        return at_limit
    finite = by_simulation(model, network, options, rng, baseline(model, network, doubtful))
    if (finite.covariance.diagonal()[doubtful] < _VAGUE**2).all():
        return finite
    names = ", ".join(model.names[r] for r in doubtful)
    return at_limit.noting(
        f"The evidence for that is thin: the unobserved ties may hold what {names} counts, though "
        "a search found no finite estimate.",
        caution=True,
    )


def _settled(model: Ergm, network: Network, base: Baseline, bias: Bias) -> Fit:
    assert base.settled
    _, theta, covariance = base.independent
    if bias == "none" or not len(base.face.free):
        return base.settled
    cumulants = partial(third_cumulants, dyadic_rows(model, network), base.independent)
    theta = from_cumulants(theta, covariance, bias, cumulants)
    return replace(base.face.fit(model, theta, covariance, "information"), is_exact=True)


def by_simulation(
    model: Ergm, network: Network, options: McmcOptions, rng: np.random.Generator, base: Baseline
) -> Fit:
    face = rewirable(model, network, base, rng)
    if base.settled and not len(face.free):
        return base.settled
    networks, pseudo = mple.imputations(model, network, rng), None
    if not (model.is_papers_kind and model.is_coupling.sum() <= 2) and not face.rewiring:
        progress.report("starting from the MPLE")
        pseudo = mple.regression_on(model, networks, network.unobserved, face)
        face = _less_collinear(model, face, pseudo.face)
        if not len(face.free):
            message = (
                "No single tie changes the counts of so extreme a network. Simplify the model."
            )
            return Fit.failed(model, "not-converged", message)
    approximate = options.method == "stochastic-approximation" and not face.rewiring
    goal = Goal(options.precision, options.max_sweeps, approximate, options.bias)
    scores = Scores(model, network, networks[-1], face, rng)
    safe = model.null_theta if face.rewiring else base.theta
    # One failed search is no evidence against the model, so other starts get their turn.
    failures = []
    for start in _starts(model, network, replace(base, face=face, theta=safe), options, pseudo):
        found = _search(scores, network, networks[-1], start, safe, goal, rng)
        if found.status in WITH_ESTIMATE:
            return with_decay_notes(model, found)
        failures.append(found)
        if scores.sweeps > options.max_sweeps / 2:
            break
        scores.restart()
    found = max(failures[::-1], key=lambda each: each.trace is not None)  # the check can use that
    if base.settled or "other-phase" in found.causes or len(network.unobserved):
        return base.settled or found
    return _at_an_edge(scores, network, safe) or found


def _search(
    scores: Scores,
    network: Network,
    filled: Network,
    start: np.ndarray,
    safe: np.ndarray,
    goal: Goal,
    rng: np.random.Generator,
) -> Fit:
    face = scores.face
    try:
        return Search(scores, safe[face.free], goal).run(start[face.free])
    except DecayAtLimitError as limit:
        reached = face.expand(limit.theta)
        fixed = face.fixed.copy()
        fixed[face.free[limit.is_pinned]] = limit.theta[limit.is_pinned]
        pinned = replace(face, free=face.free[~limit.is_pinned], fixed=fixed)
        rest = Scores(scores.model, network, filled, pinned, rng)
        return _search(rest, network, filled, reached, safe, goal, rng)


def _less_collinear(model: Ergm, face: Face, pseudo: Face) -> Face:
    """A combination of counts that no single tie changes is taken to be constant."""
    if pseudo.direction.any() or not pseudo.limits.any():
        return face
    limits = np.where(face.limits == 0, pseudo.limits, face.limits)
    limits[model.decays] = np.where(limits[weighed_by(model)] == 0, limits[model.decays], np.nan)
    decays = [r for r in model.decays.tolist() if r in face.free and limits[r] == 0]
    return replace(face, free=np.array(sorted([*pseudo.free, *decays]), np.int64), limits=limits)


def _starts(
    model: Ergm, network: Network, base: Baseline, options: McmcOptions, pseudo: Regression | None
) -> Iterator[np.ndarray]:
    face, given = base.face, options.given_start(model)
    # A free column can stand in for a combination, which a list does not give.
    if given is not None and not face.limits[face.free].any():
        yield given
    if not face.rewiring:
        is_complete = not len(network.unobserved)
        start = corrected_mf.start(model, base) if options.start != "mple" and is_complete else None
        if start is None:
            pseudo = pseudo or mple.regression_on(model, [network], network.unobserved, face)
            if not pseudo.face.direction.any():
                start = model.null_theta
                start[pseudo.face.free] = pseudo.theta
        if start is not None:
            yield start
    yield base.theta


def _at_an_edge(scores: Scores, network: Network, safe: np.ndarray) -> Fit | None:
    """A failure, where there are grounds to think that the MLE is infinite.

    An infinite MPLE alone is none: it needs only that no single tie leads further out.
    """
    model, free = scores.model, scores.face.free
    direction = mple.regression_on(model, [network], network.unobserved, scores.face).face.direction
    if not direction.any():
        return None
    scores.restart()
    escapes = scores.escapes
    scores.move((safe + _EDGE_PUSH * direction / abs(direction * model.units).max())[free])
    sample = scores.draw(_EDGE_SWEEPS)
    if sample is None or scores.escapes > escapes:
        return None
    beyond = sample.free @ direction[free]
    if beyond.max() > 1e-6 or (abs(beyond) < 1e-6).sum() < _EDGE_VISITS:
        return None
    names = ", ".join(model.names[r] for r in np.flatnonzero(direction))
    return Fit.failed(
        model,
        "not-converged",
        f"A finite estimate may not exist: in a combination of {names}, simulated networks "
        "reach this one and never pass it, and the MPLE is infinite too. Simplify the model.",
    )
