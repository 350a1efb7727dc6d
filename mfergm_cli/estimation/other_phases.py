"""Whether a model has another phase than the observed one, and which of the two is more likely.

A chain can stay in a phase for far longer than any run, so a phase is looked for by starting in
it. Two phases are weighed by bounds on their shares of log Z, and by path sampling where the
bounds overlap.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfergm_cli import progress
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.boundary.separation import unfrozen
from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.likelihood import log_likelihood
from mfergm_cli.estimation.mle.importance import matching_weights
from mfergm_cli.estimation.regression.logistic import evaluate, regress
from mfergm_cli.estimation.regression.rows import change_rows, dyadic_rows
from mfergm_cli.model.dyadic import FROZEN
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.sampling.batches import start_sampler
from mfergm_cli.sampling.chain import TooDenseError
from mfergm_cli.sampling.sampler import Sampler

# A phase's log-odds move by a unit or two with the estimate's own Monte Carlo error.
DECISIVE, _NEGLIGIBLE = 3.0, math.log(0.005)
_WELL_WEIGHED = 1.5  # the gap between the bounds on those log-odds
_NEAR = 0.25  # as a share of the ties
_SETTLING_SWEEPS, _LONGEST_LOOK, _FEWEST_SWEEPS, _MOST_SWEEPS = 4, 20, 60, 3000
# In nominal nanoseconds: the work for a chain that does not arrive, and a cheap dense sweep.
_PATIENT_WORK, _DENSE_WORK, _CHEAP_SWEEP = 1e9, 2e7, 3e6
_PATH_SECONDS = 1.0  # nominal ones
_FAR_PAST = 10  # times the observed ties
_SMALL = 300  # nodes; even their complete graph is quick to sweep
_LARGE = 5_000  # nodes; such a network's independent ties may be too many to draw
# Nodes. Two-stars and triangles can need a large clique to win; bounded terms win on any or none.
_CLIQUE, _BOUNDED_CLIQUE = 1_000, 100
_MODE_BATCHES, _BATCH = 300, 100
_FAR, _MODE_SPREAD = 4.5, 0.75  # median absolute deviations; and as a share of the mean excess
_BOUND_DRAWS, _BOUND_MARGIN = 8, 2.0  # and standard errors


class Phase(NamedTuple):
    links: float  # in a typical network of it
    counts: np.ndarray
    # Its log-odds against the observed phase lie between these.
    least: float
    most: float

    @property
    def is_proven(self) -> bool:
        """To be the more likely by far, or to hold a known share that is not negligible."""
        is_weighed = self.most - self.least < _WELL_WEIGHED
        return self.least > (_NEGLIGIBLE if is_weighed else DECISIVE)

    @property
    def is_open(self) -> bool:
        return not self.is_proven and self.most > _NEGLIGIBLE


def other_phases(
    model: Ergm, network: Network, law: Law, rng: np.random.Generator
) -> Iterator[Phase]:
    """`model` is laid out at the law's decays, and `network` has no unobserved pair."""
    if clique := _with_clique(model, network, law):
        yield clique
    links = network.link_count()
    near = max(_NEAR * min(links, model.pairs - links), 3 * np.sqrt(links + 1))
    for start, work in _starts(model, law):
        progress.report("checking by simulation, from another start")
        chain = start_sampler(model, law.theta, rng, start, law.direction, links=links)
        held = max(links, chain.link_count)
        # Far past the data a graph is slow to sweep, and its potential alone tells the tale.
        if model.space.width > _SMALL:
            chain.ceiling = min(chain.ceiling, _FAR_PAST * (held + near))
        try:
            if _arrives(chain, links, near, work):
                continue
            phase = _weighed(chain, network, law, rng, by_path=False)
            may_be_slow = phase.is_open and work < _PATIENT_WORK
            if may_be_slow and _arrives(chain, links, near, _PATIENT_WORK):
                continue
            yield _weighed(chain, network, law, rng, by_path=True) if phase.is_open else phase
        except TooDenseError:
            counts, own = chain.statistics()[:-1], _bounds(_chain_at(model, network, law, rng), law)
            yield Phase(chain.link_count, counts, counts @ _linear(model, law) - own[1], np.inf)


def two_modes(
    model: Ergm, network: Network, law: Law, rng: np.random.Generator
) -> tuple[float, float, float] | None:
    """If a long chain passes between two modes, and the lesser gives most of the variance: the
    ties in the greater and in the lesser, and the lesser's share of the networks."""
    if model.sweep_cost(model.pairs) > _CHEAP_SWEEP:
        return None
    progress.report("looking for a second mode")
    chain, work = _chain_at(model, network, law, rng), 0.0
    pieces: list[np.ndarray] = []
    while work < _PATIENT_WORK and len(pieces) < _MODE_BATCHES:
        pieces.append(chain.trace(_BATCH))
        work += _BATCH * model.sweep_cost(pieces[-1][:, -1].mean())
    trace = np.vstack(pieces)
    # The modes' shares turn on the estimate's last digits, so they are taken at the MLE itself.
    weights = matching_weights(
        (trace[:, :-1] - model.statistics(network))[:, np.isnan(model.fixed)]
    )
    if weights is None:
        return None
    links = rng.choice(trace[:, -1], len(trace), p=weights)
    gaps = links - np.median(links)
    excess = abs(gaps) - _FAR * (np.median(abs(gaps)) + 1)
    is_far = (excess > 0) & (gaps * gaps[excess.argmax()] > 0)
    if (gaps[is_far] ** 2).sum() <= (gaps**2).sum() / 2:
        return None
    # In a mere tail the excess is like an exponential variable, whose spread equals its mean.
    if excess[is_far].std() > _MODE_SPREAD * excess[is_far].mean():
        return None
    return np.median(links[~is_far]), np.median(links[is_far]), is_far.mean()


def _starts(model: Ergm, law: Law) -> Iterator[tuple[Network | None, float]]:
    """The complete network, the empty one and independent ties, each with the work to spend."""
    space, dense_cost = model.space, model.sweep_cost(model.pairs)
    may_fill = not space.is_capped and not _pushes(law)[~model.is_dyadic].any()
    if may_fill and dense_cost <= _CHEAP_SWEEP * (10 if model.is_coupling.any() else 1):
        yield Network.from_edges(space.n, space.list_ties(), space.directed), _DENSE_WORK
    yield Network.empty(space.n, space.directed), _PATIENT_WORK
    if space.width <= _LARGE:
        yield None, _PATIENT_WORK


def _with_clique(model: Ergm, network: Network, law: Law) -> Phase | None:
    """The networks like the observed one but for a clique in its largest group, if they win.

    Filling the clique raises the potential, and loses at most the entropy of its pairs.
    """
    space = model.space
    if space.is_capped:
        return None
    members = np.flatnonzero(space.group == space.sizes.argmax())
    size = _CLIQUE if model.is_coupling.any() else _BOUNDED_CLIQUE
    members = members[:: math.ceil(len(members) / size)]
    pairs = members[np.argwhere(np.tri(len(members), k=-1))]
    pairs = np.vstack([pairs, pairs[:, ::-1]]) if space.directed else pairs
    pairs = pairs[space.allows(*pairs.T)]
    filled = Network.from_edges(space.n, np.vstack([network.edges(), pairs]), space.directed)
    counts = model.statistics(filled)
    gain, added = counts - model.statistics(network), filled.link_count() - network.link_count()
    if not added or gain @ _pushes(law) < -FROZEN:
        return None
    shares = np.array([added, len(pairs) - added + 1]) / (len(pairs) + 1)
    least = gain @ _linear(model, law) + len(pairs) * shares @ np.log(shares)
    return Phase(filled.link_count(), counts, least, np.inf) if least > DECISIVE else None


def _arrives(chain: Sampler, links: int, near: float, work: float) -> bool:
    """Near that many ties, or is still plainly on its way there when the work is spent."""
    chain.sweep(_SETTLING_SWEEPS)
    cost = chain.model.sweep_cost(max(links, chain.link_count))
    sweeps = np.clip(work / cost, _FEWEST_SWEEPS, _MOST_SWEEPS)
    distances = abs(chain.trace(1)[:, -1] - links)
    while distances.min() > near and len(distances) < sweeps:
        more = chain.trace(min(len(distances), _LONGEST_LOOK))[:, -1]
        distances = np.append(distances, abs(more - links))
    if distances.min() <= near:
        return True
    earlier, later = np.array_split(distances[len(distances) // 3 :], 2)
    return bool(later.mean() < earlier.mean() - 2 * later.std())


def _weighed(
    chain: Sampler, network: Network, law: Law, rng: np.random.Generator, by_path: bool
) -> Phase:
    """The phase that the chain is in."""
    model, row, typical = chain.model, chain.statistics(), chain.network.copy()
    other, own = _bounds(chain, law), _bounds(_chain_at(model, network, law, rng), law)
    if by_path:
        own = _by_path(model, network, law, rng) or own
        other = _by_path(model, typical, law, rng) or other
    return Phase(row[-1], row[:-1], other[0] - own[1], other[1] - own[0])


def _chain_at(model: Ergm, network: Network, law: Law, rng: np.random.Generator) -> Sampler:
    return start_sampler(model, law.theta, rng, network, law.direction)


def _bounds(chain: Sampler, law: Law) -> tuple[float, float]:
    """On the log Z of the chain's phase, which is its mean potential plus its entropy.

    The entropy exceeds the mean of minus the log pseudo-likelihood, and is less than that of
    independent ties.
    """
    model, theta, draws = chain.model, _linear(chain.model, law), []
    everything, nothing = Face.interior(model.size, np.arange(model.size)), 0 * theta
    dyadic = np.flatnonzero(model.is_dyadic & np.isnan(model.fixed))
    for _ in range(_BOUND_DRAWS):
        potential, network = chain.statistics()[:-1] @ theta, chain.network
        free = (unfrozen(chunk, law.direction) for chunk in change_rows(model, network))
        pseudo, rows = evaluate(free, everything, theta, nothing), dyadic_rows(model, network)
        face, fitted, _ = regress(rows, dyadic, nothing)
        draws.append(
            potential - np.array([pseudo.value, evaluate(rows, face, fitted, 0 * fitted)[0]])
        )
        links = chain.link_count
        try:
            chain.sweep(1)
        except TooDenseError:
            break
        if abs(chain.link_count - links) > _NEAR * links + 6 * math.sqrt(links + 1):
            break  # it is leaving the phase
    margins = _BOUND_MARGIN * np.std(draws, axis=0) / math.sqrt(len(draws))
    least, most = np.mean(draws, axis=0) + margins * [-1, 1]
    return least, max(least, most)


def _by_path(
    model: Ergm, network: Network, law: Law, rng: np.random.Generator
) -> tuple[float, float] | None:
    """The same bounds, along a path from independent ties that keeps this network's density."""
    progress.report("weighing two phases")
    found = log_likelihood(model, network, law, rng, _PATH_SECONDS)
    log_z = model.statistics(network) @ _linear(model, law) - found.value
    margin = _BOUND_MARGIN * found.error
    return None if np.isnan(log_z) else (log_z - margin, log_z + margin)


def _linear(model: Ergm, law: Law) -> np.ndarray:
    return split_infinite(model.at(law.theta)[1])[0]


def _pushes(law: Law) -> np.ndarray:
    return np.where(np.isinf(law.theta), np.sign(law.theta), law.direction)
