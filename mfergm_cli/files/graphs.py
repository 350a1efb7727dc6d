"""GraphML and GML files, and networkx graphs."""

import re
from collections import Counter
from typing import Any
from xml.etree import ElementTree

from mfergm_cli.errors import InputError
from mfergm_cli.files.cells import as_cell, shown, some
from mfergm_cli.files.network_data import NodeColumn
from mfergm_cli.files.options import ReadOptions, pick_matrix
from mfergm_cli.files.sheets import parsing
from mfergm_cli.files.ties import Direction, Ties, as_pairs, check_size
from mfergm_cli.files.weights import TieColumns, listed_links

_GRAPHML = "{http://graphml.graphdrawing.org/xmlns}"


def read_graphml(text: str, source: str, options: ReadOptions) -> Ties:
    import networkx as nx

    if "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which GraphML has no use for.")
    with parsing(source, "GraphML"):
        root = ElementTree.fromstring(text.lstrip())
        for element in root.iter():
            if not element.tag.startswith("{"):
                element.tag = _GRAPHML + element.tag
        graphs = root.findall(f"{_GRAPHML}graph")
        if not graphs:
            raise InputError(f"{source} is XML, but has no GraphML graph in it.")
        names = [graph.get("id", "unnamed") for graph in graphs]
        chosen = graphs[pick_matrix(names, options, "graph", source)]
        _check_nodes(chosen, source)
        for other in graphs:
            if other is not chosen:
                root.remove(other)
        graph = nx.parse_graphml(
            ElementTree.tostring(root, encoding="unicode"), force_multigraph=True
        )
    # igraph numbers the nodes n0, n1, ... and keeps their real ids in an attribute.
    generated = all(re.fullmatch(r"n\d+", node) for node in graph)
    return read_graph(graph, source, options, prefer_labels=generated)


def _check_nodes(graph: ElementTree.Element, source: str) -> None:
    """networkx would merge repeated nodes, and invent any that an edge names."""
    ids = Counter(node.get("id", "") for node in graph.iter(f"{_GRAPHML}node"))
    if twice := [node for node, count in ids.items() if count > 1]:
        raise InputError(f"{source} declares more than one node with the id {some(twice)}.")
    ends = {e.get(end, "") for e in graph.iter(f"{_GRAPHML}edge") for end in ("source", "target")}
    if unknown := sorted(ends - set(ids)):
        raise InputError(f"{source} has edges at nodes that it does not declare: {some(unknown)}.")


def read_gml(text: str, source: str, options: ReadOptions) -> Ties:
    import networkx as nx

    # Unless told that it is a multigraph, networkx refuses a link that is listed twice.
    text = re.sub(r"\bmultigraph\s+[01]\b", "", text)
    text = re.sub(r"(?m)(^|[\"\d])(\s*graph\s*\[)", r"\1\2 multigraph 1 ", text, count=1)
    with parsing(source, "GML"):
        graph = nx.parse_gml(text, label=None)
    return read_graph(graph, source, options, prefer_labels=True)


def read_graph(graph: Any, source: str, options: ReadOptions, prefer_labels: bool = False) -> Ties:
    check_size(len(graph), source)
    ids = [as_cell(node) for node in graph]
    if twice := [node for node, count in Counter(ids).items() if count > 1]:
        raise InputError(f"{source} has different nodes whose ids read the same: {some(twice)}.")
    records = [data for _, data in graph.nodes(data=True)]
    attributes = _columns(records, graph.graph.get("node_default"), options.decimal)
    labels = [attributes[key] for key in ("name", "label") if key in attributes]
    aliases = next((cells for cells in labels if len(set(cells) - {""}) == len(ids)), None)
    if aliases and prefer_labels:
        ids, aliases = aliases, ids

    position = {node: k for k, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    pairs = as_pairs([(position[tail], position[head]) for tail, head, _ in edges])
    values = _columns([e[2] for e in edges], graph.graph.get("edge_default"), options.decimal)
    if "weight" in values:
        # An edge without a weight has weight 1 in Gephi and networkx alike.
        bare = ["weight" not in data for _, _, data in edges]
        values["weight"] = [
            cell or ("1" if unset else "")
            for cell, unset in zip(values["weight"], bare, strict=True)
        ]

    def where(edge: int) -> str:
        return f"{source}, edge from {shown(ids[pairs[edge, 0]])} to {shown(ids[pairs[edge, 1]])}"

    notes: list[str] = []
    table = TieColumns(
        source, len(edges), list(values), list(values.values()), where, options.decimal
    )
    linked = listed_links(table, options, notes)
    direction: Direction = "directed" if graph.is_directed() else "undirected"
    columns = [
        NodeColumn(name, cells, source, options.decimal) for name, cells in attributes.items()
    ]
    return Ties(
        source, ids, pairs, linked, direction, aliases=aliases, columns=columns, notes=notes
    )


def _columns(
    records: list[dict[Any, Any]], defaults: Any, mark: str | None
) -> dict[str, list[str]]:
    """The attributes that hold plain values, leaving out drawing instructions and the like."""
    defaults = defaults if isinstance(defaults, dict) else {}
    keys = dict.fromkeys(key for record in (*records, defaults) for key in record)
    columns = {}
    for key in keys:
        values = [record.get(key, defaults.get(key)) for record in records]
        if not any(isinstance(value, dict | list) for value in values):
            columns[as_cell(key)] = [as_cell(value, mark) for value in values]
    return columns
