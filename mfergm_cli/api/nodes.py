"""Between a model's numbered nodes and the user's ids, graphs and data frames."""

from collections.abc import Iterable
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from mfergm_cli.analysis.specification import Specification
from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_cell
from mfergm_cli.io.observed import Observed
from mfergm_cli.model.network import Network

_MOST_PAIRS = 20_000_000  # about a gigabyte, as a data frame


def _labels(observed: Observed) -> np.ndarray:
    """By node. Ids are read as text, and go back as integers if they all are."""
    ids = observed.ids.tolist()
    is_whole = all(each.isdecimal() and len(each) < 19 and str(int(each)) == each for each in ids)
    return np.array(list(map(int, ids))) if is_whole else observed.ids


def as_graphs(specification: Specification, networks: Iterable[Network]) -> list[nx.Graph]:
    observed, space = specification.observed, specification.observed.space
    labels, places = _labels(observed), np.argsort(observed.order)
    columns = observed.node_table(specification.terms)
    if space.bipartite:
        columns["bipartite"] = (1 - space.in_first_mode[places]).tolist()
    empty = nx.DiGraph() if space.directed else nx.Graph()
    for k, label in enumerate(labels[places].tolist()):
        empty.add_nodes_from([(label, {name: values[k] for name, values in columns.items()})])
    graphs = []
    for network in networks:
        graphs.append(empty.copy())
        graphs[-1].add_edges_from(labels[network.edges()].tolist())
    return graphs


def pairs_named(observed: Observed, pairs: Any) -> tuple[np.ndarray, np.ndarray]:
    """Tails and heads. By default every pair that may hold a tie, in the order of the ids."""
    space = observed.space
    if pairs is None:
        if space.pairs > _MOST_PAIRS:
            raise InputError(
                f"the network has {space.pairs:,} pairs, and at most {_MOST_PAIRS:,} are listed. "
                "Name those that you need, as in pairs=[(1, 2), (1, 3)]."
            )
        heads, tails = space.list_dyads()
        if space.directed:
            tails, heads = np.append(tails, heads), np.append(heads, tails)
        order = np.lexsort((observed.order[heads], observed.order[tails]))
        return tails[order], heads[order]
    nodes, ends = {name: k for k, name in enumerate(observed.ids.tolist())}, []
    for pair in pairs.iloc[:, :2].itertuples(False) if isinstance(pairs, pd.DataFrame) else pairs:
        if isinstance(pair, str) or not np.iterable(pair) or len(list(pair)) != 2:
            raise InputError(f"pairs takes pairs of ids, as in [(1, 2), (1, 3)], not {pair!r}.")
        for name in map(as_cell, pair):
            if name not in nodes:
                raise InputError(f"the network has no node '{name}'. Check the pairs' ids.")
            ends.append(nodes[name])
    return np.array(ends[::2], np.int64), np.array(ends[1::2], np.int64)


def pair_frame(observed: Observed, tails: np.ndarray, heads: np.ndarray) -> pd.DataFrame:
    """`linked` is 1, 0, or NaN for an unobserved pair."""
    network, labels = observed.network, _labels(observed)
    keys = network.key_of(tails, heads)
    linked = 1.0 * np.isin(keys, network.keys(network.edges()))
    linked[np.isin(keys, network.keys(network.unobserved))] = np.nan
    return pd.DataFrame({"from": labels[tails], "to": labels[heads], "linked": linked})
