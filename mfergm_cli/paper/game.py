"""The meeting game whose long-run law is the model. For study: `Chain` simulates much faster."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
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
    """Player i gets a_ij / 2 for a link to j, b for each other link of each partner, and c / 2
    for each triangle. Two players' joint gain from a link is then its log-odds in the model.

    `theta` is on the counts scale.
    """

    def __init__(self, model: Ergm, theta: np.ndarray) -> None:
        if model.weighted_terms:
            raise InputError(
                f"the game has no utility for {' or '.join(model.weighted_terms)}. "
                "Use twostars and triangles instead."
            )
        if not model.space.is_plain:
            raise InputError(
                "the game is played on one undirected network of one mode, without constraints. "
                "Simulate the model itself."
            )
        if not 2 <= model.n <= MAX_PLAYERS:
            raise InputError(
                f"the game takes 2 to {MAX_PLAYERS:,} players, not {model.n:,}. "
                "Choose another size, or simulate the model itself."
            )
        theta = np.nan_to_num(model_theta(model, theta), posinf=1e9, neginf=-1e9)
        nodes, self.model = np.arange(model.n), model
        self._a = np.array([model.pair_design(np.full(model.n, i), nodes) @ theta for i in nodes])
        self._b, self._c = model.couplings(theta)

    def utilities(self, network: Network) -> np.ndarray:
        g = self._matrix(network)
        by_link = self._a / 2 + self._b * (g.sum(axis=0) - 1) + self._c * (g @ g) / 4
        return (g * by_link).sum(axis=1)

    def surplus(self, network: Network) -> np.ndarray:
        """For each pair, u_i + u_j with their link minus u_i + u_j without it."""
        g = self._matrix(network)
        degrees = g.sum(axis=0)
        surplus = self._a + self._b * (degrees[:, None] + degrees - 2 * g) + self._c * (g @ g)
        np.fill_diagonal(surplus, 0)
        return surplus

    def unstable_pairs(self, network: Network) -> np.ndarray:
        """The pairs (i, j), i < j, who would jointly gain by making or cutting their link."""
        gain = self.surplus(network) * (1 - 2 * self._matrix(network))
        return np.argwhere(np.triu(gain > _TIE))

    def is_pairwise_stable(self, network: Network) -> bool:
        """With transfers: only a pair's joint gain counts."""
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
        """Each period one pair i < j is drawn, and meets with probability `meeting_rate(i, j,
        common neighbours)`, by default 1. They link if their surplus and a logistic shock add up
        to more than 0. The game starts empty unless there is a `start`.

        A period without a meeting still counts. Skipping it would weigh each network by its total
        meeting rate, and change the long-run law.
        """
        if periods < 0 or (record_every is not None and record_every < 1):
            raise InputError("periods must be at least 0, and record_every at least 1.")
        n, b, c = self.model.n, self._b, self._c
        start = Network.empty(n) if start is None else start
        self._check(start)
        rows = [int.from_bytes(row.tobytes(), "little") for row in start.rows]
        first, second = np.triu_indices(n, 1)
        network, records, meetings = Network.empty(n), [], 0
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
                    gain += b * (rows[i].bit_count() + rows[j].bit_count() - 2 * linked)
                    if (1 - 2 * linked) * (gain + c * common) > _TIE:
                        rows[i] ^= 1 << j
                        rows[j] ^= 1 << i
                if record_every and period % record_every == 0:
                    records.append(self.model.statistics(_filled(network, rows)))
        statistics = np.array(records).reshape(-1, self.model.size)
        return Play(_filled(network, rows), statistics, meetings)

    def _check(self, network: Network) -> None:
        if network.n != self.model.n:
            raise InputError(
                f"the game has {self.model.n} players and the network {network.n} nodes. "
                "Give a network on the game's players."
            )

    def _matrix(self, network: Network) -> np.ndarray:
        self._check(network)
        return network.matrix().astype(float)


def _filled(network: Network, rows: list[int]) -> Network:
    width = 8 * network.rows.shape[1]
    packed = b"".join(row.to_bytes(width, "little") for row in rows)
    network.rows[:] = np.frombuffer(packed, np.int64).reshape(network.rows.shape)
    return network
