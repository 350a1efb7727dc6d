"""A study's panel: its first wave, and its waves as the transitions that estimators are given.

The waves lie one after another, each with a copy of all the nodes, and so do the transitions.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from mfergm_cli.io.panels import network_attributes
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.study.config.pairs import PairList
from mfergm_cli.study.config.parameters import Parameters, plain_parameters

MAX_WAVES = 100


@dataclass(frozen=True)
class FirstWave:
    """One of three: listed ties, a model of its own, or the panel's model run from no ties."""

    run_in: int = 10  # transitions
    parameters: Parameters = ()
    ties: PairList | None = None

    def written(self) -> dict[str, Any]:
        if self.ties is not None:
            return {"ties": self.ties.written()}
        if self.parameters:
            return {"parameters": plain_parameters(self.parameters)}
        return {"run_in": self.run_in}


def as_panel(people: Nodes, waves: int) -> Nodes:
    """The nodes of the transitions, from those of one wave. `previous` has no ties yet."""
    space, count, steps = people.space, people.network_count, waves - 1
    step, node = np.divmod(np.arange(steps * space.n), space.n)
    nodes = Nodes.arranged(
        len(node),
        directed=space.directed,
        in_second_mode=~space.in_first_mode[node] if space.bipartite else None,
        membership=step * count + people.network[node],
        blocks=space.group[node],
        max_out=space.max_out,
        max_in=space.max_in,
        clusters=np.arange(steps * count) % count,
    )
    wave, group = np.divmod(np.arange(steps * count), count)
    by_network = network_attributes(None, (wave + 2).tolist(), range(1, waves + 1))
    return replace(
        nodes,
        attributes={name: each.taking(node) for name, each in people.attributes.items()},
        pairs={
            name: sparse.block_diag([sparse.csr_array(matrix)] * steps, "csr")
            for name, matrix in people.pairs.items()
        },
        positions=step * space.n + people.order[node],
        network_attributes=by_network
        | {name: each.taking(group) for name, each in people.network_attributes.items()},
        previous=Network.from_edges(len(node), np.empty((0, 2), int), space.directed),
        ids=people.labels[node],
    )


def each_wave(stacked: Network, waves: int) -> list[Network]:
    n = stacked.n // waves
    return stacked.split([slice(start, start + n) for start in range(0, stacked.n, n)])


def transitions(waves: list[Network]) -> tuple[Network, Network]:
    """The waves before and the waves after, with unobserved pairs treated as `fit` treats them."""
    n, directed = waves[0].n, waves[0].directed
    before, after = [], []
    for k, (wave, following) in enumerate(pairwise(waves)):
        ties, unknown = [wave.edges()], wave.unobserved
        for other in [*waves[:k][::-1], *waves[k + 1 :]] if len(unknown) else ():
            ties.append(unknown[other.holds(unknown)])
            unknown = unknown[np.isin(other.key_of(*unknown.T), other.keys(other.unobserved))]
        before.append(Network.from_edges(n, np.vstack(ties), directed))
        unobserved = np.vstack([wave.unobserved, following.unobserved])
        after.append(Network.from_edges(n, following.edges(), directed, unobserved))
    return Network.joined(before), Network.joined(after)
