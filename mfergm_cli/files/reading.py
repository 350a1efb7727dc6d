"""Read a user's network and node table, in whatever form they come."""

import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from scipy import sparse

from mfergm_cli.errors import InputError
from mfergm_cli.files.arrays import read_array
from mfergm_cli.files.cells import (
    as_cell,
    counted,
    is_missing,
    is_number,
    is_rounded,
    natural_key,
    some,
    stray_words,
)
from mfergm_cli.files.edge_list import read_edge_list
from mfergm_cli.files.formats import node_grid, read_file
from mfergm_cli.files.graphs import read_graph
from mfergm_cli.files.grid import Grid
from mfergm_cli.files.matrix import is_matrix, put_labels_first, read_matrix
from mfergm_cli.files.network_data import Column, NetworkData
from mfergm_cli.files.node_table import NodeTable, join, read_node_table
from mfergm_cli.files.options import ReadOptions
from mfergm_cli.files.sheets import frame_grid, mapping_grid
from mfergm_cli.files.ties import Ties, undirected_links

__all__ = ["NetworkData", "ReadOptions", "read_network"]

_DEFAULTS = ReadOptions()


def read_network(network: Any, nodes: Any = None, options: ReadOptions = _DEFAULTS) -> NetworkData:
    """Read an undirected network, or raise an InputError that says what to do.

    `network` is a path, a networkx graph, a numpy or scipy matrix, or a data frame (an edge
    list or a labelled matrix). `nodes` is a path, a data frame, or a mapping of column names
    to values. The nodes come back sorted by id, however they were saved.
    """
    if nodes is None and (options.id_column or options.node_columns):
        raise InputError("--id-column and --node-columns describe a node table: give --nodes.")
    table = None if nodes is None else read_node_table(_node_grid(nodes, options), options)
    ties = _ties(network, table, options)
    links = undirected_links(ties, options)
    if table is not None:
        join(ties, table, options)
    elif not ties.lists_nodes:
        ties.notes.append("An edge list cannot show isolates; list any in a node table (--nodes).")
    if len(ties.ids) < 2:
        raise InputError(
            f"{ties.source} has {counted(len(ties.ids), 'node')}, and a network needs at least 2. "
            "Nodes without links go in a node table (--nodes)."
        )
    return _canonical(ties, links)


def _node_grid(nodes: Any, options: ReadOptions) -> Grid:
    if isinstance(nodes, str | os.PathLike):
        content = read_file(Path(nodes), options, for_nodes=True)
        return content if isinstance(content, Grid) else node_grid(content, options)
    if isinstance(nodes, pd.DataFrame):
        return frame_grid(nodes, "the node table", options)
    if isinstance(nodes, Mapping):
        return mapping_grid(nodes, "the node table", options)
    raise InputError(f"nodes must be a path, a data frame or a dict, not {type(nodes).__name__}.")


def _ties(network: Any, table: NodeTable | None, options: ReadOptions) -> Ties:
    content = _content(network, options)
    if isinstance(content, Ties):
        return content
    if options.matrix is not None and content.row_word == "line":
        raise InputError(f"{content.source} holds one table, so --matrix has nothing to choose.")
    put_labels_first(content, options)
    if is_matrix(content, options):
        return read_matrix(content, options)
    known = set() if table is None else {i for c in table.id_columns(options) for i in table.ids(c)}
    return read_edge_list(content, options, known)


def _content(network: Any, options: ReadOptions) -> Grid | Ties:
    if isinstance(network, str | os.PathLike):
        return read_file(Path(network), options, for_nodes=False)
    if isinstance(network, nx.Graph):
        return read_graph(network, "the graph", options)
    if isinstance(network, np.ndarray) and options.layout == "edges" and network.ndim == 2:
        return frame_grid(pd.DataFrame(network), "the array", options)
    if isinstance(network, np.ndarray) or sparse.issparse(network):
        return read_array(network, None, "the matrix", options)
    if isinstance(network, pd.DataFrame):
        return _frame_content(network, options)
    raise InputError(
        "The network must be a path, a networkx graph, a numpy or scipy matrix or a data frame, "
        f"not {type(network).__name__}."
    )


def _frame_content(frame: pd.DataFrame, options: ReadOptions) -> Grid | Ties:
    """A plain square of numbers skips the detour through text."""
    n = len(frame)
    if n > 3 and frame.index.equals(frame.columns) and options.layout != "edges":
        ids, values = [as_cell(label) for label in frame.index], frame.to_numpy()
        if values.dtype.kind in "biuf" and len(set(ids)) == n:
            unlabelled = isinstance(frame.index, pd.RangeIndex) and ids[0] == "0"
            return read_array(values, None if unlabelled else ids, "the data frame", options)
    return frame_grid(frame, "the data frame", options)


def _canonical(ties: Ties, links: np.ndarray) -> NetworkData:
    """Sort the nodes by id, so that a seeded fit does not depend on how the files were saved."""
    order = sorted(range(len(ties.ids)), key=lambda k: natural_key(ties.ids[k]))
    ids = [ties.ids[k] for k in order]
    edges = np.sort(np.argsort(order)[links], axis=1).astype(np.int64)
    edges = edges[np.lexsort((edges[:, 1], edges[:, 0]))]
    columns = [
        Column(column.name, [column.cells[k] for k in order], column.source, column.decimal)
        for column in ties.columns
    ]
    isolates = len(ids) - len(np.unique(edges))
    summary = (
        f"Read {counted(len(ids), 'node')}, {counted(len(edges), 'link')} "
        f"and {counted(isolates, 'isolate')}."
    )
    warnings = ties.warnings + _doubts(ids, columns)
    return NetworkData(ids, edges, columns, [summary, *ties.notes], warnings)


def _doubts(ids: list[str], columns: list[Column]) -> list[str]:
    """What is read as written, but may be a slip."""
    doubts = []
    if alike := _lookalikes(ids):
        doubts.append(f"Ids are text, so these are different nodes: {some(alike)}.")
    if rounded := list(filter(is_rounded, ids)):
        doubts.append(
            f"A spreadsheet has rounded the ids {some(rounded, 3)}, which may have merged nodes. "
            "Export them again, formatted as text."
        )
    for column in columns:
        words = [cell for cell in column.cells if not is_missing(cell) and not is_number(cell)]
        if (stray := stray_words(column.cells)) and stray != ["None"]:
            doubts.append(
                f"Attribute '{column.name}' is read as categories, not numbers, "
                f"because of {some(stray, 3)}."
            )
        elif len(set(words)) < len(words) and (alike := _lookalikes(words)):
            doubts.append(f"In attribute '{column.name}', {some(alike)} are different categories.")
    return doubts


def _lookalikes(texts: Iterable[str]) -> list[str]:
    groups = defaultdict(set)
    for text in texts:
        groups[text.casefold().lstrip("0").rstrip(".,;")].add(text)
    return [text for group in groups.values() if len(group) > 1 for text in sorted(group)]
