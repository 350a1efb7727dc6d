"""Forbidden counts that single ties cannot get around, such as a degree of exactly two.

No node could pass from one tie to three. So the chain may enter such networks at a finite price,
and is looked at only when it is outside them, where its law is exactly the limit's.
"""

from functools import lru_cache

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.families import Degree, Part, Partners

_LONG_EXCURSION = 12  # sweeps; each so many raise the price by one in log-odds
_HOPELESS_EXCURSION = 3_000


@lru_cache(maxsize=4)
def _is_barrier(model: Ergm) -> np.ndarray:
    counts = np.arange(model.space.width * (1 + model.space.directed))
    return np.array([any(_divides(part, counts) for part in c.parts) for c in model.columns])


def _divides(part: Part, counts: np.ndarray) -> bool:
    """False where taking ties away, or adding them, never raises the count from zero."""
    if not isinstance(part, Degree | Partners) or part.table_rows is not None:
        return False
    if part.weights is not None and (part.weights < 0).any():  # then 0 is not the least count
        return False
    if isinstance(part, Degree):
        steps = np.diff(part.table(counts))
        return bool((steps > 0).any() and (steps < 0).any())
    if part.linked is None:
        return True
    table = part.linked(counts)
    is_alike = part.unlinked is None or np.array_equal(table, part.unlinked(counts))
    return not (is_alike and table[0] == 0 and (np.diff(table) >= 0).all())


class Barriers:
    def __init__(self, model: Ergm) -> None:
        self._model, self._price = model, 0.0
        self.columns = np.empty(0, np.int64)

    def softened(
        self, theta: np.ndarray, direction: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """With the price in place of each barrier, which it also notes in `columns`."""
        is_forbidden = (
            theta == -np.inf if direction is None else (direction < 0) | (theta == -np.inf)
        )
        if not is_forbidden.any():
            self.columns = self.columns[:0]
            return theta, direction
        is_soft = is_forbidden & _is_barrier(self._model)
        self.columns = np.flatnonzero(is_soft)
        kept = None if direction is None else np.where(is_soft, 0, direction)
        return np.where(is_soft, -self._price, theta), kept

    def are_clear(self, counts: np.ndarray) -> bool:
        return bool((abs(counts[self.columns]) < 1e-7).all())

    def raises_price(self, excursion: int) -> bool:
        if excursion > _HOPELESS_EXCURSION:
            names = " or ".join(self._model.names[r] for r in self.columns)
            raise InputError(f"the chain finds no network without {names}. Use a finite offset.")
        self._price += excursion % _LONG_EXCURSION == 0
        return excursion % _LONG_EXCURSION == 0
