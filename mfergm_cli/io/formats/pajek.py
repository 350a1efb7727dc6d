"""Pajek networks (.net) and projects (.paj). Partitions and vectors become attributes."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import clean, is_number
from mfergm_cli.io.formats.delimited import split_words
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.headings import folded
from mfergm_cli.io.layouts.matrix import read_cells
from mfergm_cli.io.layouts.weights import weighted_links
from mfergm_cli.io.network_data import NodeColumn
from mfergm_cli.io.options import ReadOptions, pick_matrix
from mfergm_cli.io.ties import (
    Direction,
    Ties,
    as_pairs,
    check_listed,
    check_size,
    node_position,
    numbered,
    two_sets,
)

_TIE_SECTIONS = ("arcs", "edges", "arcslist", "edgeslist", "matrix")
_MISSING = re.compile(r"(9{6}|9{8})[7-9](\.0*)?")
_TIME = re.compile(r"\[\d[\d,*-]*\]?$")
_OTHER_OBJECTS = ("partition", "vector", "permutation", "cluster", "hierarchy")


@dataclass
class _Section:
    keyword: str
    argument: str
    line: int
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


@dataclass
class _Relation:
    name: str
    vertices: _Section
    sections: list[_Section] = field(default_factory=list)


def read_pajek(text: str, source: str, options: ReadOptions) -> Ties:
    relations, attributes = _objects(_sections(text), source)
    if not relations:
        raise InputError(f"{source} has no Pajek network: there is no *Vertices line for one.")
    relation = relations[pick_matrix([r.name for r in relations], options, "network", source)]
    labels, first_mode = _labels(relation.vertices, source)
    n = len(labels)
    if [section.keyword for section in relation.sections] == ["matrix"]:
        rows = relation.sections[0].rows
        height, width = first_mode or n, n - first_mode
        if len(rows) != height or any(len(words) != width for _, words in rows):
            raise InputError(f"{source}: the *Matrix lacks {height} rows of {width} values.")
        grid = Grid(
            source, [list(map(_value, words)) for _, words in rows], [line for line, _ in rows]
        )
        ties = read_cells(
            grid,
            0,
            0,
            None,
            np.arange(width),
            replace(options, bipartite=first_mode > 0, directed=None),
        )
    else:
        ties = _listed_ties(relation.sections, n, source, options)

    timed = (
        word
        for each in (relation.vertices, *relation.sections)
        for _, words in each.rows
        for word in words[2:]
    )
    if "[" in text and any(map(_TIME.match, timed)):
        ties.warnings.append(
            f"{source} gives times, as in [1-3], and every tie that ever held is read. "
            "For a panel, save a file for each wave, and give them in order with --waves."
        )
    named = [label or number for label, number in zip(labels, numbered(n), strict=True)]
    ties.modes = two_sets(first_mode, n - first_mode) if first_mode else []
    distinct = len(set(zip(named, ties.modes or [1] * n, strict=True)))
    ties.has_ids = named != numbered(n) and distinct == n
    if ties.has_ids:
        ties.ids, ties.aliases = named, numbered(n)
    elif any(labels) and distinct < n:
        ties.notes.append("Vertex labels repeat, so the vertex numbers are the ids.")
        ties.columns.append(NodeColumn("label", labels, source))
    for name, cells in attributes:
        if len(cells) == n:
            ties.columns.append(NodeColumn(name, cells, source))
        else:
            ties.notes.append(f"Left out '{name}': it has {len(cells)} values for {n} nodes.")
    return ties


def read_pajek_table(text: str, source: str, stem: str) -> Grid | None:
    """A partition (.clu) or a vector (.vec) in a file of its own, named as the file is."""
    sections = _sections(text)
    if [s.keyword for s in sections if s.keyword not in ("partition", "vector")] != ["vertices"]:
        return None
    vertices = next(section for section in sections if section.keyword == "vertices")
    if not vertices.rows or any(len(words) != 1 for _, words in vertices.rows):
        return None
    if vertices.argument.split()[:1] != [str(len(vertices.rows))]:
        raise InputError(
            f"{source} has {len(vertices.rows):,} values under *Vertices {vertices.argument}. "
            "It needs one for each vertex."
        )
    rows = [[str(k), _value(words[0])] for k, (_, words) in enumerate(vertices.rows, 1)]
    lines = [vertices.line, *(line for line, _ in vertices.rows)]
    name = f"{stem}_" if folded(stem) == "id" else stem
    return Grid(source, [["id", name], *rows], lines, has_header=True, by_vertex=True)


def _value(word: str) -> str:
    return "NA" if _MISSING.fullmatch(word) else word


def _sections(text: str) -> list[_Section]:
    sections: list[_Section] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if heading := re.match(r"\*\s*([A-Za-z]*)(.*)", line):
            sections.append(_Section(heading[1].lower(), heading[2].strip(), number))
        elif line and not line.startswith(("%", "#")) and sections:
            sections[-1].rows.append((number, split_words(line)))
    return (
        [piece for section in sections for piece in _by_relation(section)]
        if ":" in text
        else sections
    )


def _by_relation(section: _Section) -> list[_Section]:
    """A line such as `2: 1 3` belongs to relation 2, whatever heading it stands under."""
    pieces = {"": replace(section, rows=[])}
    for line, words in section.rows:
        tag = re.fullmatch(r"(\d+):(\d*)", words[0]) if section.keyword in _TIE_SECTIONS else None
        if tag and tag[1] not in pieces:
            pieces[tag[1]] = _Section(section.keyword, f":{tag[1]}", line)
        rest = [*filter(None, [tag[2]]), *words[1:]] if tag else words
        pieces[tag[1] if tag else ""].rows += [(line, rest)] if rest else []
    return list(pieces.values())


def _objects(
    sections: list[_Section], source: str
) -> tuple[list[_Relation], list[tuple[str, list[str]]]]:
    """Every relation of every network, and every partition or vector with its values."""
    relations: list[_Relation] = []
    attributes = []
    owner = _Section("network", "", 0)
    current: dict[str, _Relation] = {}
    vertices = None
    for section in sections:
        if section.keyword == "network" or section.keyword in _OTHER_OBJECTS:
            owner, vertices = section, None
        elif owner.keyword in ("partition", "vector") and section.keyword == "vertices":
            name = re.sub(r"\.(clu|vec)$", "", clean(owner.argument).strip('"'), flags=re.I)
            values = [_value(word) for _, words in section.rows for word in words]
            attributes.append((name or owner.keyword, values))
        elif owner.keyword in _OTHER_OBJECTS and section.keyword not in _TIE_SECTIONS:
            continue
        elif section.keyword == "vertices":
            vertices = section
            current = {"": _Relation(owner.argument.strip('"') or "unnamed", vertices)}
            relations.append(current[""])
        elif section.keyword in _TIE_SECTIONS and vertices is not None:
            tag = re.match(r":\s*(\d+)\s*(.*)", section.argument)
            key = tag[1] if tag else ""
            if tag and key not in current:
                if not current[""].sections:
                    relations = [r for r in relations if r is not current[""]]
                current[key] = _Relation(tag[2].strip('"') or f"relation {key}", vertices)
                relations.append(current[key])
            if section.rows and not any(r is current[key] for r in relations):
                relations.append(current[key])
            current[key].sections.append(section)
        else:
            raise InputError(
                f"{source}, line {section.line}: *{section.keyword} is not expected here. "
                "A Pajek network is *Vertices, then *Edges, *Arcs, their lists or *Matrix."
            )
    return relations, attributes


def _labels(vertices: _Section, source: str) -> tuple[list[str], int]:
    """Each vertex's label, and the size of the first mode, or 0."""
    size = re.fullmatch(r"(\d{1,12})(\s+[1-9]\d{0,11})?(\s+0)?", vertices.argument)
    if not size:
        raise InputError(f"{source}, line {vertices.line}: *Vertices needs the number of nodes.")
    if int(size[2] or -1) >= int(size[1]):
        raise InputError(f"{source}, line {vertices.line}: the second mode has no nodes.")
    check_size(int(size[1]), source)
    labels = [""] * int(size[1])
    seen = set()
    for line, words in vertices.rows:
        vertex = node_position(words[0], len(labels), source, line)
        if vertex in seen:
            raise InputError(
                f"{source}, line {line}: vertex {vertex + 1} is listed twice. "
                "Is an *Edges or *Arcs line missing above it?"
            )
        seen.add(vertex)
        labels[vertex] = clean(words[1]) if len(words) > 1 else ""
    return labels, int(size[2] or 0)


def _listed_ties(sections: list[_Section], n: int, source: str, options: ReadOptions) -> Ties:
    directed = any(section.rows and section.keyword.startswith("arcs") for section in sections)
    pairs, weights, lines = [], [], []
    for section in sections:
        if section.keyword == "matrix":
            raise InputError(f"{source}, line {section.line}: a *Matrix among other ties.")
        for line, words in section.rows:
            is_list = section.keyword.endswith("list")
            if len(words) < 2 and not is_list:
                raise InputError(f"{source}, line {line}: a link needs two vertices.")
            ends = words if is_list else words[:2]
            tail, *heads = (node_position(word, n, source, line) for word in ends)
            # Drawing instructions, such as "c Blue", may follow in place of a weight.
            styled = (
                is_list
                or len(words) < 3
                or (len(words) > 3 and not is_number(words[2]))
                or _TIME.match(words[2])
            )
            listed = [(tail, head) for head in heads]
            if directed and section.keyword.startswith("edges"):
                listed += [(head, tail) for head in heads]
            pairs += listed
            check_listed(len(pairs), source)
            weights += ["1" if styled else _value(words[2])] * len(listed)
            lines += [line] * len(listed)
    notes = [f"{source}: a Pajek network."]
    linked = weighted_links(source, weights, lines, options, notes)
    direction: Direction = "directed" if directed else "undirected"
    return Ties(source, numbered(n), as_pairs(pairs), linked, direction, notes=notes)
