"""F0 + F2 + F3 for one network, as a function of its slots' log-odds x and of the couplings."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mfergm_cli.variational.mean_field.layout import Layout

DENSE_SLOTS = 66  # up to here the whole Hessian is cheaper than products with it


class Slopes(NamedTuple):
    field: np.ndarray  # a row for each coupling
    counts: np.ndarray  # the covariance of the couplings' counts when mu is held
    # From rows of changes in x to rows of changes in the field: a matrix, a function, or none.
    feedback: np.ndarray | Callable[[np.ndarray], np.ndarray] | None


class Point(NamedTuple):
    x: np.ndarray
    couplings: np.ndarray
    mu: np.ndarray  # by pair of types; if directed, the ties' matrix and then the mutual pairs'
    p: np.ndarray  # the same by slot
    field: np.ndarray  # what the couplings add to each slot's log-odds
    counts: np.ndarray  # expected, of each coupling's structure
    rings: np.ndarray  # lambda: the strengths of the rings of links around a node of each type
    interaction_value: float  # without F3
    slopes: Slopes | None = None  # where they came with the rest


class Surface(ABC):
    """`penalty` adds to the couplings in F0 alone. `direction` freezes pairs, as a face's does."""

    is_exact = True  # whether `slopes` are, or only good to about a percent
    design: np.ndarray  # the layout's, at the slots that x has
    pairs: np.ndarray  # by slot
    certain: np.ndarray  # each column's count over the frozen links that have no slot

    def __init__(self, layout: Layout, penalty: np.ndarray) -> None:
        self.layout, self.sizes, self.penalty = layout, layout.sizes, penalty

    @abstractmethod
    def at(self, x: np.ndarray, couplings: np.ndarray) -> Point: ...

    @abstractmethod
    def slopes(self, point: Point) -> Slopes: ...

    @abstractmethod
    def spread(self, point: Point) -> Callable[[np.ndarray], np.ndarray]:
        """From rows of changes in x to the changes in each slot's expected number of links."""

    @abstractmethod
    def entropy(self, point: Point) -> float: ...

    @abstractmethod
    def log_odds(self, mu: np.ndarray) -> np.ndarray:
        """The x that has these probabilities."""

    def value(self, point: Point, theta: np.ndarray) -> float:
        """The approximation to log Z."""
        dyadic = theta @ (self.design @ (self.pairs * point.p) + self.certain)
        rings = point.rings
        ring_value = -0.5 * ((np.log1p(-rings) + rings + rings**2 / 2) @ self.sizes).sum()
        return float(dyadic + self.entropy(point) + point.interaction_value + ring_value)
