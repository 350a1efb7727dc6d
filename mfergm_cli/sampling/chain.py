"""A Markov chain over networks whose stationary law is the model."""

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.model import columns
from mfergm_cli.model.compiled import compiled
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.sweeps import Field, State, advance
from mfergm_cli.sampling.wide import LOGITS, STATE_WORDS

_TABLE_CELLS = 8_000_000
# Ctrl-C waits for a kernel, so one call does at most about this many word operations.
_WORK_PER_CALL = 100_000_000
# Stands in for -inf, which a count of zero would turn into NaN. Its exponential is exactly 0.
_FORBIDDING = -1e4


class Chain:
    """Starts at a copy of `start`, or at independent links drawn from the dyadic terms alone.

    With a `direction`, the law is the limit of theta + t * direction as t grows: a dyadic
    component freezes pairs, and a negative structural one forbids what that term counts.
    """

    def __init__(
        self,
        model: Model,
        theta: np.ndarray,
        rng: np.random.Generator,
        start: Network | None = None,
        direction: np.ndarray | None = None,
    ) -> None:
        self.model = model
        self.network = Network.empty(model.n)
        padded = 64 * self.network.rows.shape[1]
        generator = rng.bit_generator.random_raw(STATE_WORDS).view(np.int64)
        generator[-1] >>= 2  # a counter, with room to grow
        self._state = State(self.network.rows, np.zeros(padded, np.int32), generator, LOGITS)
        self._direction = np.zeros(model.size) if direction is None else direction
        self._tabulated = model.type_count * padded <= _TABLE_CELLS
        self._table = np.zeros((model.type_count if self._tabulated else 1, padded))
        self._table_row = model.node_type if self._tabulated else np.full(model.n, -1)
        self._no_trace = np.empty((0, model.size + 1))
        self._row = 0
        if start is None:
            self.set_theta(np.where(model.kinds < columns.TWOSTARS, theta, 0.0))
            self.sweep(1)
        else:
            self.reset(start)
        self.set_theta(theta)

    def reset(self, network: Network) -> None:
        self.model.check_nodes(network)
        self.network.rows[:] = network.rows
        self._state.degrees[: network.n] = network.degrees()
        self._row = 0

    def set_theta(self, theta: np.ndarray) -> None:
        model, theta = self.model, np.array(theta, float)
        if theta.shape != (model.size,) or not np.isfinite(theta).all():
            raise ValueError(f"theta must be {model.size} finite numbers, not {theta}")
        type_nodes = model.type_node if self._tabulated else model.type_node[:0]
        parts = model.kinds, model.values, theta, self._direction, self._table
        self._field = Field(*parts, self._table_row, *_prepare(*parts, type_nodes, model.units))

    def sweep(self, sweeps: int) -> None:
        """Update every pair `sweeps` times."""
        self._advance(sweeps * self.model.n, self._no_trace)

    def update(self, pairs: int) -> None:
        """Update at least `pairs` pairs: whole rows, from where the last call stopped."""
        n, done = self.model.n, self._row * (self._row - 1) // 2
        sweeps, rest = divmod(done + pairs, self.model.pairs)
        row = int(np.searchsorted(np.cumsum(np.arange(n)), rest)) + 1 if rest else 0
        self._advance(max(sweeps * n + row - self._row, 0), self._no_trace)

    def trace(self, sweeps: int) -> np.ndarray:
        """A row after each of `sweeps` sweeps: the statistics, then the number of links."""
        trace = np.empty((sweeps, self.model.size + 1))
        self._advance(sweeps * self.model.n, trace)
        return trace

    def _advance(self, row_count: int, trace: np.ndarray) -> None:
        n, field = self.model.n, self._field
        work_per_row = n * (8 + self.network.rows.shape[1] // 4)
        general = bool(self.model.weighted_terms)
        if general:
            work_per_row *= 8
        elif n > 256 and field.c > 0.1:
            # Shared partners then loosen the fast kernel's bound until it screens out nothing.
            degree = self._state.degrees.sum() / n
            general = field.c * (degree + 4) > 3 and degree * degree < n / 2
        while row_count > 0:
            check_deadline()
            rows = min(row_count, _WORK_PER_CALL // work_per_row + 1)
            advance(self._state, field, general, self._row, rows, trace)
            sweeps, self._row = divmod(self._row + rows, n)
            trace, row_count = trace[sweeps:], row_count - rows


@compiled
def _prepare(
    kinds: np.ndarray,
    values: np.ndarray,
    theta: np.ndarray,
    direction: np.ndarray,
    table: np.ndarray,
    type_nodes: np.ndarray,
    units: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, float, float, float]:
    """Fill the table, and return the rest of a `Field`."""
    n = values.shape[1]
    for line in range(len(type_nodes)):
        columns.dyadic_log_odds(kinds, values, theta, direction, type_nodes[line], table[line])
    degree_gain, partner_weights = np.zeros(n), np.zeros(n)
    b, c, magnitude, has_partners = 0.0, 0.0, 0.0, False
    for r in range(len(kinds)):
        kind = kinds[r]
        coefficient = _FORBIDDING if kind >= columns.TWOSTARS and direction[r] < 0 else theta[r]
        magnitude += abs(coefficient) * (units[r] if kind < columns.TWOSTARS else 2 * n)
        if kind == columns.TWOSTARS:
            b = coefficient
        elif kind == columns.TRIANGLES:
            c = coefficient
        elif kind == columns.GWESP:
            has_partners = True
            for count in range(n):
                partner_weights[count] += coefficient * values[r, count]
        elif kind == columns.GWDEGREE:
            for count in range(n - 1):
                degree_gain[count] += coefficient * (values[r, count + 1] - values[r, count])
    return degree_gain, partner_weights[: n if has_partners else 0], b, c, 1e-3 + 1e-6 * magnitude
