"""Tables beside a config, for values too many to write in it: `{file: nodes.csv}`.

They are read once, and the study then holds their values.
"""

from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.files.cells import is_missing, is_number, read_numbers
from mfergm_cli.files.formats import read_file
from mfergm_cli.files.grid import Grid
from mfergm_cli.files.options import ReadOptions


def names_a_file(written: Any) -> bool:
    return isinstance(written, dict) and list(written) == ["file"]


def column_in(written: dict[str, Any], name: str, folder: Path | None) -> list[Any]:
    """One value for each node, from the column `name`: all numbers, or all text."""
    grid = _table(written, folder)
    header = grid.rows[0]
    if name not in header:
        raise InputError(f"{grid.source} has no column '{name}'. {suggest(name, header)}")
    cells = grid.column(header.index(name), 1)
    for row, cell in enumerate(cells, 1):
        if is_missing(cell):
            raise InputError(f"{grid.where(row)} has no value of {name}. Fill it in.")
    numbers = read_numbers(cells, grid.decimal, grid.source)
    return [numbers[cell] for cell in cells] if numbers.keys() >= set(cells) else list(cells)


def rows_in(written: dict[str, Any], columns: tuple[str, ...], folder: Path | None) -> list[Any]:
    """Rows of numbers. A header is optional."""
    grid = _table(written, folder)
    start = int(not any(map(is_number, grid.rows[0])))
    if len(grid.rows[0]) != len(columns):
        raise InputError(f"{grid.source} needs the columns {', '.join(columns)}, and no others.")
    numbers: list[dict[str, float]] = []
    for position in range(len(columns)):
        cells = grid.column(position, start)
        numbers.append(read_numbers(cells, grid.decimal, grid.source))
        for row, cell in enumerate(cells, start):
            if cell not in numbers[-1]:
                raise InputError(f"{grid.where(row)}: '{cell[:40]}' is not a number. Correct it.")
    return [[own[cell] for own, cell in zip(numbers, r, strict=True)] for r in grid.rows[start:]]


def _table(written: dict[str, Any], folder: Path | None) -> Grid:
    name = written["file"]
    if folder is None or not isinstance(name, str):
        raise InputError("file takes the name of a table beside the config, as in nodes.csv.")
    table = read_file(folder / name, ReadOptions(), for_nodes=True)
    if not isinstance(table, Grid) or not table.rows:
        raise InputError(f"{folder / name} holds no table. Save the values as CSV.")
    return table
