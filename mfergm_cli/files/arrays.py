"""Turn the numbers of a square matrix into ties, without ever holding n² of them."""

from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.files.cells import shown
from mfergm_cli.files.options import ReadOptions
from mfergm_cli.files.ties import Direction, Ties, check_size, numbered


class Entries:
    """The cells of a matrix that are not zero."""

    def __init__(self) -> None:
        self.pairs = [np.empty((0, 2), dtype=np.int64)]
        self.values = [np.empty(0)]

    def add(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        kept = values != 0
        self.pairs.append(np.column_stack([rows[kept], columns[kept]]).astype(np.int64))
        self.values.append(values[kept])

    def add_row(self, row: int, values: np.ndarray) -> None:
        columns = np.flatnonzero(values)
        self.add(np.full(len(columns), row), columns, values[columns])


def read_array(array: Any, ids: list[str] | None, source: str, options: ReadOptions) -> Ties:
    """A numpy array or a scipy sparse matrix."""
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        raise InputError(f"{source} has the shape {array.shape}; an adjacency matrix is square.")
    if array.dtype.kind not in "biuf":
        raise InputError(f"{source} holds values of type {array.dtype}, not real numbers.")
    n = array.shape[0]
    check_size(n, source)
    entries = Entries()
    if isinstance(array, np.ndarray):
        for i in range(n):
            entries.add_row(i, np.ravel(np.ma.filled(array[i].astype(float), np.nan)))
    else:
        cells = array.tocoo(copy=True)
        cells.sum_duplicates()
        entries.add(cells.row, cells.col, cells.data.astype(float))
    return matrix_ties(entries, n, ids, source, options)


def matrix_ties(
    entries: Entries,
    n: int,
    ids: list[str] | None,
    source: str,
    options: ReadOptions,
    half: bool = False,
) -> Ties:
    """`half` says that the file gives only one triangle of a symmetric matrix."""
    pairs, values = np.concatenate(entries.pairs), np.concatenate(entries.values)
    names = ids or numbered(n)
    diagonal = pairs[:, 0] == pairs[:, 1]
    notes = [f"{source}: {'one triangle of ' if half else ''}an adjacency matrix."]

    def first(flawed: np.ndarray) -> str:
        k = int(np.argmax(flawed))
        row, column = (shown(names[node]) for node in pairs[k])
        return f"{source} has the value {values[k]:g} in row {row}, column {column}"

    if (unknown := ~np.isfinite(values) & ~diagonal).any():
        raise InputError(f"{first(unknown)}. Unobserved ties cannot be fitted: 0 is no tie.")
    if options.threshold is not None:
        if options.threshold <= 0:
            raise InputError(
                f"{source}: a link is a value >= --threshold, so {options.threshold:g} would "
                "make a link of every 0 in the matrix. Give a threshold above 0."
            )
        kept = values >= options.threshold
        dropped = int((~kept & ~diagonal).sum())
        notes.append(
            f"A link is a value >= {options.threshold:g}; cells left out by that: {dropped:,}."
        )
    elif (weighted := (values != 1) & ~diagonal).any():
        raise InputError(
            f"{first(weighted)}, and the model has no weights. "
            "Say which values are links with --threshold T (a link is a value >= T)."
        )
    else:
        kept = values > 0
    linked = np.ones(int(kept.sum()), dtype=bool)
    direction: Direction = "undirected" if half else "directed"
    return Ties(source, names, pairs[kept], linked, direction, ids is not None, notes=notes)
