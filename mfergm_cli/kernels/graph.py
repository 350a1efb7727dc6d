"""A network as kernels change it: bit rows, or sorted neighbour lists where those would not fit.

Both keep a set for each vertex. Vertex i holds the heads of i's ties, and vertex i + flip the tails
of the ties to i. In an undirected network flip is 0, and the two are one.
"""

from typing import NamedTuple

import numpy as np

LINKS_PER_BATCH = 1024
_SPARE_ROOM = 2  # in each list, before it first has to move


class Bits(NamedTuple):
    rows: np.ndarray  # bit b of a vertex's row stands for node base + b
    base: np.ndarray  # by vertex: the first node of its group
    degrees: np.ndarray  # by vertex, padded so that a whole word of them can be read
    listed: np.ndarray  # where nodes are listed
    flip: int
    words: int  # of a row that are in use


class Lists(NamedTuple):
    arena: np.ndarray
    spans: np.ndarray  # by vertex: its start in the arena, and its room; then the arena's used part
    degrees: np.ndarray
    listed: np.ndarray
    flip: int


Graph = Bits | Lists


def with_more_room(graph: Lists, pairs: np.ndarray | None = None) -> Lists:
    """The same network in an arena as roomy as a new one, with a place kept for each of `pairs`."""
    count = len(graph.spans) - 1
    members = graph.arena[arena_places(graph.spans[:-1, 0], graph.degrees[:count])]
    kept = np.zeros(count, np.int64)
    if pairs is not None:
        kept = np.bincount(np.append(pairs[:, 0], pairs[:, 1] + graph.flip), minlength=count)
    return as_lists(members, graph.degrees, graph.listed, kept, graph.flip)


def as_lists(
    members: np.ndarray, degrees: np.ndarray, listed: np.ndarray, kept: np.ndarray, flip: int
) -> Lists:
    sizes = degrees[: len(kept)].astype(np.int64)
    room = np.append(sizes + kept + _SPARE_ROOM, 0)
    starts = np.cumsum(room) - room
    arena = np.zeros(4 * starts[-1] + 16 * len(listed), np.int32)
    arena[arena_places(starts[:-1], sizes)] = members
    return Lists(arena, np.column_stack([starts, room]), degrees, listed, flip)


def arena_places(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
