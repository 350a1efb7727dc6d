"""The meeting game whose long-run law is the model. For study: `Chain` simulates much faster."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Partners, Path, Statistic
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.enumeration import model_theta

MAX_PLAYERS = 2_000
_BATCH = 65_536
_TIE = 1e-9  # a surplus this small is rounding, and leaves the pair indifferent

MeetingRate = Callable[[int, int, int], float]


@dataclass(frozen=True, eq=False)
class Play:
    network: Network  # after the last period
    statistics: np.ndarray  # a row after every `record_every` periods
    meetings: int


class MeetingGame:
    """Players who meet in pairs, and make or cut a tie. `theta` is on the counts scale.

    In an undirected network, player i gets a_ij / 2 for a tie to j, b for each other tie of each
    partner, and c / 2 for each triangle. Two players' joint gain from a tie is then its log-odds.

    In a directed one, as in Mele (2017), i gets a_ij for naming j, m_ij if j answers, v_ik for
    each k that a friend names, and v_kj for each k who reaches j through i. The sender alone
    decides, and her own gain is the log-odds.
    """

    def __init__(self, model: Ergm, theta: np.ndarray) -> None:
        space, paths = model.space, list(map(_two_paths, model.columns))
        is_known = [each is not None for each in paths] if space.directed else model.motifs != ""
        known = "mutual and twopath" if space.directed else "twostars and triangles"
        if lacking := [
            model.names[r] for r in np.flatnonzero(model.is_structural & ~np.array(is_known))
        ]:
            raise InputError(
                f"the game has no utility for {' or '.join(lacking)}. Use {known} instead."
            )
        if space.bipartite or space.is_capped or len(space.sizes) > 1:
            raise InputError(
                "the game is played on one network of one mode, without constraints. "
                "Simulate the model itself."
            )
        if not 2 <= model.n <= MAX_PLAYERS:
            raise InputError(
                f"the game takes 2 to {MAX_PLAYERS:,} players, not {model.n:,}. "
                "Choose another size, or simulate the model itself."
            )
        theta = np.nan_to_num(model_theta(model, theta), posinf=1e9, neginf=-1e9)
        nodes, self.model, self._directed = np.arange(model.n), model, space.directed
        self._a, self._m = (
            np.array([design(np.full(model.n, i), nodes) @ theta for i in nodes])
            for design in (model.pair_design, model.mutual_design)
        )
        self._b, self._c = model.couplings(theta)
        self._v = sum(
            own * value for own, value in zip(paths, theta, strict=True) if own is not None
        ) * (1 - np.eye(model.n))

    def utilities(self, network: Network) -> np.ndarray:
        g = self._matrix(network)
        if self._directed:
            return (g * (self._a + self._m * g.T + self._v @ g.T + g.T @ self._v)).sum(axis=1)
        by_tie = self._a / 2 + self._b * (g.sum(axis=0) - 1) + self._c * (g @ g) / 4
        return (g * by_tie).sum(axis=1)

    def surplus(self, network: Network) -> np.ndarray:
        """For each pair, the utility of those who decide with their tie, less that without it."""
        g = self._matrix(network)
        if self._directed:
            surplus = self._a + self._m * g.T + self._v @ g.T + g.T @ self._v
        else:
            degrees = g.sum(axis=0)
            surplus = self._a + self._b * (degrees[:, None] + degrees - 2 * g) + self._c * (g @ g)
        np.fill_diagonal(surplus, 0)
        return surplus

    def unstable_pairs(self, network: Network) -> np.ndarray:
        """The pairs (i, j) who would gain by making or cutting their tie; i < j if undirected."""
        gains = self.surplus(network) * (1 - 2 * self._matrix(network)) > _TIE
        return np.argwhere(gains if self._directed else np.triu(gains))

    def is_pairwise_stable(self, network: Network) -> bool:
        """With transfers, so that only a pair's joint gain counts. If ties have a direction, this
        is a Nash equilibrium in single ties."""
        return len(self.unstable_pairs(network)) == 0

    def play(
        self,
        periods: int,
        rng: np.random.Generator,
        start: Network | None = None,
        meeting_rate: MeetingRate | None = None,
        record_every: int | None = None,
        shocks: bool = True,
    ) -> Play:
        """Each period one pair is drawn (i < j, unless ties have a direction),
        and meets with probability `meeting_rate(i, j,
        common neighbours)`, by default 1. They link if their surplus and a logistic shock add up
        to more than 0. The game starts empty unless there is a `start`.

        A period without a meeting still counts. Skipping it would weigh each network by its total
        meeting rate, and change the long-run law.
        """
        if periods < 0 or (record_every is not None and record_every < 1):
            raise InputError("periods must be at least 0, and record_every at least 1.")
        n, b, c, directed = self.model.n, self._b, self._c, self._directed
        start = Network.empty(n, directed) if start is None else start
        g = self._matrix(start)  # and each player's ties as the bits of a number, which are quicker
        rows = [
            int.from_bytes(np.packbits(row > 0, bitorder="little").tobytes(), "little") for row in g
        ]
        first, second = np.nonzero(1 - np.eye(n)) if directed else np.triu_indices(n, 1)
        records, meetings = [], 0
        for done in range(0, periods, _BATCH):
            check_deadline()
            count = min(_BATCH, periods - done)
            pairs = rng.integers(len(first), size=count)
            ends = first[pairs], second[pairs]
            direct = self._a[ends] + (rng.logistic(size=count) if shocks else 0)
            draws = (each.tolist() for each in (*ends, direct, rng.random(count)))
            for period, (i, j, gain, chance) in enumerate(zip(*draws, strict=True), done + 1):
                common = (rows[i] & rows[j]).bit_count()
                rate = 1 if meeting_rate is None else meeting_rate(i, j, common)
                if not 0 < rate <= 1:
                    raise InputError(
                        f"meeting_rate({i}, {j}, {common}) is {rate}. It must be above 0 and at "
                        "most 1: divide all the rates by the largest."
                    )
                if chance < rate:
                    meetings += 1
                    linked = rows[i] >> j & 1
                    if directed:
                        gain += (
                            self._m[i, j] * g[j, i] + self._v[i] @ g[j] + g[:, i] @ self._v[:, j]
                        )
                    else:
                        gain += b * (rows[i].bit_count() + rows[j].bit_count() - 2 * linked)
                        gain += c * common
                    if (1 - 2 * linked) * gain > _TIE:
                        for tail, head in [(i, j), (j, i)][: 2 - directed]:
                            rows[tail] ^= 1 << head
                            g[tail, head] = 1 - linked
                if record_every and period % record_every == 0:
                    records.append(self.model.statistics(_network(rows, g, directed)))
        statistics = np.array(records).reshape(-1, self.model.size)
        return Play(_network(rows, g, directed), statistics, meetings)

    def _matrix(self, network: Network) -> np.ndarray:
        if (network.n, network.directed) != (self.model.n, self._directed):
            kind = "a directed" if self._directed else "an undirected"
            raise InputError(
                f"the game has {self.model.n} players and the network {network.n} nodes. "
                f"Give {kind} network on the game's players."
            )
        return network.matrix().astype(float)


def _two_paths(statistic: Statistic) -> Any:
    """By its two ends, what a two-path adds to the statistic; None if it counts anything else."""
    part, counts = statistic.parts[0], np.arange(4)
    if (
        len(statistic.parts) > 1
        or not isinstance(part, Partners)
        or part.view
        or part.path != Path.OTP
    ):
        return None
    if not all(own and np.array_equal(own(counts), counts) for own in (part.linked, part.unlinked)):
        return None
    ends = 1.0 if part.matching is None else part.matching[:, None] == part.matching
    return ends if part.weights is None else ends * part.weights


def _network(rows: list[int], matrix: np.ndarray, directed: bool) -> Network:
    if directed:
        return Network.from_matrix(matrix, directed)
    network = Network.empty(len(rows))
    packed = b"".join(row.to_bytes(8 * network.rows.shape[1], "little") for row in rows)
    network.rows[:] = np.frombuffer(packed, np.int64).reshape(network.rows.shape)
    return network
