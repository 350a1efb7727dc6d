"""Match the rows of a node table to the nodes of the network."""

from itertools import product, repeat

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.cells import counted, is_missing, is_number, refuse_formulas, shown, some
from mfergm_cli.io.layouts.headings import ID_NAMES, folded, is_summary_name, kind_of_part
from mfergm_cli.io.layouts.node_table import NodeTable, check_header, no_header
from mfergm_cli.io.layouts.tie_columns import as_typed
from mfergm_cli.io.network_data import NodeColumn
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.ties import Ties, check_size


def join(
    ties: Ties, table: NodeTable, options: ReadOptions, adds_nodes: bool, drops_isolates: bool
) -> list[int]:
    """Give `ties` the table's attributes, and its isolates if it `adds_nodes`. Returns each node's
    row, or -1. A table that says who is in a wave `drops_isolates` that it does not list.
    """
    grid = table.grid
    candidates = table.id_columns(options)
    if not ties.has_ids and ties.aliases:
        spelled_out = [c for c in candidates if set(ties.aliases) <= set(table.ids(c))]
        ties.has_ids = bool(spelled_out)
    if candidates:
        refuse_formulas(table.ids(candidates[0]), grid.source)
    key: int | None
    if grid.by_vertex and ties.lists_nodes:
        key, rows = 0, _match_by_position(ties, table, [], options)[1]
    elif ties.has_ids and (candidates or not ties.lists_nodes):
        if drops_isolates and candidates:
            _drop_unlisted(ties, set(table.ids(candidates[0])))
        key, rows = _match_by_id(ties, table, candidates, adds_nodes)
    else:
        key, rows = _match_by_position(ties, table, candidates, options)
    check_size(len(ties.ids), grid.source)

    added = [
        grid.attribute(c, name, rows)
        for c, name in enumerate(table.names)
        if name and (c != key or folded(name) not in ("id", "nodeid", "vertexid"))
    ]
    by_name = {column.name.casefold(): column for column in added}
    for column in ties.columns:
        column.cells = column.cells + [""] * (len(rows) - len(column.cells))
        if (new := by_name.get(column.name.casefold())) is None:
            added.append(column)
        elif column.source == ties.source:
            ties.notes.append(f"The node table's '{column.name}' replaced the network's own.")
        else:
            _merge(new, column, ties.ids)
    ties.columns = added
    return rows


def _merge(column: NodeColumn, other: NodeColumn, ids: list[str]) -> None:
    """Two node tables may share a column, for different nodes or with the same values."""
    for k, (cell, earlier) in enumerate(zip(column.cells, other.cells, strict=True)):
        if is_missing(cell):
            column.cells[k] = earlier
        elif cell != earlier and not is_missing(earlier):
            raise InputError(
                f"{other.source} and {column.source} differ on '{column.name}' for "
                f"{shown(ids[k])}. Correct one, or rename one of the columns."
            )
    column.codes = other.codes | column.codes


def _drop_unlisted(ties: Ties, listed: set[str]) -> None:
    """A matrix may keep a row for a node that has left, or has yet to join."""
    kept = np.array([node in listed for node in ties.ids])
    kept[ties.pairs[ties.values > 0]] = True
    if not kept.all() and not listed.isdisjoint(ties.ids):
        rows = np.flatnonzero(kept[ties.pairs].all(axis=1))
        vars(ties).update(
            vars(ties.taken(np.flatnonzero(kept).tolist(), rows, np.cumsum(kept) - 1))
        )


def _match_by_id(
    ties: Ties, table: NodeTable, candidates: list[int], adds_nodes: bool
) -> tuple[int, list[int]]:
    grid = table.grid
    if not candidates:
        raise InputError(
            f"--id-column none matches by position, but the nodes of {ties.source} have none."
        )
    key = _id_column(ties, table, candidates)
    ids = table.ids(key)
    row_of = dict(zip(ids, range(len(ids)), strict=True))
    flawed = "" in row_of or len(row_of) < len(ids)
    if flawed:
        row_of = {}
    for k, node in enumerate(ids if flawed else ()):
        if not node:
            raise InputError(
                f"{grid.where(k)}: the id in column '{table.names[key]}' is empty. "
                "Fill it in, or delete the row."
            )
        if grid.rows[row_of.setdefault(node, k)] != grid.rows[k]:
            raise InputError(
                f"{grid.where(k)}: the id {shown(node)} is also on {grid.row_word} "
                f"{grid.lines[row_of[node]]}, with other values. Keep one row for each node."
                + _parts_hint(table, k, row_of[node])
            )
    if repeats := len(grid.rows) - len(row_of):
        ties.notes.append(f"{grid.source}: merged {counted(repeats, 'repeated row')}.")
    rows = np.fromiter(map(row_of.get, ties.ids, repeat(-1)), np.int64, len(ties.ids))
    unmatched = (
        np.setdiff1d(list(row_of.values()), rows, assume_unique=True) if adds_nodes else rows[:0]
    )
    extra = list(map(ids.__getitem__, unmatched.tolist()))
    if extra and is_summary_name(extra[-1]) and row_of[extra[-1]] == len(grid.rows) - 1:
        raise InputError(
            f"{grid.where(len(grid.rows) - 1)}: {shown(extra[-1])} looks like a summary, not an "
            "isolate. Delete the row, or move it up if it is a node."
        )
    if extra and ties.lists_nodes:
        ties.warnings.append(
            f"Added {counted(len(extra), 'isolate')} found in {grid.source} but not in "
            f"{ties.source}: {some(extra)}."
        )
    if not ties.lists_nodes:
        ties.warnings += check_header(table, key)
    listed_modes = {mode for mode, row in zip(ties.modes, rows, strict=False) if row >= 0}
    if len(listed_modes) == 1 and len(ties.modes) == len(ties.ids) and not table.modes:
        ties.modes = ties.modes + list(listed_modes) * len(extra)
    ties.ids = ties.ids + extra
    ties.notes.append(f"{grid.source}: matched by the ids in column {_label(table, key)}.")
    return key, rows.tolist() + unmatched.tolist()


def _parts_hint(table: NodeTable, row: int, other: int) -> str:
    cells = zip(table.names, table.grid.rows[row], table.grid.rows[other], strict=True)
    names = [name for name, one, another in cells if one != another and kind_of_part(name)]
    if not names:
        return ""
    flag = "wave" if kind_of_part(names[0]) == "wave" else "group"
    return f" If ids repeat by {flag}, give --{flag} {as_typed(names[0])}."


def _id_column(ties: Ties, table: NodeTable, candidates: list[int]) -> int:
    """The column that has every id of the network. Switches to its aliases if need be."""
    source = table.grid.source
    for c in table.grid.codes.keys() & candidates:
        if set(table.ids(c)).isdisjoint(ties.ids) and set(ties.ids) <= set(
            table.grid.codes[c].values()
        ):
            table.unlabel(c)
    values = {c: table.ids(c) for c in candidates}
    for ids in (ties.ids, ties.aliases or ties.ids):
        wanted = set(ids)
        covering = [c for c in candidates if wanted <= set(values[c])]
        if not covering:
            continue
        best = covering[0]
        rival = next((c for c in covering if values[c] != values[best]), None)
        if wanted and rival is not None and folded(table.names[best]) not in ID_NAMES:
            raise InputError(
                f"{source}: the ids could be in column {_label(table, best)} or "
                f"{_label(table, rival)}. Say which with --id-column."
            )
        if ids is ties.aliases:
            ties.ids, ties.aliases = ids, ties.ids
        return best

    # Often only one of two modes has attributes.
    for c, mode in product(candidates if ties.modes else [], (1, 2)):
        one_set = {node for node, m in zip(ties.ids, ties.modes, strict=True) if m == mode}
        if set(values[c]) & set(ties.ids) == one_set:
            ties.notes.append(f"{source} lists the nodes of mode {mode} only.")
            return c

    best = max(candidates, key=lambda c: len(set(ties.ids) & set(values[c])))
    absent = sorted(set(ties.ids) - set(values[best]))
    if table.names[best] in absent:
        raise no_header(source, table.names)
    hint = suggest(absent[0], set(values[best]) - set(ties.ids))
    by_position = ", or match by position with --id-column none" if ties.lists_nodes else ""
    where = ties.first_mention(absent[0])
    line = f" {shown(absent[0])} is in {where}." if where != ties.source else ""
    raise InputError(
        f"{ties.source} has {counted(len(absent), 'id')} absent from column "
        f"{_label(table, best)} of {source}: {some(absent)}. "
        f"{hint + ' ' if hint.startswith('Did') else ''}Ids are compared as text.{line} "
        f"Add the nodes, or name another column with --id-column{by_position}."
    )


def _match_by_position(
    ties: Ties, table: NodeTable, candidates: list[int], options: ReadOptions
) -> tuple[int | None, list[int]]:
    grid, n = table.grid, len(ties.ids)
    if len(grid.rows) != n:
        raise InputError(
            f"{ties.source} has {counted(n, 'node')}, matched by position, but {grid.source} has "
            f"{counted(len(grid.rows), 'row')} of values. They must be equal; if the table has "
            "no header, name its columns with --node-columns."
        )
    rows = list(range(n))
    for key in candidates[:1]:
        ids = table.ids(key)
        stated = options.id_column is not None or folded(table.names[key]) in ID_NAMES
        numbers = [int(node) for node in ids if node.isdecimal() and len(node) < 12]
        if sorted(numbers) in (rows, list(range(1, n + 1))):
            if numbers != sorted(numbers) and not stated:
                raise InputError(
                    f"{grid.source}: column {_label(table, key)} may number the nodes, out of "
                    f"order. Match by it with --id-column {table.names[key] or key + 1}, "
                    "or by position with --id-column none."
                )
            ties.notes.append(f"{grid.source}: matched by the numbers in {_label(table, key)}.")
            rows.sort(key=numbers.__getitem__)
            if stated:
                ties.ids, ties.aliases = [ids[k] for k in rows], ties.ids
            return key if stated else None, rows
        distinct = len(set(ids) - {""}) == n
        if stated and not distinct and folded(table.names[key]) == "id":
            raise InputError(
                f"{grid.source}: the ids in column {_label(table, key)} repeat or are empty. "
                "Correct them, or match by position with --id-column none."
            )
        if distinct and (stated or not any(map(is_number, ids))):
            ties.ids, ties.aliases = ids, ties.ids
    ties.notes.append(f"{grid.source}: matched by position, row by row.")
    return None, rows


def _label(table: NodeTable, column: int) -> str:
    return f"'{table.names[column]}'" if table.names[column] else str(column + 1)
