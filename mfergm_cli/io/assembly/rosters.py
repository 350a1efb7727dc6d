"""Settle who is in each group and wave, and give them their attributes and modes."""

from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.assembly.inputs import Inputs
from mfergm_cli.io.assembly.joining import join
from mfergm_cli.io.assembly.modes import ids_coincide, marked, place_modes
from mfergm_cli.io.cells import counted, some
from mfergm_cli.io.layouts.node_table import NodeTable
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.parts import WHOLE, Part, naming
from mfergm_cli.io.ties import Ties, as_pairs, numbered


@dataclass
class Roster:
    """The nodes of one part, and the ways in which another file may refer to them."""

    network: Ties
    orders: list[list[int]]  # each order in which the user's files list the nodes
    marks_modes: bool  # the two modes share ids, so those of the second are marked
    from_python: bool  # the ids only number the rows of an array, which Python does from 0
    carried: dict[str, Ties]  # pair values that came with the ties


def settle_rosters(inputs: Inputs) -> dict[Part, Roster]:
    """In the order of the groups, and within each of the waves."""
    if not inputs.groups and any(part.group for part in inputs.tables):
        _pool_groups(inputs)
    elif any(not part.group for part in inputs.tables) and inputs.groups:
        _share_out_tables(inputs)
    pieces = _every_part(inputs)
    if inputs.waves:
        _check_same_nodes(inputs, pieces)
    _prefer_id_columns(inputs, pieces)
    two_mode = [ties for ties in pieces.values() if ties.modes]
    marks = inputs.ids_repeat or any(ids_coincide(ties.ids, ties.modes) for ties in two_mode)
    rosters = {}
    for part, ties in pieces.items():
        with naming(part, inputs.headings):
            rosters[part] = _roster(ties, inputs.tables_for(part), inputs, marks and bool(two_mode))
            if two_mode and inputs.options.bipartite is not False:
                place_modes(ties)
    if not inputs.tables and any(not (t.lists_nodes or t.shows_isolates) for t in pieces.values()):
        inputs.notes.append(
            "An edge list cannot show isolates; list any in a node table (--nodes)."
        )
    return rosters


def _pool_groups(inputs: Inputs) -> None:
    """The ties do not name their group, so ids are unique, and the node table places them."""
    pooled: dict[Part, list[NodeTable]] = defaultdict(list)
    for part, tables in inputs.tables.items():
        for table in tables:
            table.add_to(pooled[Part(wave=part.wave)])
    inputs.tables = {
        part: [
            table.taken(np.argsort(table.grid.lines, kind="stable").tolist()) for table in tables
        ]
        for part, tables in pooled.items()
    }


def _share_out_tables(inputs: Inputs) -> None:
    """A node table that does not name the groups goes by the ids, if no two groups share one."""
    homes = {(node, part.group) for part, ties in inputs.pieces.items() for node in ties.ids}
    home = dict(homes)
    for part in [part for part in inputs.tables if not part.group]:
        source, name = inputs.tables[part][0].grid.source, inputs.headings.group
        if len(home) < len(homes):
            if not any(each.group for each in inputs.sources):
                raise InputError(
                    f"{source} has no column '{name}', and ids repeat between the groups. Add it."
                )
            inputs.notes.append(f"{source} gives the nodes of every network alike.")
            continue
        for table in inputs.tables.pop(part):
            keys = table.id_columns(inputs.options)
            ids = max(map(table.ids, keys), key=lambda ids: len(home.keys() & ids), default=[""])
            if homeless := [k for k, node in enumerate(ids) if node not in home]:
                raise InputError(
                    f"{table.grid.where(homeless[0])}: this node is in none of the networks' ties. "
                    f"Give the table a column that says which {name} each node is in, and name "
                    "it with --group."
                )
            rows = defaultdict(list)
            for k, node in enumerate(ids):
                rows[home[node]].append(k)
            for group, each in rows.items():
                inputs.tables.setdefault(Part(group, part.wave), []).append(table.taken(each))


def _every_part(inputs: Inputs) -> dict[Part, Ties]:
    """The ties of each part, also of those that an edge list has no row for."""
    if not inputs.pieces and not inputs.tables:
        raise InputError("There is no network and no node table. Give one of them, or both.")
    dated = [table for part, tables in inputs.tables.items() if part.wave for table in tables]
    example, pieces, empty = next(iter(inputs.pieces.values()), None), {}, []
    for part in (Part(g, w) for g in inputs.groups or [""] for w in inputs.waves or [""]):
        tables = inputs.tables_for(part)
        is_listed = bool(tables) and (not dated or tables[0].part_columns[1] is not None)
        if part in inputs.pieces:
            pieces[part] = inputs.pieces[part]
            if inputs.tables and not (is_listed or part in inputs.tables):
                source = (dated or next(iter(inputs.tables.values())))[0].grid.source
                raise InputError(
                    f"{pieces[part].where(0)}: {source} has no rows for "
                    f"{part.called(inputs.headings)}. Add its nodes, or correct the name."
                )
        elif example is None and is_listed:
            pieces[part] = _without_ties(tables[0], inputs.options)
        elif example and not example.lists_nodes and (is_listed or not inputs.tables):
            pieces[part] = example.taken([], np.empty(0, np.int64), np.empty(0, np.int64))
            empty.append(part.called(inputs.headings))
    if empty:
        (inputs.warnings if inputs.waves and not dated else inputs.notes).append(
            f"No ties are listed for {some(empty, 4)}: read as empty."
            + " If a group was not surveyed in a wave, give the node table a column for the wave."
            * (bool(inputs.waves) and not dated)
        )
    return pieces


def _without_ties(table: NodeTable, options: ReadOptions) -> Ties:
    n, key = len(table.grid.rows), table.own_id_column(options)
    ties = Ties(table.grid.source, numbered(n), as_pairs([]), np.empty(0), "unstated", False)
    table.candidates = [] if key is None else [key]
    if key is not None:
        modes = table.modes if options.bipartite else []
        nodes = dict.fromkeys(zip(table.ids(key), modes or [0] * n, strict=True))
        ties.ids, ties.has_ids = [node for node, _ in nodes], True
        ties.modes = [mode for _, mode in nodes if mode]
    return ties


def _check_same_nodes(inputs: Inputs, pieces: dict[Part, Ties]) -> None:
    """Only a node table by wave can say that a node joined or left."""
    if any(part.wave for part in inputs.tables):
        return
    everyone: dict[str, dict[tuple[str, int], None]] = defaultdict(dict)
    nodes = {
        part: dict.fromkeys(zip(ties.ids, ties.modes or [0] * len(ties.ids), strict=True))
        for part, ties in pieces.items()
    }
    for part, own in nodes.items():
        everyone[part.group] |= own
    remedy = (
        f"If nodes join or leave, say who is in each wave in a node table (--nodes) with a column "
        f"'{inputs.headings.wave}'."
    )
    for part, ties in pieces.items():
        absent = [node for node in everyone[part.group] if node not in nodes[part]]
        if not absent or (inputs.tables and not ties.lists_nodes):
            continue
        where, ids = part.called(inputs.headings), [node for node, _ in absent]
        if nodes[part] and (ties.lists_nodes or ties.shows_isolates):
            raise InputError(
                f"In {where}: {ties.source} lacks {counted(len(ids), 'node')} of other waves: "
                f"{some(ids)}. {remedy}"
            )
        inputs.warnings.append(f"In {where}: no tie names {some(ids)}, read as isolated. {remedy}")
        ties.ids, ties.modes = ties.ids + ids, ties.modes + [mode for _, mode in absent if mode]
        ties.aliases = None


def _prefer_id_columns(inputs: Inputs, pieces: dict[Part, Ties]) -> None:
    """All the parts choose together, since a small one may fit any column."""
    if list(inputs.tables) in ([], [WHOLE]) or not inputs.pieces:
        return
    found: dict[str, Counter[int]] = defaultdict(Counter)
    for part, ties in pieces.items():
        for table in inputs.tables_for(part) if ties.has_ids else []:
            for c in table.id_columns(inputs.options):
                found[table.grid.source][c] += len(set(ties.ids).intersection(table.ids(c)))
    for table in (table for tables in inputs.tables.values() for table in tables):
        scores = found[table.grid.source]
        if best := max(scores.values(), default=0):
            table.candidates = [c for c, score in scores.items() if score == best]


def _roster(ties: Ties, tables: list[NodeTable], inputs: Inputs, marks: bool) -> Roster:
    if ties.modes and inputs.ids_repeat and not ties.has_ids:
        ties.ids, ties.has_ids = numbered(ties.modes.count(1)) + numbered(ties.modes.count(2)), True
    carried = {
        name: replace(ties, values=values, warnings=[], lists_nodes=False)
        for name, values in ties.carried.items()
    }
    carried |= ties.matrices
    if marks:
        ties.ids = marked(ties.ids, ties.modes)
        for table in tables if ties.has_ids else []:
            table.mark_second_mode(ties.source)
    listed, orders = len(ties.ids) if ties.lists_nodes else 0, []
    is_dated = bool(tables) and tables[0].part_columns[1] is not None
    for k, table in enumerate(tables):
        adds_nodes = not (is_dated and table.part_columns[1] is None)
        rows = join(ties, table, inputs.options, adds_nodes, drops_isolates=is_dated and not k)
        if not k and (ties.has_ids or listed < len(rows)):
            orders.append(np.argsort(rows, kind="stable").tolist())
    if listed == len(ties.ids):
        orders.append(list(range(listed)))
    orders = [order + list(range(len(order), len(ties.ids))) for order in orders]
    from_python = ties.is_object and not ties.has_ids and ties.aliases is None
    return Roster(ties, orders, marks, from_python, carried)
