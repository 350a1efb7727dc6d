"""Views: a statistic can be counted on a network that is derived, tie by tie, from the model's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfergm_cli.model.network import Network


@dataclass(frozen=True, eq=False, kw_only=True)
class View:
    """The ties that lie within `levels` and in `intersection`, and all those of `union`."""

    levels: np.ndarray | None = None  # by node; a NaN matches nothing
    intersection: Network | None = None
    union: Network | None = None

    @cached_property
    def key(self) -> tuple[bytes | None, ...]:
        """Equal for equal views."""
        arrays = [None if self.levels is None else np.asarray(self.levels, float)]
        arrays += [each.edges() if each else None for each in (self.intersection, self.union)]
        return tuple(None if each is None else each.tobytes() for each in arrays)

    def passes(self, ties: np.ndarray) -> np.ndarray:
        """Whether each of these ties lies within the levels and in the intersection."""
        kept = np.ones(len(ties), bool)
        if self.levels is not None:
            kept &= self.levels[ties[:, 0]] == self.levels[ties[:, 1]]
        if self.intersection:
            kept &= self.intersection.holds(ties)
        return kept

    def of(self, network: Network) -> Network:
        ties = network.edges()
        ties = ties[self.passes(ties)]
        if self.union:
            ties = np.vstack([ties, self.union.edges()])
        return Network.from_edges(network.n, ties, network.directed)

    def after(self, first: "View") -> "View":
        """This view of what `first` shows."""
        levels = first.levels if self.levels is None else self.levels
        if self.levels is not None and first.levels is not None:
            both = np.column_stack([self.levels, first.levels])
            codes = np.unique(np.nan_to_num(both), axis=0, return_inverse=True)[1].ravel()
            levels = np.where(np.isnan(both).any(axis=1), np.nan, codes)
        narrowed = first.intersection and View(intersection=self.intersection).of(
            first.intersection
        )
        return View(
            levels=levels,
            intersection=narrowed or self.intersection,
            union=self.of(first.union) if first.union else self.union,
        )
