"""Recognise an adjacency matrix in a table, with or without labels, and read its cells."""

import re
from collections import Counter

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.files.arrays import Entries, matrix_ties
from mfergm_cli.files.cells import (
    as_ids,
    is_missing,
    is_tie_value,
    is_unobserved,
    read_tie_values,
    shown,
    some,
)
from mfergm_cli.files.grid import Grid
from mfergm_cli.files.headings import folded, is_weight_name, named_ends, paired_ends
from mfergm_cli.files.options import ReadOptions
from mfergm_cli.files.ties import Ties, check_matrix_size, numbered

_BINARY = frozenset({"0", "1", "0.0", "1.0", "TRUE", "FALSE", "True", "False"})


def put_labels_first(grid: Grid, options: ReadOptions) -> None:
    """In a labelled matrix, move the row labels to the front and drop columns of remarks."""
    top, n = grid.rows[0], len(grid.rows) - 1
    if options.layout == "edges" or options.ends or options.header is False or not 2 < n < len(top):
        return
    for key in range(len(top)):
        # A few rows rule out most columns, which saves a pass over a large matrix.
        if is_tie_value(top[key]) or len({row[key] for row in grid.rows[1:4]}) < 3:
            continue
        labels = set(grid.column(key, 1))
        square = [c for c, name in enumerate(top) if c != key and name in labels]
        if len(labels) == len(square) == n:
            break
    else:
        return
    others = sorted(set(range(len(top))) - {key, *square})
    # A further column of numbers may be a node whose row is lost.
    if (key == 0 and not others) or any(is_tie_value(x) for c in others for x in grid.column(c, 1)):
        return
    if others:
        names = [top[c] or str(c + 1) for c in others]
        grid.notes.append(f"{grid.source}: left out the text in column {some(names)}.")
    for row in grid.rows:
        row[:] = [row[c] for c in (key, *square)]


def is_matrix(grid: Grid, options: ReadOptions) -> bool:
    """Whether a table is meant as a matrix, even a faulty one, rather than as an edge list."""
    if options.layout is not None:
        return options.layout == "matrix"
    top, width, height = grid.rows[0], len(grid.rows[0]), len(grid.rows)
    if options.ends is not None or named_ends(top) or width < 2 or height < 2:
        return False
    if options.bipartite:
        return _is_two_mode_matrix(grid)
    inner = [cell for row in grid.rows[1:50] for cell in row[1:50] if not is_missing(cell)]
    numeric = 4 * sum(map(is_tie_value, inner)) >= 3 * len(inner)
    labels_agree = set(top[1:]) == set(grid.column(0, 1)) and not is_tie_value(top[0])
    if labels_agree and height == width and width > 2 and (numeric or (not top[0] and width > 3)):
        return True
    if abs(height - width) > 1 and (paired_ends(top) or any(map(is_weight_name, top))):
        return False
    if not numeric:
        return False
    if width > 3:
        # Row numbers, two ends and a weight are four columns of numbers too.
        return abs(height - width) <= 1 or width > 4 or set(inner) <= _BINARY
    # With two or three columns, a matrix and a short edge list can have the same shape.
    header = grid.has_header or not any(map(is_tie_value, top))
    body = grid.rows[int(header) :]
    if len(body) != width or any(map(is_weight_name, top)):
        return False
    if all(set(row) <= _BINARY for row in body):
        return True
    if header or width == 2 or not all(is_tie_value(cell) for row in body for cell in row):
        return False
    if all(row[k] == "0" for k, row in enumerate(body)):
        return True
    if all(row[2] == "1" for row in body):
        return False
    raise InputError(
        f"{grid.source} has three rows of three numbers: a matrix, or three weighted links. "
        "Say which with --layout matrix or --layout edges."
    )


def _is_two_mode_matrix(grid: Grid) -> bool:
    top = grid.rows[0]
    inner = {cell for row in grid.rows[1:200] for cell in row[1:200] if not is_missing(cell)}
    if len(top) == 2:
        # As an edge list, rows of 0 and 1 would repeat themselves.
        return len(grid.rows) > 4 and {cell for row in grid.rows[1:] for cell in row} <= _BINARY
    if paired_ends(top) or any(map(is_weight_name, top)) or not all(map(is_tie_value, inner)):
        return False
    # Row numbers, two ends and a weight are four columns of numbers too.
    return inner <= _BINARY or len(top) > 4 or (not top[0] and len(top) == 4 and "0" in inner)


def _read_two_mode(grid: Grid, options: ReadOptions) -> Ties:
    top, side = grid.rows[0], grid.column(0, 1)

    def are_labels(cells: list[str]) -> bool:
        if any(not is_tie_value(cell) and not is_missing(cell) for cell in cells):
            return True
        return len(set(cells)) == len(cells) > 1 and not any(map(is_missing, cells))

    header = True if grid.has_header else options.header
    by_numbers = not is_tie_value(top[0]) or not set(top) <= _BINARY
    if header is None:
        header = are_labels(top[1:]) and not all(map(is_tie_value, top[1:]))
        header |= are_labels(top[1:]) and by_numbers and not set(top[1:]) <= _BINARY
    side = grid.column(0, int(header))
    labelled = are_labels(side) and not set(side) <= _BINARY
    numeric = all(map(is_tie_value, [*top[1:], *side])) and is_tie_value(top[0])
    if (
        numeric
        and (header or labelled)
        and options.threshold is not None
        and options.header is None
    ):
        raise InputError(
            f"{grid.source}: the first row or column may be labels or weights. "
            "Label both, under an empty corner cell, or give --no-header if there are no labels."
        )
    labelled &= not (numeric and options.header is False and options.threshold is not None)
    height, width = len(grid.rows) - header, len(top) - labelled
    if not height:
        raise InputError(f"{grid.source} has a header but no rows of values.")
    check_matrix_size(height, width, grid.source)
    beside = as_ids(side) if labelled else numbered(height)
    above = as_ids(top[labelled:]) if header else numbered(width)
    check_labels(beside, above, grid.source)
    has_ids = labelled or (header and not _generated(above))
    ids = beside + above if has_ids else None
    return read_cells(grid, int(header), int(labelled), ids, np.arange(width), options)


def read_matrix(grid: Grid, options: ReadOptions) -> Ties:
    if options.bipartite:
        return _read_two_mode(grid, options)
    header, labelled = _margins(grid, options)
    n, width = len(grid.rows) - header, len(grid.rows[0]) - labelled
    if n != width:
        raise InputError(
            f"{grid.source} looks like a matrix but has {n} rows and {width} columns of values. "
            "An adjacency matrix is square: delete any totals or notes, and check --header or "
            "--no-header. Give --layout edges for an edge list, "
            "or --bipartite if rows and columns are two sets of nodes."
        )
    check_matrix_size(n, n, grid.source)
    above = as_ids(grid.rows[0][labelled:]) if header else None
    beside = as_ids(grid.column(0, header)) if labelled else None
    ids, order = match_labels(beside, above, n, grid.source)
    ties = read_cells(grid, header, labelled, ids, order, options)
    if above and not beside and _generated(above):
        ties.ids, ties.aliases, ties.has_ids = numbered(n), above, False
    return ties


def read_cells(
    grid: Grid,
    header: int,
    labelled: int,
    ids: list[str] | None,
    order: np.ndarray,
    options: ReadOptions,
) -> Ties:
    """The values below `header` rows and to the right of `labelled` columns."""
    rows, n = grid.rows[header:], len(order)
    distinct: set[str] = set()
    for row in rows:
        distinct.update(row[labelled:])
    values = read_tie_values(sorted(distinct), grid.decimal, grid.source)
    # Sheets typed by hand leave the non-ties blank, or fill in one triangle only.
    blank_is_zero = header and labelled and 0 not in values.values()
    if blank_is_zero:
        values[""] = 0.0
    lookup = dict.fromkeys(distinct, np.nan) | values
    entries = Entries()
    gaps = np.zeros(2, dtype=int)  # above and below the diagonal
    unmarked: dict[bool, str] = {}  # on each side, the first gap that is not marked as NA
    for i, row in enumerate(rows):
        numbers = np.fromiter(map(lookup.__getitem__, row[labelled:]), float, n)[order]
        for j in np.flatnonzero(np.isnan(numbers)).tolist():
            cell = row[labelled + order[j]]
            if i == j and not options.bipartite and (is_missing(cell) or cell.casefold() == "x"):
                numbers[j] = 0
                continue
            gaps[int(j < i)] += 1
            if is_unobserved(cell) or (grid.empty_is_na and not cell):
                continue
            if not is_missing(cell) or (j < i) not in unmarked:
                label = ids[len(ids) - n + j] if ids else str(j + 1)
                unmarked[j < i] = f"{grid.where(header + i)}, column {shown(label)}"
            if not is_missing(cell):
                raise InputError(
                    f"{unmarked[j < i]}: {shown(cell)} is not a number. Correct the cell."
                )
        entries.add_row(i, numbers)
    may_be_half = n > 2 and (header or labelled) and not options.bipartite
    for below, place in unmarked.items():
        if not (may_be_half and gaps[int(below)] == n * (n - 1) // 2 > gaps[int(not below)]):
            raise InputError(
                f"{place}: the value is missing. Write 0 for no tie, or NA if it is unobserved."
            )
    ties = matrix_ties(entries, (len(rows), n), ids, grid.source, options)
    ties.notes[:0] = grid.notes
    if blank_is_zero and "" in distinct:
        ties.notes.append("Empty cells are read as no tie.")
    return ties


def _margins(grid: Grid, options: ReadOptions) -> tuple[int, int]:
    """Whether there are a header and a column of row labels, each as 0 or 1."""
    top, side = grid.rows[0], grid.column(0, 1)
    height, width = len(grid.rows), len(top)
    header = True if grid.has_header else options.header
    distinct = len(set(side)) == len(side) > 1 and not set(side) <= _BINARY | {""}
    wordy = 2 * sum(not is_tie_value(cell) and not is_missing(cell) for cell in side) > len(side)
    if header is None:
        names = 2 * sum(not is_tie_value(c) and not is_missing(c) for c in top[1:]) >= width
        counting = top[1:] == side == numbered(width - 1) and width > 3
        if counting and is_tie_value(top[0]):
            raise InputError(
                f"{grid.source}: the first row and column count from 1, so they may be labels "
                "or weights. Say which with --header or --no-header."
            )
        corner = not is_tie_value(top[0]) and (
            (len(top) > 2 and top[1:] == side and not is_missing(top[0]))
            or (distinct and set(top[1:]) == set(side))
            or (not top[0] and len(set(top)) == width and distinct)
        )
        extra_row = height == width + 1 and len(set(top)) == width
        header = names or corner or extra_row
    if header:
        return 1, int(wordy or not top[0] or (height == width and len(set(side)) == len(side)))
    return 0, int(wordy or (width == height + 1 and distinct))


def check_labels(beside: list[str] | None, above: list[str] | None, source: str) -> None:
    for labels in filter(None, (beside, above)):
        if "" in labels:
            raise InputError(f"{source}: row or column {labels.index('') + 1} has no label.")
        if twice := [label for label, count in Counter(labels).items() if count > 1]:
            raise InputError(f"{source}: more than one row or column is labelled {some(twice)}.")


def match_labels(
    beside: list[str] | None, above: list[str] | None, n: int, source: str
) -> tuple[list[str] | None, np.ndarray]:
    """The ids, if any, and for each row the position of the same node's column."""
    check_labels(beside, above, source)
    if beside and above:
        # R rewrites column names: "ellis grey" becomes ellis.grey, and 12 becomes X12.
        for key in (str, lambda label: re.sub(r"^[xv](?=\d)", "", folded(label))):
            position = {key(label): k for k, label in enumerate(above)}
            if len(position) == n and set(position) == set(map(key, beside)):
                return beside, np.array([position[key(label)] for label in beside])
        counts = above in (numbered(n), ["0", *numbered(n - 1)])
        if not _generated(above) and not (counts and not any(map(str.isdecimal, beside))):
            odd = sorted(set(beside) ^ set(above))
            raise InputError(
                f"{source}: the rows and the columns must name the same nodes, but {some(odd)} "
                "are on one side only. Correct the labels, or give --bipartite for two sets."
            )
    return beside or above, np.arange(n)


def _generated(names: list[str]) -> bool:
    """Whether these are the V1, V2, ... that R and Stata give to unnamed columns."""
    return any(
        [name.casefold() for name in names] == [stem + k for k in numbered(len(names))]
        for stem in ("v", "x", "var")
    )
