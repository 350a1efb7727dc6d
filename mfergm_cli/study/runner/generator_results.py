"""What a user's generator returned, as a list of ties. It runs in the generator's own process."""

from typing import Any

import numpy as np
from scipy import sparse

from mfergm_cli.errors import InputError


def read_waves(result: Any, waves: int, **kind: Any) -> list[np.ndarray]:
    """The ties of each wave, or of the one network if `waves` is 0."""
    if not waves:
        return [read_ties(result, **kind)]
    is_list = isinstance(result, list | tuple) or getattr(result, "ndim", 0) == 3
    if not is_list or len(result) != waves:
        raise InputError(f"no list of {waves} networks. Return one for each wave, in order.")
    return [read_ties(each, **kind) for each in result]


def read_ties(result: Any, in_first_mode: np.ndarray, directed: bool) -> np.ndarray:
    """Rows of two nodes, counted from 0 as in the node table's index. Loops are dropped."""
    is_graph = hasattr(result, "is_directed")
    read = _graph_ties if is_graph else _matrix_ties
    ties = read(result, in_first_mode, directed)
    return ties[ties[:, 0] != ties[:, 1]]


def _graph_ties(graph: Any, in_first_mode: np.ndarray, directed: bool) -> np.ndarray:
    n, is_igraph = len(in_first_mode), hasattr(graph, "get_edgelist")
    if graph.is_directed() != directed:
        kind, remedy = ("an undirected", "Drop") if directed else ("a directed", "Add")
        raise InputError(f"{kind} graph. {remedy} `directed: true`, or return the other kind.")
    for node in range(graph.vcount()) if is_igraph else graph.nodes:
        if not isinstance(node, int | np.integer) or not 0 <= node < n:
            raise InputError(
                f"a graph with the node {repr(node)[:40]}. Number the nodes from 0 to {n - 1}, as "
                "the node table's index does."
            )
    return np.array(graph.get_edgelist() if is_igraph else list(graph.edges()), int).reshape(-1, 2)


def _matrix_ties(result: Any, in_first_mode: np.ndarray, directed: bool) -> np.ndarray:
    n, modes = (
        len(in_first_mode),
        [np.flatnonzero(side) for side in (in_first_mode, ~in_first_mode)],
    )
    try:
        given = result if sparse.issparse(result) else np.array(result, float)
        matrix = sparse.csr_array(given, dtype=float) if given.ndim == 2 else None
    except (TypeError, ValueError):
        matrix = None
    if matrix is None:
        raise InputError(f"{repr(result)[:60]}. Return an adjacency matrix or a networkx graph.")
    is_by_mode = matrix.shape == tuple(map(len, modes))
    if not (is_by_mode or matrix.shape == (n, n)):
        raise InputError(f"a matrix of shape {matrix.shape} for {n} nodes. Return ({n}, {n}).")
    cells = matrix.tocoo()
    counted = (cells.data != 0) & (is_by_mode | (cells.row != cells.col))
    for value in cells.data[counted & (cells.data != 1)][:1]:
        remedy = "To hide pairs, use `unobserved`." if np.isnan(value) else "Return 0 or 1."
        raise InputError(f"a matrix with the value {value:g}. {remedy}")
    rows, columns = cells.row[counted].astype(np.int64), cells.col[counted].astype(np.int64)
    if is_by_mode:
        return np.column_stack([modes[0][rows], modes[1][columns]])
    if not directed and not np.isin(columns * n + rows, rows * n + columns).all():
        raise InputError(
            "a matrix that is not symmetric. Draw one triangle, as in upper = np.triu(ties, 1), "
            "and return upper + upper.T; or add `directed: true`."
        )
    return np.column_stack([rows, columns])
