"""What goodness of fit looks at. The work grows with links and two-paths, not with pairs."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mfergm_cli.analysis.goodness.triads import KINDS, triad_census
from mfergm_cli.model.network import Network
from mfergm_cli.model.space import Space

DISTANCE, TRIADS = "distance", "triad census"
_SEARCH_WORK = 40_000_000  # sources times (nodes and links), in each network
_WORD = 64


class Feature(NamedTuple):
    unit: str  # what is counted
    counts: np.ndarray  # at the values 0, 1, ...; distance 0 stands for no path
    labels: list[str] | None = None  # in place of those values


def distance_sources(space: Space, links: int, rng: np.random.Generator) -> np.ndarray:
    """Every node where that is cheap, and otherwise a sample. Groups are searched together."""
    each = max(_WORD, _SEARCH_WORK // (space.n + links))
    if space.width <= each:
        return np.arange(space.n)
    return np.sort(rng.permutation(space.n)[: each * space.n // space.width])


def features(space: Space, network: Network, sources: np.ndarray) -> dict[str, Feature]:
    """Under `blockdiag`, pairs and triads are those inside a group."""
    tails, heads = network.edges().T
    ties = sparse.csr_array((np.ones(len(tails), np.int64), (tails, heads)), (space.n,) * 2)
    ties = ties if space.directed else ties + ties.T
    degrees, found = np.diff(ties.indptr), {}
    if space.bipartite:
        modes = {1: space.in_first_mode, 2: ~space.in_first_mode}
        for mode, members in modes.items():
            found[f"degree in mode {mode}"] = Feature("nodes", np.bincount(degrees[members]))
        for mode, members in modes.items():
            sizes, own = np.bincount(space.group[members]), ties[np.flatnonzero(members)]
            shared = _with_zeros(sparse.triu(own @ own.T, 1), int(sizes @ (sizes - 1)) // 2)
            found[f"shared partners in mode {mode}"] = Feature("pairs", shared)
    else:
        if space.directed:
            found["in-degree"] = Feature("nodes", np.bincount(network.in_degrees()))
        found["out-degree" if space.directed else "degree"] = Feature("nodes", np.bincount(degrees))
        closed = (ties @ ties).multiply(ties if space.directed else sparse.triu(ties, 1))
        found["shared partners"] = Feature("ties", _with_zeros(closed, len(tails)))
    found[DISTANCE] = Feature("pairs", distance_counts(space, ties, sources))
    if space.directed:
        found[TRIADS] = Feature("triads", triad_census(space, ties), list(KINDS))
    return found


def _with_zeros(matrix: Any, total: int) -> np.ndarray:
    counts = np.bincount(matrix.data, minlength=1)
    counts[0] = total - counts[1:].sum()
    return counts


def distance_counts(space: Space, ties: Any, sources: np.ndarray) -> np.ndarray:
    """Breadth-first from all the sources at once, a bit for each. Scaled up to all the nodes."""
    groups = space.group[sources]
    rank = np.arange(len(sources)) - np.searchsorted(groups, groups)
    seen = np.zeros((space.n, rank.max() // _WORD + 1), np.uint64)
    seen[sources, rank // _WORD] = np.uint64(1) << (rank % _WORD).astype(np.uint64)
    nodes, front, counts = sources, seen[sources], [0]
    while (leaving := ties[nodes]).nnz:
        order = np.argsort(leaving.indices)
        senders = np.repeat(np.arange(len(nodes)), np.diff(leaving.indptr))[order]
        reached = leaving.indices[order]
        starts = np.flatnonzero(np.diff(reached, prepend=-1))
        nodes = reached[starts]
        front = np.bitwise_or.reduceat(front[senders], starts) & ~seen[nodes]
        seen[nodes] |= front
        is_new = front.any(axis=1)
        nodes, front = nodes[is_new], front[is_new]
        counts.append(int(np.bitwise_count(front).sum()))
    counts[0] = int((space.sizes[groups] - 1).sum()) - sum(counts)
    return np.array(counts) * (space.n / len(sources) / (2 - space.directed))
