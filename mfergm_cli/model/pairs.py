"""The pairs of a space, in pieces or in classes that share their dyadic values."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.model.count_tables import first_of_each
from mfergm_cli.model.space import Space

MAX_CLASSES = 3_000
_DENSE_WORK = 1e8  # multiplications
MAX_VISITED_PAIRS = 400_000_000  # a directed network of 20,000 nodes


class PairClasses(NamedTuple):
    """The pairs by the classes of their ends, each class shown by one of its nodes."""

    node_class: np.ndarray
    keys: np.ndarray  # increasing
    tails: np.ndarray
    heads: np.ndarray
    sizes: np.ndarray
    directed: bool

    def tally(self, pairs: np.ndarray) -> np.ndarray:
        """How many of these pairs each class holds."""
        count, (first, second) = self.node_class.max() + 1, self.node_class[pairs].T
        if not self.directed:
            first, second = np.minimum(first, second), np.maximum(first, second)
        return np.bincount(first * count + second, minlength=count * count)[self.keys].astype(float)


def pair_classes(space: Space, node_class: np.ndarray, directed: bool) -> PairClasses | None:
    """None if that saves little. Nodes of one class must be of one mode."""
    examples = first_of_each(node_class)
    count = len(examples)
    if count > MAX_CLASSES or count**2 > max(space.pairs, 100):
        return None
    if len(space.sizes) * count**2 <= _DENSE_WORK:
        members = np.bincount(space.group * count + node_class, minlength=len(space.sizes) * count)
        members = members.reshape(-1, count).astype(float)
        sizes = members.T @ members
    else:
        from scipy.sparse import csr_array  # slow to import

        by_group = csr_array((np.ones(space.n), (space.group, node_class)))
        sizes = (by_group.T @ by_group).toarray()
    sizes -= np.diag(np.bincount(node_class))
    if space.bipartite:
        sizes *= space.in_first_mode[examples, None] != space.in_first_mode[examples]
    if not directed:
        sizes = np.triu(sizes) - np.diag(sizes.diagonal() / 2)
    keys = np.flatnonzero(sizes)
    tails, heads = examples[keys // count], examples[keys % count]
    return PairClasses(node_class, keys, tails, heads, sizes.ravel()[keys], directed)


def check_visitable(space: Space) -> None:
    if space.pairs > MAX_VISITED_PAIRS:
        raise InputError(
            f"this model gives nearly every pair its own value, so it needs all {space.pairs:,} "
            f"pairs, and the limit is {MAX_VISITED_PAIRS:,}. On so large a network, use "
            "categorical attributes with few levels, and gwesp rather than gwdsp or gwnsp."
        )


def pieces_of_dyads(space: Space, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Every dyad once, about `size` at a time."""
    check_visitable(space)
    ends = np.searchsorted(np.cumsum(space.reach), np.arange(size, space.dyads, size)) + 1
    cuts = np.unique([0, *ends, space.n]).tolist()
    for first, last in pairwise(cuts):
        yield space.list_dyads(first, last)
