"""Tables that are not text: Excel workbooks, Stata files and data frames."""

import io
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.files.cells import as_cell, some
from mfergm_cli.files.grid import Grid, tidy
from mfergm_cli.files.headings import is_node_sheet
from mfergm_cli.files.options import ReadOptions, pick_matrix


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
    import openpyxl

    sheets = {}
    cell = lru_cache(maxsize=None, typed=True)(lambda value: as_cell(value, options.decimal))
    with parsing(source, "an Excel workbook (.xlsx)"):
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        for sheet in book.worksheets:
            # Some programs record a wrong size, at which the reader would stop.
            sheet.reset_dimensions()
            rows = [list(map(cell, row)) for row in sheet.iter_rows(values_only=True)]
            if any(map(any, rows)):
                sheets[sheet.title] = rows
        book.close()
    if not sheets:
        raise InputError(f"{source} is empty.")
    name = _choose_sheet(list(sheets), source, options, for_nodes)
    rows = sheets[name]
    width = max(map(len, rows))
    for row in rows:
        row.extend([""] * (width - len(row)))
    if len(sheets) > 1:
        source = f"{source} (sheet '{name}')"
    return tidy(Grid(source, rows, list(range(1, len(rows) + 1)), options.decimal, row_word="row"))


def _choose_sheet(names: list[str], source: str, options: ReadOptions, for_nodes: bool) -> str:
    fitting = [name for name in names if is_node_sheet(name) == for_nodes] or names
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
        try:
            frame = pd.read_stata(io.BytesIO(data))
        except ValueError:
            # pandas refuses value labels that repeat; the codes still tell the values apart.
            frame = pd.read_stata(io.BytesIO(data), convert_categoricals=False)
    return frame_grid(frame.reset_index(drop=True), source, options)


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
    rows = [names, *map(list, zip(*columns, strict=True))]
    return Grid(
        source, rows, list(range(len(rows))), options.decimal, True, "row", empty_is_na=True
    )


def rows_grid(rows: list[list[Any]], source: str, options: ReadOptions) -> Grid:
    """An array of ties, with its columns named as pandas would."""
    if not rows or not rows[0]:
        raise InputError(f"{source} is empty.")
    cells = [
        [as_cell(value, options.decimal) for value in row] for row in [range(len(rows[0])), *rows]
    ]
    return Grid(
        source, cells, list(range(len(cells))), options.decimal, True, "row", empty_is_na=True
    )


def _cells(values: Any, mark: str | None = None) -> list[str]:
    # numpy's own float32 prints as 0.1, where Python's float would print 0.10000000149.
    array = values.to_numpy() if values.dtype == "float32" else values.to_numpy(dtype=object)
    return [as_cell(value, mark) for value in array]
