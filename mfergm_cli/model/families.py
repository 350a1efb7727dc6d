"""The four families of statistics. A term is data: columns, each a sum of parts from these.

A table by degree or by shared partners is a function of an array of counts 0, 1, 2, ..., so that
it can be laid out at any length. A part with a `view` is counted on the network that it shows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from mfergm_cli.model.views import View

Table = Callable[[np.ndarray], np.ndarray]


class Form(IntEnum):
    """How a tie from i to j gets its value from x = tail[i] and y = head[j]."""

    SUM = 0  # x + y
    MATCH = 1  # 1 if x == y; a NaN matches nothing
    PRODUCT = 2  # x * y; an undirected link adds its two orientations
    DIFFERENCE = 3  # above * (x - y)^power if x > y, below * (y - x)^power if x < y, else 0
    GAP = 4  # 1 if |x - y| == gap
    PAIRS = 5  # matrix[i, j]


@dataclass(frozen=True, eq=False, kw_only=True)
class Dyadic:
    """A value for each tie, summed over the ties.

    On an undirected network it must not depend on which end is the tail.
    """

    form: Form
    tail: np.ndarray | None = None
    head: np.ndarray | None = None  # by default the same as `tail`
    power: float = 1.0
    above: float = 1.0
    below: float = 1.0
    gap: float = 0.0
    matrix: object = None  # n by n, as a numpy array or a scipy sparse one
    times: tuple["Dyadic", ...] = ()  # further values, which multiply this one
    view: View | None = None


@dataclass(frozen=True, eq=False)
class Reciprocal:
    """`factor` times a symmetric value, summed over the pairs with a tie in each direction."""

    value: Dyadic
    factor: float = 1.0
    view: View | None = None


class Side(IntEnum):
    OUT = 0
    IN = 1
    TOTAL = 2  # the only degree of an undirected or two-mode network


@dataclass(frozen=True, eq=False)
class Degree:
    """The sum over nodes of weights[node] * table(its degree)."""

    table: Table
    side: Side = Side.TOTAL
    weights: np.ndarray | None = None  # picks a mode or a level; by default all ones
    table_rows: np.ndarray | None = None  # by node, if the table gives several rows
    view: View | None = None


class Path(IntEnum):
    """What makes k a shared partner of the ordered pair (i, j). Undirected networks use OTP."""

    OTP = 0  # i -> k -> j
    ITP = 1  # j -> k -> i
    OSP = 2  # i -> k <- j
    ISP = 3  # i <- k -> j


@dataclass(frozen=True, eq=False, kw_only=True)
class Partners:
    """The sum over pairs (ordered, if directed) of a table at their number of shared partners."""

    linked: Table | None = None  # for pairs with the tie i -> j; None is a table of zeros
    unlinked: Table | None = None
    path: Path = Path.OTP
    weights: np.ndarray | None = None  # by node; the same for both nodes of a pair that counts
    matching: np.ndarray | None = None  # by node: only pairs of equal values count; not NaN ones
    table_rows: np.ndarray | None = None  # by node, if the tables give several rows
    view: View | None = None


Part = Dyadic | Reciprocal | Degree | Partners


@dataclass(frozen=True, eq=False)
class Curve:
    """Makes a statistic curved. The one after it holds its derivative in the decay, and stands
    for the decay among the coefficients.

    With a `design` of p columns, a network's coefficient is its row times p coefficients, and its
    decay that row times the p that follow. `at` then gets a column of decays.
    """

    decay: float
    at: Callable[[Any], tuple[tuple[Part, ...], tuple[Part, ...]]]  # both statistics' parts
    design: np.ndarray | None = None  # by node
    theta: tuple[float, ...] = ()  # with a design: the 2p values at which the term is laid out

    @property
    def width(self) -> int:
        """How many coefficients the term has, and how many decays."""
        return 1 if self.design is None else self.design.shape[1]


@dataclass(frozen=True, eq=False)
class Statistic:
    """One coefficient's statistic."""

    name: str
    parts: tuple[Part, ...]
    curve: Curve | None = None
    offset: float | None = None  # the coefficient, on counts, if it is fixed; may be infinite
    is_hidden: bool = False  # an offset that no output shows, such as a constraint's

    @property
    def is_plain(self) -> bool:
        """Whether its tables or values tell all: it has no view, no matching ends, no product of
        values, and no weights but 0 and 1. Only then is a count of 0 known to be an extreme."""
        return all(map(_is_plain, self.parts))


def _is_plain(part: Part) -> bool:
    if part.view or getattr(part, "matching", None) is not None:
        return False
    if isinstance(part, Reciprocal):
        return _is_plain(part.value)
    if isinstance(part, Dyadic):
        return not part.times
    is_indicator = part.weights is None or np.isin(part.weights, (0, 1)).all()
    return bool(is_indicator) and part.table_rows is None
