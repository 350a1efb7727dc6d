"""Messages and coefficients that reproduce given counts, solved for together.

Real fits lie near a critical point, where passing messages at fixed coefficients is slow. With the
counts held instead, it is quick.
"""

from typing import NamedTuple

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.variational.bethe.messages import Beliefs, Propagation

SETTLED = 1e-8  # the length of a step, in log-odds
_ROUGH, _LONGEST_STEP = 0.02, 0.7
_DAMPING = 0.5  # a triangle's three ties overshoot
_STAGE_PASSES, _MOST_PASSES = 30, 150
_MOST_STAGES, _LEAST_STRIDE = 40, 1 / 64
_MEMORY = 160  # secants


class UnsolvedError(ArithmeticError):
    """The messages did not settle, or settled where the approximation is unstable."""


class Solution(NamedTuple):
    theta: np.ndarray
    beliefs: Beliefs


class Solver:
    """Only the `free` coefficients move, and `counts` are theirs."""

    def __init__(self, model: Ergm, propagation: Propagation, free: np.ndarray) -> None:
        self.propagation, self.free, self.units = propagation, free, model.units[free]
        self._is_dependent = ~model.is_dyadic[free]

    def counts(self, beliefs: Beliefs) -> np.ndarray:
        return self.propagation.blocks.copies @ beliefs.counts[:, self.free]

    def solve(self, theta: np.ndarray, counts: np.ndarray) -> Solution:
        """A rough solution with pooled messages. It starts with independent dyads, and moves the
        counts and the fixed tables from there in as few stages as will do."""
        tables = np.zeros(len(theta))
        tables[self.propagation.blocks.columns] = theta[self.propagation.blocks.columns]
        theta, tables[self.free] = theta - tables, 0
        found = Solution(theta, self.propagation.step(self.propagation.start(theta), theta))
        first, done, stride = self.counts(found.beliefs), 0.0, 1.0
        # Triangles grow exponentially with their coefficient, so their logarithms are matched.
        self._is_log = self._is_dependent & (first > 0) & (counts > 0)
        first, last = self._scaled(first), self._scaled(counts)
        for _ in range(_MOST_STAGES):
            share = min(1.0, done + stride)
            goal, theta = first + share * (last - first), found.theta + (share - done) * tables
            if moved := self._afresh(found.beliefs.x, theta, goal, _ROUGH, _STAGE_PASSES):
                found, done, stride = moved, share, 1.5 * stride
            else:
                stride = (share - done) / 3
            if done == 1:
                return found
            if stride < _LEAST_STRIDE:
                break
        raise UnsolvedError

    def refine(
        self, x: np.ndarray, theta: np.ndarray, counts: np.ndarray, tolerance: float = SETTLED
    ) -> Solution:
        """After `solve`, from a rough solution. Its messages need not be pooled."""
        if found := self._afresh(x, theta, self._scaled(counts), tolerance, _MOST_PASSES):
            return found
        raise UnsolvedError

    def nearby(self, start: Solution, counts: np.ndarray, tolerance: float) -> Solution:
        """After `refine`. What each search learns of the slopes shortens the next."""
        x, goal = start.beliefs.x, self._scaled(counts)
        found = self._search(x, start.theta, start.beliefs, goal, tolerance, _MOST_PASSES)
        return found or self.refine(x, start.theta, counts, tolerance)

    def _scaled(self, counts: np.ndarray) -> np.ndarray:
        return np.log(counts, out=counts.copy(), where=self._is_log)

    def _afresh(
        self, x: np.ndarray, theta: np.ndarray, goal: np.ndarray, tolerance: float, passes: int
    ) -> Solution | None:
        """First finds how the counts and the messages move with the coefficients in one pass."""
        beliefs, steps = self.propagation.step(x, theta), 1e-5 / self.units
        self._response, slopes = np.empty((len(steps), len(x))), np.empty((len(steps),) * 2)
        counts = self.counts(beliefs)
        for row, (r, step) in enumerate(zip(self.free, steps, strict=True)):
            moved = self.propagation.step(x, theta + step * (np.arange(len(theta)) == r))
            self._response[row] = (moved.x - beliefs.x) / step
            slopes[:, row] = (self.counts(moved) - counts) / step
        try:
            self._inverse = np.linalg.inv(slopes) * np.where(self._is_log, counts, 1.0)
        except np.linalg.LinAlgError:
            return None
        self.slopes, self._known, self._orthogonal_from = slopes, 0, 0
        self._causes, self._effects = np.empty((2, _MEMORY, len(x) + len(steps)))
        return self._search(x, theta, beliefs, goal, tolerance, passes)

    def _search(
        self,
        x: np.ndarray,
        theta: np.ndarray,
        beliefs: Beliefs,
        goal: np.ndarray,
        tolerance: float,
        passes: int,
    ) -> Solution | None:
        """Broyden's second method, with the projected updates of Gay and Schnabel (1978)."""
        residual = self._residual(x, beliefs, goal)
        for _ in range(passes):
            step = self._guess(residual)
            length = np.sqrt(step @ step)
            if length < tolerance and residual @ residual < tolerance**2:
                return Solution(theta, beliefs)
            if not length < np.inf:
                break
            step /= max(1.0, length / _LONGEST_STEP)
            x, theta = x + np.sqrt(len(x)) * step[: len(x)], theta.copy()
            theta[self.free] += step[len(x) :] / self.units
            beliefs = self.propagation.step(x, theta)
            previous, residual = residual, self._residual(x, beliefs, goal)
            if length < _LONGEST_STEP:  # a longer way out, slopes change too fast to be learned
                self._learn(step, previous - residual)
        return None

    def _residual(self, x: np.ndarray, beliefs: Beliefs, goal: np.ndarray) -> np.ndarray:
        """A damped pass, with the coefficients refitted. The messages' part is scaled so that its
        length is their root mean square."""
        change = self._inverse @ (goal - self._scaled(self.counts(beliefs)))
        messages = (beliefs.x - x + change @ self._response) * (_DAMPING / np.sqrt(len(x)))
        return np.concatenate([messages, change * self.units])

    def _guess(self, residual: np.ndarray) -> np.ndarray:
        return residual + (self._effects[: self._known] @ residual) @ self._causes[: self._known]

    def _learn(self, step: np.ndarray, fall: np.ndarray) -> None:
        if self._known == _MEMORY:
            self._known = self._orthogonal_from = 0
        earlier = self._effects[self._orthogonal_from : self._known]
        new = fall - (earlier @ fall) @ earlier
        if new @ new < 0.01 * (fall @ fall):
            new, self._orthogonal_from = fall, self._known
        length = np.sqrt(new @ new)
        self._causes[self._known] = (step - self._guess(fall)) / length
        self._effects[self._known] = new / length
        self._known += 1
