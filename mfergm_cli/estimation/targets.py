"""The coefficients at which a model's expected counts are given ones. No network is needed."""

from dataclasses import replace

import numpy as np

from mfergm_cli import progress
from mfergm_cli.errors import InputError
from mfergm_cli.estimation import corrected_mf
from mfergm_cli.estimation.boundary.baseline import Baseline
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.boundary.separation import null_space
from mfergm_cli.estimation.expected_counts import solve_expected
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.regression.logistic import Regression
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Degree, Partners, Reciprocal
from mfergm_cli.sampling.chain import Chain, TooDenseError
from mfergm_cli.sampling.exact.independent import independent_moments

_BURN_IN, _COVARIANCE_SWEEPS = 100, 1000
_LISTED_COUNTS = 1000  # a table by degree is examined this far


def fit_targets(model: Ergm, targets: np.ndarray, rng: np.random.Generator) -> tuple[str, Fit]:
    """The estimator that answered, and its fit. `targets` has a count for each free coefficient.

    Independent dyads are solved exactly, and other models by corrected-mf where it gives no
    warning, or else by simulation. The covariance is that of a fit to a network with those counts.
    """
    free = np.flatnonzero(np.isnan(model.fixed))
    counts = _checked(model, free, np.asarray(targets, float))
    face = replace(Face.interior(model.size, free), fixed=model.null_theta)
    base = _independent(model, face, counts, rng)
    if model.independent_dyads:
        covariance = independent_moments(model, base.theta).covariance
        return "mcmc-mle", replace(_fit(model, face, base.theta, covariance), is_exact=True)
    dyadic_only = np.where(model.is_dyadic, base.theta, model.null_theta)
    if found := corrected_mf.from_counts(model, replace(base, theta=dyadic_only)):
        return "corrected-mf", replace(found, log_likelihood=np.nan)
    progress.report("matching the targets by simulation")
    start = model.from_counts @ np.nan_to_num(model.null_theta, posinf=0, neginf=0)
    try:
        on_scale = solve_expected([model], start, free, counts[free], rng)
        theta = face.expand((model.to_counts @ on_scale)[free])
        chain = Chain(model, theta, rng)
        chain.sweep(_BURN_IN)
        covariance = np.atleast_2d(np.cov(chain.trace(_COVARIANCE_SWEEPS)[:, :-1].T))
    except TooDenseError:
        raise InputError(
            "--target-stats cannot be met: on the way to them the simulated networks fill up. "
            "Choose weaker dependence, such as a smaller decay."
        ) from None
    return "mcmc-mle", _fit(model, face, theta, covariance)


def _fit(model: Ergm, face: Face, theta: np.ndarray, covariance: np.ndarray) -> Fit:
    """From the covariance of all the counts."""
    free = face.free
    information = covariance[free[:, None], free]
    if (is_lost := abs(null_space(information)).max(axis=1, initial=0) > 1e-6).any():
        names = ", ".join(model.names[r] for r in free[is_lost])
        raise InputError(f"{names} are collinear or constant on these nodes. Drop one of them.")
    return face.fit(model, theta[free], np.linalg.inv(information), "information")


def _independent(model: Ergm, face: Face, counts: np.ndarray, rng: np.random.Generator) -> Baseline:
    """The solution without the structural terms. It refuses dyadic targets that conflict."""
    kept, theta = np.flatnonzero(~model.is_structural), model.null_theta
    free = np.isnan(model.fixed[kept])
    columns = [replace(model.columns[r], offset=None) for r in kept]
    for place in np.flatnonzero(~free):
        columns[place] = replace(columns[place], offset=float(theta[kept[place]]))
    if free.any():
        space = replace(model.space, max_out=None, max_in=None)
        start, places = np.zeros(len(kept)), np.flatnonzero(free)
        solved = solve_expected([Ergm(space, columns)], start, places, counts[kept[free]], rng)
        theta[kept[free]] = solved[free]
    dyadic = face.free[model.is_dyadic[face.free]]
    information = independent_moments(model, theta).covariance[dyadic[:, None], dyadic]
    own = Regression(replace(face, free=dyadic), theta[dyadic], np.linalg.pinv(information))
    return Baseline(counts, face, theta, None, own)


def _checked(model: Ergm, free: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The counts of every column, with 0 for an offset's."""
    if len(model.decays):
        raise InputError(
            f"--target-stats cannot give {model.names[model.decays[0]]}, since a decay has no "
            "count. Fix it, with fixed=TRUE."
        )
    if targets.shape != free.shape or not np.isfinite(targets).all():
        raise InputError(
            f"--target-stats takes {len(free)} finite numbers, one for each of "
            f"{', '.join(model.names[r] for r in free)}, and {targets.size} were given."
        )
    counts = np.zeros(model.size)
    counts[free] = targets
    edges = [r for r in free if model.names[r] == "edges"]
    ties = counts[edges[0]] if edges else None
    for r in [*edges, *free]:
        least, most = (0, _most_ties(model)) if r in edges else _limits(model, r, ties)
        if not least < counts[r] < most:
            given = f"with {ties:,.6g} ties, " if ties is not None and r not in edges else ""
            raise InputError(
                f"the target {counts[r]:,.6g} for {model.names[r]} cannot be met: {given}its "
                f"expected count lies strictly between {least:,.6g} and {most:,.6g}."
            )
    return counts


def _most_ties(model: Ergm) -> float:
    return min(model.pairs, model.n * min(model.space.caps) / (2 - model.space.directed))


def _limits(model: Ergm, r: int, ties: float | None) -> tuple[float, float]:
    """Bounds on a column's count that are quick to find. The search refuses what they let by."""
    column, space = model.columns[r], model.space
    part, most_ties = column.parts[0], model.pairs if ties is None else ties
    if len(column.parts) > 1 or not column.is_plain or (model.group_weights != 1).any():
        return -np.inf, np.inf
    if model.motifs[r] == "triangles":  # the densest way to place the ties is in one clique
        return 0, most_ties * (min(np.sqrt(2 * most_ties + 0.25) + 0.5, space.width) - 2) / 3
    if isinstance(part, Reciprocal) and column.name == "mutual":
        return max(most_ties - space.dyads, 0) * (ties is not None), most_ties / 2
    if isinstance(part, Partners) and part.linked and not part.unlinked:
        table = part.linked(np.arange(max(space.width - 1, 1)))
        return most_ties * min(table.min(), 0), most_ties * max(table.max(), 0)
    if isinstance(part, Degree) and part.weights is None and not space.directed:
        degrees = np.unique(np.append(np.arange(min(space.width, _LISTED_COUNTS)), space.width - 1))
        table = part.table(degrees)
        if ties is not None:  # the extremes have nodes of two degrees, around the mean degree
            mean = 2 * ties / model.n
            low, high = degrees <= mean, degrees > mean
            share = (mean - degrees[low, None]) / (degrees[high] - degrees[low, None])
            table = table[low, None] * (1 - share) + table[high] * share
        return model.n * table.min(), model.n * table.max()
    return -np.inf, np.inf
