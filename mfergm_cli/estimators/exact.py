"""The exact MLE, where every possible outcome can be listed: of each dyad, or of the network."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.estimators.bias import Bias, from_cumulants
from mfergm_cli.estimators.extremes import explained
from mfergm_cli.estimators.face import Face
from mfergm_cli.estimators.fit import Fit
from mfergm_cli.estimators.rows import Chunk
from mfergm_cli.estimators.separation import find_face, null_space
from mfergm_cli.model.dyadic import FROZEN
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.model.pairs import pair_classes
from mfergm_cli.sampling.enumeration import histogram
from mfergm_cli.sampling.independent import dyad_states, potentials

_MAX_CELLS = 40_000_000
_STEPS_BEFORE_LOOKING_FOR_A_BOUNDARY, _MAX_STEPS = 30, 300
_SETTLED = 1e-7  # the most that the last step changed any outcome's log-odds
_LONGEST_MOVE = 8.0
_SECOND_MODE = 0.005  # the least probability worth a warning
_REASON = "no network is more extreme than this one in that direction"


class Strata(NamedTuple):
    """Independent draws from finite families that share their coefficients."""

    counts: np.ndarray  # by stratum, outcome and column
    log_sizes: np.ndarray  # by stratum and outcome: how many networks it stands for
    observed: np.ndarray  # how often each was seen


class _Moments(NamedTuple):
    value: float
    chances: np.ndarray
    centred: np.ndarray  # the free counts, less their means
    score: np.ndarray
    information: np.ndarray


def by_enumeration(model: Model, network: Network, bias: Bias) -> Fit | None:
    if (found := histogram(model)) is None:
        return None
    rows, sizes = found
    own = np.append(model.statistics(network), network.link_count())
    observed = np.arange(len(rows)) == (abs(rows - own) / np.append(model.units, 1)).sum(1).argmin()
    strata = Strata(rows[None, :, :-1], np.log(sizes)[None], 1.0 * observed[None])
    fit, chances = _maximise(model, network, strata, bias)
    return fit.noting(_second_mode(np.bincount(rows[:, -1].astype(int), chances[0])), caution=True)


def by_dyads(model: Model, network: Network, bias: Bias) -> Fit | None:
    """For dyadic and reciprocal terms. None if a dyad is half observed, or the dyads too many."""
    space, n = model.space, model.n
    hidden, halves = _dyads_of(n, network.unobserved[space.allows(*network.unobserved.T)])
    classes = pair_classes(space, model.node_type, directed=False)
    if (halves != 3).any() or (not classes and 4 * space.dyads * model.size > _MAX_CELLS):
        return None
    keys, states = _dyads_of(n, network.edges())
    if classes:
        # A class's first end is the one of the lower type, which need not be the later node.
        tied, unseen = (np.column_stack(np.divmod(each, n)) for each in (keys, hidden))
        is_swapped = (model.node_type[tied[:, 0]] > model.node_type[tied[:, 1]]) & (states < 3)
        states = np.where(is_swapped, 3 - states, states)
        first, second, sizes = classes.tails, classes.heads, classes.sizes - classes.tally(unseen)
        observed = np.column_stack([classes.tally(tied[states == state]) for state in range(4)])
        # Within one type the two single ties are one outcome, so neither is unseen alone.
        observed[first == second, 1:3] = observed[first == second, 1:3].mean(axis=1, keepdims=True)
    else:
        first, second = space.list_dyads()
        sizes, observed = 1.0 - np.isin(first * n + second, hidden), np.zeros((len(first), 4))
        observed[np.searchsorted(first * n + second, keys), states] = 1
    observed[:, 0] = sizes - observed.sum(axis=1)
    counts = dyad_states(model, first[sizes > 0], second[sizes > 0])
    return _maximise(model, network, Strata(counts, 0 * counts[..., 0], observed[sizes > 0]), bias)[
        0
    ]


def _dyads_of(n: int, ties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each dyad's key and state: 1 for the later node's tie, 2 for the earlier's, 3 for both."""
    keys, dyad = np.unique(ties.max(axis=1) * n + ties.min(axis=1), return_inverse=True)
    return keys, np.bincount(dyad, 1 + (ties[:, 0] < ties[:, 1]), len(keys)).astype(np.int64)


def _maximise(model: Model, network: Network, strata: Strata, bias: Bias) -> tuple[Fit, np.ndarray]:
    """The fit, and each outcome's probability at it."""
    counts, observed = strata.counts, strata.observed
    relative = counts - counts[np.arange(len(counts)), observed.argmax(axis=1)][:, None]
    relative[abs(relative) < 1e-9 * model.units] = 0
    log_sizes = strata.log_sizes + potentials(relative, model.resting)
    used = np.flatnonzero(np.isnan(model.fixed))
    face, strata = Face.interior(model.size, used), Strata(relative, log_sizes, observed)
    found = _newton(strata, used, _STEPS_BEFORE_LOOKING_FOR_A_BOUNDARY)
    if found is None:
        possible = np.isfinite(log_sizes)
        # As rows of a regression, an outcome that was seen is mixed, and any other is unlinked.
        rows = Chunk(
            relative[possible], np.full(possible.sum(), 2.0), 1.0 * (observed[possible] > 0)
        )
        face = explained(
            model, network, replace(find_face([rows], used, model.size), reason=_REASON)
        )
        log_sizes = np.where(abs(relative @ face.direction) > FROZEN, -np.inf, log_sizes)
        found = _newton(Strata(relative, log_sizes, observed), face.free, _MAX_STEPS)
    if found is None:
        raise ArithmeticError("the terms are so nearly collinear that rounding decides the fit")
    theta, at = found
    covariance, weights = np.linalg.inv(at.information), at.chances * observed.sum(1, keepdims=True)

    def cumulants(axis: np.ndarray) -> np.ndarray:
        return np.tensordot(weights * (at.centred @ axis) ** 2, at.centred)

    if bias != "none" and len(theta):
        theta = from_cumulants(theta, covariance, bias, cumulants)
    fit = replace(face, fixed=model.resting).fit(model, theta, covariance, "information")
    return replace(fit, is_exact=True), at.chances


def _newton(strata: Strata, free: np.ndarray, steps: int) -> tuple[np.ndarray, _Moments] | None:
    counts, possible = strata.counts[..., free], np.isfinite(strata.log_sizes)
    draws, seen = strata.observed.sum(axis=1), np.tensordot(strata.observed, counts)

    def moments(theta: np.ndarray) -> _Moments:
        check_deadline()
        exponents = strata.log_sizes + counts @ theta
        peaks = exponents.max(axis=1, keepdims=True)
        chances = np.exp(exponents - peaks)
        totals = chances.sum(axis=1, keepdims=True)
        chances /= totals
        means = np.einsum("sk,skr->sr", chances, counts)
        centred = counts - means[:, None]
        flat = centred.reshape(chances.size, len(free))
        information = (flat.T * (chances * draws[:, None]).ravel()) @ flat
        value = seen @ theta - draws @ (peaks + np.log(totals))[:, 0]
        return _Moments(value, chances, centred, seen - draws @ means, information)

    theta = np.zeros(len(free))
    current = moments(theta)
    for _ in range(steps):
        if len(free) and null_space(current.information).size:
            return None
        step = np.linalg.solve(current.information, current.score)
        changes = abs(counts @ step)
        if changes[possible].max(initial=0) < _SETTLED:
            return theta + step, current
        step /= max(1.0, (changes * current.chances).sum(axis=1).max() / _LONGEST_MOVE)
        while not (trial := moments(theta + step)).value >= current.value - 1e-10 * (
            1 + abs(current.value)
        ):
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
