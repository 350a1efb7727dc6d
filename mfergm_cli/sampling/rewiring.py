"""A chain on an extreme set of networks that no single tie can move within, by Metropolis steps.

The sets are those of equal degrees, of out-degrees that are all at their cap, and of disjoint
cliques. The likelihood's limit at such a boundary is the model restricted to the set.
"""

from enum import IntEnum

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.kernels.compiled import helper, kernel
from mfergm_cli.kernels.graph import Bits
from mfergm_cli.kernels.graph_operations import holds, list_members
from mfergm_cli.kernels.layers import shift_tie
from mfergm_cli.model import dyadic
from mfergm_cli.model.count_tables import COLUMN, tie_change
from mfergm_cli.model.counting import Layout, count_statistics, workspace
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.graphs import as_network
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.gibbs.field import FORBIDDING
from mfergm_cli.sampling.sampler import Sampler


class Kept(IntEnum):
    DEGREES = 0  # within the range that the start has
    OUT_DEGREES = 1
    CLIQUES = 2


class RewiringChain(Sampler):
    def __init__(
        self,
        model: Ergm,
        theta: np.ndarray,
        rng: np.random.Generator,
        start: Network,
        direction: np.ndarray,
        kept: Kept,
    ) -> None:
        self.model, self.ceiling, self._rng, self._direction = model, np.inf, rng, direction
        degrees, most_in = start.degrees(), model.space.max_in
        self._rule = np.array([kept, degrees.min(), degrees.max(), most_in or model.n], np.int64)
        # Each node makes about one proposal for each of its ties in a sweep.
        self._moves = 4 * model.n if kept == Kept.CLIQUES else 2 * start.link_count() + model.n
        self.reset(start)
        self.set_theta(theta)

    @property
    def network(self) -> Network:
        return as_network(self.model.space, self._graph)

    @property
    def link_count(self) -> int:
        return self.network.link_count()

    def statistics(self) -> np.ndarray:
        row = np.empty(self.model.size + 1)
        count_statistics(self._graph, self._layout, workspace(self._graph), row)
        return row

    def reset(self, network: Network) -> None:
        self._graph = self.model.graph(network, lists=False)

    def set_theta(self, theta: np.ndarray) -> None:
        laid_out, linear = self.model.at(theta)
        self._layout, pushed = laid_out.layout, linear + FORBIDDING * self._direction
        self._theta = np.nan_to_num(pushed, posinf=FORBIDDING, neginf=-FORBIDDING)

    def sweep(self, sweeps: int) -> None:
        space = self.model.space
        ties = np.empty((2 * space.width + 4, 2), np.int64)
        for _ in range(sweeps):
            check_deadline()
            fixed = self._graph, self._layout, self._theta, self._rule, space.sizes[space.group]
            _move(*fixed, ties, self._rng.random((self._moves, 6)))

    def update(self, pairs: int) -> None:
        self.sweep(-(-pairs // self.model.pairs))

    def trace(self, sweeps: int) -> np.ndarray:
        trace = np.empty((sweeps, self.model.size + 1))
        for row in trace:
            self.sweep(1)
            row[:] = self.statistics()
        return trace


@helper
def _toggle(graph: Bits, layout: Layout, theta: np.ndarray, i: int, j: int) -> float:
    """Gives the change in the potential."""
    values, tables, change = layout.values, layout.tables, 0.0
    linked, reverse = holds(graph, i, j), holds(graph, j, i) if graph.flip else 0
    for part in range(values.parts):
        if reverse or not values.codes[part, dyadic.IS_MUTUAL]:
            change += theta[values.codes[part, dyadic.COLUMN]] * dyadic.pair_value(
                values, part, i, j
            )
    for slot in range(len(tables.codes)):
        column = tables.codes[slot, COLUMN]
        change += theta[column] * tie_change(
            graph.views, graph, tables, slot, i, j, linked, 0, False
        )
    shift_tie(graph, i, j, 1 - 2 * linked)
    return -change if linked else change


@helper
def _neighbour(graph: Bits, node: int, uniform: float) -> int:
    """One at random, or the node itself if it has none."""
    count = list_members(graph, node, len(graph.base), 0)
    return np.int64(graph.listed[np.int64(uniform * count)]) if count else node  # type: ignore


@helper
def _propose(graph: Bits, kept: int, i: int, k: int, draws: np.ndarray, ties: np.ndarray) -> int:
    """Fills `ties` with those to toggle, and says how many. Node k is any in i's group."""
    if kept == Kept.CLIQUES:  # i leaves its clique for k's, or for none if k is i
        count = list_members(graph, i, len(graph.base), 0)
        if k != i:
            graph.listed[count] = k
            count = list_members(graph, k, len(graph.base), count + 1)
        for at in range(count):
            ties[at, 0], ties[at, 1] = i, graph.listed[at]
        return 0 if k != i and holds(graph, i, k) else count
    j, kind = _neighbour(graph, i, draws[2]), 1 if kept == Kept.OUT_DEGREES else int(4 * draws[3])
    ties[0, 0], ties[0, 1], ties[1, 0], ties[1, 1] = i, k, i, j
    if k == i or kind == 0:  # one tie
        return 1 if k != i else 0
    if j == i or holds(graph, i, k):
        return 0
    if kind == 1:  # i's tie moves from j to k
        return 2
    m = _neighbour(graph, k, draws[4])  # and k's tie to m becomes j's
    ties[2, 0], ties[2, 1], ties[3, 0], ties[3, 1] = k, m, j, m
    return 0 if m in (j, k) or holds(graph, j, m) else 4


@kernel
def _move(
    graph: Bits,
    layout: Layout,
    theta: np.ndarray,
    rule: np.ndarray,
    sizes: np.ndarray,
    ties: np.ndarray,
    uniforms: np.ndarray,
) -> None:
    kept, least, most, most_in = rule[0], rule[1], rule[2], rule[3]
    for move in range(len(uniforms)):
        draws = uniforms[move]
        i = np.int64(draws[0] * len(sizes))
        k = graph.base[i] + np.int64(draws[1] * sizes[i])
        count, before = _propose(graph, kept, i, k, draws, ties), graph.degrees[i]
        for attempt in range(2):  # the second pass undoes a move that is refused
            change = 0.0
            for at in range(count):
                change += _toggle(graph, layout, theta, ties[at, 0], ties[at, 1])
            # A clique is proposed as often as it has nodes, and being alone once.
            odds = max(before, 1) / max(graph.degrees[i], 1) if kept == Kept.CLIQUES else 1.0
            if kept == Kept.DEGREES and count == 4:  # the way back picks j's neighbour, not k's
                odds = graph.degrees[k] / graph.degrees[ties[1, 1]]
            for at in range(2 * count if kept == Kept.DEGREES else 0):
                odds *= least <= graph.degrees[ties[at >> 1, at & 1]] <= most
            odds *= kept != Kept.OUT_DEGREES or graph.degrees[k + graph.flip] <= most_in
            if attempt or (odds > 0 and np.log(draws[5] / odds) < change):
                break
