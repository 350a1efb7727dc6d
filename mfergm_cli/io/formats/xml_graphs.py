"""GraphML and GEXF. networkx drops nested graphs and defaults, so we walk the XML ourselves."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any
from xml.etree.ElementTree import Element, fromstring

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import counted, some
from mfergm_cli.io.formats.graphs import record_ties
from mfergm_cli.io.formats.sheets import parsing
from mfergm_cli.io.layouts.headings import is_weight_name
from mfergm_cli.io.options import ReadOptions, pick_matrix
from mfergm_cli.io.ties import Ties, as_pairs

Record = dict[str, Any]

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


@dataclass
class _Graph:
    nodes: list[tuple[str, Record]] = field(default_factory=list)
    groups: set[str] = field(default_factory=set)  # nodes that only contain other nodes
    ends: list[tuple[str, str]] = field(default_factory=list)
    edges: list[Record] = field(default_factory=list)
    one_way: list[bool] = field(default_factory=list)
    directed: bool = False  # by default


@dataclass
class _Key:
    name: str
    kind: str
    default: str | None

    def value(self, text: str | None) -> Any:
        text = (text or "").strip()
        if self.kind == "boolean":
            return _TRUTH.get(text.casefold(), text)
        if self.kind in ("int", "integer", "long", "float", "double"):
            for number in (int, float):
                try:
                    return number(text)
                except ValueError:
                    continue
        return text


def _defaults(keys: dict[str, _Key]) -> Record:
    return {key.name: key.value(key.default) for key in keys.values() if key.default is not None}


def _root(text: str, source: str, kind: str) -> Element:
    if "<!ENTITY" in text:
        raise InputError(f"{source} defines XML entities, which {kind} has no use for.")
    with parsing(source, kind):
        root = fromstring(text.lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if root.find("graph") is None:
        raise InputError(f"{source} is XML (<{root.tag}>), but has no GraphML or GEXF graph in it.")
    return root


def read_graphml(text: str, source: str, options: ReadOptions) -> Ties:
    root = _root(text, source, "GraphML")
    graphs = root.findall("graph")
    top = graphs[pick_matrix([g.get("id", "unnamed") for g in graphs], options, "graph", source)]
    if top.find(".//hyperedge") is not None:
        raise InputError(f"{source} has hyperedges. Save them as a two-mode edge list.")
    keys: dict[str, _Key] = {}
    own: dict[str, dict[str, _Key]] = {"node": {}, "edge": {}}
    on_edges = {data.get("key") for data in top.iterfind(".//edge/data")}
    for element in root.iterfind("key"):
        code, owner = element.get("id", ""), element.get("for", "all")
        name = element.get("attr.name") or element.get("yfiles.type") or code
        keys[code] = _Key(name, element.get("attr.type", ""), element.findtext("default"))
        if owner in ("node", "all"):
            own["node"][code] = keys[code]
        if owner == "edge" or (owner == "all" and (code in on_edges or is_weight_name(name))):
            own["edge"][code] = keys[code]
    defaults = {owner: _defaults(own[owner]) for owner in own}

    def record(element: Element) -> Record:
        found = dict(defaults[element.tag])
        for data in element.iterfind("data"):
            key = keys.get(code := data.get("key", "")) or _Key(code, "", None)
            if len(data) == 0:
                found[key.name] = key.value(data.text)
            elif label := (
                data.findtext(".//NodeLabel") or data.findtext(".//EdgeLabel") or ""
            ).strip():
                found.setdefault("label", label)  # as yEd draws it
            if (drawn := data.find(".//Geometry")) is not None:
                found = {axis: drawn.get(axis) for axis in "xy"} | found
        return found

    graph = _Graph(directed=top.get("edgedefault") == "directed")
    for node in top.iter("node"):
        graph.nodes.append((node.get("id", ""), record(node)))
        if node.find("graph") is not None or node.get("yfiles.foldertype"):
            graph.groups.add(node.get("id", ""))
    for part in top.iter("graph"):
        default = part.get("edgedefault", top.get("edgedefault")) == "directed"
        for edge in part.iterfind("edge"):
            ends = edge.get("source", ""), edge.get("target", "")
            one_way = _TRUTH.get(edge.get("directed", ""), default)
            # yEd calls every edge directed; what its user meant is in the arrowheads.
            if (arrows := edge.find("data//Arrows")) is not None and one_way:
                back, forth = (arrows.get(end, "none") != "none" for end in ("source", "target"))
                ends, one_way = (ends[::-1] if back else ends), back != forth
            graph.ends.append(ends)
            graph.edges.append(record(edge))
            graph.one_way.append(one_way)
    # igraph numbers the nodes n0, n1, ... and keeps their real ids in an attribute.
    generated = all(re.fullmatch(r"n\d+(::n\d+)*", node) for node, _ in graph.nodes)
    return _ties(graph, source, options, generated)


def read_gexf(text: str, source: str, options: ReadOptions) -> Ties:
    graphs = _root(text, source, "GEXF").findall("graph")
    top = graphs[
        pick_matrix([g.get("name") or "unnamed" for g in graphs], options, "graph", source)
    ]
    keys: dict[str, dict[str, _Key]] = {"node": {}, "edge": {}}
    for block in top.iterfind("attributes"):
        for element in block:
            code = element.get("id", "")
            key = _Key(
                element.get("title") or code, element.get("type", ""), element.findtext("default")
            )
            keys.setdefault(block.get("class", "node"), {})[code] = key
    defaults = {owner: _defaults(keys[owner]) for owner in keys}
    changing: set[str] = set()

    def record(element: Element) -> Record:
        found: Record = {}
        for data in element.iterfind("attvalues/attvalue"):
            code = data.get("for") or data.get("id", "")
            key = keys[element.tag].get(code) or _Key(code, "", None)
            value = key.value(data.get("value"))
            if found.setdefault(key.name, value) is not value and found[key.name] != value:
                changing.add(key.name)
                found[key.name] = None
        found.pop("networkx_key", None)
        plain = {
            name: element.get(name)
            for name in ("label", "weight", "kind")
            if name in element.attrib
        }
        return defaults[element.tag] | plain | found

    default = top.get("defaultedgetype", "undirected")
    graph = _Graph(directed=default == "directed")
    for node in top.iter("node"):
        graph.nodes.append((node.get("id", ""), record(node)))
        if node.find("nodes/node") is not None:
            graph.groups.add(node.get("id", ""))
        graph.groups.update(filter(None, [node.get("pid")]))
    for edge in top.iter("edge"):
        graph.ends.append((edge.get("source", ""), edge.get("target", "")))
        graph.edges.append(record(edge))
        graph.one_way.append(edge.get("type", default) == "directed")
    ties = _ties(graph, source, options, prefer_labels=False)
    if top.get("mode") == "dynamic" or top.find(".//edge[@start]") is not None:
        blanked = (
            f" Values of {some(sorted(changing))} that change are missing." if changing else ""
        )
        ties.warnings.append(
            f"{source} changes over time: every tie that ever held is read.{blanked}"
        )
    return ties


def _ties(graph: _Graph, source: str, options: ReadOptions, prefer_labels: bool) -> Ties:
    declared = Counter(node for node, _ in graph.nodes)
    if twice := [node for node, count in declared.items() if count > 1]:
        raise InputError(f"{source} declares more than one node with the id {some(twice)}.")
    linked = {node for ends in graph.ends for node in ends}
    if unknown := sorted(linked - declared.keys()):
        raise InputError(f"{source} has edges at nodes that it does not declare: {some(unknown)}.")
    if tied := sorted(linked & graph.groups):
        raise InputError(
            f"{source} has edges at the group node {some(tied)}, which has other nodes nested in "
            "it. Draw those edges to its members, or ungroup them."
        )
    nodes = {node: data for node, data in graph.nodes if node not in graph.groups}
    position = {node: k for k, node in enumerate(nodes)}
    pairs = as_pairs([(position[tail], position[head]) for tail, head in graph.ends])
    ties = record_ties(nodes, pairs, graph.edges, source, options, prefer_labels)
    if graph.one_way or not graph.directed:
        ties.set_directions(graph.one_way)
    if graph.groups:
        groups = counted(len(graph.groups), "group node")
        ties.notes.append(f"{source}: left out {groups}, and read the nodes nested there.")
    return ties
