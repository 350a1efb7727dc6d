"""A network as read: its nodes in canonical order, its links and its attributes."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.cells import (
    counted,
    is_missing,
    is_non_response,
    is_number,
    label_key,
    read_numbers,
    refuse_formulas,
    some,
)


@dataclass
class NodeColumn:
    """One attribute, still as text: a flaw in it matters only if a term uses it."""

    name: str
    cells: list[str]
    source: str
    decimal: str | None = None
    codes: dict[str, str] = field(default_factory=dict)  # the number behind each value label


@dataclass
class NetworkData:
    ids: list[str]
    edges: NDArray[np.int64]  # shape (m, 2), positions in `ids`, sorted; i < j if undirected
    columns: list[NodeColumn] = field(default_factory=list, repr=False)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    directed: bool = False
    first_mode: int = 0  # in a two-mode network, this many nodes come first and form one set
    # As `edges`, and none of them among the edges.
    unobserved: NDArray[np.int64] = field(default_factory=lambda: np.empty((0, 2), np.int64))
    # n-by-n, numpy or scipy sparse, with a zero diagonal; symmetric if the network is undirected.
    pairs: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def attribute_names(self) -> list[str]:
        return [column.name for column in self.columns]

    def attribute(self, name: str, mode: int | None = None, numeric: bool = False) -> np.ndarray:
        """A value for each node: float64 if all are numbers, otherwise str.

        For a term that reads one `mode` only, the other may lack values. It then repeats the
        first value of `mode`, which adds no level. A term that needs `numeric` values gets the
        numbers behind Stata's value labels, which adds a warning.
        """
        column = self._column(name)
        if mode and self.first_mode:
            column = self._filled_outside(column, mode)
        where = f"{column.source}, attribute '{column.name}'"
        refuse_formulas(column.cells, f"{where},")
        if numeric and not all(map(is_number, column.codes)):
            column = self._coded(column, where)
        distinct = set(column.cells)
        # "None" is a fair category, but among numbers it is Python's missing value.
        words = {cell for cell in distinct if not is_missing(cell) and not is_number(cell)}
        python_none = words == {"None"} and any(map(is_number, distinct))
        if gaps := {c for c in distinct if is_missing(c) or (python_none and c == "None")}:
            missing = [n for n, cell in zip(self.ids, column.cells, strict=True) if cell in gaps]
            raise InputError(
                f"{where}: no value for {counted(len(missing), 'node')}: {some(missing)}. "
                "Fill the values in, or leave out the terms that use this attribute."
            )
        if words:
            return np.array(column.cells, dtype=f"U{max(map(len, distinct))}")
        numbers = read_numbers(column.cells, column.decimal, where)
        if unread := sorted(distinct - numbers.keys()):
            raise InputError(
                f"{where}: the decimal mark of {some(unread, 3)} is not that of the other "
                "numbers or of --decimal. Write them all with one mark."
            )
        return np.fromiter(map(numbers.__getitem__, column.cells), np.float64, len(column.cells))

    def _coded(self, column: NodeColumn, where: str) -> NodeColumn:
        if gaps := list(filter(is_non_response, column.codes)):
            raise InputError(
                f"{where}: the value label {some(gaps)} marks a missing value, not a number. "
                "Fill the values in, or leave out the terms that use this attribute."
            )
        warning = f"{where}: took the numbers behind its value labels ({label_key(column.codes)})."
        if warning not in self.warnings:
            self.warnings.append(warning)
        return replace(column, cells=[column.codes.get(cell, cell) for cell in column.cells])

    def _filled_outside(self, column: NodeColumn, mode: int) -> NodeColumn:
        inside = range(self.first_mode) if mode == 1 else range(self.first_mode, len(self.ids))
        filler = next((column.cells[k] for k in inside if not is_missing(column.cells[k])), "")
        cells = [
            filler if k not in inside and is_missing(cell) else cell
            for k, cell in enumerate(column.cells)
        ]
        return replace(column, cells=cells)

    def _column(self, name: str) -> NodeColumn:
        matches = [column for column in self.columns if column.name == name] or [
            column for column in self.columns if column.name.casefold() == name.casefold()
        ]
        if not self.columns:
            raise InputError(
                f"There is no attribute '{name}': the network has none. "
                "Give a node table with --nodes."
            )
        if not matches:
            raise InputError(
                f"There is no attribute '{name}'. {suggest(name, self.attribute_names)}"
            )
        if any(column.cells != matches[0].cells for column in matches):
            raise InputError(
                f"{matches[0].source} has more than one column named '{name}'. Rename one."
            )
        return matches[0]
