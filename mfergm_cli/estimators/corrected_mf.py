"""The corrected mean-field estimator: the likelihood with log Z = F0 + F2 + F3."""

from dataclasses import replace

import numpy as np

from mfergm_cli.estimators import mple
from mfergm_cli.estimators.boundary import Baseline, baseline, frozen_blocks
from mfergm_cli.estimators.fit import Fit, SearchOptions
from mfergm_cli.meanfield.algorithm1 import ascend
from mfergm_cli.meanfield.corrected import Moments, Stationary, solve
from mfergm_cli.meanfield.scope import refusal
from mfergm_cli.meanfield.surface import Surface
from mfergm_cli.meanfield.trust import doubt
from mfergm_cli.model.blocks import Blocks, blocks_of
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network

_COUPLINGS = ("twostars", "triangles")
_CONTINUATION = (0.25, 0.5, 0.75, 0.9, 1.0)
_PHASE_SEARCH_TYPES = 24
_START_TYPES = 150  # with more, this fit costs a simulation more than the rounds that it saves
_VAGUE = 10.0  # a standard error in log-odds, as when a search runs off to infinity
_ADVICE = "this is outside the range where corrected-mf has proved accurate. Use mcmc-mle."


def fit(model: Model, network: Network, options: SearchOptions, rng: np.random.Generator) -> Fit:
    base = baseline(model, network)
    if base.settled:
        return base.settled
    start = options.given_start(model)
    if options.start == "mple":
        start = mple.finite_start(model, network, base.face)
    found = stationary_point(model, base, start)
    if found is None:
        return Fit.failed(
            model,
            "degenerate",
            "No stable phase of the model has the observed counts, so networks simulated from it "
            "would be far denser or sparser than this one. gwesp and gwdegree, with mcmc-mle, "
            "usually fit such a network.",
        )
    theta = coefficients(model, base, found)
    # The solver lists dyadic columns first, then b, then c.
    motifs = model.motifs[base.face.free]
    order = np.argsort(np.argsort((motifs != "dyadic") * 1 + (motifs == "triangles"), stable=True))
    covariance = np.linalg.inv(found.information)[order][:, order]
    result = base.face.fit(model, theta[base.face.free], covariance, "information")
    cause = doubt(found, *(kind in motifs for kind in _COUPLINGS))
    is_limit = base.face.direction[~model.is_dyadic].any()
    is_vague = (covariance.diagonal() * model.units[base.face.free] ** 2 > _VAGUE**2).any()
    if (cause or is_limit or is_vague) and mple.finite_start(model, network, base.face) is None:
        message = "The approximation fails on so extreme a network. Use mcmc-mle."
        return Fit.failed(model, "not-converged", message)
    if is_limit:
        return result.noting(f"The other coefficients are a rough limit: {_ADVICE}", caution=True)
    if cause:
        result = result.noting(f"{cause}: {_ADVICE}", caution=True)
    return result.noting(_other_phase(model, blocks_of(model), base, theta, found))


def start(model: Model, base: Baseline) -> np.ndarray | None:
    """A start for a search by simulation; None if the model has no cheap mean-field solution."""
    if refusal(model) or model.type_count > _START_TYPES:
        return None
    found = stationary_point(model, base)
    return coefficients(model, base, found) if found else None


def stationary_point(
    model: Model, base: Baseline, start: np.ndarray | None = None
) -> Stationary | None:
    """The solution in the phase that holds the observed network."""
    blocks, face = blocks_of(model), base.face
    frozen = frozen_blocks(blocks, face.direction)
    # Rare structures are nearly Poisson, so P(none) = exp(-their expected count): a coefficient
    # of -1 in F0 alone stands for one of -inf.
    b0, c0 = model.couplings(np.where(face.limits == -np.inf, -1.0, 0.0))
    kinds = model.motifs[face.free].tolist()
    closure = "triangles" in kinds or c0 != 0
    surface = Surface(blocks.sizes, blocks.matrix(frozen), closure, (b0, c0))
    dyadic = face.free[model.is_dyadic[face.free]]
    couplings = [k for k, kind in enumerate(_COUPLINGS) if kind in kinds]
    structural = [face.free[kinds.index(_COUPLINGS[k])] for k in couplings]
    design, certain = blocks.design[:, dyadic], frozen > 0
    observed = base.counts[dyadic] - blocks.pairs[certain] @ design[certain]
    moments = Moments(design[frozen == 0], couplings, np.append(observed, base.counts[structural]))
    x, offset = moments.design @ base.theta[dyadic], np.zeros(len(surface.pairs))
    independent = np.append(base.theta[dyadic], [0.0, 0.0])
    if start is not None:
        kept = np.where(face.limits == 0, start, 0)
        theta = np.append(start[dyadic], model.couplings(kept))
        if found := solve(surface, moments, offset, x, theta):
            return found
    found = solve(surface, moments, offset, x, independent)
    return found or _continue(surface, moments, x, independent)


def coefficients(model: Model, base: Baseline, found: Stationary) -> np.ndarray:
    theta, free = np.zeros(model.size), base.face.free
    theta[free[model.is_dyadic[free]]] = found.theta[:-2]
    for kind, value in zip(_COUPLINGS, found.theta[-2:], strict=True):
        theta[model.motifs == kind] = value
    return theta


def _continue(
    surface: Surface, moments: Moments, x: np.ndarray, theta: np.ndarray
) -> Stationary | None:
    """Move the two-stars and triangles to be matched from their independent values in stages."""
    easy = moments.observed.copy()
    easy[moments.design.shape[1] :] = surface.at(x, 0, 0).counts[moments.couplings]
    for share in _CONTINUATION:
        stage = replace(moments, observed=easy + share * (moments.observed - easy))
        found = solve(surface, stage, np.zeros(len(x)), x, theta)
        if found is None:
            return None
        p = np.clip(found.mu[surface.first, surface.second], 1e-300, 1 - 1e-16)
        x, theta = np.log(p) - np.log1p(-p), found.theta
    return found


def _other_phase(
    model: Model, blocks: Blocks, base: Baseline, theta: np.ndarray, found: Stationary
) -> str | None:
    """Compare with the lower bounds that climbing from the empty and the full graph reaches."""
    b, c = model.couplings(theta)
    a = blocks.matrix(blocks.design @ theta + frozen_blocks(blocks, base.face.direction))
    observed = blocks.pairs @ blocks.vector(found.mu) / model.pairs
    sweeps = 2000 if model.type_count <= _PHASE_SEARCH_TYPES else 3
    for density in (1.0, 0.0):
        other = ascend(
            a, blocks.sizes, b, c, np.full_like(a, density), exact=True, max_sweeps=sweeps
        )
        reached = blocks.pairs @ blocks.vector(other.mu) / model.pairs
        if other.value > found.value and abs(reached - observed) > 0.1:
            return (
                f"At this estimate a much {'denser' if reached > observed else 'sparser'} phase "
                "is globally more likely; the estimate describes the observed one."
            )
    return None
