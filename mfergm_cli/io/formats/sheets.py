"""Tables that are not text: Excel workbooks, Stata files and data frames."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import UNSAVED_FORMULA, as_cell, as_cells, some
from mfergm_cli.io.formats.text import MAX_EXPANDED_BYTES, too_large
from mfergm_cli.io.grid import Columns, Grid, tidy, used_width
from mfergm_cli.io.layouts.headings import is_node_sheet, is_prose_sheet
from mfergm_cli.io.options import ReadOptions, pick_matrix

_MAX_CELLS = 25_000_000  # in a workbook, empty ones among the others included


@contextmanager
def parsing(source: str, kind: str) -> Iterator[None]:
    """Other libraries' parsers raise every kind of error on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{source} cannot be read as {kind}: {cause}") from None


def read_workbook(data: bytes, source: str, options: ReadOptions, for_nodes: bool) -> Grid:
    with parsing(source, "an Excel workbook (.xlsx)"):
        sheets = _sheets(data, source, options.decimal)
    if not sheets:
        raise InputError(f"{source} is empty.")
    name = _choose_sheet(list(sheets), source, options, for_nodes)
    if len(sheets) > 1:
        source = f"{source} (sheet '{name}')"
    lines, rows = list(sheets[name]), list(sheets[name].values())
    *others, width = sorted(map(len, rows))
    ragged = options.layout == "lists" and not for_nodes
    if others and width > 2 * others[-1] + 100 and not ragged and len(rows[0]) < width:
        raise _stray_cell(
            source, next(k for k, row in sheets[name].items() if len(row) == width), width
        )
    _check_cells(len(rows) * width, source)
    for row in rows:
        row.extend([""] * (width - len(row)))
    return tidy(
        Grid(source, rows, lines, options.decimal, row_word="row", is_node_table=for_nodes), ragged
    )


def _stray_cell(source: str, row: int, column: int) -> InputError:
    from openpyxl.utils import get_column_letter

    return InputError(
        f"{source}: cell {get_column_letter(column)}{row} lies far outside the table. Delete it."
    )


def _check_cells(count: int, source: str) -> None:
    if count > _MAX_CELLS:
        raise InputError(
            f"{source} is too large: its rows and columns span more than {_MAX_CELLS:,} cells. "
            "Delete any stray cells outside the table, or save it as CSV."
        )


def _sheets(data: bytes, source: str, mark: str | None) -> dict[str, dict[int, list[str]]]:
    """Of each sheet that has any, the rows that are not empty, by their numbers."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_EXPANDED_BYTES:
            raise too_large(source, MAX_EXPANDED_BYTES)
        parts = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+\.xml$", name)]
        has_formulas = any(re.search(rb"<(\w+:)?f[ >/]", archive.read(part)) for part in parts)
        books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        uncalculated = any(b'fullCalcOnLoad="1"' in archive.read(name) for name in books)

    formulas = defaultdict(list)
    for name, line, row in _rows(data, source, data_only=False) if has_formulas else ():
        formulas[name, line] = [j for j, cell in enumerate(row) if cell.data_type == "f"]
    text = lru_cache(maxsize=None, typed=True)(lambda value: as_cell(value, mark))
    sheets: dict[str, dict[int, list[str]]] = defaultdict(dict)
    saved: dict[str, list[Any]] = defaultdict(list)
    for name, line, row in _rows(data, source, data_only=True):
        cells, own = [text(cell.value) for cell in row], formulas.get((name, line), [])
        used = max([*own, used_width(cells) - 1])
        if used >= 0:
            sheets[name][line] = cells = cells[: used + 1]
            saved[name] += [(cells, j, row[j]) for j in own]
    for found in saved.values():
        # XlsxWriter, which pandas uses, saves 0 as the value of every formula.
        stand_ins = uncalculated and not any(cell.value for _, _, cell in found)
        for cells, j, cell in found:
            # A formula that gave empty text is marked as text.
            if stand_ins or (cell.value is None and cell.data_type != "str"):
                cells[j] = UNSAVED_FORMULA
    return {name: rows for name, rows in sheets.items() if any(map(any, rows.values()))}


def _rows(data: bytes, source: str, data_only: bool) -> Iterator[tuple[str, int, Any]]:
    import openpyxl

    count = 0
    with closing(
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=data_only)
    ) as book:
        for sheet in book.worksheets:
            # Some programs record a wrong size, at which the reader would stop.
            sheet.reset_dimensions()
            for line, row in enumerate(sheet.iter_rows(), 1):
                count += len(row) or 1
                _check_cells(count, source)
                if row:
                    yield sheet.title, line, row


def _choose_sheet(names: list[str], source: str, options: ReadOptions, for_nodes: bool) -> str:
    tables = [name for name in names if not is_prose_sheet(name)]
    fitting = [name for name in tables if is_node_sheet(name) == for_nodes] or tables
    if len(fitting) == 1 and (for_nodes or options.matrix is None):
        return fitting[0]
    if for_nodes:
        raise InputError(
            f"{source} has several sheets ({some(names)}). "
            "Name the one with the node table 'nodes', or save it as a file of its own."
        )
    return names[pick_matrix(names, options, "sheet", source)]


def read_stata(data: bytes, source: str, options: ReadOptions) -> Grid:
    import pandas as pd

    with parsing(source, "a Stata file"):
        numbers = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:
            # pandas refuses value labels that repeat; there the numbers tell the values apart.
            frame = numbers.copy()
            for name in frame.columns:
                with suppress(ValueError):
                    frame[name] = pd.read_stata(io.BytesIO(data), columns=[name])[name]
    grid = frame_grid(frame.reset_index(drop=True), source, options)
    grid.orders = {}  # pandas calls every labelled variable ordered
    for c, name in enumerate(frame.columns):
        if frame[name].dtype == "category":
            pairs = zip(grid.column(c, 1), _cells(numbers[name], options.decimal), strict=True)
            grid.codes[c] = {label: code for label, code in pairs if label != code}
    return grid


def mapping_grid(columns: Mapping[Any, Any], source: str, options: ReadOptions) -> Grid:
    import pandas as pd

    with parsing(source, "a mapping of column names to values"):
        # As objects, or one missing value would turn whole-number ids into floats.
        frame = pd.DataFrame(dict(columns), dtype=object)
    keyed = any(isinstance(values, Mapping) for values in columns.values())
    return frame_grid(frame.rename_axis("id") if keyed else frame, source, options)


def frame_grid(frame: Any, source: str, options: ReadOptions) -> Grid:
    """The index becomes a column, unless it only counts the rows."""
    import pandas as pd

    names = [as_cell(name) for name in frame.columns]
    columns = [_cells(frame.iloc[:, k], options.decimal) for k in range(len(names))]
    index = frame.index
    if any(index.names) or not index.equals(pd.RangeIndex(len(frame))):
        names = [as_cell(name) for name in index.names] + names
        columns = [_cells(index.get_level_values(k)) for k in range(index.nlevels)] + columns
    if not names:
        raise InputError(f"{source} has no columns.")
    grid = _named_rows(
        Columns([[name, *cells] for name, cells in zip(names, columns, strict=True)]),
        source,
        options,
    )
    for c, kind in enumerate(frame.dtypes, len(names) - frame.shape[1]):
        if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
            grid.orders[c] = _cells(kind.categories, options.decimal)
    return grid


def rows_grid(rows: list[list[Any]], source: str, options: ReadOptions) -> Grid:
    """An array of ties, with its columns named as pandas would."""
    if not rows or not rows[0]:
        raise InputError(f"{source} is empty.")
    cells = [
        [as_cell(value, options.decimal) for value in row] for row in [range(len(rows[0])), *rows]
    ]
    return _named_rows(cells, source, options)


def _named_rows(rows: Sequence[list[str]], source: str, options: ReadOptions) -> Grid:
    return Grid(source, rows, range(len(rows)), options.decimal, True, "row", empty_is_na=True)


def _cells(values: Any, mark: str | None = None) -> list[str]:
    # numpy's own float32 prints as 0.1, where Python's float would print 0.10000000149.
    array = values.to_numpy() if values.dtype == "float32" else values.to_numpy(dtype=object)
    return as_cells(list(array), mark)
