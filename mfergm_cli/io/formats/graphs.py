"""networkx graphs and GML files: nodes and edges that each carry a record of attributes."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, compress
from operator import methodcaller
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_cells, is_missing, shown, some
from mfergm_cli.io.formats.sheets import parsing
from mfergm_cli.io.layouts.part_columns import find_column, pooling_warnings
from mfergm_cli.io.layouts.tie_columns import TieColumns
from mfergm_cli.io.layouts.weights import carried_values, listed_links
from mfergm_cli.io.network_data import NodeColumn
from mfergm_cli.io.options import NetworkOptions, PairOptions, ReadOptions
from mfergm_cli.io.parts import Part
from mfergm_cli.io.ties import Pairs, Ties, as_pairs, check_size

Record = Mapping[Any, Any]

_GML_ITEM = re.compile(r'"[^"]*"|#.*|([A-Za-z_][\w.]*+)\s++("[^"]*"|[^\s\[\]"]+)')
_GML_NUMBER = re.compile(r"[+-]?(\d+|(\d+\.\d*|\.\d+)([eE][+-]?\d+)?)")


def read_gml(text: str, source: str, options: ReadOptions) -> Ties:
    import networkx as nx

    text = _GML_ITEM.sub(_plain_gml, text)
    # Unless told that it is a multigraph, networkx refuses a link that is listed twice.
    text = re.sub(r"(?m)(^|[\"\d])(\s*graph\s*\[)", r"\1\2 multigraph 1 ", text, count=1)
    with parsing(source, "GML"):
        graph = nx.parse_gml(text, label=None)
    return read_graph(graph, source, options, prefer_labels=True)


def _plain_gml(item: re.Match[str]) -> str:
    """networkx misreads 1e-05 and refuses NaN, Inf and keys such as vertex.names."""
    key, value = item.groups()
    if key is None:
        return item[0]
    if key == "multigraph":
        return ""
    if not value.startswith('"') and not _GML_NUMBER.fullmatch(value):
        whole = re.fullmatch(r"([+-]?\d+)([eE][+-]?\d+)", value)
        value = f"{whole[1]}.0{whole[2]}" if whole else f'"{value}"'
    return f"{key.replace('.', '_').lstrip('_') or 'x'} {value}"


def read_graph(graph: Any, source: str, options: ReadOptions, prefer_labels: bool = False) -> Ties:
    check_size(len(graph), source)
    nodes = dict(graph.nodes.items())
    pairs, edges = _edges(graph, options)
    if isinstance(defaults := graph.graph.get("node_default"), dict) and defaults:
        nodes = {node: defaults | dict(data) for node, data in nodes.items()}
    if isinstance(defaults := graph.graph.get("edge_default"), dict) and defaults:
        edges = [defaults | dict(data) for data in edges or [{}] * len(pairs)]
    ties = record_ties(nodes, pairs, edges, source, options, prefer_labels)
    ties.direction = "directed" if graph.is_directed() else "undirected"
    about = _columns([graph.graph], options.decimal)
    ties.about = {name: cells[0] for name, cells in about.items()}
    return ties


def _edges(graph: Any, options: ReadOptions) -> tuple[Pairs, list[Record]]:
    """The ends of each edge, and its attributes, unless none has any that matter."""
    position = {node: k for k, node in enumerate(graph)}
    if graph.is_multigraph():
        edges = list(graph.edges(data=True))
        return as_pairs([(position[i], position[j]) for i, j, _ in edges]), [e[2] for e in edges]
    # Walking the adjacency in C is several times faster than graph.edges.
    adjacency = dict(graph.adjacency())
    rows = list(map(adjacency.__getitem__, position))
    degrees = list(map(len, rows))
    ends: Any = chain.from_iterable(rows)
    if set(map(type, position)) != {int} or list(position) != list(range(len(rows))):
        ends = map(position.__getitem__, ends)
    heads = np.fromiter(ends, np.int64, sum(degrees))
    tails = np.repeat(np.arange(len(rows)), degrees)
    once = (tails <= heads) | graph.is_directed()
    pairs = np.column_stack([tails[once], heads[once]])
    has_values = options.wave or (isinstance(options, NetworkOptions) and options.edge_values)
    if (options.ignores_weights and not has_values) or not any(_records(rows)):
        return pairs, []
    records = list(compress(_records(rows), once.tolist()))
    # As networkx leaves a matrix of 0 and 1.
    if options.weight is None and options.threshold is None and not has_values:
        with suppress(ValueError):  # from comparing arrays
            if records.count({"weight": 1}) == len(records):
                return pairs, []
    return pairs, records


def _records(rows: list[Any]) -> Iterator[Record]:
    return chain.from_iterable(map(methodcaller("values"), rows))


def record_ties(
    nodes: Mapping[Any, Record],
    pairs: Pairs,
    edges: Sequence[Record],
    source: str,
    options: ReadOptions,
    prefer_labels: bool,
) -> Ties:
    """Directed ties, until the caller says otherwise."""
    check_size(len(nodes), source)
    ids = as_cells(list(nodes))
    if len(set(ids)) < len(ids):
        twice = [node for node, count in Counter(ids).items() if count > 1]
        raise InputError(f"{source} has different nodes whose ids read the same: {some(twice)}.")
    attributes = _columns(list(nodes.values()), options.decimal)
    labels = [attributes[key] for key in ("name", "label") if key in attributes]
    aliases = next((cells for cells in labels if len(set(cells) - {""}) == len(ids)), None)
    if aliases and prefer_labels:
        ids, aliases = aliases, ids

    values = _columns(edges, options.decimal)
    if "" in values.get("weight", ()):
        # An edge without a weight has weight 1 in Gephi and networkx alike.
        weights = zip(values["weight"], edges, strict=True)
        values["weight"] = [cell if "weight" in edge else "1" for cell, edge in weights]

    names = list(values)
    group, wave = (
        find_column(name, names, source) for name in (options.group, options.wave_column)
    )
    waves = [] if wave is None else values[names[wave]]
    values = {name: values[name] for c, name in enumerate(names) if c not in (group, wave)}

    def where(edge: int) -> str:
        return f"{source}, edge from {shown(ids[pairs[edge, 0]])} to {shown(ids[pairs[edge, 1]])}"

    notes: list[str] = []
    table = TieColumns(
        source, len(pairs), list(values), list(values.values()), where, options.decimal
    )
    carried = carried_values(table, options)
    linked = listed_links(table, options, notes)
    columns = [
        NodeColumn(name, cells, source, options.decimal) for name, cells in attributes.items()
    ]
    ties = Ties(source, ids, pairs, linked, "directed", aliases=aliases, columns=columns)
    ties.carried, ties.notes = carried, notes
    if not isinstance(options, PairOptions):
        ties.warnings = pooling_warnings(table, pairs, False)
    if gaps := [k for k, cell in enumerate(waves) if is_missing(cell)]:
        raise InputError(f"{where(gaps[0])}: '{options.wave_column}' has no value. Fill it in.")
    return _by_wave(ties, waves) if waves else ties


def _by_wave(ties: Ties, waves: list[str]) -> Ties:
    """A copy of the nodes for each wave, with the edges of that wave."""
    labels, wave = np.unique(waves, return_inverse=True)
    n = len(ties.ids)
    check_size(n * len(labels), ties.source)
    copies = ties.taken(list(range(n)) * len(labels), np.arange(len(waves)), np.arange(n))
    copies.pairs += n * wave[:, None]
    copies.parts = [Part(wave=label) for label in labels.tolist() for _ in range(n)]
    copies.notes, copies.warnings = ties.notes, ties.warnings
    return copies


def _columns(records: Sequence[Record], mark: str | None) -> dict[str, list[str]]:
    """The attributes that hold plain values, leaving out drawing instructions and the like."""
    columns = {}
    for key in dict.fromkeys(chain.from_iterable(records)):
        values = [record.get(key) for record in records]
        if not any(issubclass(kind, dict | list) for kind in set(map(type, values))):
            columns[as_cells([key])[0]] = as_cells(values, mark)
    return columns
