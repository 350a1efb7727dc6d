"""The surface of an undirected network, with exact derivatives."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.kernels.compiled import compiled
from mfergm_cli.variational.corrected.expansion import COMPLEX_STEP, interaction
from mfergm_cli.variational.corrected.surface import DENSE_SLOTS, Point, Slopes, Surface
from mfergm_cli.variational.mean_field.layout import Layout


class LinkSurface(Surface):
    """Its slots are the blocks that are not frozen. `closure` says whether c can differ from 0."""

    def __init__(
        self, layout: Layout, direction: np.ndarray, penalty: np.ndarray, closure: bool
    ) -> None:
        super().__init__(layout, penalty)
        self.closure = closure
        self.first, self.second = layout.first, layout.second
        self.pairs, self.design = layout.pairs, layout.design
        self.fixed, self.certain = np.zeros((len(self.sizes),) * 2), np.zeros(len(direction))
        kept = self._usable(layout)
        if direction.any():
            frozen = layout.frozen(direction)
            self.fixed = layout.matrix(frozen > 0)
            self.certain = layout.design @ (layout.pairs * (frozen > 0))
            kept &= frozen == 0
        if not kept.all():
            self.first, self.second = self.first[kept], self.second[kept]
            self.pairs, self.design = self.pairs[kept], self.design[:, kept]

    def _usable(self, layout: Layout) -> np.ndarray:
        return layout.pairs > 0

    def at(self, x: np.ndarray, couplings: np.ndarray) -> Point:
        check_deadline()
        return Point(x, couplings, *_evaluate(x, couplings, self.fixed, *self._shape))

    @property
    def _shape(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
        return self.penalty, self.first, self.second, self.sizes, self.closure

    def slopes(self, point: Point) -> Slopes:
        slots = len(self.pairs)
        is_small = slots <= DENSE_SLOTS
        along = self._differentiate(point, np.eye(slots + 2 if is_small else 2, slots + 2))
        feedback = along[2:, 2:] if is_small else partial(self._feedback, point)
        return Slopes(along[:2, 2:], along[:2, :2], feedback)

    def spread(self, point: Point) -> Callable[[np.ndarray], np.ndarray]:
        return (self.pairs * point.p * (1 - point.p)).__mul__

    def entropy(self, point: Point) -> float:
        softplus = np.maximum(point.x, 0) + np.log1p(np.exp(-abs(point.x)))
        return float(self.pairs @ (softplus - point.p * point.x))

    def log_odds(self, mu: np.ndarray) -> np.ndarray:
        p = np.clip(mu[self.first, self.second], 1e-300, 1 - 1e-16)
        return np.log(p) - np.log1p(-p)

    def _feedback(self, point: Point, rows: np.ndarray) -> np.ndarray:
        return self._differentiate(point, np.hstack([np.zeros((len(rows), 2)), rows]))[:, 2:]

    def _differentiate(self, point: Point, directions: np.ndarray) -> np.ndarray:
        """Rows of (db, dc, dx) to rows of (d twostars, d triangles, d field)."""
        check_deadline()
        return _complex_steps(point.mu, point.couplings, directions, *self._shape)


@compiled
def _evaluate(
    x: np.ndarray,
    couplings: np.ndarray,
    fixed: np.ndarray,
    penalty: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    sizes: np.ndarray,
    closure: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    mu, p, field = fixed.copy(), np.empty_like(x), np.empty_like(x)
    for block in range(len(x)):
        p[block] = 1 / (1 + np.exp(-x[block]))
        mu[first[block], second[block]] = mu[second[block], first[block]] = p[block]
    found = interaction(mu, sizes, couplings, penalty, closure)
    for block in range(len(x)):
        field[block] = found.field[first[block], second[block]]
    return mu, p, field, np.array([found.twostars, found.triangles]), found.rings, found.value


@compiled
def _complex_steps(
    mu: np.ndarray,
    couplings: np.ndarray,
    directions: np.ndarray,
    penalty: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    sizes: np.ndarray,
    closure: bool,
) -> np.ndarray:
    along = np.empty(directions.shape)
    moved_mu, moved_couplings = mu.astype(np.complex128), couplings.astype(np.complex128)
    for row in range(len(directions)):
        for coupling in range(2):
            step = COMPLEX_STEP * directions[row, coupling]
            moved_couplings[coupling] = complex(couplings[coupling], step)
        for block in range(len(first)):
            k, t = first[block], second[block]
            step = COMPLEX_STEP * mu[k, t] * (1 - mu[k, t]) * directions[row, 2 + block]
            moved_mu[k, t] = moved_mu[t, k] = complex(mu[k, t], step)
        found = interaction(moved_mu, sizes, moved_couplings, penalty, closure)
        along[row, 0] = found.twostars.imag / COMPLEX_STEP
        along[row, 1] = found.triangles.imag / COMPLEX_STEP
        for block in range(len(first)):
            along[row, 2 + block] = found.field[first[block], second[block]].imag / COMPLEX_STEP
    return along
