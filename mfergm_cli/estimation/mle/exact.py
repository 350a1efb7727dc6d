"""The exact MLE, where every possible outcome can be listed: of each dyad, or of the network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.estimation.bias import Bias, from_cumulants
from mfergm_cli.estimation.boundary.extremes import explained
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.boundary.separation import find_face, null_space
from mfergm_cli.estimation.fit import Fit
from mfergm_cli.estimation.regression.rows import Chunk
from mfergm_cli.model.dyadic import FROZEN
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network, dyads_of
from mfergm_cli.model.pairs import pair_classes
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.sampling.exact.histograms import tallied_histograms
from mfergm_cli.sampling.exact.independent import dyad_states

_MAX_CELLS = 40_000_000
_STEPS_BEFORE_LOOKING_FOR_A_BOUNDARY, _MAX_STEPS = 30, 300
_SETTLED = 1e-7  # the most that the last step changed any outcome's log-odds
_LONGEST_MOVE = 8.0
_SECOND_MODE = 0.005  # the least probability worth a warning
_REASON = "no network is more extreme than this one in that direction"


class Strata(NamedTuple):
    """Independent draws from finite families that share their coefficients."""

    counts: np.ndarray  # a row for each outcome, stratum by stratum
    log_sizes: np.ndarray  # how many networks the outcome stands for
    observed: np.ndarray  # how often it was seen
    lengths: np.ndarray  # of the strata

    def over_each(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """The operation over the outcome's stratum, for each outcome."""
        starts = np.cumsum(self.lengths) - self.lengths
        return np.repeat(operation.reduceat(values, starts), self.lengths, axis=0)


class _Moments(NamedTuple):
    value: float
    chances: np.ndarray
    means: np.ndarray  # of the free counts, by stratum
    score: np.ndarray
    information: np.ndarray


def by_enumeration(model: Ergm, network: Network, bias: Bias) -> Fit | None:
    if (found := tallied_histograms(model, network)) is None:
        return None
    groups, observed = zip(*found, strict=True)
    rows, sizes = map(np.concatenate, zip(*groups, strict=True))
    lengths = np.array([len(each) for each in observed])
    strata = Strata(rows[:, :-1], np.log(sizes), np.concatenate(observed), lengths)
    fit, chances = _maximise(model, network, strata, bias)
    if len(model.space.sizes) > 1:
        return fit
    return fit.noting(_second_mode(np.bincount(rows[:, -1].astype(int), chances)), caution=True)


def by_dyads(model: Ergm, network: Network, bias: Bias) -> Fit | None:
    """For dyadic and reciprocal terms. None if a dyad is half observed, or the dyads too many."""
    space, n = model.space, model.n
    unseen, halves = dyads_of(network.unobserved[space.allows(*network.unobserved.T)], True)
    classes = pair_classes(space, model.node_type, directed=False)
    if (halves != 3).any() or (not classes and 4 * space.dyads * model.size > _MAX_CELLS):
        return None
    tied, states = dyads_of(network.edges(), True)
    if classes:
        # A class's first end is the one of the lower type, which need not be the later node.
        is_swapped = (model.node_type[tied[:, 0]] > model.node_type[tied[:, 1]]) & (states < 3)
        states = np.where(is_swapped, 3 - states, states)
        first, second, sizes = classes.tails, classes.heads, classes.sizes - classes.tally(unseen)
        observed = np.column_stack([classes.tally(tied[states == state]) for state in range(4)])
        # Within one type the two single ties are one outcome, so neither is unseen alone.
        observed[first == second, 1:3] = observed[first == second, 1:3].mean(axis=1, keepdims=True)
    else:
        first, second = space.list_dyads()
        sizes, observed = (
            1.0 - np.isin(first * n + second, unseen @ [n, 1]),
            np.zeros((len(first), 4)),
        )
        observed[np.searchsorted(first * n + second, tied @ [n, 1]), states] = 1
    observed[:, 0] = sizes - observed.sum(axis=1)
    counts = dyad_states(model, first[sizes > 0], second[sizes > 0]).reshape(-1, model.size)
    lengths = np.full(len(counts) // 4, 4)
    strata = Strata(counts, np.zeros(len(counts)), observed[sizes > 0].ravel(), lengths)
    return _maximise(model, network, strata, bias)[0]


def _maximise(model: Ergm, network: Network, strata: Strata, bias: Bias) -> tuple[Fit, np.ndarray]:
    """The fit, and each outcome's probability at it."""
    counts, log_sizes, observed, _ = strata
    seen = strata.over_each(np.maximum, np.arange(len(counts)) * (observed > 0))
    relative = counts - counts[seen]
    relative[abs(relative) < 1e-9 * model.units] = 0
    offsets, used = model.null_theta, np.flatnonzero(np.isnan(model.fixed))
    known, push = (relative @ each for each in split_infinite(offsets))
    is_ruled_out = push < -FROZEN
    log_sizes = log_sizes + known
    strata = strata._replace(counts=relative, log_sizes=np.where(is_ruled_out, -np.inf, log_sizes))
    face = Face.interior(model.size, used)
    found = _newton(strata, used, _STEPS_BEFORE_LOOKING_FOR_A_BOUNDARY)
    if found is None:
        # As rows of a regression, an outcome that was seen is mixed, and any other is unlinked.
        rows = Chunk(relative, np.full(len(relative), 2.0), 1.0 * (observed > 0))
        face = find_face([rows.where(~is_ruled_out)], used, model.size)
        face = explained(model, network, replace(face, reason=_REASON))
        log_sizes = np.where(abs(relative @ face.direction) > FROZEN, -np.inf, strata.log_sizes)
        found = _newton(strata._replace(log_sizes=log_sizes), face.free, _MAX_STEPS)
    if found is None:
        raise ArithmeticError("the terms are so nearly collinear that rounding decides the fit")
    theta, at = found
    covariance = np.linalg.inv(at.information)

    def cumulants(axis: np.ndarray) -> np.ndarray:
        centred = relative[:, face.free] - np.repeat(at.means, strata.lengths, axis=0)
        return (at.chances * strata.over_each(np.add, observed) * (centred @ axis) ** 2) @ centred

    if bias != "none" and len(theta):
        theta = from_cumulants(theta, covariance, bias, cumulants)
    fit = replace(face, fixed=offsets).fit(model, theta, covariance, "information")
    return replace(fit, log_likelihood=at.value + observed @ known, is_exact=True), at.chances


def _newton(strata: Strata, free: np.ndarray, steps: int) -> tuple[np.ndarray, _Moments] | None:
    counts, possible = np.ascontiguousarray(strata.counts[:, free].T), np.isfinite(strata.log_sizes)
    starts = np.cumsum(strata.lengths) - strata.lengths
    draws, seen = np.add.reduceat(strata.observed, starts), counts @ strata.observed
    shares = np.repeat(draws, strata.lengths)

    def moments(theta: np.ndarray) -> _Moments:
        check_deadline()
        exponents = strata.log_sizes + theta @ counts
        peaks = np.maximum.reduceat(exponents, starts)
        chances = np.exp(exponents - np.repeat(peaks, strata.lengths))
        totals = np.add.reduceat(chances, starts)
        chances /= np.repeat(totals, strata.lengths)
        # Counts are relative to an observed outcome's, so raw second moments lose few digits.
        weighted = counts * chances
        means = np.add.reduceat(weighted, starts, axis=1)
        information = (weighted * shares) @ counts.T - (means * draws) @ means.T
        value = seen @ theta - draws @ (peaks + np.log(totals))
        return _Moments(value, chances, means.T, seen - means @ draws, information)

    theta = np.zeros(len(free))
    current = moments(theta)
    for _ in range(steps):
        if len(free) and null_space(current.information).size:
            return None
        step = np.linalg.solve(current.information, current.score)
        changes = abs(step @ counts)
        if changes.max(initial=0, where=possible) < _SETTLED:
            return theta + step, current
        step /= max(1.0, np.add.reduceat(changes * current.chances, starts).max() / _LONGEST_MOVE)
        least = current.value - 1e-10 * (1 + abs(current.value))
        while not (trial := moments(theta + step)).value >= least:
            step /= 2
        theta, current = theta + step, trial
    return None


def _second_mode(link_law: np.ndarray) -> str | None:
    peak = int(link_law.argmax())
    for name, side in (("denser", link_law[peak:]), ("sparser", link_law[peak::-1])):
        beyond = side[side > 2 * np.minimum.accumulate(side)].sum()
        if beyond > _SECOND_MODE and side.min() > 0:
            return (
                f"This is the exact MLE, but the model has two modes at it: {beyond:.1%} of its "
                f"networks are much {name} than the rest."
            )
    return None
