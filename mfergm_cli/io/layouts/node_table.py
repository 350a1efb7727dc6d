"""Read a node table: its header, its rows and the columns that may hold the ids."""

from dataclasses import dataclass, field, replace
from operator import iadd, or_

from mfergm_cli.errors import InputError
from mfergm_cli.io.assembly.modes import coded_modes, marked
from mfergm_cli.io.cells import (
    as_ids,
    clean,
    counted,
    id_shape,
    is_number,
    refuse_formulas,
    some,
)
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.headings import ID_NAMES, folded, is_id_name
from mfergm_cli.io.options import ReadOptions, pick


@dataclass
class NodeTable:
    grid: Grid  # the rows below the header
    names: list[str]
    header_assumed: bool  # neither the format nor --node-columns says where the names are
    marks_modes: bool = False  # the two sets of a two-mode network share ids
    candidates: list[int] | None = None  # the columns that may hold the ids, once that is settled
    part_columns: list[int | None] = field(default_factory=lambda: [None, None])  # group and wave
    _ids: dict[int, list[str]] = field(default_factory=dict)

    @property
    def modes(self) -> list[int]:
        names = [name.casefold() for name in self.names]
        if "mode" not in names:
            return []
        codes = self.grid.codes.get(names.index("mode"), {})
        return coded_modes([codes.get(c, c) for c in self.grid.column(names.index("mode"))])

    def mark_second_mode(self, network: str) -> None:
        if not self.modes:
            raise InputError(
                f"The two sets of nodes in {network} share ids, so {self.grid.source} needs a "
                "column named mode, with 1 or 2 for each node."
            )
        self.marks_modes = True

    def ids(self, column: int) -> list[str]:
        if column not in self._ids:
            self._ids[column] = as_ids(self.grid.column(column))
        return marked(self._ids[column], self.modes) if self.marks_modes else self._ids[column]

    def unlabel(self, column: int) -> None:
        """Put the numbers behind Stata's value labels in their place, as the ids."""
        codes = self.grid.codes[column]
        self._ids[column] = [codes.get(cell, cell) for cell in self.grid.column(column)]

    def id_columns(self, options: ReadOptions) -> list[int]:
        """The columns that may hold the ids, likeliest first."""
        if self.candidates is not None:
            return self.candidates
        if options.id_column is not None:
            if options.id_column.casefold() == "none":
                return []
            return [pick(options.id_column, self.names, "column", self.grid.source)]
        keys = [folded(name) for name in self.names]
        named = [keys.index(name) for name in ID_NAMES if name in keys]
        own = [c for c in range(len(keys)) if c not in self.part_columns]
        first = own[: 1 if self.names[0] else 2]
        # Any other column of numbers could match the ids by chance; one of words could not.
        words = [c for c in own if not any(is_number(row[c]) for row in self.grid.rows[:50])]
        return list(dict.fromkeys(named + first + words))

    def own_id_column(self, options: ReadOptions) -> int | None:
        """The column that holds the ids, where there is no network to compare them with."""
        if self.candidates:
            return self.candidates[0]
        for c in self.id_columns(options):
            name, ids = self.names[c], self.ids(c)
            if options.id_column or folded(name) in ID_NAMES or not name:
                return c
            if len(set(ids)) == len(ids) and (is_id_name(name) or not any(map(is_number, ids))):
                return c
        return None

    def taken(self, rows: list[int]) -> "NodeTable":
        cells, lines = ([each[k] for k in rows] for each in (self.grid.rows, self.grid.lines))
        return replace(self, grid=replace(self.grid, rows=cells, lines=lines), _ids={})  # type: ignore[arg-type]

    def add_to(self, tables: list["NodeTable"]) -> None:
        """As more rows of a table that has the same columns, coded alike, if there is one."""
        for other in tables:
            if self.names == other.names and self.grid.codes == other.grid.codes:
                other.extend(self)
                return
        tables.append(self)

    def extend(self, other: "NodeTable") -> None:
        # In place after the first time, since a table may be put together from many groups.
        rows, lines = (
            each if isinstance(each, list) else list(each)
            for each in (self.grid.rows, self.grid.lines)
        )
        self.grid.rows, self.grid.lines = iadd(rows, other.grid.rows), iadd(lines, other.grid.lines)
        if other.grid.source not in self.grid.source.split(" and "):
            self.grid.source += f" and {other.grid.source}"
        self._ids = {}


def read_node_table(grid: Grid, options: ReadOptions) -> NodeTable:
    top = grid.rows[0]
    refuse_formulas(top, grid.source)
    names, header = top, True
    if options.node_columns is not None:
        names = [clean(name) for name in options.node_columns.split(",")]
        if len(names) != len(top):
            raise InputError(
                f"--node-columns has {counted(len(names), 'name')}, but {grid.source} has "
                f"{counted(len(top), 'column')}."
            )
        header = bool(grid.has_header) or any(_heads(grid, c, name) for c, name in enumerate(names))
    elif not grid.has_header and top[0] and all(map(is_number, filter(None, top))):
        raise no_header(grid.source, top)
    if header and not grid.has_header and len(top) > 1:
        grid.drop_repeated_header()
    grid.rows, grid.lines = grid.rows[int(header) :], grid.lines[int(header) :]
    if not grid.rows:
        raise InputError(f"{grid.source} has a header but no rows.")
    if grid.spaced and "" in (last := grid.column(-1)):
        raise InputError(
            f"{grid.where(last.index(''))} is short of a value, and spaces do not show in which "
            "column. Write NA for a missing value."
        )
    return NodeTable(grid, names, not grid.has_header and options.node_columns is None)


def _heads(grid: Grid, column: int, name: str) -> bool:
    """Whether the top of a column is the name that --node-columns gives it, not a value."""
    cell = grid.rows[0][column]
    same = folded(cell) == folded(name) or {folded(cell), folded(name)} <= set(ID_NAMES)
    return bool(cell) and same and cell not in grid.column(column, 1)


def no_header(source: str, top: list[str]) -> InputError:
    return InputError(
        f"{source} has no header: its first row is {some(top, 4)}. Name its "
        f"{counted(len(top), 'column')} with --node-columns NAME,NAME,... (call the ids 'id'). "
        "If that row is a header after all, head the ids 'id' in the file."
    )


def check_header(table: NodeTable, key: int) -> list[str]:
    """Refuse, or return warnings about, a header that may be an isolate, which no link misses."""
    grid, name = table.grid, table.names[key]
    if not table.header_assumed or not name or is_id_name(name):
        return []
    others = [(cell, grid.column(c)) for c, cell in enumerate(table.names) if c != key and cell]
    recurring = [cell in below for cell, below in others]
    in_series = len(shape := id_shape(name)) > 1 or shape == "0"
    if in_series and shape in map(id_shape, grid.column(key)):
        raise no_header(grid.source, table.names)
    numbers = [is_number(cell) for cell, _ in others]
    if any(recurring) and all(map(or_, recurring, numbers)):
        raise no_header(grid.source, table.names)
    if others and not any(recurring + numbers):
        return []
    return [
        f"{grid.source}: read {some(table.names, 4)} as the header. "
        "If that row is a node, name the columns with --node-columns."
    ]
