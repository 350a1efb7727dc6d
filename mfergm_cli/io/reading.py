"""Read a user's network and node table, in whatever form they come."""

import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.assembly.direction import Links, settle_links
from mfergm_cli.io.assembly.joining import join
from mfergm_cli.io.assembly.likely_typos import likely_slips
from mfergm_cli.io.assembly.modes import ids_coincide, marked, settle_modes
from mfergm_cli.io.assembly.pair_files import Roster, read_pair_values, read_unobserved
from mfergm_cli.io.cells import (
    counted,
    is_number,
    natural_order,
)
from mfergm_cli.io.layouts.headings import ID_NAMES, folded, is_id_name
from mfergm_cli.io.layouts.node_table import NodeTable, read_node_table
from mfergm_cli.io.network_data import NetworkData, renumbered
from mfergm_cli.io.options import NetworkOptions, ReadOptions
from mfergm_cli.io.sources import Known, is_path, read_node_grid, read_ties
from mfergm_cli.io.ties import Ties, as_pairs, numbered

__all__ = ["NetworkData", "ReadOptions", "read_network"]

_DEFAULTS = ReadOptions()


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The garbage collector would walk a large file's rows again and again, and free none."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collecting()
def read_network(
    network: Any,
    nodes: Any = None,
    options: ReadOptions = _DEFAULTS,
    pairs: Mapping[str, Any] | None = None,
    unobserved: Any = None,
    edge_values: Iterable[str] = (),
    like: NetworkData | None = None,
) -> NetworkData:
    """Read a network, or raise an InputError that says what to do.

    `network` is a path, a networkx graph, a numpy or scipy matrix, or a data frame (an edge
    list or a labelled matrix). So is each value of `pairs`, and `unobserved`, which may also be a
    list of pairs of ids. `nodes` is a path, a data frame, or a mapping of column names to values.
    The nodes come back sorted by mode and id, however they were saved.

    Without a `network`, the node table gives the nodes; if it has no ids, they are those of `like`.
    `edge_values` names pair values that, unless `pairs` has them, are attributes of the ties.
    """
    if nodes is None and (options.id_column or options.node_columns):
        raise InputError("--id-column and --node-columns describe a node table: give --nodes.")
    if not isinstance(pairs, Mapping | None):
        raise InputError("pairs must map each name to its values, as in {'distance': matrix}.")
    table = None if nodes is None else read_node_table(read_node_grid(nodes, options), options)
    pairs = dict(pairs or {})
    wanted = tuple(name for name in edge_values if name not in pairs)
    options = NetworkOptions(**vars(options), edge_values=wanted)
    if network is None:
        network = _without_ties(table, options, like)
    roster = _read_nodes(network, table, options, pairs)
    ties = roster.network
    hidden = as_pairs([]) if unobserved is None else read_unobserved(unobserved, roster, options)
    links = settle_links(ties, hidden, options)

    # Sorted, so that a seeded fit does not depend on how the files were saved.
    order = natural_order(ties.ids)
    if ties.modes:
        order.sort(key=ties.modes.__getitem__)
    rank = np.argsort(order)
    values = {
        name: read_pair_values(name, given, roster, options, links.directed, rank)
        for name, given in pairs.items()
    }
    data = _in_order(ties, links, order, values)
    if roster.orders:
        data.listed = np.argsort(roster.orders[-1])[order]
    return data


def _without_ties(table: NodeTable | None, options: ReadOptions, like: NetworkData | None) -> Ties:
    if table is None:
        raise InputError("There is no network and no node table. Give one of them, or both.")
    n, known = len(table.grid.rows), set(like.ids if like else ())
    keys = [
        c
        for c in table.id_columns(options)
        if options.id_column
        or folded(table.names[c]) in ID_NAMES
        or (c == 0 and (is_id_name(table.names[c]) or not table.names[c]))
        or (len(set(table.ids(c))) == n and not any(map(is_number, table.ids(c))))
    ]
    ties = Ties(table.grid.source, numbered(n), as_pairs([]), np.empty(0), "unstated", False)
    modes = table.modes if options.bipartite else []
    if keys:
        key = max(keys, key=lambda c: len(known.intersection(table.ids(c))))
        nodes = dict.fromkeys(zip(table.ids(key), modes or [0] * n, strict=True))
        ties.ids, ties.has_ids = [node for node, _ in nodes], True
        ties.modes = [mode for _, mode in nodes if mode]
    elif like and len(like.ids) == n:
        order = np.arange(n) if like.listed is None else np.argsort(like.listed)
        ties.ids, ties.has_ids = [like.ids[k] for k in order], True
        ties.modes = modes or [1 + int(k >= like.first_mode) for k in order if like.first_mode]
    table.by_position = not keys
    if like and like.first_mode and not ties.modes and known >= set(ties.ids):
        first = set(like.ids[: like.first_mode])
        ties.modes = [2 - (node in first) for node in ties.ids]
    return ties


def _read_nodes(
    network: Any, table: NodeTable | None, options: ReadOptions, pairs: dict[str, Any]
) -> Roster:
    """The ties as listed, with every node's id, mode and attributes."""
    known, table_repeats = Known(), False
    if table is not None:
        columns = [table.ids(c) for c in table.id_columns(options)]
        table_repeats = bool(columns) and ids_coincide(columns[0], table.modes)
        has_modes = "mode" in map(str.casefold, table.names) and not table_repeats
        known = Known(set().union(*columns), len(table.grid.rows) * has_modes)
        if table_repeats and options.bipartite is None and not options.directed:
            options = replace(options, bipartite=True)
    ties = read_ties(network, options, known)
    pairs |= {
        name: replace(ties, values=each, warnings=[], lists_nodes=False)
        for name, each in ties.carried.items()
    }
    own_modes = []
    if ties.modes and table_repeats and not ties.has_ids:
        ties.ids, ties.has_ids = numbered(ties.modes.count(1)) + numbered(ties.modes.count(2)), True
    if ties.modes and (table_repeats or ids_coincide(ties.ids, ties.modes)):
        own_modes = ties.modes
        ties.ids = marked(ties.ids, own_modes)
        if table is not None and ties.has_ids:
            table.mark_second_mode(ties.source)

    listed = len(ties.ids) if ties.lists_nodes else 0
    orders = []
    if table is not None:
        rows = join(ties, table, options)
        if ties.has_ids or listed < len(rows):
            orders.append(sorted(range(len(rows)), key=rows.__getitem__))
    elif not ties.lists_nodes and not ties.shows_isolates:
        ties.notes.append("An edge list cannot show isolates; list any in a node table (--nodes).")
    if len(ties.ids) < 2:
        raise InputError(
            f"{ties.source} has {counted(len(ties.ids), 'node')}, and a network needs at least 2. "
            "Nodes without links go in a node table (--nodes)."
        )
    if listed == len(ties.ids):
        orders.append(list(range(listed)))
    settle_modes(ties, options)
    from_python = not is_path(network) and not ties.has_ids and ties.aliases is None
    return Roster(ties, orders, own_modes, from_python)


def _in_order(ties: Ties, links: Links, order: list[int], values: dict[str, Any]) -> NetworkData:
    rank = np.argsort(order)
    data = NetworkData(
        ids=[ties.ids[k] for k in order],
        edges=renumbered(links.edges, rank, links.directed),
        columns=[column.taken(order) for column in ties.columns],
        directed=links.directed,
        first_mode=ties.modes.count(1),
        unobserved=renumbered(links.unobserved, rank, links.directed),
        pairs=values,
    )
    data.notes = [_summary(data), *ties.notes]
    data.warnings = ties.warnings + likely_slips(data.ids, data.columns)
    return data


def _summary(data: NetworkData) -> str:
    n, first = len(data.ids), data.first_mode
    parts = [
        counted(n, "node") + (f" in two modes ({first:,} and {n - first:,})" if first else ""),
        counted(len(data.edges), "directed tie" if data.directed else "link"),
        counted(n - len(np.flatnonzero(np.bincount(data.edges.ravel()))), "isolate"),
    ]
    if len(data.unobserved):
        parts.append(counted(len(data.unobserved), "unobserved pair"))
    return f"Read {', '.join(parts[:-1])} and {parts[-1]}."
