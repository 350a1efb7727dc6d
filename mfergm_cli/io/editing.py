"""The same networks with fewer nodes, other attributes or another node table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_cells, counted, some
from mfergm_cli.io.layouts.node_table import NodeTable, read_node_table
from mfergm_cli.io.layouts.part_columns import find_column
from mfergm_cli.io.network_data import NetworkData, NodeColumn, renumbered
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.reading import read_network
from mfergm_cli.io.sources import read_node_grid
from mfergm_cli.io.ties import Pairs


def with_attribute(data: NetworkData, name: str, values: Sequence[Any]) -> NetworkData:
    """`values` has one for each node. A node that changes group loses its ties to the old one."""
    column = NodeColumn(name, as_cells(list(values)), "the edited node table", "point")
    kept = [each for each in data.columns if each.name != name]
    at = data.attribute_names.index(name) if name in data.attribute_names else len(kept)
    return _within_groups(replace(data, columns=[*kept[:at], column, *kept[at:]]))


def with_nodes(data: NetworkData, table: Any, options: ReadOptions | None = None) -> NetworkData:
    """Under another node table, with the ties among the nodes that it keeps.

    Nodes are matched by id, or in the user's order if the table has no ids and as many rows.
    `options` says how to read the table: `id_column`, `node_columns`, `encoding` and `decimal`.
    """
    given = options or ReadOptions()
    table = read_node_table(read_node_grid(table, given), given)
    _complete(table, data, given)
    kind = ReadOptions(
        directed=data.directed,
        bipartite=bool(data.first_mode),
        group=data.group,
        wave=data.wave and f"{data.wave}={','.join(data.waves)}",
        id_column=given.id_column,
    )
    new = read_network(None, table, kind)
    new.groups, new.group_columns, new.waves = data.groups, data.group_columns, data.waves
    old_place = {key: k for k, key in enumerate(_keys(data, new))}
    sources = np.array([old_place.get(key, -1) for key in _keys(new, data)], np.int64)
    if data.pairs and (added := [new.ids[k] for k in np.flatnonzero(sources < 0)]):
        raise InputError(
            f"the pair values {some(list(data.pairs))} do not cover the new nodes {some(added)}. "
            "Give them again for the new node table."
        )
    places = np.full(len(data.ids), -1)
    places[sources[sources >= 0]] = np.flatnonzero(sources >= 0)
    new.edges = renumbered(data.edges, places, data.directed)
    new.unobserved = renumbered(data.unobserved, places, data.directed)
    new.pairs = {name: matrix[sources][:, sources] for name, matrix in data.pairs.items()}
    new = _within_groups(new)
    new.notes[0] = (
        f"The new node table has {counted(len(new.ids), 'node')}, of which "
        f"{int((sources < 0).sum()):,} are new, and keeps {len(new.edges):,} of "
        f"{counted(len(data.edges), 'tie')}."
    )
    return new


def _complete(table: NodeTable, data: NetworkData, options: ReadOptions) -> None:
    """Adds the columns for ids, modes and groups that the table leaves as they were, and repeats a
    table without waves for each."""
    grid, n = table.grid, len(data.ids)
    ids = [node.removesuffix(" (mode 2)") for node in data.ids]

    def add(name: str, cells: Sequence[str]) -> None:
        table.names = [*table.names, name]
        grid.rows = [[*row, cell] for row, cell in zip(grid.rows, cells, strict=True)]

    row_of = {node: k for k, node in enumerate(ids)}
    table.part_columns = [find_column(k, table.names, grid.source) for k in (data.group, data.wave)]
    shared = {c: len(row_of.keys() & table.ids(c)) for c in table.id_columns(options)}
    key = max(shared, key=shared.__getitem__, default=None)
    if (
        key is None
        or len(grid.rows) > 2 * shared[key] * max(len(data.waves), 1)
        or (len(set(table.ids(key))) < len(grid.rows) and not (data.group or data.wave))
    ):
        key = table.own_id_column(options)
    if key is not None:
        table.candidates = [key]
        sources = [row_of.get(node, -1) for node in table.ids(key)]
        is_unique = (
            len(set(zip(ids, data.column(data.wave).cells if data.wave else ids, strict=True))) == n
        )
    elif len(grid.rows) == n and not (data.group or data.wave):
        sources = list(range(n)) if data.listed is None else np.argsort(data.listed).tolist()
        is_unique = True
        add("id", [ids[k] for k in sources])
    elif not (data.wave or len(data.edges)):
        sources, is_unique = [-1], False
    else:
        raise InputError(f"{grid.source} needs a column named id, to tell who stays.")
    kept = {data.group: data.column(data.group).cells} if data.group else {}
    if data.first_mode:
        kept["mode"] = ["1"] * data.first_mode + ["2"] * (n - data.first_mode)
    for name, cells in kept.items():
        if find_column(name, table.names, grid.source) is None:
            if min(sources) < 0 or not is_unique:
                raise InputError(f"{grid.source} needs a column named {name}, to place its nodes.")
            add(name, [cells[k] for k in sources])
    if data.wave and find_column(data.wave, table.names, grid.source) is None:
        waves = [wave for wave in data.waves for _ in grid.rows]
        table.extend(table.taken(list(range(len(grid.rows))) * (len(data.waves) - 1)))
        add(data.wave, waves)


def _keys(data: NetworkData, other: NetworkData) -> list[tuple[str, ...]]:
    """What tells a node in both. Its group counts only where ids repeat between groups."""

    def keys(each: NetworkData, names: Sequence[str | None]) -> list[tuple[str, ...]]:
        return list(
            zip(each.ids, *(each.column(name).cells for name in names if name), strict=True)
        )

    repeats = any(len(set(keys(each, [each.wave]))) < len(each.ids) for each in (data, other))
    return keys(data, [data.wave, data.group if repeats else None])


def _within_groups(data: NetworkData) -> NetworkData:
    if data.group is None:
        return data
    cells = data.column(data.group).cells
    if unknown := sorted(set(cells) - set(data.groups)):
        if data.group_columns:
            raise InputError(
                f"{data.group_columns[0].source} has no row for {data.group} {some(unknown)}."
            )
        data = replace(data, groups=data.groups + unknown)
    group = np.unique(cells, return_inverse=True)[1]

    def inside(pairs: Pairs) -> Pairs:
        return pairs[group[pairs[:, 0]] == group[pairs[:, 1]]]

    return replace(data, edges=inside(data.edges), unobserved=inside(data.unobserved))
