"""F0 + F2 + F3 as a function of the free blocks' log-odds x, with its first two derivatives."""

from typing import NamedTuple

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.meanfield.expansion import COMPLEX_STEP, interaction, ring_value
from mfergm_cli.model.compiled import compiled

_DENSE_BLOCKS = 140  # up to 16 types, the whole Hessian is cheaper than iterating without it
_KRYLOV_STEPS = 12
_KRYLOV_TOLERANCE = 1e-6


class Point(NamedTuple):
    x: np.ndarray
    couplings: np.ndarray  # (b, c, b0, c0), as `interaction` takes them
    mu: np.ndarray  # the matrix over types
    p: np.ndarray  # its free blocks
    field: np.ndarray
    counts: np.ndarray  # expected two-stars and triangles
    rings: np.ndarray
    interaction_value: float


class Slopes(NamedTuple):
    field: np.ndarray  # a column for b, and one for c
    counts: np.ndarray  # 2 x 2
    feedback: np.ndarray | None  # d field / d x; None when there are too many blocks


class Surface:
    """`frozen` is infinite at the blocks whose links are certain or impossible.

    `closure` says whether c can differ from 0. `penalty` is (b0, c0).
    """

    def __init__(
        self,
        sizes: np.ndarray,
        frozen: np.ndarray,
        closure: bool,
        penalty: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self.sizes, self.closure, self.penalty = sizes.astype(float), closure, penalty
        self.first, self.second, self.pairs = _free_blocks(self.sizes, frozen)
        self._fixed = 1.0 * (frozen == np.inf)
        self.is_small = len(self.pairs) <= _DENSE_BLOCKS

    def at(self, x: np.ndarray, b: float, c: float) -> Point:
        check_deadline()
        couplings = np.array([b, c, *self.penalty])
        parts = _evaluate(
            x, couplings, self._fixed, self.first, self.second, self.sizes, self.closure
        )
        return Point(x, couplings, *parts)

    def value(self, point: Point, a: np.ndarray) -> float:
        """The approximation to log Z; `a` holds the free blocks' dyadic log-odds."""
        entropy = np.logaddexp(0, point.x) - point.p * point.x
        independent = float(self.pairs @ (a * point.p + entropy))
        return independent + point.interaction_value + ring_value(point.rings, self.sizes)

    def slopes(self, point: Point) -> Slopes:
        blocks = len(self.pairs)
        directions = np.eye(blocks + 2 if self.is_small else 2, blocks + 2)
        along = self._differentiate(point, directions)
        return Slopes(along[:2, 2:].T, along[:2, :2], along[2:, 2:].T if self.is_small else None)

    def response(self, point: Point, slopes: Slopes, pushes: np.ndarray) -> np.ndarray | None:
        """pushes' W V (I - feedback)^-1 pushes: the covariance of the counts with those slopes.

        None unless the point is a local maximum in mu.
        """
        weights = np.sqrt(self.pairs * np.maximum(point.p * (1 - point.p), 1e-300))
        pushes = weights[:, None] * pushes
        if slopes.feedback is None:
            return self._krylov_response(point, weights, pushes)
        stiffness = np.eye(len(weights)) - weights[:, None] * slopes.feedback / weights
        return _inverse_form(stiffness, pushes)

    def _krylov_response(
        self, point: Point, weights: np.ndarray, pushes: np.ndarray
    ) -> np.ndarray | None:
        """Block Lanczos: the same form on a subspace that grows until the form stops changing."""
        block, mixing = np.linalg.qr(pushes if pushes.size else weights[:, None])
        width = block.shape[1]
        basis, stiffness = block, np.empty((0, 0))
        for _ in range(_KRYLOV_STEPS):
            directions = np.hstack([np.zeros((block.shape[1], 2)), block.T / weights])
            image = block - weights[:, None] * self._differentiate(point, directions)[:, 2:].T
            overlap = basis.T @ image
            stiffness = np.pad(stiffness, (0, block.shape[1]))
            stiffness[:, -block.shape[1] :], stiffness[-block.shape[1] :] = overlap, overlap.T
            form = _inverse_form(stiffness, np.eye(len(stiffness), width))
            if form is None:
                return None
            image -= basis @ overlap
            # The form's error is of the order of the squared residual of its linear systems.
            tail = np.linalg.solve(stiffness, np.eye(len(stiffness), width))[-block.shape[1] :]
            squares, axes = np.linalg.eigh(image.T @ image)
            if ((np.sqrt(abs(squares))[:, None] * axes.T @ tail) ** 2).sum() < _KRYLOV_TOLERANCE:
                break
            kept = squares > 1e-12 * squares.max()
            block = image @ (axes[:, kept] / np.sqrt(squares[kept]))
            basis = np.hstack([basis, block])
        return mixing.T @ form @ mixing if pushes.size else np.empty((0, 0))

    def _differentiate(self, point: Point, directions: np.ndarray) -> np.ndarray:
        """Rows of (db, dc, dx) to rows of (d twostars, d triangles, d field)."""
        along = np.empty_like(directions)
        batch = len(directions) if self.is_small else 1
        for row in range(0, len(directions), batch):
            check_deadline()
            rows = slice(row, row + batch)
            _complex_steps(
                point.mu,
                point.couplings,
                self.first,
                self.second,
                self.sizes,
                self.closure,
                np.ascontiguousarray(directions[rows]),
                along[rows],
            )
        return along


def _inverse_form(matrix: np.ndarray, vectors: np.ndarray) -> np.ndarray | None:
    """vectors' matrix^-1 vectors, or None unless the matrix is positive definite."""
    try:
        half = np.linalg.solve(np.linalg.cholesky((matrix + matrix.T) / 2), vectors)
    except np.linalg.LinAlgError:
        return None
    return half.T @ half


@compiled
def _free_blocks(
    sizes: np.ndarray, frozen: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    most = len(sizes) * (len(sizes) + 1) // 2
    first, second, pairs = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    count = 0
    for k in range(len(sizes)):
        for t in range(k, len(sizes)):
            pairs[count] = sizes[k] * (sizes[k] - 1) / 2 if k == t else sizes[k] * sizes[t]
            first[count], second[count] = k, t
            count += pairs[count] > 0 and abs(frozen[k, t]) < np.inf
    return first[:count], second[:count], pairs[:count]


@compiled
def _evaluate(
    x: np.ndarray,
    couplings: np.ndarray,
    fixed: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    sizes: np.ndarray,
    closure: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, float]:
    mu, p, field = fixed.copy(), np.empty_like(x), np.empty_like(x)
    for block in range(len(x)):
        p[block] = 1 / (1 + np.exp(-x[block]))
        mu[first[block], second[block]] = mu[second[block], first[block]] = p[block]
    found = interaction(mu, sizes, couplings, closure)
    for block in range(len(x)):
        field[block] = found.field[first[block], second[block]]
    return mu, p, field, np.array([found.twostars, found.triangles]), found.rings, found.value


@compiled
def _complex_steps(
    mu: np.ndarray,
    couplings: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    sizes: np.ndarray,
    closure: bool,
    directions: np.ndarray,
    along: np.ndarray,
) -> None:
    moved_mu, moved_couplings = mu.astype(np.complex128), couplings.astype(np.complex128)
    for row in range(len(directions)):
        for coupling in range(2):
            step = COMPLEX_STEP * directions[row, coupling]
            moved_couplings[coupling] = complex(couplings[coupling], step)
        for block in range(len(first)):
            k, t = first[block], second[block]
            step = COMPLEX_STEP * mu[k, t] * (1 - mu[k, t]) * directions[row, 2 + block]
            moved_mu[k, t] = moved_mu[t, k] = complex(mu[k, t], step)
        found = interaction(moved_mu, sizes, moved_couplings, closure)
        along[row, 0] = found.twostars.imag / COMPLEX_STEP
        along[row, 1] = found.triangles.imag / COMPLEX_STEP
        for block in range(len(first)):
            along[row, 2 + block] = found.field[first[block], second[block]].imag / COMPLEX_STEP
