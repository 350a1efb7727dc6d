"""The same networks with fewer nodes, other attributes or another node table."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_cells, counted, some
from mfergm_cli.io.network_data import NetworkData, NodeColumn, renumbered
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.reading import read_network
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
    options = ReadOptions(
        **{
            key: getattr(given, key) for key in ("id_column", "node_columns", "encoding", "decimal")
        },
        directed=data.directed,
        bipartite=bool(data.first_mode),
    )
    new = read_network(None, table, options, like=data)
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
