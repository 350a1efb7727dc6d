"""Turn the numbers of a matrix into ties, without ever holding n² of them."""

from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import shown
from mfergm_cli.io.options import PairOptions, ReadOptions
from mfergm_cli.io.ties import (
    MAX_MATRIX_VALUES,
    Direction,
    Ties,
    check_matrix_size,
    check_size,
    numbered,
    two_sets,
)

_CELLS_AT_ONCE = 2**18


class Entries:
    """The cells of a matrix that are not zero."""

    def __init__(self, source: str) -> None:
        self.source, self.count = source, 0
        self.pairs = [np.empty((0, 2), dtype=np.int64)]
        self.values = [np.empty(0)]

    def add(self, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> None:
        kept = values != 0
        self.count += int(kept.sum())
        if self.count > MAX_MATRIX_VALUES:
            raise InputError(
                f"{self.source} has more than {MAX_MATRIX_VALUES:,} cells other than 0, which "
                "would take too much memory. Write 0 for the pairs that do not matter, or fit a "
                "part of the network."
            )
        self.pairs.append(np.column_stack([rows[kept], columns[kept]]).astype(np.int64))
        self.values.append(values[kept])

    def add_row(self, row: int, values: np.ndarray) -> None:
        columns = np.flatnonzero(values)
        self.add(np.full(len(columns), row), columns, values[columns])


def read_array(array: Any, ids: list[str] | None, source: str, options: ReadOptions) -> Ties:
    """A numpy array or a scipy sparse matrix."""
    if array.ndim != 2 or (array.shape[0] != array.shape[1] and not options.bipartite):
        raise InputError(
            f"{source} has the shape {array.shape}; an adjacency matrix is square. Give "
            "--bipartite if its rows and columns are two sets of nodes, "
            "or --layout edges for a list."
        )
    if array.dtype.kind not in "biuf":
        raise InputError(f"{source} holds values of type {array.dtype}, not real numbers.")
    entries = Entries(source)
    if isinstance(array, np.ndarray):
        check_matrix_size(array.shape[0], array.shape[1], source)
        step = max(1, _CELLS_AT_ONCE // max(1, array.shape[1]))
        for start in range(0, len(array), step):
            block = np.asarray(np.ma.filled(array[start : start + step].astype(float), np.nan))
            rows, columns = np.nonzero(block)
            entries.add(rows + start, columns, block[rows, columns])
    else:
        check_size(max(array.shape), source)
        cells = array.tocoo(copy=True)
        cells.sum_duplicates()
        entries.add(cells.row, cells.col, cells.data.astype(float))
    return matrix_ties(entries, array.shape, ids, source, options)


def matrix_ties(
    entries: Entries,
    shape: tuple[int, ...],
    ids: list[str] | None,
    source: str,
    options: ReadOptions,
    half: bool = False,
) -> Ties:
    """`half` says that the file gives only one triangle of a symmetric matrix.

    With `options.bipartite` the columns are nodes of their own, which follow the rows in `ids`.
    """
    pairs, values = np.concatenate(entries.pairs), np.concatenate(entries.values)
    n, modes = shape[0], []
    if options.bipartite:
        _refuse_one_mode(pairs, shape, ids, source)
        pairs[:, 1] += n
        n, modes = sum(shape), two_sets(*shape)
        check_size(n, source)
    elif (blank := _unknown_triangle(pairs, values, n)) is not None:
        pairs, values, half = pairs[~blank], values[~blank], True
    direction: Direction = "undirected" if half else "directed"
    ties = Ties(source, ids or numbered(n), pairs, values, direction, ids is not None, modes=modes)
    kind = "a two-mode matrix" if modes else "an adjacency matrix"
    ties.notes.append(f"{source}: {'one triangle of ' if half else ''}{kind}.")
    if not isinstance(options, PairOptions):
        _keep_links(ties, options)
        possible = shape[0] * shape[1] if modes else n * (n - 1) // (1 + half)
        if np.isnan(ties.values).any() and (np.diff(ties.pairs) != 0).sum() == possible:
            ties.warnings.append(
                f"{source} has unobserved pairs, but none without a tie. "
                "If its missing values mean no tie, write 0 for them."
            )
    return ties


def _unknown_triangle(pairs: np.ndarray, values: np.ndarray, n: int) -> np.ndarray | None:
    """The entries on one side of the diagonal, if all of that side is NaN."""
    for side in (pairs[:, 0] < pairs[:, 1], pairs[:, 0] > pairs[:, 1]):
        if n > 2 and np.isnan(values[side]).sum() == n * (n - 1) // 2:
            return side
    return None


def _refuse_one_mode(
    pairs: np.ndarray, shape: tuple[int, ...], ids: list[str] | None, source: str
) -> None:
    n = shape[0]
    if shape[1] != n or n < 4 or not len(pairs) or (ids and ids[:n] != ids[n:]):
        return
    rows, columns = pairs.T
    if (rows != columns).all() and np.isin(columns * n + rows, rows * n + columns).all():
        raise InputError(
            f"{source} is symmetric, so its rows and its columns are the same nodes, not two sets. "
            "Say which mode each is in with a node table (--nodes) that has a column named mode."
        )


def _keep_links(ties: Ties, options: ReadOptions) -> None:
    source, pairs, values, notes = ties.source, ties.pairs, ties.values, ties.notes
    diagonal = pairs[:, 0] == pairs[:, 1]
    unknown = np.isnan(values)
    any_size = (options.weight or "").casefold() in ("none", "weight")
    if options.weight is not None and not any_size:
        ties.warnings.append(
            f"--weight names a column, but {source} is a matrix: it had no effect."
        )

    def first(flawed: np.ndarray) -> str:
        k = int(np.argmax(flawed))
        row, column = (shown(ties.ids[node]) for node in pairs[k])
        return f"{source} has the value {values[k]:g} in row {row}, column {column}"

    if (infinite := np.isinf(values) & ~diagonal).any():
        raise InputError(f"{first(infinite)}. Write 0 for no tie, or NaN if it is unobserved.")
    if options.threshold is not None:
        if options.threshold <= 0:
            raise InputError(
                f"{source}: a link is a value >= --threshold, so {options.threshold:g} would "
                "make a link of every 0 in the matrix. Give a threshold above 0."
            )
        kept = values >= options.threshold
        dropped = int((~kept & ~diagonal & ~unknown).sum())
        notes.append(
            f"A link is a value >= {options.threshold:g}; cells left out by that: {dropped:,}."
        )
    elif (weighted := (values < 0 if any_size else values != 1) & ~diagonal & ~unknown).any():
        raise InputError(
            f"{first(weighted)}, and the model has no weights. "
            "Say which values are links with --threshold T (a link is a value >= T). "
            "If that is a code for an unobserved pair, write NA in its place."
        )
    else:
        kept = values > 0
        if (values[kept] != 1).any() and any_size:
            notes.append("A link is a value above 0.")
    kept |= unknown
    ties.pairs, ties.values = pairs[kept], np.where(unknown, np.nan, 1.0)[kept]
