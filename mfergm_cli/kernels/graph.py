"""A network as kernels change it: bit rows, or sorted neighbour lists where those would not fit.

Both keep a set for each vertex. Vertex i holds the heads of i's ties, and vertex i + flip the tails
of the ties to i. In an undirected network flip is 0, and the two are one. A model with views
keeps further layers of vertices after these, each laid out like the first.
"""

from typing import NamedTuple

import numpy as np

LINKS_PER_BATCH = 1024
_SPARE_ROOM = 2  # in each list, before it first has to move
LEVELS, INTERSECTION, UNION = range(3)


class Views(NamedTuple):
    codes: np.ndarray  # by layer: a row of `levels`, and the layers of two fixed networks, or 0
    levels: np.ndarray  # by row and node
    cover: int  # the layer that holds every tie of the others


class Bits(NamedTuple):
    rows: np.ndarray  # bit b of a vertex's row stands for node base + b
    base: np.ndarray  # by vertex: the first node of its group
    degrees: np.ndarray  # by vertex, padded so that a whole word of them can be read
    listed: np.ndarray  # where nodes are listed
    flip: int
    words: int  # of a row that are in use
    views: Views | None


class Lists(NamedTuple):
    arena: np.ndarray
    spans: np.ndarray  # by vertex: its start in the arena, and its room; then the arena's used part
    degrees: np.ndarray
    listed: np.ndarray
    flip: int
    views: Views | None


Graph = Bits | Lists


def with_more_room(graph: Lists, pairs: np.ndarray | None = None) -> Lists:
    """The same network in an arena as roomy as a new one, with a place kept for each of `pairs`."""
    count = len(graph.spans) - 1
    members = graph.arena[arena_places(graph.spans[:-1, 0], graph.degrees[:count])]
    kept = np.zeros(count, np.int64)
    if pairs is not None:
        vertices = np.append(pairs[:, 0], pairs[:, 1] + graph.flip)
        stride = graph.views.levels.shape[1] + graph.flip if graph.views else count
        kept = np.tile(np.bincount(vertices, minlength=stride), count // stride)
    return as_lists(members, graph.degrees, graph.listed, kept, graph.flip, graph.views)


def as_lists(
    members: np.ndarray,
    degrees: np.ndarray,
    listed: np.ndarray,
    kept: np.ndarray,
    flip: int,
    views: Views | None,
) -> Lists:
    sizes = degrees[: len(kept)].astype(np.int64)
    room = np.append(sizes + kept + _SPARE_ROOM, 0)
    starts, layers = np.cumsum(room) - room, len(views.codes) if views else 1
    arena = np.zeros(4 * starts[-1] + 16 * len(listed) * layers, np.int32)
    arena[arena_places(starts[:-1], sizes)] = members
    return Lists(arena, np.column_stack([starts, room]), degrees, listed, flip, views)


def arena_places(starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return np.repeat(starts - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
