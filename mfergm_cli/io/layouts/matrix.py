"""Read the labels and the cells of a table that holds a matrix."""

import re
from collections import Counter

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import (
    as_ids,
    is_missing,
    is_unobserved,
    read_tie_values,
    refuse_formulas,
    shown,
    some,
)
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.arrays import Entries, matrix_ties
from mfergm_cli.io.layouts.headings import folded, is_summary_name
from mfergm_cli.io.layouts.matrix_shape import margins, two_mode_margins
from mfergm_cli.io.options import PairOptions, ReadOptions
from mfergm_cli.io.ties import Ties, check_matrix_size, numbered


def _read_two_mode(grid: Grid, options: ReadOptions) -> Ties:
    header, labelled = two_mode_margins(grid, options)
    top, side = grid.rows[0], grid.column(0, header)
    height, width = len(grid.rows) - header, len(top) - labelled
    if not height:
        raise InputError(f"{grid.source} has a header but no rows of values.")
    check_matrix_size(height, width, grid.source)
    beside = as_ids(side) if labelled else numbered(height)
    above = as_ids(top[labelled:]) if header else numbered(width)
    check_labels(beside, above, grid.source)
    has_ids = labelled or (header and not _generated(above))
    ids = beside + above if has_ids else None
    return read_cells(grid, header, labelled, ids, np.arange(width), options)


def read_matrix(grid: Grid, options: ReadOptions) -> Ties:
    if options.bipartite:
        return _read_two_mode(grid, options)
    header, labelled = margins(grid, options)
    n, width = len(grid.rows) - header, len(grid.rows[0]) - labelled
    if n != width:
        raise InputError(
            f"{grid.source} looks like a matrix but has {n} rows and {width} columns of values. "
            "An adjacency matrix is square: delete any totals or notes, and check --header or "
            "--no-header. Give --layout edges for an edge list, --ends ID,FIRST,SECOND,... if "
            "each row is a respondent and those named, "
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
    refuse_formulas(distinct, grid.source)
    values = read_tie_values(sorted(distinct), grid.decimal, grid.source)
    # Sheets typed by hand leave the non-ties blank, or fill in one triangle only.
    blank_is_zero = header and labelled and 0 not in values.values()
    # Among distances and the like, a blank is a value that is not known.
    if isinstance(options, PairOptions) and set(values.values()) - {1}:
        blank_is_zero = False
    if blank_is_zero:
        values[""] = 0.0
    lookup = dict.fromkeys(distinct, np.nan) | values
    entries = Entries(grid.source)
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


def check_labels(beside: list[str] | None, above: list[str] | None, source: str) -> None:
    for labels in filter(None, (beside, above)):
        if is_summary_name(labels[-1]):
            raise InputError(
                f"{source}: {shown(labels[-1])} looks like a summary. "
                "Delete it, or move it up if it is a node."
            )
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
