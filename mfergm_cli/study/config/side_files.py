"""Tables beside a config, for values too many to write in it: `{file: nodes.csv}`.

They are read once, and the study then holds their values.
"""

import warnings
from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import is_missing, is_number, read_numbers
from mfergm_cli.io.formats.detection import read_file
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.options import ReadOptions, pick


def names_a_file(written: Any) -> bool:
    return isinstance(written, dict) and written.keys() - {"resample"} == {"file"}


class SideFiles:
    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self.tables: dict[Path, Grid] = {}  # those that have been read

    def law(self, written: dict[str, Any], name: str) -> dict[str, Any]:
        """The same law with the values of the column `name`: all numbers, or all text."""
        grid = self._table(written["file"])
        cells = grid.column(pick(name, grid.rows[0], "column", grid.source), 1)
        for row, cell in enumerate(cells, 1):
            if is_missing(cell):
                raise InputError(f"{grid.where(row)} has no value of {name}. Fill it in.")
        numbers = read_numbers(cells, grid.decimal, grid.source)
        values = [numbers[cell] for cell in cells] if numbers.keys() >= set(cells) else list(cells)
        return {"values": values} | {key: written[key] for key in written.keys() - {"file"}}

    def rows(self, written: dict[str, Any], columns: tuple[str, ...]) -> list[Any]:
        """Rows of numbers, from the columns of these names, or by position without a header."""
        if "resample" in written:
            raise InputError("only attributes can be resampled, since pairs belong to their nodes.")
        grid = self._table(written["file"])
        start = int(not any(map(is_number, grid.rows[0])))
        header = [cell.casefold() for cell in grid.rows[0]]
        if set(columns) <= set(header):
            positions = [header.index(name) for name in columns]
        elif len(header) == len(columns) and all(
            name == cell for name, cell in zip(columns, header, strict=True) if cell in columns
        ):
            positions = list(range(len(columns)))
        else:
            raise InputError(f"{grid.source} needs columns headed {', '.join(columns)}.")
        found = []
        for position in positions:
            cells = grid.column(position, start)
            numbers = read_numbers(cells, grid.decimal, grid.source)
            for row, cell in enumerate(cells, start):
                if cell not in numbers:
                    raise InputError(
                        f"{grid.where(row)}: '{cell[:40]}' is not a number. Correct it."
                    )
            found.append([numbers[cell] for cell in cells])
        return list(map(list, zip(*found, strict=True)))

    def _table(self, name: Any) -> Grid:
        if self._folder is None or not isinstance(name, str):
            raise InputError("file takes the name of a table beside the config, as in nodes.csv.")
        path = self._folder / name
        if path not in self.tables:
            table = read_file(path, ReadOptions(), for_nodes=True)
            if not isinstance(table, Grid) or not table.rows:
                raise InputError(f"{path} holds no table. Save the values as CSV.")
            is_ascii = "".join(map("".join, table.rows)).isascii()
            if not is_ascii and any("UTF-8" in note for note in table.notes):
                warnings.warn(
                    f"{table.source} is not UTF-8, so its text may be misread. Save it as UTF-8.",
                    stacklevel=2,
                )
            self.tables[path] = table
        return self.tables[path]
