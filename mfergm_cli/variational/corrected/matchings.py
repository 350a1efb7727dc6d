"""Without two-stars a network is a matching, and matchings can be counted by their blocks."""

import math
from typing import NamedTuple

import numpy as np

from mfergm_cli.variational.mean_field.layout import Layout

_MAX_CELLS = 2_000_000  # of the tables of all the layouts
_MAX_STEPS = 100
_SETTLED = 1e-8  # the length of a step, in standard errors


class MatchingFit(NamedTuple):
    theta: np.ndarray
    covariance: np.ndarray
    log_likelihood: float
    laws: list[tuple[np.ndarray, np.ndarray]]  # by layout: centred counts, and their weights

    def cumulants(self, axis: np.ndarray) -> np.ndarray:
        return np.sum([weights * (each @ axis) ** 2 @ each for each, weights in self.laws], axis=0)


def matching_fit(
    layouts: list[Layout], direction: np.ndarray, free: np.ndarray, observed: np.ndarray
) -> MatchingFit | None:
    """The exact MLE of the free columns. None if the types are too many, or it is not finite."""
    tables = []
    for layout in layouts:
        table = _table(layout, direction, _MAX_CELLS // len(layouts))
        if table is None:
            return None
        tables.append((table[0][:, free], table[1], layout.copies))
    theta = np.zeros(len(free))
    value, score, laws = _evaluate(tables, theta, observed[free])
    for _ in range(_MAX_STEPS):
        information = np.sum([each.T * weights @ each for each, weights in laws], axis=0)
        if np.linalg.matrix_rank(information, hermitian=True) < len(free):
            return None
        step = np.linalg.solve(information, score)
        if step @ score < _SETTLED**2:
            # Towards an infinite estimate the steps stay long, while their gains vanish.
            found = MatchingFit(theta, np.linalg.inv(information), value, laws)
            return found if abs(step).max() < 1e-3 else None
        while (trial := _evaluate(tables, theta + step, observed[free]))[0] < value - 1e-9:
            step /= 2
        theta, (value, score, laws) = theta + step, trial
    return None


def _table(
    layout: Layout, direction: np.ndarray, most: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """For each way to share links among the blocks: the counts, and the log of its matchings."""
    sizes, frozen = layout.sizes.astype(int), layout.frozen(direction)
    if (frozen[layout.pairs > 0] > 0).any() or sizes.max() > most:
        return None
    log_factorial = np.array([math.lgamma(k + 1) for k in range(sizes.max() + 1)])
    alone, counts = sizes[None, :], np.zeros((1, len(direction)))
    ways = np.array([log_factorial[sizes].sum()])
    for block in np.flatnonzero((layout.pairs > 0) & (frozen == 0)):
        k, t = layout.first[block], layout.second[block]
        choices = 1 + (alone[:, k] // 2 if k == t else np.minimum(alone[:, k], alone[:, t]))
        if choices.sum() * (len(sizes) + len(direction)) > most:
            return None
        row = np.repeat(np.arange(len(ways)), choices)
        links = np.arange(len(row)) - (np.cumsum(choices) - choices)[row]
        alone, counts = alone[row], counts[row] + links[:, None] * layout.design[:, block]
        alone[:, k] -= links
        alone[:, t] -= links
        ways = ways[row] - log_factorial[links] - (k == t) * math.log(2) * links
    return counts, ways - log_factorial[alone].sum(axis=1)


def _evaluate(
    tables: list[tuple[np.ndarray, np.ndarray, int]], theta: np.ndarray, observed: np.ndarray
) -> tuple[float, np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
    value, score, laws = theta @ observed, observed, []
    for counts, ways, copies in tables:
        potential = counts @ theta + ways
        log_z = np.logaddexp.reduce(potential)
        weights = np.exp(potential - log_z)
        value, score = value - copies * log_z, score - copies * weights @ counts
        laws.append((counts - weights @ counts, copies * weights))
    return float(value), score, laws
