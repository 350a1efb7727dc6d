"""A model's numbered nodes as a networkx graph, with the user's ids and attributes."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:  # a user's function gets its graph in a process that needs no numba
    from mfergm_cli.io.observed import Observed


@lru_cache(maxsize=2)
def node_labels(observed: "Observed") -> np.ndarray:
    """By node. Ids are read as text, and go back as integers if they all are."""
    ids = observed.ids.tolist()
    is_whole = all(each.isdecimal() and len(each) < 19 and str(int(each)) == each for each in ids)
    return np.array(list(map(int, ids))) if is_whole else observed.ids


@lru_cache(maxsize=2)
def _attributes(observed: "Observed") -> list[dict[str, Any]]:
    columns, space = observed.data.table(), observed.space
    found = [
        {k: own[row] for k, own in columns.items() if own[row] is not None}
        for row in observed.order.tolist()
    ]
    for values, is_first in zip(found, space.in_first_mode, strict=True) if space.bipartite else ():
        values["bipartite"] = int(not is_first)
    return found


def graph_parts(observed: "Observed", nodes: np.ndarray, ties: np.ndarray) -> tuple[Any, ...]:
    """The arguments of `as_graph` for these nodes, which it lists in the user's order."""
    labels, attributes = node_labels(observed), _attributes(observed)
    listed = nodes[np.argsort(observed.order[nodes])].tolist()
    return (
        observed.space.directed,
        [(labels.item(k), attributes[k]) for k in listed],
        labels[ties].tolist(),
    )


def as_graph(directed: bool, nodes: list[Any], ties: list[Any]) -> Any:
    import networkx as nx  # slow to import

    graph = nx.DiGraph() if directed else nx.Graph()
    graph.add_nodes_from(nodes)
    graph.add_edges_from(ties)
    return graph
