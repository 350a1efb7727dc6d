"""Networks as read: their nodes in a canonical order, their ties and their attributes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.cells import (
    UNSAVED_FORMULA,
    counted,
    is_missing,
    is_non_response,
    is_number,
    label_key,
    natural_key,
    read_numbers,
    refuse_formulas,
    some,
)


def renumbered(pairs: NDArray[np.int64], places: np.ndarray, directed: bool) -> NDArray[np.int64]:
    """Sorted, with node k at `places[k]`. A node whose place is -1 takes its pairs with it."""
    tails, heads = places[pairs].T
    if not directed:
        tails, heads = np.minimum(tails, heads), np.maximum(tails, heads)
    n = int(places.max(initial=0)) + 1
    keys = (tails * n + heads)[(tails >= 0) & (heads >= 0)]
    return np.column_stack(np.divmod(np.sort(keys), n)).astype(np.int64)


@dataclass
class NodeColumn:
    """One attribute, still as text: a flaw in it matters only if a term uses it."""

    name: str
    cells: list[str]
    source: str
    decimal: str | None = None
    codes: dict[str, str] = field(default_factory=dict)  # the number behind each value label
    order: list[str] = field(default_factory=list)  # the levels of an ordered categorical

    @property
    def where(self) -> str:
        return f"{self.source}, attribute '{self.name}'"

    def taken(self, rows: Sequence[int]) -> "NodeColumn":
        return replace(self, cells=list(map(self.cells.__getitem__, rows)))

    def values(self, name_row: Callable[[int], str], noun: str = "node") -> np.ndarray:
        """float64 if all are numbers, otherwise str."""
        refuse_formulas(self.cells, f"{self.where},")
        meanings = self._meanings()
        if None in meanings.values():
            missing = [name_row(k) for k, cell in enumerate(self.cells) if meanings[cell] is None]
            raise InputError(
                f"{self.where}: no value for {counted(len(missing), noun)}: {some(missing)}. "
                "Fill the values in, or leave out the terms that use this attribute."
            )
        return np.array(list(map(meanings.__getitem__, self.cells)))

    def plain(self) -> list[Any]:
        """Integers, floats or text, with None where a value is missing."""
        try:
            meanings = self._meanings()
        except InputError:  # numbers whose decimal mark is in doubt stay as they were written
            return [None if is_missing(cell) else cell for cell in self.cells]
        known = {cell: value for cell, value in meanings.items() if value is not None}
        if all(isinstance(value, float) and value.is_integer() for value in known.values()):
            meanings |= {cell: int(value) for cell, value in known.items()}
        return list(map(meanings.__getitem__, self.cells))

    def _meanings(self) -> dict[str, Any]:
        distinct = set(self.cells)
        present = [cell for cell in distinct if not is_missing(cell) and cell != UNSAVED_FORMULA]
        words = [cell for cell in present if not is_number(cell)]
        # "None" is a fair category, but among numbers it is Python's missing value.
        if words and (words != ["None"] or len(present) == 1):
            return dict.fromkeys(distinct) | {cell: cell for cell in present}
        numbers = read_numbers(self.cells, self.decimal, self.where)
        if unread := sorted(set(present).difference(numbers, words)):
            raise InputError(
                f"{self.where}: the decimal mark of {some(unread, 3)} is not that of the other "
                "numbers or of --decimal. Write them all with one mark."
            )
        return dict.fromkeys(distinct) | numbers


@dataclass
class NetworkData:
    """With groups or waves, a row is one node of one group in one wave, so ids may repeat.
    Ties join rows of the same group and wave.
    """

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
    # By node, a number that sorts the nodes as the user's files list them. None: as in `ids`.
    listed: NDArray[np.int64] | None = field(default=None, repr=False)
    group: str | None = None  # the attribute that says which network each node is in
    groups: list[str] = field(default_factory=list)  # its values, in order
    group_columns: list[NodeColumn] = field(default_factory=list, repr=False)  # by `groups`
    wave: str | None = None  # the attribute that says which wave each row is from
    waves: dict[str, float] = field(default_factory=dict)  # its values, in order, and their times

    @property
    def attribute_names(self) -> list[str]:
        return [column.name for column in self.columns]

    def table(self) -> dict[str, list[Any]]:
        """Every attribute as integers, floats or text, with None where a value is missing."""
        return {column.name: column.plain() for column in self.columns}

    def keeping(self, nodes: NDArray[np.int64]) -> "NetworkData":
        """These nodes alone, in increasing order, with the ties among them."""
        places, rows = np.full(len(self.ids), -1), nodes.tolist()
        places[nodes] = np.arange(len(nodes))
        return replace(
            self,
            ids=list(map(self.ids.__getitem__, rows)),
            edges=renumbered(self.edges, places, self.directed),
            columns=[column.taken(rows) for column in self.columns],
            first_mode=int((nodes < self.first_mode).sum()),
            unobserved=renumbered(self.unobserved, places, self.directed),
            pairs={name: matrix[nodes][:, nodes] for name, matrix in self.pairs.items()},
            listed=None if self.listed is None else self.listed[nodes],
        )

    def name_node(self, node: int) -> str:
        """Its id, with its group and wave if there are any, for a message."""
        keys = [self.column(name) for name in (self.group, self.wave) if name]
        part = ", ".join(f"{key.name} {key.cells[node]}" for key in keys)
        return f"{self.ids[node]} ({part})" if part else self.ids[node]

    def attribute(self, name: str, mode: int | None = None, numeric: bool = False) -> np.ndarray:
        """A value for each node: float64 if all are numbers, otherwise str.

        For a term that reads one `mode` only, the other may lack values. It then repeats the
        first value of `mode`, which adds no level. A term that needs `numeric` values gets the
        numbers behind Stata's value labels, which adds a warning.
        """
        column = self.column(name)
        if mode and self.first_mode:
            column = self._filled_outside(column, mode)
        if numeric and not all(map(is_number, column.codes)):
            column = self._coded(column)
        return column.values(self.name_node)

    def gaps(self, name: str, mode: int) -> np.ndarray | None:
        """By node: whether `attribute` had to fill its value in."""
        if not (mode and self.first_mode):
            return None
        return np.fromiter(map(is_missing, self.column(name).cells), bool, len(self.ids))

    def check_order(self, name: str) -> None:
        """Levels are sorted by name, which passes over the order of an ordered categorical."""
        column = self.column(name)
        present = set(column.cells) if column.order else set()
        own = [level for level in column.order if level in present]
        key = natural_key if all(map(is_number, own)) else str.casefold
        if own != (ours := sorted(own, key=key)):
            self.warn_once(
                f"{column.where}: its levels are sorted as {some(ours, 4)}, not in their own "
                f"order ({some(own, 4)}), so the first is '{ours[0]}'. To choose the reference "
                "level, list the others in the term's levels=."
            )

    def warn_once(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def _coded(self, column: NodeColumn) -> NodeColumn:
        if gaps := list(filter(is_non_response, column.codes)):
            raise InputError(
                f"{column.where}: the value label {some(gaps)} marks a missing value, not a "
                "number. Fill the values in, or leave out the terms that use this attribute."
            )
        self.warn_once(
            f"{column.where}: took the numbers behind its value labels ({label_key(column.codes)})."
        )
        return replace(column, cells=[column.codes.get(cell, cell) for cell in column.cells])

    def _filled_outside(self, column: NodeColumn, mode: int) -> NodeColumn:
        inside = range(self.first_mode) if mode == 1 else range(self.first_mode, len(self.ids))
        filler = next((column.cells[k] for k in inside if not is_missing(column.cells[k])), "")
        cells = [
            filler if k not in inside and is_missing(cell) else cell
            for k, cell in enumerate(column.cells)
        ]
        return replace(column, cells=cells)

    def column(self, name: str) -> NodeColumn:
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
        if any(column.cells != matches[0].cells for column in matches[1:]):
            raise InputError(
                f"{matches[0].source} has more than one column named '{name}'. Rename one."
            )
        return matches[0]
