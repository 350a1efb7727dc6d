"""A table by a count k, with exp(table) written as a short sum of w x^k over fixed points x.

The mean of exp(table) is then the same sum over the count's generating function, which is known.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

_SPANS = np.array([0.1, 0.23, 0.4, 0.53, 0.65, 0.8, 0.92])  # 1 - exp(-decay), for usual decays
_MOST_POINTS = 18
_TOLERANCE = 3e-5  # relative, at every count
_LEAST_POINT = 1e-12  # stands for 0, and has a logarithm


class IrregularTableError(ArithmeticError):
    """No short sum matches the table: it does not level off, or does so too late."""


class Tables(NamedTuple):
    """Every column's table by one count. A row is a network, or a type of node."""

    counts: np.ndarray  # 0, 1, 2, ..., and then ever sparser
    values: np.ndarray  # by row, column and count; without the slope
    slopes: np.ndarray  # by row and column: what each further count adds in the end

    @classmethod
    def split(cls, counts: np.ndarray, values: np.ndarray) -> "Tables":
        rises = np.diff(values[..., -3:]) / np.diff(counts[-3:])
        slopes = rises[..., 1] * (abs(rises[..., 1] - rises[..., 0]) <= 1e-4 * abs(rises[..., 1]))
        return cls(counts, values - slopes[..., None] * counts, slopes)

    def at(self, counts: np.ndarray) -> np.ndarray:
        """The values at a count for each row, or at the nearest that is listed."""
        return self.values[np.arange(len(counts)), :, np.searchsorted(self.counts[:-1], counts)]


def listed_counts(most: int) -> np.ndarray:
    """The counts at which tables are compared, if none can pass `most`."""
    tail = np.geomspace(64, min(max(most, 64), 4096), 16).round()
    return np.unique(np.append(np.arange(np.clip(most, _MOST_POINTS, 64)), tail * (most > 64)))


def levels_off(counts: np.ndarray, table: np.ndarray) -> bool:
    """Whether a table, by row and count, ends in a straight line."""
    rest = Tables.split(counts, table).values
    return bool(
        np.ptp(rest[:, -3:], axis=1).max() <= 1e-3 * abs(rest[:, :_MOST_POINTS]).max() + 1e-9
    )


class Sum:
    """The fewest points that serve for these tables near `theta`. The last point is 1."""

    def __init__(self, tables: Tables, theta: np.ndarray) -> None:
        self._tables, wanted = tables, self._wanted(tables, theta)
        for size in range(1, _MOST_POINTS):
            points, inverses = _rules(size)
            errors = [self._error(*rule, wanted) for rule in zip(points, inverses, strict=True)]
            if errors[best := int(np.argmin(errors))] < _TOLERANCE:
                self.points, self._inverse = np.append(points[best], 1.0), inverses[best]
                self._values = tables.values[..., [*range(size), -1]]
                return
        raise IrregularTableError

    def serves(self, theta: np.ndarray) -> bool:
        wanted = self._wanted(self._tables, theta)
        return self._error(self.points[:-1], self._inverse, wanted) < 3 * _TOLERANCE

    def weights(self, theta: np.ndarray) -> np.ndarray:
        """By row: w at each point, and then its derivative in each coefficient."""
        odds = np.exp(theta @ self._values)[:, None]
        found = np.concatenate([odds, odds * self._values], axis=1)
        found[..., :-1] = (found[..., :-1] - found[..., -1:]) @ self._inverse
        return found

    @staticmethod
    def _wanted(tables: Tables, theta: np.ndarray) -> np.ndarray:
        """exp(table) in the rows that differ most, with each coefficient nudged in turn."""
        rows = np.unique([tables.values.sum(axis=2).argmax(0), tables.values.sum(axis=2).argmin(0)])
        values = tables.values[rows]
        nudges = values / (2 * abs(values).max(axis=2, keepdims=True) + 1e-3)
        return np.exp((theta @ values)[:, None] + nudges).reshape(-1, len(tables.counts))

    def _error(self, points: np.ndarray, inverse: np.ndarray, wanted: np.ndarray) -> float:
        rest = wanted - wanted[:, -1:]
        fitted = rest[:, : len(points)] @ inverse @ points[:, None] ** self._tables.counts
        return float(np.nan_to_num(abs((fitted - rest) / wanted).max(), nan=np.inf))


class Grid:
    """The product of several sums, one for each count."""

    def __init__(self, tables: Sequence[Tables], theta: np.ndarray) -> None:
        self.sums = [Sum(each, theta) for each in tables]
        self._nothing = np.eye(len(theta) + 1, 1)[None]
        axes = np.meshgrid(*(each.points for each in self.sums), indexing="ij")
        self.points = np.array(axes).reshape(len(axes), -1 if axes else 1)  # by count and point

    def weights(self, theta: np.ndarray) -> np.ndarray:
        """As for one sum."""
        total = self.sums[0].weights(theta) if self.sums else self._nothing
        for each in self.sums[1:]:
            own, so_far = each.weights(theta)[:, :, None], total[..., None]
            total = so_far * own[:, :1]
            total[:, 1:] += so_far[:, :1] * own[:, 1:]
            total = total.reshape(*total.shape[:2], -1)
        return total


@cache
def _rules(size: int) -> tuple[np.ndarray, np.ndarray]:
    """For each span: Chebyshev's points, and the map from a table's first values to weights."""
    unit = np.sin(np.linspace(0, np.pi / 2, size)) ** 2
    points = np.maximum(_SPANS[:, None] * unit, _LEAST_POINT)
    inverse = np.linalg.inv(np.vander(unit, increasing=True))
    return points, inverse / _SPANS[:, None, None] ** np.arange(size)[:, None]
