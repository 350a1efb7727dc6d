"""A worker's task of drawing a study's networks."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import cpu_seconds
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.burn_in import BurnIn, find_burn_in
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.pairs import PairList
from mfergm_cli.study.config.panels import each_wave, transitions
from mfergm_cli.study.config.population import Drawn
from mfergm_cli.study.config.unobserved import sample_unobserved
from mfergm_cli.study.runner.generating import generate
from mfergm_cli.study.runner.waves import draw_waves
from mfergm_cli.study.store.chunks import encode
from mfergm_cli.study.store.networks import Draw, NetworkRows

_MOST_SINGLE_CHAINS = 8


class Batch(NamedTuple):
    """One cell at one size."""

    design: Design
    n: int
    drawn: Drawn | None  # what all its networks share


class Done(NamedTuple):
    content: bytes
    seconds: float


# Where each single chain stands, so that a worker need not replay it from the start.
_single_chains: dict[tuple[Batch, int], tuple[Chain, int]] = {}


def solve(batch: Batch) -> dict[str, list[float]]:
    """The design's solved values, with those of this size."""
    batch.design.one_wave.truth_at(batch.n)
    return batch.design.solved


def pilot(batch: Batch) -> BurnIn:
    design, n, drawn = batch
    if design.generator:
        return BurnIn(0, 0, True)
    rng, found = stream(design.seed, n, 0, "pilot"), []
    if not design.population.waves:
        return find_burn_in(*design.at_truth(n, 1, drawn), rng)

    def draw_one(model: Ergm, theta: np.ndarray) -> Network:
        found.append(find_burn_in(model, theta, rng))
        return _after(Chain(model, theta, rng), found[-1].sweeps * model.pairs)

    draw_waves(design, n, 1, drawn or design.draw(n), draw_one)
    sweeps, least, settled = zip(*found, strict=True)
    return BurnIn(max(sweeps), max(least), all(settled))


def _after(chain: Chain, updates: int) -> Network:
    chain.update(updates)
    return chain.network.copy()


def burn_in_updates(design: Design, pairs: int, pilots_sweeps: int) -> int:
    sampler = design.sampler
    if sampler.burn_in is not None:
        return sampler.burn_in
    return pairs * (pilots_sweeps if sampler.sweeps is None else sampler.sweeps)


def draw_networks(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Done:
    started, (design, n, _) = cpu_seconds(), batch
    draws = _single_chain if design.sampler.chain == "single" else _independent_draws
    if design.population.waves:
        draws = _panels
    rows = NetworkRows(design)
    for replication, draw in enumerate(draws(batch, pilots_sweeps, first, last), first):
        hidden = _unobserved(design, n, replication, draw.drawn) if design.unobserved else None
        rows.add(draw, hidden)
    return Done(encode(rows.arrays()), cpu_seconds() - started)


def _redrawn(design: Design, n: int, replication: int) -> Drawn:
    drawn = design.draw(n, replication)
    return replace(drawn, defined=design.defined(n, replication, drawn))


def _independent_draws(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Iterator[Draw]:
    design, n, drawn = batch
    for replication in range(first, last + 1):
        if design.redraw_attributes:
            drawn = _redrawn(design, n, replication)
        rng = stream(design.seed, n, replication, "network")
        if design.generator:
            model = design.model(n, replication, drawn)
            [network] = generate(design, n, replication, drawn, rng)
            yield Draw(model.space, network, model.statistics(network), None, drawn)
            continue
        if design.redraw_attributes or replication == first:
            model, theta = design.at_truth(n, replication, drawn)
        chain = Chain(model, theta, rng)
        burn_in = burn_in_updates(design, model.pairs, pilots_sweeps)
        half = burn_in // model.pairs // 2
        chain.sweep(half)
        halfway = chain.statistics()[:-1]
        chain.update(burn_in - half * model.pairs)
        yield Draw(model.space, chain.network, chain.statistics()[:-1], halfway, drawn)


def _panels(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Iterator[Draw]:
    design, n, shared = batch
    for replication in range(first, last + 1):
        drawn = (
            _redrawn(design, n, replication)
            if design.redraw_attributes
            else shared or design.draw(n)
        )
        rng = stream(design.seed, n, replication, "network")

        def draw_one(model: Ergm, theta: np.ndarray, rng: np.random.Generator = rng) -> Network:
            updates = burn_in_updates(design, model.pairs, pilots_sweeps)
            return _after(Chain(model, theta, rng), updates)

        if design.generator:
            waves = generate(design, n, replication, drawn, rng)
        else:
            waves = draw_waves(design, n, replication, drawn, draw_one)
        previous, later = transitions(waves)
        model = design.model(n, replication, replace(drawn, previous=previous))
        yield Draw(model.space, Network.joined(waves), model.statistics(later), None, drawn)


def first_panel(design: Design, n: int) -> list[Network]:
    """The waves of a panel's first replication, drawn here and not stored."""
    batch = Batch(design, n, None)
    return each_wave(
        next(_panels(batch, pilot(batch).sweeps, 1, 1)).network, design.population.waves
    )


def _single_chain(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Iterator[Draw]:
    design, n, drawn = batch
    model, theta = design.at_truth(n, 1, drawn)
    chain, reached = _single_chains.pop((batch, pilots_sweeps), (None, first))
    if chain is None or reached >= first:
        chain, reached = Chain(model, theta, stream(design.seed, n, 0, "network")), 0
        chain.update(burn_in_updates(design, model.pairs, pilots_sweeps))
    for replication in range(reached + 1, last + 1):
        chain.update(design.sampler.interval or 0)
        if replication >= first:
            yield Draw(model.space, chain.network, chain.statistics()[:-1], None, drawn)
    if len(_single_chains) >= _MOST_SINGLE_CHAINS:
        del _single_chains[next(iter(_single_chains))]
    _single_chains[batch, pilots_sweeps] = chain, last


def _unobserved(design: Design, n: int, replication: int, drawn: Drawn | None) -> np.ndarray:
    """The pairs that one replication hides: the listed ones, or a new sample in each wave."""
    nodes, hidden = design.one_wave.nodes(n, replication, drawn), design.unobserved
    waves = design.population.waves
    if isinstance(hidden, PairList):  # a first wave is seen whole
        ends = design.population.listed(hidden, n, nodes).edges()
        return np.vstack([ends + k * nodes.space.n for k in range(1, waves) or [0]])
    rng = stream(design.seed, n, replication, "unobserved")
    samples = [sample_unobserved(hidden, nodes.space, rng) for _ in range(waves or 1)]
    return np.vstack([ends + k * nodes.space.n for k, ends in enumerate(samples)])
