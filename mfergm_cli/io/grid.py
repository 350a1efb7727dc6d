"""A table of text cells, whatever it came from, and how to find it among titles and blanks."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import is_missing, is_number, shown
from mfergm_cli.io.formats.comments import Declared
from mfergm_cli.io.layouts.headings import ID_NAMES, folded, named_ends
from mfergm_cli.io.network_data import NodeColumn
from mfergm_cli.io.parts import Part
from mfergm_cli.io.ties import check_matrix_size

_MAX_TITLE_ROWS = 20


class Columns(Sequence[list[str]]):
    """Rows that are stored by column, which takes a long table a fifth of the memory."""

    def __init__(self, columns: list[list[str]]) -> None:
        self.columns = columns

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def __getitem__(self, rows: Any) -> Any:
        cells = [column[rows] for column in self.columns]
        return Columns(cells) if isinstance(rows, slice) else cells

    def __iter__(self) -> Iterator[list[str]]:
        return map(list, zip(*self.columns, strict=True))


@dataclass
class Grid:
    source: str
    rows: Sequence[list[str]]  # all of one length, once tidied
    lines: Sequence[int]  # where each row stands in the file
    decimal: str | None = None  # as `read_numbers` takes it
    has_header: bool | None = None  # True where the format itself names the columns
    row_word: str = "line"
    notes: list[str] = field(default_factory=list)
    spaced: bool = False  # split at whitespace, where an empty cell leaves no trace
    empty_is_na: bool = False  # as in a data frame, which has no other kind of empty cell
    codes: dict[int, dict[str, str]] = field(default_factory=dict)  # by column: label to number
    declared: Declared = field(default_factory=Declared)
    is_node_table: bool = False
    by_vertex: bool = False  # its first column only counts the vertices of a Pajek network
    orders: dict[int, list[str]] = field(default_factory=dict)  # of ordered categorical columns
    parts: list[Part] = field(default_factory=list)  # by row, once their columns are taken out
    wave_codes: dict[str, str] = field(default_factory=dict)  # as `ranks`, of the wave's column

    def ranks(self, column: int) -> dict[str, str]:
        """The numbers that put a column's labels in order, if it has any."""
        ordered = {label: str(k) for k, label in enumerate(self.orders.get(column, ()))}
        return self.codes.get(column) or ordered

    def attribute(self, column: int, name: str, rows: list[int]) -> NodeColumn:
        """The cells of these rows, with an empty one for -1."""
        cells = list(map([*self.column(column), ""].__getitem__, rows))
        codes, order = self.codes.get(column, {}), self.orders.get(column, [])
        return NodeColumn(name, cells, self.source, self.decimal, codes, order)

    def keep_columns(self, kept: list[int]) -> None:
        if isinstance(self.rows, Columns):
            self.rows = Columns([self.rows.columns[c] for c in kept])
        else:
            for row in self.rows:
                row[:] = [row[c] for c in kept]
        self.codes = {k: self.codes[c] for k, c in enumerate(kept) if c in self.codes}
        self.orders = {k: self.orders[c] for k, c in enumerate(kept) if c in self.orders}

    def where(self, row: int) -> str:
        return f"{self.source}, {self.row_word} {self.lines[row]}"

    def column(self, position: int, start: int = 0) -> list[str]:
        if isinstance(self.rows, Columns):
            return self.rows.columns[position][start:]
        return [row[position] for row in self.rows[start:]]

    def drop_repeated_header(self) -> None:
        """Files joined end to end repeat it."""
        top = self.rows[0]
        self._drop(
            k
            for k, cell in enumerate(self.column(0, 1), 1)
            if cell == top[0] and self.rows[k] == top
        )

    def drop_blank_rows(self) -> None:
        self._drop(
            k for k, cell in enumerate(self.column(0, 1), 1) if not cell and not any(self.rows[k])
        )

    def _drop(self, rows: Iterator[int]) -> None:
        if dropped := set(rows):
            kept = [k for k in range(len(self.rows)) if k not in dropped]
            self.rows, self.lines = [self.rows[k] for k in kept], [self.lines[k] for k in kept]
            self.parts = self.parts and [self.parts[k] for k in kept]


def tidy(grid: Grid, ragged: bool = False, quotes_names: bool = False) -> Grid:
    """Drop blank rows, titles and empty margins, and make the rows equally long.

    Where they are meant to be `ragged`, a short first row is no title. `quotes_names` says that
    the header and the first cell of the next row are in quotes, as R writes them.
    """
    filled = list(map(any, grid.rows))
    grid.rows, grid.lines = list(compress(grid.rows, filled)), list(compress(grid.lines, filled))
    if not grid.rows:
        raise InputError(f"{grid.source} is empty.")
    if ragged:
        width = max(map(len, grid.rows))
        check_matrix_size(len(grid.rows), width, grid.source)
        grid.rows = [row + [""] * (width - len(row)) for row in grid.rows]
        return grid
    if not (quotes_names and _lacks_corner(grid.rows, True)) and (start := _table_start(grid.rows)):
        title = " ".join(filter(None, grid.rows[0]))
        grid.notes.append(
            f"{grid.source}: the table starts at {grid.row_word} {grid.lines[start]}; "
            f"skipped what stands above it ({shown(title)})."
        )
        grid.rows, grid.lines = grid.rows[start:], grid.lines[start:]
    if _lacks_corner(grid.rows, quotes_names):
        grid.rows[0].insert(0, "")
    _square_off(grid)
    return grid


def used_width(row: list[str]) -> int:
    return next((k + 1 for k in reversed(range(len(row))) if row[k]), 0)


def _table_start(rows: Sequence[list[str]]) -> int:
    for k, row in enumerate(rows[:_MAX_TITLE_ROWS]):
        # "Links from Ann to Bob", split at spaces, has the words but not the table's width.
        fits = k + 1 == len(rows) or len(row) <= len(rows[k + 1]) or bool(named_ends(row[:2]))
        above = {cell for earlier in rows[:k] for cell in earlier[:2] if cell}
        if fits and named_ends(row) and not any(above & set(r) for r in rows[k + 1 : k + 200]):
            return k
    lengths = Counter(len(row) for row in rows[-200:])
    width = max(lengths, key=lambda length: (lengths[length], length))
    start = 0
    while start < min(_MAX_TITLE_ROWS, len(rows) - 1) and _is_title(rows[start:][:3], width):
        start += 1
    return start


def _is_title(top: Sequence[list[str]], width: int) -> bool:
    """Whether the first of these rows is a title, a line of metadata or a row of group names."""
    row, below = top[0], top[1]
    filled = [cell for cell in row if cell]
    if width < 2 or all(map(is_number, filled)):
        return False
    if filled[0].endswith(":"):
        return True
    if len(filled) == 1 and row[0]:
        return folded(row[0]) not in ID_NAMES
    words = [cell for cell in below if cell]
    if all(map(is_number, words)):
        return len(row) > width or len(row) < width - 1
    header_below = not any(is_number(word) or is_missing(word) for word in words) and (
        any(folded(word) in ID_NAMES for word in words) or any(map(is_number, top[-1]))
    )
    return header_below and (len(row) > len(below) or len(filled) < len(words))


def _lacks_corner(rows: Sequence[list[str]], quotes_names: bool) -> bool:
    """R's write.table leaves out the header cell above the row names."""
    header, body = rows[0], rows[1:]
    if not body or not header[0] or any(used_width(row) != used_width(header) + 1 for row in body):
        return False
    labels = [row[0] for row in body]
    if len(set(labels)) < len(labels):
        return False
    named = not any(map(is_number, labels)) and all(
        is_number(cell) or is_missing(cell) for row in body[:200] for cell in row[1:]
    )
    counting = labels == [str(k) for k in range(1, len(labels) + 1)]
    # Ids 1..n under a heading of "id" are no row names: there the rows have a cell too many.
    return (
        quotes_names
        or set(labels) == set(header)
        or ((counting or named) and folded(header[0]) not in ID_NAMES)
    )


def _square_off(grid: Grid) -> None:
    allowed = len(grid.rows[0])
    even = set(map(len, grid.rows)) == {allowed}
    if even and any(row[0] for row in grid.rows) and any(row[-1] for row in grid.rows):
        return
    for k, row in enumerate(grid.rows):
        if len(row) > allowed and used_width(row) > allowed:
            is_even = len({used_width(row) for row in grid.rows[1:]}) == 1 and len(grid.rows) > 2
            advice = "If each row is a node and those it names, give --layout lists."
            if is_even or grid.is_node_table:
                advice = "If the header lacks a name for a column, add one."
            raise InputError(
                f"{grid.where(k)} has {used_width(row)} cells, but {grid.row_word} {grid.lines[0]} "
                f"has {allowed}. Put quotes around a value that holds the separator, "
                f"or delete any lines that are not part of the table. {advice}"
            )
    width = max(map(used_width, grid.rows))
    margin = min(next(k for k, cell in enumerate(row) if cell) for row in grid.rows)
    for row in grid.rows:
        row[width:] = [""] * (width - len(row))
        del row[:margin]
