"""Read a user's networks and node tables, in whatever form they come."""

import gc
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.assembly.direction import settle_links
from mfergm_cli.io.assembly.groups import add_part_column, group_columns, groups_from_nodes
from mfergm_cli.io.assembly.inputs import Inputs, read_inputs
from mfergm_cli.io.assembly.likely_typos import likely_typos
from mfergm_cli.io.assembly.modes import settle_modes
from mfergm_cli.io.assembly.pair_files import PairReader
from mfergm_cli.io.assembly.rosters import Roster, settle_rosters
from mfergm_cli.io.assembly.stacking import stack
from mfergm_cli.io.cells import counted, natural_order, to_number
from mfergm_cli.io.network_data import NetworkData, renumbered
from mfergm_cli.io.options import NetworkOptions, ReadOptions
from mfergm_cli.io.parts import WHOLE, Part, condensed
from mfergm_cli.io.ties import Ties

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
) -> NetworkData:
    """Read a network, or raise an InputError that says what to do.

    `network` is a path, a networkx graph, a numpy or scipy matrix, or a data frame (an edge
    list or a labelled matrix), or a list or mapping of these. So is each value of `pairs`, and
    `unobserved`, which may also be a list of pairs of ids. `nodes` is a path, a data frame, a
    mapping of column names to values, or a list of these. Without a `network`, it gives the nodes.
    `edge_values` names pair values that, unless `pairs` has them, are attributes of the ties.

    The nodes come back sorted by mode, group, wave and id, however they were saved.
    """
    if not isinstance(pairs, Mapping | None):
        raise InputError("pairs must map each name to its values, as in {'distance': matrix}.")
    wanted = tuple(name for name in edge_values if name not in (pairs or {}))
    inputs = read_inputs(network, nodes, NetworkOptions(**vars(options), edge_values=wanted))
    rosters = settle_rosters(inputs)
    ties = _stacked(rosters, inputs)
    reader = PairReader(rosters, ties, inputs)
    kinds = [(each.network.direction, len(each.network.ids)) for each in rosters.values()]
    links = settle_links(ties, reader.unobserved(unobserved), inputs.options, kinds)

    order = _canonical_order(ties, inputs)
    rank = np.argsort(order)
    data = NetworkData(
        ids=list(map(ties.ids.__getitem__, order)),
        edges=renumbered(links.edges, rank, links.directed),
        directed=links.directed,
        first_mode=ties.modes.count(1),
        unobserved=renumbered(links.unobserved, rank, links.directed),
        pairs=reader.values(pairs or {}, links.directed, rank),
        listed=_listed(rosters, ties, rank)[order]
        if any(r.orders for r in rosters.values())
        else None,
    )
    if inputs.groups:
        present = {part.group for part in ties.parts}
        data.group = add_part_column(ties, inputs, 0)
        data.groups = [group for group in inputs.groups if group in present]
    if inputs.waves:
        data.wave, data.waves = add_part_column(ties, inputs, 1), _times(inputs.waves)
    data.group_columns = group_columns(inputs, data.groups)
    data.columns = [column.taken(order) for column in ties.columns]
    _report(data, ties, rosters, inputs)
    return data


def _stacked(rosters: dict[Part, Roster], inputs: Inputs) -> Ties:
    pieces = [(part, each.network) for part, each in rosters.items()]
    ties = stack(pieces, inputs.headings)
    if len(ties.ids) < 2:
        raise InputError(
            f"{ties.source} has {counted(len(ties.ids), 'node')}, and a network needs at least 2. "
            "Nodes without ties go in a node table (--nodes)."
        )
    if inputs.options.group and not inputs.groups:
        groups_from_nodes([piece for _, piece in pieces], ties, inputs)
    settle_modes(ties, inputs.options)
    return ties


def _canonical_order(ties: Ties, inputs: Inputs) -> list[int]:
    """Sorted, so that a seeded fit does not depend on how the files were saved."""
    order = natural_order(ties.ids)
    if ties.parts:
        groups, waves = (
            {label: k for k, label in enumerate(labels or [""])}
            for labels in (inputs.groups, inputs.waves)
        )
        order.sort(key=lambda k: (groups[ties.parts[k].group], waves[ties.parts[k].wave]))
    if ties.modes:
        order.sort(key=ties.modes.__getitem__)
    return order


def _listed(rosters: dict[Part, Roster], ties: Ties, rank: np.ndarray) -> np.ndarray:
    """By node, its place in the network's own list of nodes, or else in the node table."""
    listed, start = np.empty(len(ties.ids), np.int64), 0
    for roster in rosters.values():
        span = slice(start, start + len(roster.network.ids))
        order = roster.orders[-1] if roster.orders else np.argsort(rank[span])
        listed[span], start = start + np.argsort(order), span.stop
    return listed


def _times(waves: list[str]) -> dict[str, float]:
    """A wave's label is its time, if the labels are numbers that rise."""
    times = [time for wave in waves if (time := to_number(wave, "point")) is not None]
    if len(times) < len(waves) or (np.diff(times) <= 0).any():
        times = [float(k) for k in range(1, len(waves) + 1)]
    return dict(zip(waves, times, strict=True))


def _report(data: NetworkData, ties: Ties, rosters: dict[Part, Roster], inputs: Inputs) -> None:
    notes, warnings = inputs.notes, inputs.warnings
    for part, roster in rosters.items() if list(rosters) != [WHOLE] else []:
        notes += roster.network.notes
        warnings += [f"In {part.called(inputs.headings)}: {w}" for w in roster.network.warnings]
    if len(rosters) > 1:
        notes, warnings = condensed(notes, 1), condensed(warnings)
    data.notes = [_summary(data), *notes, *ties.notes]
    data.warnings = warnings + ties.warnings + likely_typos(data)


def _summary(data: NetworkData) -> str:
    n, first = len(data.ids), data.first_mode
    counts = [
        counted(n, "node") + (f" in two modes ({first:,} and {n - first:,})" if first else ""),
        counted(len(data.edges), "directed tie" if data.directed else "link"),
        counted(n - int(np.count_nonzero(np.bincount(data.edges.ravel()))), "isolate"),
    ]
    if len(data.unobserved):
        counts.append(counted(len(data.unobserved), "unobserved pair"))
    parts = [counted(len(data.groups), "network")] if data.groups else []
    parts += [f"{len(data.waves)} waves ({', '.join(list(data.waves)[:12])})"] if data.waves else []
    whole = f"{' in '.join(parts)}, with a total of " if parts else ""
    return f"Read {whole}{', '.join(counts[:-1])} and {counts[-1]}."
