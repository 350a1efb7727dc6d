"""One network's expected tallies and their slopes: exact where dyads are independent, and
otherwise from a chain. Two models of a network share their random numbers.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mfergm_cli.analysis.counterfactual.layout import Unit
from mfergm_cli.analysis.simulation import completions
from mfergm_cli.estimation.fit import Law
from mfergm_cli.estimation.regression.rows import change_rows
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.scales import split_infinite
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.diagnostics import autocorrelation_times
from mfergm_cli.sampling.exact.independent import (
    dyad_classes,
    dyad_states,
    independent_moments,
    potentials,
)

_PILOT_SWEEPS, _PILOT_WORK = 48, 5e9  # the first of them, and nominal nanoseconds for them all
_MEMORIES = 12  # a chain shorter than this many autocorrelation times cannot tell its variance
_RETURN_SWEEPS = 6  # the fewest in which a chain from another start may come back
_OTHER_PHASE = 1.2  # in the log-odds of the density
_MOST_FOR_COMPLETE = 600  # nodes; a complete graph's first sweep grows as their cube
_FAR = 1e3  # in log-odds: stands for a limit
_COMPLETIONS = 20


class Pilot(NamedTuple):
    burn_in: int
    memory: float  # the autocorrelation time, in sweeps
    is_settled: bool = True
    log_odds: float = 0.0  # of a tie
    phase: str = ""  # "denser" or "sparser", if others' responses take it far from the baseline
    has_rival: bool = False  # a chain from the empty or the complete graph stays elsewhere
    end: Network | None = None


@dataclass
class Sample:
    """Tallies by row and column. They add up over networks."""

    draws: np.ndarray  # with a first axis for the networks drawn
    mean: np.ndarray  # exact, or from every sweep
    slope: np.ndarray  # of the mean, with a last axis for the fitted coefficients
    networks: list[Network] = field(default_factory=list)  # a few of one unit's draws

    @classmethod
    def zero(cls, count: int, shape: tuple[int, int], size: int) -> "Sample":
        return cls(np.zeros((count, *shape)), np.zeros(shape), np.zeros((*shape, size)))

    def plus(self, others: Iterable[tuple[np.ndarray, "Sample"]], sign: int = 1) -> "Sample":
        """With each unit's sample added to its rows."""
        total = Sample(self.draws.copy(), self.mean.copy(), self.slope.copy())
        for rows, other in others:
            total.draws[:, rows] += sign * other.draws
            total.mean[rows] += sign * other.mean
            total.slope[rows] += sign * other.slope
        return total


def _chain(
    unit: Unit,
    law: Law,
    rng: np.random.Generator,
    start: Network | None,
    links: float | None = None,
) -> Chain:
    return Chain(
        unit.model, unit.padded(law.theta), rng, start, unit.padded(law.direction), links=links
    )


def run_pilot(
    unit: Unit,
    law: Law,
    start: Network | None,
    rng: np.random.Generator,
    usual: Pilot | None = None,
) -> Pilot:
    """How long a chain needs, and whether the model has more than one phase. `usual` is the
    baseline's pilot."""
    if unit.is_independent:
        return Pilot(0, 1.0)
    chain, pairs = _chain(unit, law, rng, start), unit.model.pairs
    first, trace = chain.network.copy(), chain.trace(_PILOT_SWEEPS)
    while True:
        late = trace[len(trace) // 2 :]
        memory = float(np.quantile(autocorrelation_times(late), 0.75))
        is_near = abs(trace - late.mean(axis=0)) <= 2 * late.std(axis=0) + 1e-9 * abs(trace)
        arrival = 1 + int(is_near.argmax(axis=0).max())
        is_settled = len(late) >= _MEMORIES * memory and arrival <= len(trace) // 4
        if is_settled or len(trace) * unit.model.sweep_cost(chain.link_count) > _PILOT_WORK:
            break
        trace = np.vstack([trace, chain.trace(len(trace))])
    ties, spread = late[:, -1].mean(), late[:, -1].std()

    def log_odds(count: float) -> float:
        return math.log((count + 0.5) / (pairs - count + 0.5))

    def gap(other: float) -> float:
        """In log-odds, if it is beyond what the chain's own noise explains."""
        return (log_odds(ties) - log_odds(other)) * (abs(ties - other) > 6 * spread + 2)

    starts = [Network.empty(unit.space.n, unit.space.directed)]
    if unit.space.width <= _MOST_FOR_COMPLETE and not unit.space.is_capped:
        starts.append(Network.from_edges(unit.space.n, unit.space.list_ties(), unit.space.directed))
    has_rival = any(
        _stays_away(_chain(unit, law, rng, own, ties), gap, len(trace)) for own in starts
    )
    phase = ""
    # Nodes that start without ties respond strongly too, but they end where the baseline does.
    if usual and abs(shift := log_odds(ties) - usual.log_odds) > _OTHER_PHASE:
        direct = sum(chances.sum() for chances, _ in _conditional_chances(unit, law, first))
        if np.sign(shift) * gap(direct) > _OTHER_PHASE:
            phase = "denser" if shift > 0 else "sparser"
    burn_in, end = math.ceil(2 * arrival + 4 * memory), chain.network.copy()
    return Pilot(burn_in, memory, bool(is_settled), log_odds(ties), phase, has_rival, end)


def _stays_away(chain: Chain, gap: Callable[[float], float], sweeps: int) -> bool:
    spent = 0.0
    for sweep in range(sweeps):
        spent += chain.model.sweep_cost(chain.link_count)
        chain.sweep(1)
        if abs(gap(chain.link_count)) < _OTHER_PHASE / 2:
            return False
        if spent > _PILOT_WORK / 10 and sweep >= _RETURN_SWEEPS:
            break
    return True


def draw_sample(
    unit: Unit,
    law: Law,
    start: Network | None,
    pilot: Pilot,
    count: int,
    rng: np.random.Generator,
    kept: int = 0,
) -> Sample:
    """`count` draws, of which about `kept` stay whole. Its slopes are in the unit's own theta."""
    is_measured, fitted = unit.layout.is_measured, unit.layout.specification.model
    spacing = math.ceil(pilot.memory * (1 if is_measured else _MEMORIES / count))
    chain = _chain(unit, law, rng, start)
    chain.sweep(pilot.burn_in)
    pieces, measures, networks = [], [], []
    steps = count if is_measured else max(min(kept, count), 1)
    for number, size in enumerate(np.diff(np.arange(steps + 1) * count // steps).tolist()):
        pieces.append(chain.trace(size * spacing))
        if is_measured:
            measures.append(unit.measure(chain.network))
        if number * kept // steps != (number + 1) * kept // steps:
            networks.append(chain.network.copy())
    trace = np.vstack(pieces)[spacing - 1 :: spacing] if is_measured else np.vstack(pieces)
    every = unit.by_row(trace)
    every = np.concatenate([every, measures], axis=-1) if is_measured else every
    scores = trace[:, : fitted.size] - trace[:, : fitted.size].mean(axis=0)
    effective = len(trace) - pilot.memory * len(trace) / (count * spacing)
    mean, slope = every.mean(axis=0), np.tensordot(every - every[0], scores, (0, 0)) / effective
    if unit.is_independent:
        _make_exact(unit, law, mean, slope)
    draws = every if is_measured else every[spacing - 1 :: spacing]
    fixed = np.broadcast_to(unit.sizes, (count, *unit.sizes.shape))
    slope = np.pad(
        slope * fitted.slopes(law.theta[: fitted.size]), ((0, 0), (0, fixed.shape[-1]), (0, 0))
    )
    return Sample(
        np.concatenate([draws, fixed], axis=-1), np.hstack([mean, unit.sizes]), slope, networks
    )


def _at_limit(unit: Unit, law: Law) -> np.ndarray:
    reach = abs(unit.padded(law.direction) * unit.model.units).max()
    return unit.padded(law.theta + (_FAR / reach * law.direction if reach else 0))


def _make_exact(unit: Unit, law: Law, mean: np.ndarray, slope: np.ndarray) -> None:
    """The tallies of ties and of mutual pairs."""
    exact, counted = independent_moments(unit.model, _at_limit(unit, law)), unit.layout.counted
    is_exact = unit.by_row(~unit.model.is_structural)
    mean[:, :counted][is_exact] = unit.by_row(exact.mean)[is_exact]
    covariances = np.moveaxis(unit.by_row(exact.covariance[: slope.shape[-1]]), 0, -1)
    slope[:, :counted][is_exact] = covariances[is_exact]


def observed_tallies(unit: Unit, law: Law, rng: np.random.Generator) -> np.ndarray:
    """Unobserved ties are drawn given the others."""
    whole = Law(unit.padded(law.theta), unit.padded(law.direction))
    found = [
        np.hstack([unit.by_row(unit.model.statistics(each)), unit.measure(each), unit.sizes])
        for each in completions(unit.model, unit.network, whole, rng, _COMPLETIONS)
    ]
    return np.mean(found, axis=0)


def direct_shift(
    units: tuple[Unit, Unit], laws: tuple[Law, Law], draw: Callable[[], Sample]
) -> list[np.ndarray]:
    """Under the baseline and under the scenario: by row, the sum of each tie's value times its
    probability, given all the other ties of a baseline draw."""
    if all(each.is_independent for each in units):
        sums = _exact_conditional_sums(units, laws)
    else:
        networks = draw().networks
        sums = [
            np.mean([_conditional_sums(*own, each) for each in networks], axis=0)
            for own in zip(units, laws, strict=True)
        ]
    measured = (0, 0), (0, units[0].layout.varying - units[0].layout.counted)
    return [
        np.hstack([np.pad(unit.by_row(own + unit.model.constants), measured), unit.sizes])
        for unit, own in zip(units, sums, strict=True)
    ]


def _conditional_sums(unit: Unit, law: Law, network: Network) -> np.ndarray:
    rows = _conditional_chances(unit, law, network)
    return sum((chances @ design for chances, design in rows), np.zeros(unit.model.size))


def _conditional_chances(
    unit: Unit, law: Law, network: Network
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For classes of pairs: their expected ties given the others, and their change statistics."""
    model, linear = unit.model.at(_at_limit(unit, law))
    finite, signs = split_infinite(linear)
    theta = finite + _FAR**2 * signs / model.units
    for design, pairs, _ in change_rows(model, network):
        yield pairs * (1 + np.tanh(design @ theta / 2)) / 2, design


def _exact_conditional_sums(units: tuple[Unit, Unit], laws: tuple[Law, Law]) -> list[np.ndarray]:
    models = [each.model for each in units]
    sums = [np.zeros(model.size) for model in models]
    both = Ergm(units[0].space, [each for model in models for each in model.columns])
    for first, second, sizes in dyad_classes(both):
        # The states of a dyad: empty, the tie, and if it is directed its opposite and both.
        states = np.split(dyad_states(both, first, second), [models[0].size], axis=-1)
        logs = [
            potentials(own, _at_limit(unit, law)).clip(-(_FAR**3))
            for own, unit, law in zip(states, units, laws, strict=True)
        ]
        chances = np.exp(logs[0] - np.logaddexp.reduce(logs[0], 1, keepdims=True))
        # Each tie, as the states without and with it, beside each state of the opposite tie.
        steps = [(0, 1, 1), (2, 3, 1), (0, 2, 2), (1, 3, 2)][: 4 if both.space.directed else 1]
        for total, own, log in zip(sums, states, logs, strict=True):
            for absent, present, tie in steps:
                given = sizes * (chances[:, absent] + chances[:, present])
                total += (
                    given * (1 + np.tanh((log[:, present] - log[:, absent]) / 2)) / 2 @ own[:, tie]
                )
    return sums
