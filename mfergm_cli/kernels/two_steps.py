"""The dyads of a sparse network whose ends are at most two steps apart."""

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.kernels.compiled import kernel
from mfergm_cli.kernels.graph import Lists
from mfergm_cli.kernels.graph_operations import list_members

_MAX_DYADS = 30_000_000


def dyads_within_two_steps(graph: Lists, n: int, two_steps: bool) -> tuple[np.ndarray, np.ndarray]:
    """The later and earlier end of each dyad with a tie, or else with a neighbour in common."""
    degrees = graph.degrees[:n].astype(np.int64)
    degrees += graph.degrees[n : 2 * n] if graph.flip else 0
    most = int(degrees.sum() + two_steps * degrees @ (degrees - 1)) // 2
    if most > _MAX_DYADS:
        raise InputError(
            f"this network has {most:,} ties and two-paths, and the limit is {_MAX_DYADS:,}: "
            "it is too dense, or its hubs too large, for terms that count shared partners."
        )
    found = np.empty((2, most + 1), np.int64)
    count = _list_dyads(graph._replace(views=None), two_steps, np.full(n, -1), found)
    return found[0, :count], found[1, :count]


@kernel
def _list_dyads(graph: Lists, two_steps: bool, seen: np.ndarray, found: np.ndarray) -> int:
    count, sides = 0, 2 if graph.flip else 1
    for i in range(len(seen)):
        graph.listed[0], listed = i, 1
        for side in range(sides if two_steps else 0):
            listed = list_members(graph, i + side * graph.flip, len(seen), listed)
        for k in range(listed * sides):
            vertex = graph.listed[k // sides] + k % sides * graph.flip
            for at in range(graph.spans[vertex, 0], graph.spans[vertex, 0] + graph.degrees[vertex]):
                j = np.uint64(graph.arena[at])
                if graph.arena[at] < i and seen[j] != i:
                    seen[j], found[0, count], found[1, count] = i, i, j
                    count += 1
    return count
