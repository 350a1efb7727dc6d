"""Chains for several networks, in batches that can run side by side."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from mfergm_cli.model.ergm import Ergm, Subnetwork
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.chain import Chain
from mfergm_cli.sampling.sampler import Sampler
from mfergm_cli.threads import side_by_side

Result = TypeVar("Result")
_MOST_BATCHES = 8
_LEAST_COST = 5e5  # nominal nanoseconds for a batch's sweep; calling it takes a tenth of that


def start_sampler(
    model: Ergm,
    theta: np.ndarray,
    rng: np.random.Generator,
    start: Network | None = None,
    direction: np.ndarray | None = None,
    only: np.ndarray | None = None,
    *,
    links: float | None = None,
) -> Sampler:
    """The Gibbs sampler that suits the model. The arguments are those of `Chain`."""
    ties = links if links is not None else start.link_count() if start else model.n
    count = min(_MOST_BATCHES, int(model.sweep_cost(ties) / _LEAST_COST))
    if model.prefers_lists(ties):  # a sweep on lists would jump over the other networks' nodes too
        count = len(model.space.network_sizes)
    if only is not None or min(count, len(model.space.network_sizes)) < 2:
        return Chain(model, theta, rng, start, direction, only, links=links)
    return Batches(model, _batches(model, count), theta, rng, start, direction, links)


@lru_cache(maxsize=4)
def _batches(model: Ergm, count: int) -> list[Subnetwork]:
    """Runs of networks with about as many nodes each. They never depend on the threads."""
    cuts = np.cumsum([0, *model.space.network_sizes])
    if count < len(cuts) - 1:
        cuts = np.unique(cuts[np.searchsorted(cuts, np.arange(count + 1) * model.n // count)])
    return model.restricted([slice(*ends) for ends in pairwise(cuts.tolist())])


class Batches(Sampler):
    """A chain for each batch, with its own random numbers."""

    def __init__(
        self,
        model: Ergm,
        batches: list[Subnetwork],
        theta: np.ndarray,
        rng: np.random.Generator,
        start: Network | None,
        direction: np.ndarray | None,
        links: float | None,
    ) -> None:
        self.model, self._runs, self._chains = model, [batch.nodes for batch in batches], []
        starts = start.split(self._runs) if start else [None] * len(batches)
        for (own, _), own_start in zip(batches, starts, strict=True):
            share = links and links * own.n / model.n
            self._chains.append(Chain(own, theta, rng, own_start, direction, links=share))
        self.ceiling = self._chains[0].ceiling

    @property
    def network(self) -> Network:
        return Network.joined([chain.network for chain in self._chains])

    @property
    def link_count(self) -> int:
        return sum(chain.link_count for chain in self._chains)

    def statistics(self) -> np.ndarray:
        return np.sum(self._each(Chain.statistics), axis=0)

    def reset(self, network: Network) -> None:
        self.model.check_nodes(network)
        for chain, own in zip(self._chains, network.split(self._runs), strict=True):
            chain.reset(own)

    def set_theta(self, theta: np.ndarray) -> None:
        for chain in self._chains:
            chain.set_theta(theta)

    def sweep(self, sweeps: int) -> None:
        self._each(lambda chain: chain.sweep(sweeps))

    def update(self, pairs: int) -> None:
        share = pairs / self.model.pairs
        self._each(lambda chain: chain.update(math.ceil(share * chain.model.pairs)))

    def trace(self, sweeps: int) -> np.ndarray:
        return np.sum(self._each(lambda chain: chain.trace(sweeps)), axis=0)

    def _each(self, action: Callable[[Chain], Result]) -> list[Result]:
        spare = self.ceiling - self.link_count
        for chain in self._chains:
            chain.ceiling = chain.link_count + spare
        return side_by_side([partial(action, chain) for chain in self._chains])
