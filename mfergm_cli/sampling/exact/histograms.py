"""The distinct counts that a small network can have, or each of many small groups."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.sampling.exact.enumeration import MAX_PAIRS, batches, free_ties

_MAX_DISTINCT = 3_000_000  # rows of all histograms together
_WORK_PER_NODE = 4  # in networks visited: each group is enumerated within the whole network
_MOST_IN_GROUPS = 2**22  # networks; past this, simulation is quicker


class Histogram(NamedTuple):
    rows: np.ndarray  # counts, then the number of links
    sizes: np.ndarray  # how many networks have each row


def networks_to_visit(model: Ergm) -> float:
    space = model.space
    if len(space.sizes) > 1:
        pairs = np.bincount(space.group, space.reach) * (1 + space.directed)
        work = (2.0 ** pairs.clip(max=64) + _WORK_PER_NODE * space.n).sum()
        return float(work) if work <= _MOST_IN_GROUPS else np.inf
    if model.pairs > MAX_PAIRS:
        return np.inf
    ties, pivot, patterns = free_ties(model, None)
    return len(patterns) * 2.0 ** (len(ties) - pivot)


@lru_cache(maxsize=2)
def histograms(model: Ergm) -> list[Histogram] | None:
    """One for each group, with the other groups empty. None if the rows are too many."""
    space, found = model.space, []
    for start, size in zip(np.unique(space.base), space.sizes, strict=True):
        pairs = np.column_stack(space.list_dyads(start, start + size))
        pairs = np.vstack([pairs, pairs[:, ::-1]]) if space.directed else pairs
        alone = Network.from_edges(space.n, pairs[:0], space.directed, pairs)
        if (own := _histogram(model, alone if size < space.n else None)) is None:
            return None
        found.append(own)
    return found


def _histogram(model: Ergm, given: Network | None) -> Histogram | None:
    # Rows are told apart by a random combination of their entries.
    mixer = np.random.default_rng(0).uniform(1, 2, model.size + 1) / np.append(model.units, 1)

    def distinct(rows: np.ndarray, sizes: np.ndarray) -> Histogram:
        keys = (rows @ mixer).round(9)
        order = keys.argsort()
        starts = np.flatnonzero(np.diff(keys[order], prepend=-np.inf))
        return Histogram(rows[order[starts]], np.add.reduceat(sizes[order], starts))

    def joined(parts: list[Histogram]) -> Histogram:
        return distinct(*map(np.concatenate, zip(*parts, strict=True)))

    parts: list[Histogram] = []
    for counts, copies in batches(model, given):
        if counts.size:
            parts.append(distinct(counts.T, np.full(counts.shape[1], float(copies))))
        if sum(len(part.sizes) for part in parts[1:]) > _MAX_DISTINCT or len(parts) > 512:
            parts = [joined(parts)]
            if len(parts[0].sizes) > _MAX_DISTINCT:
                return None
    return joined(parts) if len(parts) > 1 else parts[0]
