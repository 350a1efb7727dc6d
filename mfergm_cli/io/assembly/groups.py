"""Record each node's group and wave, and the attributes of the groups."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.assembly.inputs import Inputs
from mfergm_cli.io.cells import as_ids, counted, is_missing, natural_key, shown, some
from mfergm_cli.io.layouts.part_columns import find_column
from mfergm_cli.io.network_data import NodeColumn
from mfergm_cli.io.parts import Part
from mfergm_cli.io.ties import Ties


def groups_from_nodes(pieces: list[Ties], ties: Ties, inputs: Inputs) -> None:
    """Where the ties do not name their group, an attribute does. `ties` is the pieces, stacked."""
    name, names = inputs.headings.group, [column.name for column in ties.columns]
    if (c := find_column(name, names, ties.source)) is None:
        hint = f" {suggest(name, names)}" if names else ""
        raise InputError(
            f"--group {name}: neither {ties.source} nor its nodes have such a column.{hint}"
        )
    cells = as_ids(ties.columns[c].cells)
    if gaps := [node for node, cell in zip(ties.ids, cells, strict=True) if is_missing(cell)]:
        raise InputError(f"{ties.columns[c].where}: no value for {some(gaps)}. Fill them in.")
    inputs.groups = sorted(set(cells), key=natural_key)
    group, start = np.unique(cells, return_inverse=True)[1], 0
    for piece in pieces:
        ends = piece.pairs + start
        if (between := (group[ends[:, 0]] != group[ends[:, 1]]) & (piece.values > 0)).any():
            one, other = (f"{shown(ties.ids[k])} ({name} {cells[k]})" for k in ends[between][0])
            raise InputError(
                f"{piece.where(int(between.argmax()))}: {one} has a tie to {other}, but each group "
                f"is a network of its own ({counted(int(between.sum()), 'such tie')} in all). "
                f"Remove the ties between groups, or use nodematch({name}) in place of --group."
            )
        start += len(piece.ids)
    waves = [part.wave for part in ties.parts] or [""] * len(cells)
    ties.parts, ties.headings = list(map(Part, cells, waves)), inputs.headings
    inside = group[ties.pairs[:, 0]] == group[ties.pairs[:, 1]]
    ties.pairs, ties.values = ties.pairs[inside], ties.values[inside]


def add_part_column(ties: Ties, inputs: Inputs, which: int) -> str:
    """Makes the group (0) or the wave (1) an attribute of the nodes, and returns its name."""
    name, cells = inputs.headings[which], [part[which] for part in ties.parts]
    is_stated = (inputs.options.group, inputs.options.wave_column)[which] is not None
    while True:
        alike = [k for k, c in enumerate(ties.columns) if c.name.casefold() == name.casefold()]
        if not alike:
            ties.columns.append(NodeColumn(name, cells, ties.source))
            return name
        if is_stated or ties.columns[alike[0]].cells == cells:
            ties.columns[alike[0]] = replace(ties.columns[alike[0]], cells=cells)
            return ties.columns[alike[0]].name
        name += "_"  # the user's own attribute of that name stays


def group_columns(inputs: Inputs, groups: list[str]) -> list[NodeColumn]:
    """The columns of --groups, then the graphs' own attributes, with a cell for each group."""
    columns = _table_columns(inputs, groups)
    about: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for part, ties in inputs.pieces.items():
        for name, cell in ties.about.items() if part.group else ():
            about[name][part.group].add(cell)
    for name in sorted(about.keys() - {column.name for column in columns}):
        cells = [
            about[name][group].pop() if len(about[name][group]) == 1 else "" for group in groups
        ]
        columns.append(NodeColumn(name, cells, "the networks", inputs.options.decimal))
    return columns


def _table_columns(inputs: Inputs, groups: list[str]) -> list[NodeColumn]:
    if (table := inputs.group_table) is None:
        return []
    grid, name = table.grid, inputs.headings.group
    if not groups:
        raise InputError("--groups describes several networks: give --group, or several files.")
    key = find_column(name, table.names, grid.source)
    if key is None and (inputs.options.group or groups[0] != "1" or len(groups) != len(grid.rows)):
        raise InputError(
            f"{grid.source} has no column '{name}' that names the networks, such as "
            f"{some(groups, 3)}. Add it, or name it with --group."
        )
    row_of: dict[str, int] = {}
    for k, label in enumerate(groups if key is None else as_ids(grid.column(key))):
        if grid.rows[row_of.setdefault(label, k)] != grid.rows[k]:
            raise InputError(
                f"{grid.where(k)}: {name} {shown(label)} is also on {grid.row_word} "
                f"{grid.lines[row_of[label]]}, with other values. Keep one row for each group."
            )
    if absent := [group for group in groups if group not in row_of]:
        raise InputError(f"{grid.source} has no row for {name} {some(absent)}. Add one for each.")
    if others := sorted(row_of.keys() - set(groups), key=natural_key):
        inputs.warnings.append(f"{grid.source}: left out {some(others)}, which have no nodes.")
    rows = [row_of[group] for group in groups]
    return [
        grid.attribute(c, heading, rows)
        for c, heading in enumerate(table.names)
        if heading and c != key
    ]
