"""The directions in which a logistic likelihood never falls, found by linear programming.

Such a direction leaves each mixed row alone, and pushes every other row towards its own outcome
or not at all. These form a cone (Geyer 2009).
"""

from collections.abc import Iterator

import numpy as np

from mfergm_cli.deadline import check_deadline
from mfergm_cli.estimation.boundary.face import Face
from mfergm_cli.estimation.regression.rows import Chunk, Rows
from mfergm_cli.model.dyadic import FROZEN

COLLINEAR = 1e-12  # an eigenvalue of a correlation matrix
_CUTS_PER_CHUNK = 200
_ROUNDING = 1e-9
_REASON = "the pairs with and without a tie are perfectly separated in that direction"


def unfrozen(chunk: Chunk, direction: np.ndarray) -> Chunk:
    if not direction.any():
        return chunk
    return chunk.where(abs(chunk.design @ direction) <= FROZEN)


def find_face(rows: Rows, used: np.ndarray, size: int) -> Face:
    """The face of the regression on the columns `used`, out of `size`."""
    cone, direction = _Cone(rows, used), np.zeros(len(used))
    while True:
        total = sum((signed[signed @ direction <= FROZEN].sum(axis=0) for signed in cone), 0)
        further = cone.furthest(total + np.zeros(len(used)))
        if further @ total <= 10 * FROZEN:
            break
        direction += further
    full = np.zeros(size)
    full[used] = direction / cone.units
    gram = _gram((unfrozen(chunk, full).design[:, used] / cone.units for chunk in rows), len(used))
    flat = null_space(gram)
    loose = abs(flat).max(axis=1, initial=0) > 1e-6
    full[used] = np.where(loose, flat @ (flat.T @ direction), 0) / cone.units
    limits = np.zeros(size)
    for r in np.flatnonzero(loose).tolist():
        axis = np.eye(len(used))[r]
        rises, falls = (sign * cone.furthest(sign * axis)[r] > 1e-6 for sign in (1, -1))
        limits[used[r]] = (
            np.nan if rises == falls or not full.any() else np.inf if rises else -np.inf
        )
    return Face(full, used[spanning_columns(gram)], limits, np.zeros(size), _REASON)


def spanning_columns(gram: np.ndarray) -> list[int]:
    """Each column that the earlier ones do not span."""
    free: list[int] = []
    for r in range(len(gram)):
        if not null_space(gram[np.ix_([*free, r], [*free, r])]).size:
            free.append(r)
    return free


class _Cone:
    """Works on columns scaled to at most 1. Iterating gives the pure rows, signed by outcome."""

    def __init__(self, rows: Rows, used: np.ndarray) -> None:
        self._rows, self._used = rows, used
        largest = np.max(
            [abs(chunk.design[:, used]).max(axis=0, initial=0) for chunk in rows], axis=0
        )
        self.units = np.where(largest > 0, largest, 1)
        mixed = (
            design[(links > 0) & (links < pairs)][:, used] / self.units
            for design, pairs, links in rows
        )
        self._basis = null_space(_gram(mixed, len(used)))
        self._cuts = np.empty((0, self._basis.shape[1]))

    def __iter__(self) -> Iterator[np.ndarray]:
        for design, pairs, links in self._rows:
            signs = 1.0 * (links == pairs) - (links == 0)
            yield signs[:, None] * design[:, self._used] / self.units

    def furthest(self, objective: np.ndarray) -> np.ndarray:
        """Cutting planes: only the rows that a solution violates enter the program."""
        gains = objective @ self._basis
        if not abs(gains).max(initial=0) > _ROUNDING:
            return np.zeros(len(objective))
        while True:
            check_deadline()
            direction = self._basis @ self._solve(gains / abs(gains).max())
            violated = []
            for signed in self:
                slack = signed @ direction
                worst = np.flatnonzero(slack < -FROZEN / 2)
                violated.append(signed[worst[np.argsort(slack[worst])[:_CUTS_PER_CHUNK]]])
            cuts = np.vstack(violated) @ self._basis
            if not len(cuts):
                return direction
            self._cuts = np.vstack([self._cuts, cuts])

    def _solve(self, gains: np.ndarray) -> np.ndarray:
        if not len(self._cuts):
            return np.sign(gains)
        if len(gains) == 1:
            return np.sign(gains) * (self._cuts * np.sign(gains) > -_ROUNDING).all()
        from scipy.optimize import linprog  # slow to import, and seldom needed

        result = linprog(
            -gains,
            A_ub=-self._cuts,
            b_ub=np.zeros(len(self._cuts)),
            bounds=(-1, 1),
            options={"primal_feasibility_tolerance": _ROUNDING},
        )
        if not result.success:
            raise ArithmeticError(f"the search for infinite estimates failed: {result.message}")
        return result.x


def _gram(designs: Iterator[np.ndarray], width: int) -> np.ndarray:
    return sum((design.T @ design for design in designs), np.zeros((width, width)))


def null_space(gram: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    flat = vectors[:, values < COLLINEAR]
    return np.linalg.qr(np.where(abs(flat) > 1e-9, flat, 0) / scale[:, None])[0]
