"""A Markov chain over networks whose stationary law is the model."""

import itertools
import math
from typing import Any

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.errors import InputError
from mfergm_cli.kernels.graph import Bits, Graph, Lists, with_more_room
from mfergm_cli.model.counting import count_statistics, workspace
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.graphs import MAX_BIT_WIDTH, as_network
from mfergm_cli.model.network import Network, dyads_of
from mfergm_cli.sampling.gibbs.barriers import Barriers
from mfergm_cli.sampling.gibbs.field import TABLE_CELLS, TRIANGLES, FieldMaker
from mfergm_cli.sampling.gibbs.paper_sweep import PaperSweep
from mfergm_cli.sampling.gibbs.random_bits import LOGITS, STATE_WORDS
from mfergm_cli.sampling.gibbs.screened_sweep import Screened
from mfergm_cli.sampling.gibbs.sparse_sweep import set_rates, sparse_state
from mfergm_cli.sampling.gibbs.sweeps import Listed, advance
from mfergm_cli.sampling.sampler import Sampler

MAX_LISTED_LINKS = 5_000_000  # in a network too large for bit rows
# There, sweeps would take minutes long before that many ties. So a chain also stops when its walks
# of two steps, or of three under a term such as gwdsp, pass these and ten times the usual number.
_MOST_WALKS, _UNUSUAL = {2: 2e7, 3: 1e9}, 10
# Ctrl-C waits for a kernel, so one call does at most about this many word operations.
_WORK_PER_CALL = 100_000_000
_DENSITY_SAMPLE = 2_000  # pairs


class TooDenseError(InputError):
    """The chain passed its ceiling on ties, or is plainly on its way there."""

    def __init__(self, finding: str) -> None:
        self._finding = finding
        super().__init__(
            f"the simulated network {finding}. Networks of over {MAX_BIT_WIDTH:,} nodes must be "
            "sparse, since a dense one takes n^2 memory. Check the coefficients and their scale."
        )

    def __reduce__(self) -> tuple[type, tuple[str]]:  # so that it can leave a worker
        return TooDenseError, (self._finding,)


class Chain(Sampler):
    """The Gibbs sampler. It starts at a copy of `start`, or at independent dyads drawn from their
    terms alone.

    With a `direction`, the law is the limit of theta + t * direction as t grows: a dyadic
    component freezes pairs, and a structural one forbids what that term counts, or its absence.
    An infinite coefficient does the same. `only` lists the only pairs that may change.

    `links` is about how many the chain will hold, by default as many as its start. That decides
    between bit rows and neighbour lists, unless `lists` does.
    """

    def __init__(
        self,
        model: Ergm,
        theta: np.ndarray,
        rng: np.random.Generator,
        start: Network | None = None,
        direction: np.ndarray | None = None,
        only: np.ndarray | None = None,
        *,
        links: float | None = None,
        lists: bool | None = None,
    ) -> None:
        self.model, space = model, model.space
        self.ceiling = MAX_LISTED_LINKS if space.width > MAX_BIT_WIDTH else np.inf
        self._generator = rng.bit_generator.random_raw(STATE_WORDS).view(np.int64)
        self._generator[-1] >>= 2  # a counter, with room to grow
        self._direction = direction if direction is not None and direction.any() else None
        self._only, self._budget = only, np.zeros(1, np.int64)
        self._no_trace, self._may_switch = np.empty((0, model.size + 1)), lists is None
        self._theta = theta = self._checked(theta)
        self._barriers, self._steps = Barriers(model), 3 if model.counts_untied_pairs else 2
        if start is None:
            self._theta = np.where(
                model.is_structural & ~model.is_decay & np.isfinite(theta), 0.0, theta
            )
            # A study's seeds stand for networks drawn on bit rows, wherever those can serve.
            links = model.pairs if space.is_plain else self._independent_links()
        elif links is None:
            links = start.link_count()
        self._lists = model.prefers_lists(links) if lists is None else lists
        self._adopt(Network.empty(model.n, space.directed) if start is None else start)
        if start is None:
            self._starting_walks = np.inf
            self.sweep(1)
            self._starting_walks = self._walks()
            self.set_theta(theta)

    @property
    def network(self) -> Network:
        return as_network(self.model.space, self._graph)

    @property
    def link_count(self) -> int:
        return int(self._graph.degrees[: self.model.n + self._graph.flip].sum()) // 2

    def statistics(self) -> np.ndarray:
        row = np.empty(self.model.size + 1)
        count_statistics(self._graph, self._layout, self._work, row)
        return row

    def reset(self, network: Network) -> None:
        self._graph: Graph = self.model.graph(network, self._lists)
        self._row, self._starting_walks = 0, self._walks()
        if self._only is None and self._lists:
            self._state.resume[0] = 0
        elif self._only is not None and isinstance(self._graph, Lists):
            self._graph = with_more_room(self._graph, self._only)

    def set_theta(self, theta: np.ndarray) -> None:
        self._theta = self._checked(theta)
        self._fill()

    def _fill(self) -> None:
        laid_out, linear = self.model.at(self._theta)
        self._layout = laid_out.layout
        self._maker.fill(laid_out, *self._barriers.softened(linear, self._direction))
        if self._only is None and self._lists:
            set_rates(self._state, self._maker)

    def sweep(self, sweeps: int) -> None:
        self._advance(sweeps * self._sweep_rows, self._no_trace)

    def update(self, pairs: int) -> None:
        if not self._pairs_before[-1]:
            return
        sweeps, rest = divmod(int(self._pairs_before[self._row]) + pairs, self._pairs_before[-1])
        row = int(np.searchsorted(self._pairs_before, rest)) if rest else 0
        self._advance(max(int(sweeps) * self._sweep_rows + row - self._row, 0), self._no_trace)

    def trace(self, sweeps: int) -> np.ndarray:
        if not self._sweep_rows:
            return np.tile(self.statistics(), (sweeps, 1))
        trace = np.empty((sweeps, self.model.size + 1))
        self._advance(sweeps * self._sweep_rows, trace)
        return trace

    def _checked(self, theta: np.ndarray) -> np.ndarray:
        theta = np.array(theta, float)
        if theta.shape != (self.model.size,) or any(map(math.isnan, theta.tolist())):
            raise ValueError(f"theta must be {self.model.size} numbers, not {theta}")
        return theta

    def _independent_links(self) -> float:
        tails, heads = np.random.default_rng(0).integers(self.model.n, size=(2, _DENSITY_SAMPLE))
        log_odds = self.model.pair_design(tails, heads) @ np.nan_to_num(self._theta, neginf=-1e3)
        return self.model.pairs * float(np.mean(0.5 + 0.5 * np.tanh(log_odds / 2)))

    def _adopt(self, network: Network) -> None:
        """Build all that depends on the representation."""
        model, space = self.model, self.model.space
        places = -(-space.width // 64) * 64
        if self._lists:
            places = model.type_count if 4 * model.type_count**2 <= TABLE_CELLS else 1
        self._maker = FieldMaker(model, places, by_type=self._lists)
        uniforms, self._pairs_before = np.empty(64, np.uint16), space.pairs_before
        self._paper_sweep = PaperSweep(self._generator, uniforms, LOGITS)
        self._state: Any
        if self._only is not None:
            self._state = Listed(self._generator, self._free_dyads(self._only))
            free = np.bitwise_count(self._state.dyads[:, 3])
            self._pairs_before = np.append(0, np.cumsum(free, dtype=np.int64))
        elif self._lists:
            self._state = sparse_state(model, self._maker.field, self._generator, self._budget)
        else:
            lifts = np.zeros(model.n + 64, np.int32)
            nearby = np.zeros((2, places // 64), np.int64)
            self._state = Screened(
                self._generator, uniforms, space.reach, lifts, nearby, self._budget
            )
        self._sweep_rows = len(self._pairs_before) - 1
        self.reset(network)
        self._work = workspace(self._graph)
        self._fill()

    def _free_dyads(self, pairs: np.ndarray) -> np.ndarray:
        space, field, pairs = self.model.space, self._maker.field, pairs.reshape(-1, 2)
        dyads, free = dyads_of(pairs[space.allows(*pairs.T)], space.directed)
        later, earlier = dyads.T
        place = self.model.node_type[earlier] if self._lists else earlier - space.base[earlier]
        return np.column_stack([later, earlier, place * (field.line[0] >= 0), free])

    def _choose_state(self) -> Any:
        if not self.model.is_papers_kind or not isinstance(self._state, Screened):
            return self._state
        c, n = self._maker.field.numbers[TRIANGLES], self.model.n
        if n > 256 and c > 0.1:
            # Shared partners then loosen the fast kernel's bound until it screens out nothing.
            degree = 2 * self.link_count / n
            if c * (degree + 4) > 3 and degree * degree < n / 2:
                return self._state
        return self._paper_sweep

    def _advance(self, row_count: int, trace: np.ndarray) -> None:
        if not len(self._barriers.columns) or not row_count:
            self._update_rows(row_count, trace)
            return
        counts = np.empty((1, self.model.size + 1))
        for sweep in range(-(-row_count // self._sweep_rows)):
            for excursion in itertools.count(1):
                self._update_rows(self._sweep_rows, counts)
                if self._barriers.are_clear(counts[0]):
                    break
                if self._barriers.raises_price(excursion):
                    self._fill()
            trace[sweep : sweep + 1] = counts

    def _update_rows(self, row_count: int, trace: np.ndarray) -> None:
        state, n = self._choose_state(), self.model.n
        most_rows = _WORK_PER_CALL // (n * (8 + n // 256) if state is self._paper_sweep else 64) + 1
        while row_count > 0:
            check_deadline()
            if state is not self._paper_sweep:
                self._maker.sum_tables()
            self._budget[0], rows = _WORK_PER_CALL // 8, min(row_count, most_rows)
            fixed = self._graph, self._maker.field, self._layout, self._work
            done = advance(state, *fixed, trace, self._sweep_rows, self._row, rows)
            sweeps, self._row = divmod(self._row + done, self._sweep_rows)
            trace, row_count = trace[sweeps:], row_count - done
            if done < rows and self._attend():
                state = self._state

    def _walks(self) -> float:
        """About how many the network has, if it is too large for bit rows and they matter."""
        if self.model.space.width <= MAX_BIT_WIDTH or self.model.independent_dyads:
            return 0.0
        degrees = self._graph.degrees[: self.model.n + self._graph.flip].reshape(-1, self.model.n)
        return float((degrees.sum(axis=0, dtype=float) ** self._steps).sum())

    def _attend(self) -> bool:
        """A kernel has stopped short. Says whether the representation has changed."""
        links, graph = self.link_count, self._graph
        usual = max(self._starting_walks, 4 * links**2 / self.model.n)
        if links > self.ceiling:
            raise TooDenseError(f"passed {self.ceiling:,.0f} ties")
        if self._walks() > max(_MOST_WALKS[self._steps], _UNUSUAL * usual):
            raise TooDenseError(f"is filling up: a node has {graph.degrees.max():,} ties already")
        if isinstance(graph, Bits):
            return False
        if self._state.resume[0]:  # in the middle of a row
            self._graph = with_more_room(graph)
            return False
        if not self._may_switch or self.model.prefers_lists(links / 2):
            return False
        row, self._lists = self._row, False
        self._adopt(self.network)
        self._row = row
        return True
