"""Read the networks, the node tables and the table of groups, and say which part each is for."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.assembly.modes import ids_coincide
from mfergm_cli.io.assembly.several import as_written_in, labelled
from mfergm_cli.io.assembly.stacking import split
from mfergm_cli.io.cells import as_cell, as_ids, counted, natural_key, some
from mfergm_cli.io.layouts.headings import kind_of_part
from mfergm_cli.io.layouts.node_table import NodeTable, read_node_table
from mfergm_cli.io.layouts.part_columns import find_column, row_parts
from mfergm_cli.io.options import ReadOptions
from mfergm_cli.io.parts import WHOLE, Part, in_time_order, rows_by_part
from mfergm_cli.io.sources import Known, read_node_grid, read_ties
from mfergm_cli.io.ties import Ties


@dataclass
class Inputs:
    options: ReadOptions  # with the columns of the groups and waves, if a table showed them
    sources: list[Part] = field(default_factory=list)  # what each network file or object is for
    pieces: dict[Part, Ties] = field(default_factory=dict)
    tables: dict[Part, list[NodeTable]] = field(default_factory=lambda: defaultdict(list))
    group_table: NodeTable | None = None
    groups: list[str] = field(default_factory=list)  # empty if only the nodes tell them apart
    waves: list[str] = field(default_factory=list)
    ids_repeat: bool = False  # in a node table, between two modes
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def headings(self) -> Part:
        return Part(self.options.group or "network", self.options.wave_column or "wave")

    def tables_for(self, part: Part) -> list[NodeTable]:
        return [table for wider in part.wider() for table in self.tables.get(wider, ())]


def read_inputs(network: Any, nodes: Any, options: ReadOptions) -> Inputs:
    sources = {} if network is None else labelled(network, options)
    if isinstance(nodes, Mapping) and len(sources) > 1:  # a table for each network, by its name
        by_name = {as_cell(name): table for name, table in nodes.items()}
        if by_name.keys() == {part.group or part.wave for part in sources}:
            nodes = [by_name[part.group or part.wave] for part in sources]
    inputs, tables = Inputs(options), _read_tables(nodes, options)
    if options.groups is not None:
        plain = ReadOptions(encoding=options.encoding, decimal=options.decimal)
        grid = read_node_grid(options.groups, plain, "the table of groups")
        inputs.group_table = read_node_table(grid, plain)
    sources = _relabelled(sources, tables, inputs)
    inputs.sources = list(sources)
    keyed = [(_key_columns(table, inputs.options), table) for table in tables]
    # With as many tables as networks, and nothing in them to say otherwise, each has its own.
    is_paired = len(tables) == len(sources) > 1 and all(keys == [None] * 2 for keys, _ in keyed)
    owners = inputs.sources if is_paired else [WHOLE] * len(tables)
    codes: dict[str, str] = {}
    for owner, (keys, table) in zip(owners, keyed, strict=True):
        table.part_columns = keys
        codes |= {} if keys[1] is None else table.grid.ranks(keys[1])
        inputs.notes += table.grid.notes
        _add_table(inputs, table, owner, keys)

    shared = None
    for part, given in sources.items():
        known = _known(inputs, part) if part in inputs.tables or not shared else shared
        shared = shared if part in inputs.tables else known
        role = part.called(Part("network", "wave"))
        ties = read_ties(given, inputs.options, known, role)
        pieces = split(ties, part)
        if again := sorted(pieces.keys() & inputs.pieces.keys()):
            raise InputError(
                f"{ties.source} and {inputs.pieces[again[0]].source} both have ties for "
                f"{again[0].called(inputs.headings)}. Join the two files, or keep one."
            )
        if len(pieces) == 1 and part not in pieces and part != WHOLE:  # its own column names it
            inputs.sources[inputs.sources.index(part)] = own = next(iter(pieces))
            if is_paired:
                inputs.tables[own] = inputs.tables.pop(part)
        inputs.pieces |= pieces
        inputs.notes += ties.notes
        inputs.warnings += ties.warnings
        codes |= ties.wave_codes
    if not sources:
        _known(inputs, WHOLE)
    _find_parts(inputs, codes, tables)
    return inputs


def _read_tables(nodes: Any, options: ReadOptions) -> list[NodeTable]:
    if nodes is None and (options.id_column or options.node_columns):
        raise InputError("--id-column and --node-columns describe a node table: give --nodes.")
    given = nodes if isinstance(nodes, list | tuple) else [] if nodes is None else [nodes]
    return [
        each
        if isinstance(each, NodeTable)
        else read_node_table(read_node_grid(each, options), options)
        for each in given
    ]


def _relabelled(
    sources: dict[Part, Any], tables: list[NodeTable], inputs: Inputs
) -> dict[Part, Any]:
    """Several networks take the labels that a table has for them."""
    options = inputs.options
    groups, waves = (
        list(dict.fromkeys(filter(None, each))) for each in zip(WHOLE, *sources, strict=True)
    )
    names: dict[str, str] = {}
    for table in [*filter(None, [inputs.group_table]), *tables] if groups else []:
        for c, name in enumerate(table.names):
            if options.group is not None:
                is_key = name.casefold() == options.group.casefold()
            else:  # networks that are merely numbered would match any column of small numbers
                is_first = table is inputs.group_table and not c
                is_key = is_first or kind_of_part(name) == "group" or not groups[0].isdecimal()
            if (
                is_key
                and name
                and not names
                and (names := as_written_in(groups, table.grid.column(c)))
            ):
                options = replace(options, group=name)
    times: dict[str, str] = {}
    for table in tables if waves and not options.wave_order else []:
        if (
            at := find_column(options.wave_column or "wave", table.names, table.grid.source)
        ) is None:
            continue
        options, cells = replace(options, wave=table.names[at]), as_ids(table.grid.column(at))
        if len(set(cells)) == len(waves) and (waves[0] == "1" or not as_written_in(waves, cells)):
            ordered = in_time_order(cells, table.grid.ranks(at), table.names[at])
            times = dict(zip(waves, ordered, strict=True))
        else:
            times = as_written_in(waves, cells)
    if waves and options.wave_order:
        if len(options.wave_order) != len(waves):
            raise InputError(f"--wave {options.wave} does not name {counted(len(waves), 'wave')}.")
        times = dict(zip(waves, options.wave_order, strict=True))
    inputs.options = options
    return {Part(names.get(g, g), times.get(w, w)): each for (g, w), each in sources.items()}


def _key_columns(table: NodeTable, options: ReadOptions) -> list[int | None]:
    names = (options.group, options.wave_column)
    return [find_column(name, table.names, table.grid.source) for name in names]


def _add_table(inputs: Inputs, table: NodeTable, owner: Part, keys: list[int | None]) -> None:
    pieces = {owner: table}
    if keys != [None, None]:
        rows = rows_by_part(row_parts(table.grid, table.names, keys, 0))
        pieces = {part: table.taken(each) for part, each in rows.items()}
    for part, piece in pieces.items():
        piece.add_to(inputs.tables[part])


def _known(inputs: Inputs, source: Part) -> Known:
    """What the node tables tell about the nodes of one network file."""
    options, sizes = inputs.options, set()
    ids: set[str] = set()
    own = [source] if source in inputs.tables and source != WHOLE else list(inputs.tables)
    for table in (table for part in own for table in inputs.tables[part]):
        columns = [table.ids(c) for c in table.id_columns(options)]
        inputs.ids_repeat |= bool(columns) and ids_coincide(columns[0], table.modes)
        ids.update(*columns)
        sizes.add(len(table.grid.rows) * ("mode" in map(str.casefold, table.names)))
    if inputs.ids_repeat and options.bipartite is None and not options.directed:
        inputs.options = replace(options, bipartite=True)
    return Known(ids, sizes.pop() if len(sizes) == 1 and not inputs.ids_repeat else 0)


def _find_parts(inputs: Inputs, codes: dict[str, str], tables: list[NodeTable]) -> None:
    options, listed = inputs.options, list(inputs.pieces or inputs.tables)
    groups = list(dict.fromkeys(part.group for part in listed if part.group))
    waves = list(dict.fromkeys(part.wave for part in listed if part.wave))
    if options.wave and not waves:
        raise InputError(
            f"--wave {options.wave_column}: the ties have no such column. Add it under a header, "
            "or give a network for each wave, in order, with --waves."
        )
    for labels, what in ((groups, "group"), (waves, "wave")):
        if labels and (lacking := [p for p in inputs.pieces if not getattr(p, what)]):
            name = getattr(inputs.headings, what)
            raise InputError(f"{inputs.pieces[lacking[0]].source} has no column '{name}'. Add it.")
    if groups and not any(part.group for part in inputs.sources):
        groups = sorted({*groups, *(p.group for p in inputs.tables if p.group)}, key=natural_key)
    elif groups and options.group and list(inputs.tables) == [WHOLE] and not inputs.group_table:
        hint = suggest(options.group, tables[0].names)
        raise InputError(f"{tables[0].grid.source} has no column '{options.group}'. {hint}")
    if options.wave_order:
        if absent := [wave for wave in options.wave_order if wave not in waves]:
            raise InputError(f"--wave names {some(absent)}, but the waves are {some(waves)}.")
        waves = options.wave_order
    elif not any(part.wave for part in inputs.sources):
        waves = in_time_order(waves, codes, inputs.headings.wave)
    if len(waves) == 1:
        raise InputError(f"There is one wave, '{waves[0]}', and a panel needs at least two.")
    inputs.groups, inputs.waves = groups, waves
    _note_left_out(inputs, [*inputs.pieces, *inputs.tables])


def _note_left_out(inputs: Inputs, parts: Sequence[Part]) -> None:
    for k, kept in enumerate((inputs.groups, inputs.waves)):
        if kept and (others := sorted({part[k] for part in parts} - {*kept, ""}, key=natural_key)):
            inputs.notes.append(f"Left out the rows for {inputs.headings[k]} {some(others)}.")
