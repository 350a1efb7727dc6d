"""The surface of a directed network."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.variational.corrected.directed_expansion import (
    Terms,
    expansion,
    first_order_feedback,
)
from mfergm_cli.variational.corrected.expansion import COMPLEX_STEP
from mfergm_cli.variational.corrected.surface import DENSE_SLOTS, Point, Slopes, Surface
from mfergm_cli.variational.mean_field.layout import DIRECTED, Layout

_COUPLINGS = len(DIRECTED)
_BATCH_CELLS = 20_000  # pairs of types, over the cases that are differentiated at once
_LARGE_TYPES = 50  # beyond this single precision serves, and a step is worth sparing
_DIFFERENCE, _LARGE_DIFFERENCE = 1e-5, 0.02  # a finite step in a coupling, times n
_START_STEPS = 10


def state_probabilities(x: np.ndarray, allowed: np.ndarray) -> np.ndarray:
    """From the three slots' log-odds to a dyad's four states, which are the last axis but one."""
    there, back, both = np.moveaxis(x.reshape(*x.shape[:-1], 3, -1), -2, 0)
    potential = np.stack([0 * there, there, back, there + back + both], axis=-2)
    potential = np.where(allowed, potential, -np.inf)
    weights = np.exp(potential - potential.max(axis=-2, keepdims=True))
    return weights / weights.sum(axis=-2, keepdims=True)


def states_of(p: np.ndarray) -> np.ndarray:
    """From the three slots' probabilities to the four states'."""
    there, back, both = np.moveaxis(p.reshape(*p.shape[:-1], 3, -1), -2, 0)
    return np.stack([1 - there - back + both, there - both, back - both, both], axis=-2).clip(0)


def slots_of(states: np.ndarray) -> np.ndarray:
    both = states[..., 3, :]
    return np.concatenate([states[..., 1, :] + both, states[..., 2, :] + both, both], axis=-1)


class DyadSurface(Surface):
    """Without `is_exact`, the feedback is F0's alone."""

    def __init__(
        self, layout: Layout, direction: np.ndarray, penalty: np.ndarray, is_exact: bool = True
    ) -> None:
        super().__init__(layout, penalty)
        kept = layout.pairs > 0
        self.first, self.second = layout.first[kept], layout.second[kept]
        self.pairs, self.design = np.tile(layout.pairs[kept], 3), layout.design[:, np.tile(kept, 3)]
        self.allowed = layout.allowed(direction)[:, kept]
        self.certain, self.is_exact = np.zeros(len(direction)), is_exact
        self._is_large = not is_exact and len(self.sizes) > _LARGE_TYPES

    def matrices(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ties' and the mutual pairs'. Within a type, the two ways are averaged."""
        there, back, both = np.moveaxis(p.reshape(*p.shape[:-1], 3, -1), -2, 0)
        ties, mutual = np.zeros((2, *p.shape[:-1], len(self.sizes), len(self.sizes)), p.dtype)
        ties[..., self.first, self.second] = there
        ties[..., self.second, self.first] += back
        mutual[..., self.first, self.second] = mutual[..., self.second, self.first] = both
        return ties / (1 + np.eye(len(self.sizes))), mutual

    def slots(self, ties: np.ndarray, mutual: np.ndarray) -> np.ndarray:
        there, back = (..., self.first, self.second), (..., self.second, self.first)
        return np.concatenate([ties[there], ties[back], mutual[there]], axis=-1)

    def at(self, x: np.ndarray, couplings: np.ndarray) -> Point:
        p = slots_of(state_probabilities(x, self.allowed))
        terms, field = self._terms(p, couplings)
        half_trace = (terms.rings[:, 0, 0] + terms.rings[:, 1, 1]) / 2
        gap = np.sqrt(np.maximum(half_trace**2 - np.linalg.det(terms.rings), 0))
        rings, mu = np.array([half_trace + gap, half_trace - gap]), np.array(self.matrices(p))
        return Point(x, couplings, mu, p, field, terms.counts, rings, float(terms.value))

    def independent(self, theta: np.ndarray, observed: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Roughly the fit with independent dyads, as a start that spares costly steps."""
        free = free[self.design[free].any(axis=1)]
        theta, design = theta.copy(), self.design[free]
        for _ in range(_START_STEPS if self._is_large else 0):
            p = slots_of(state_probabilities(theta @ self.design, self.allowed))
            gaps = observed[free] / self.layout.copies - design @ (self.pairs * p)
            step = np.linalg.lstsq((self.pairs * _covary(p, design)) @ design.T, gaps)[0]
            theta[free] += step / max(1.0, abs(step @ design).max() / 2)
            if step @ gaps < 1:
                break
        return theta

    def slopes(self, point: Point) -> Slopes:
        if not self.is_exact:
            return self._rough_slopes(point)
        slots = len(self.pairs)
        is_small = slots <= DENSE_SLOTS
        directions = np.eye(_COUPLINGS + slots * is_small, _COUPLINGS + slots)
        counts, field = self._differentiate(point, *np.hsplit(directions, [_COUPLINGS]))
        feedback = field[_COUPLINGS:] if is_small else partial(self._feedback, point)
        return Slopes(field[:_COUPLINGS], counts[:_COUPLINGS], feedback)

    def spread(self, point: Point) -> Callable[[np.ndarray], np.ndarray]:
        return lambda rows: self.pairs * _covary(point.p, rows)

    def entropy(self, point: Point) -> float:
        states = states_of(point.p)
        return float(
            -(states * np.log(states + 1e-300)).sum(axis=0) @ self.pairs[: len(self.first)]
        )

    def log_odds(self, mu: np.ndarray) -> np.ndarray:
        none, there, back, both = np.log(states_of(self.slots(*mu)) + 1e-100)
        return np.concatenate([there - none, back - none, both + none - there - back])

    def _terms(self, p: np.ndarray, couplings: np.ndarray) -> tuple[Terms, np.ndarray]:
        check_deadline()
        terms = expansion(*self.matrices(p), self.sizes, couplings, self.penalty, self._is_large)
        return terms, self.slots(terms.tie_field, terms.mutual_field)

    def _feedback(self, point: Point, rows: np.ndarray) -> np.ndarray:
        return self._differentiate(point, np.zeros((len(rows), _COUPLINGS)), rows)[1]

    def _differentiate(
        self, point: Point, in_couplings: np.ndarray, in_x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The changes in the counts and in the field, along each row of the two directions."""
        step, batch = 1j * COMPLEX_STEP, 1 + _BATCH_CELLS // len(self.sizes) ** 2
        p, couplings = (
            point.p + step * _covary(point.p, in_x),
            point.couplings + step * in_couplings,
        )
        counts, field = np.empty(in_couplings.shape), np.empty(in_x.shape)
        for row in range(0, len(p), batch):
            rows = slice(row, row + batch)
            terms, moved = self._terms(p[rows], couplings[rows])
            counts[rows], field[rows] = terms.counts.imag, moved.imag
        return counts / COMPLEX_STEP, field / COMPLEX_STEP

    def _rough_slopes(self, point: Point) -> Slopes:
        step = (_LARGE_DIFFERENCE if self._is_large else _DIFFERENCE) / self.sizes.sum()
        field, counts = np.zeros((_COUPLINGS, len(point.x))), np.zeros((_COUPLINGS, _COUPLINGS))
        for r in np.flatnonzero(self.layout.loading.any(axis=1)):
            terms, moved = self._terms(point.p, point.couplings + step * np.eye(_COUPLINGS)[r])
            field[r], counts[r] = moved - point.field, terms.counts - point.counts
        slopes = Slopes(field / step, (counts + counts.T) / (2 * step), None)
        if not (couplings := point.couplings + self.penalty).any():
            return slopes
        respond = first_order_feedback(point.mu[0], self.sizes, couplings)

        def feedback(row: np.ndarray) -> np.ndarray:
            fed = respond(self.matrices(_covary(point.p, row))[0])
            return self.slots(fed, 0 * fed)

        return slopes._replace(feedback=partial(np.apply_along_axis, feedback, 1))


def _covary(p: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The covariance of a dyad's three slots, times each row."""
    there, back, both = p.reshape(3, -1)
    one, other, joint = np.moveaxis(rows.reshape(*rows.shape[:-1], 3, -1), -2, 0)
    mean = there * one + back * other + both * joint
    return np.concatenate(
        [
            there * (one - mean) + both * (other + joint),
            back * (other - mean) + both * (one + joint),
            both * (one + other + joint - mean),
        ],
        axis=-1,
    )
