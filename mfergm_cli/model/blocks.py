"""The pairs of a model, grouped by the types of their two ends."""

from functools import lru_cache

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network

MAX_TYPES = 2_000


class Blocks:
    """The blocks that hold at least one pair. `dense` makes every node its own type."""

    def __init__(self, model: Model, dense: bool = False) -> None:
        check_type_count(model.n if dense else model.type_count)
        self.node_type = np.arange(model.n) if dense else model.node_type
        type_node = self.node_type if dense else model.type_node
        self.sizes = np.bincount(self.node_type).astype(float)
        first, second = np.triu_indices(len(self.sizes))
        pairs = np.where(
            first == second,
            self.sizes[first] * (self.sizes[first] - 1) / 2,
            self.sizes[first] * self.sizes[second],
        )
        self.first, self.second, self.pairs = first[pairs > 0], second[pairs > 0], pairs[pairs > 0]
        self.design = model.pair_design(type_node[self.first], type_node[self.second])

    def links(self, network: Network) -> np.ndarray:
        count = len(self.sizes)
        ends = self.node_type[network.edges()]
        low, high = np.minimum(ends[:, 0], ends[:, 1]), np.maximum(ends[:, 0], ends[:, 1])
        tally = np.bincount(low * count + high, minlength=count * count)
        return tally[self.first * count + self.second].astype(float)

    def matrix(self, by_block: np.ndarray) -> np.ndarray:
        """The symmetric matrix over types; zero where a type of one node meets itself."""
        matrix = np.zeros((len(self.sizes),) * 2, by_block.dtype)
        matrix[self.first, self.second] = matrix[self.second, self.first] = by_block
        return matrix

    def vector(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[self.first, self.second]


@lru_cache(maxsize=4)
def blocks_of(model: Model, dense: bool = False) -> Blocks:
    """Shared between the fits of one model, which only read it."""
    return Blocks(model, dense)


def check_type_count(count: int) -> None:
    if count > MAX_TYPES:
        raise InputError(
            f"the mean-field solvers take at most {MAX_TYPES:,} node types, and this model has "
            f"{count:,}. Round or group the continuous attribute, or use mple or mcmc-mle."
        )
