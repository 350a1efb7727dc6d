"""A worker's task of drawing a study's networks."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import cpu_seconds
from mfergm_cli.sampling.burn_in import BurnIn, find_burn_in
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.seeds import stream
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.pairs import PairList
from mfergm_cli.study.config.population import Drawn
from mfergm_cli.study.store.chunks import encode
from mfergm_cli.study.store.networks import NetworkRows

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


def pilot(batch: Batch) -> BurnIn:
    design, n, drawn = batch
    return find_burn_in(*design.at_truth(n, 1, drawn), stream(design.seed, n, 0, "pilot"))


def burn_in_updates(design: Design, pairs: int, pilots_sweeps: int) -> int:
    sampler = design.sampler
    if sampler.burn_in is not None:
        return sampler.burn_in
    return pairs * (pilots_sweeps if sampler.sweeps is None else sampler.sweeps)


def draw_networks(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Done:
    started, (design, n, _) = cpu_seconds(), batch
    draws = _single_chain if design.sampler.chain == "single" else _independent_chains
    rows = NetworkRows(design)
    for replication, drawn, chain, halfway in draws(batch, pilots_sweeps, first, last):
        hidden = _unobserved(design, n, replication, drawn) if design.unobserved else None
        rows.add(chain.model.space, chain.network, chain.statistics()[:-1], halfway, drawn, hidden)
    return Done(encode(rows.arrays()), cpu_seconds() - started)


Draws = Iterator[tuple[int, Drawn | None, Chain, np.ndarray]]


def _independent_chains(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Draws:
    design, n, drawn = batch
    for replication in range(first, last + 1):
        if design.redraw_attributes:
            drawn = design.draw(n, replication)
        if design.redraw_attributes or replication == first:
            model, theta = design.at_truth(n, replication, drawn)
        chain = Chain(model, theta, stream(design.seed, n, replication, "network"))
        burn_in = burn_in_updates(design, model.pairs, pilots_sweeps)
        half = burn_in // model.pairs // 2
        chain.sweep(half)
        halfway = chain.statistics()[:-1]
        chain.update(burn_in - half * model.pairs)
        yield replication, drawn, chain, halfway


def _single_chain(batch: Batch, pilots_sweeps: int, first: int, last: int) -> Draws:
    design, n, drawn = batch
    model, theta = design.at_truth(n, 1, drawn)
    chain, reached = _single_chains.pop((batch, pilots_sweeps), (None, first))
    if chain is None or reached >= first:
        chain, reached = Chain(model, theta, stream(design.seed, n, 0, "network")), 0
        chain.update(burn_in_updates(design, model.pairs, pilots_sweeps))
    for replication in range(reached + 1, last + 1):
        chain.update(design.sampler.interval or 0)
        if replication >= first:
            yield replication, drawn, chain, np.full(model.size, np.nan)
    if len(_single_chains) >= _MOST_SINGLE_CHAINS:
        del _single_chains[next(iter(_single_chains))]
    _single_chains[batch, pilots_sweeps] = chain, last


def _unobserved(design: Design, n: int, replication: int, drawn: Drawn | None) -> np.ndarray:
    """The pairs that one replication hides: the listed ones, or a simple random sample."""
    nodes = design.nodes(n, replication, drawn)
    hidden, space = design.unobserved, nodes.space
    if isinstance(hidden, PairList):
        ends = nodes.places[hidden.in_copies(n, design.population.networks)]
        return ends[space.allows(*ends.T)]
    rng = stream(design.seed, n, replication, "unobserved")
    picks = np.sort(rng.choice(space.pairs, round(hidden * space.pairs), False, shuffle=False))
    is_reversed, dyad = np.divmod(picks, space.dyads)
    reached = np.cumsum(space.reach)
    later = np.searchsorted(reached, dyad, side="right")
    ends = np.column_stack([space.base[later] + dyad - (reached - space.reach)[later], later])
    return np.where(is_reversed[:, None], ends[:, ::-1], ends)
