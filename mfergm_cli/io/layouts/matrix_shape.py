"""Recognise a matrix in a table, and tell its labels from its values."""

from collections.abc import Sequence

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import (
    id_shape,
    is_missing,
    is_tie_value,
    is_unobserved,
    some,
    to_number,
)
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.headings import (
    is_id_name,
    is_weight_name,
    kind_of_node,
    named_ends,
    paired_ends,
)
from mfergm_cli.io.options import PairOptions, ReadOptions
from mfergm_cli.io.ties import numbered

_BINARY = frozenset({"0", "1", "0.0", "1.0", "TRUE", "FALSE", "True", "False"})


def put_labels_first(grid: Grid, options: ReadOptions) -> None:
    """In a labelled matrix, move the row labels to the front and drop columns of remarks."""
    if options.layout == "edges" or options.ends or options.header is False:
        return
    kept = _two_mode_columns(grid) if options.bipartite else _square_columns(grid)
    top = grid.rows[0]
    if not kept or kept == list(range(len(top))):
        return
    if others := sorted(set(range(len(top))) - set(kept)):
        names = [top[c] or str(c + 1) for c in others]
        grid.notes.append(f"{grid.source}: left out the text in column {some(names)}.")
    grid.keep_columns(kept)


def _two_mode_columns(grid: Grid) -> list[int]:
    """The one column of distinct names, then the columns of 0 and 1, if all others are text."""
    top, sample = grid.rows[0], grid.rows[1:200]
    worded = [c for c in range(len(top)) if not any(is_tie_value(row[c]) for row in sample)]
    worded = [c for c in worded if _has_words([row[c] for row in sample])]
    values = [c for c in range(len(top)) if c not in worded]
    keys = [c for c in worded if len(set(grid.column(c, 1))) == len(grid.rows) - 1]
    if len(values) < 2 or len(keys) != 1 or named_ends(top) or any(map(is_tie_value, top)):
        return []
    two_kinds = sum(bool(kind_of_node(top[c])) for c in worded) > 1
    binary = _are_binary([[row[c] for c in values] for row in sample], 0)
    return keys + values if binary and not two_kinds else []


def _square_columns(grid: Grid) -> list[int]:
    """The column of row labels, then the columns that they head, if all others are text."""
    top, n = grid.rows[0], len(grid.rows) - 1
    if not 2 < n < len(top):
        return []
    for key in range(len(top)):
        # A few rows rule out most columns, which saves a pass over a large matrix.
        if is_tie_value(top[key]) or len({row[key] for row in grid.rows[1:4]}) < 3:
            continue
        labels = set(grid.column(key, 1))
        square = [c for c, name in enumerate(top) if c != key and name in labels]
        if (
            len(labels) == len(square) == len({top[c] for c in square}) == n
            and top[key] not in labels
        ):
            break
    else:
        return []
    others = sorted(set(range(len(top))) - {key, *square})
    # A further column of numbers may be a node whose row is lost.
    if any(is_tie_value(cell) for c in others for cell in grid.column(c, 1)):
        return []
    return [key, *square]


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
    cells = {cell for row in body for cell in row if not is_unobserved(cell)}
    if cells <= _BINARY:
        return True
    if header or width == 2 or not all(map(is_tie_value, cells)):
        return False
    if all(row[k] == "0" or is_unobserved(row[k]) for k, row in enumerate(body)):
        return True
    if all(row[2] == "1" for row in body):
        return False
    raise InputError(
        f"{grid.source} has three rows of three numbers: a matrix, or three weighted links. "
        "Say which with --layout matrix or --layout edges."
    )


def _is_two_mode_matrix(grid: Grid) -> bool:
    top = grid.rows[0]
    inner = [cell for row in grid.rows[1:50] for cell in row[1:50] if not is_missing(cell)]
    if len(top) == 2:
        # As an edge list, rows of 0 and 1 would repeat themselves.
        return len(grid.rows) > 2 and _are_binary(grid.rows[1:], 0)
    if paired_ends(top) or any(map(is_weight_name, top)):
        return False
    # A faulty cell or a row of totals leaves it a matrix, and gets a message of its own.
    if len(top) > 3 and 4 * sum(map(_is_binary, inner)) >= 3 * len(inner):
        return True
    if not all(map(is_tie_value, inner)):
        return False
    if all(map(_is_binary, inner)) or len(top) > 4:
        return True
    # Row numbers, two ends and a weight are up to four columns of numbers too.
    side, shapes = grid.column(0, 1), set(map(id_shape, top[1:]))
    if len(set(side)) < len(side) or is_tie_value(top[0]):
        return False
    if side not in (numbered(len(side)), ["0", *numbered(len(side) - 1)]) and not top[0]:
        return True
    one_series = len(shapes) == 1 and shapes.isdisjoint({"", id_shape(top[0]), "V0"})
    return (
        one_series
        and top[1:3] != ["0", "1"]
        and (not top[0] or is_id_name(top[0]) or shapes != {"0"})
    )


def margins(grid: Grid, options: ReadOptions) -> tuple[int, int]:
    """Whether there are a header and a column of row labels, each as 0 or 1."""
    top, side = grid.rows[0], grid.column(0, 1)
    height, width = len(grid.rows), len(top)
    header = True if grid.has_header else options.header
    distinct = len(set(side)) == len(side) > 1 and not all(
        c in _BINARY or is_missing(c) for c in side
    )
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


def two_mode_margins(grid: Grid, options: ReadOptions) -> tuple[int, int]:
    """As `margins`, where the two sides have different labels and lengths."""
    top = grid.rows[0]
    header = True if grid.has_header else options.header
    if header is None:
        corner = not top[0] or is_id_name(top[0])
        sure = corner or _has_words(top[1:]) or _are_binary(grid.rows[1:], 1)
        header = _are_labels(top[1:]) and (sure or is_tie_value(top[0]))
    labelled = _are_labels(grid.column(0, int(header)))
    if options.header is None and is_tie_value(top[0]) and _are_labels(top) and not labelled:
        header = True
    worded_top, worded_side = _has_words(top), _has_words(grid.column(0, 1))
    # Distinct numbers are labels around a matrix of 0 and 1. Among weights they need a corner.
    if worded_side or not (header or labelled) or _are_binary(grid.rows[header:], labelled):
        return int(header), int(labelled)
    if worded_top or not top[0] or grid.has_header:
        return int(header), int(labelled and (not top[0] or is_id_name(top[0])))
    if options.header is False or isinstance(options, PairOptions):
        return 0, 0
    raise InputError(
        f"{grid.source}: the first row or column may be labels or weights. "
        "Label both, under an empty corner cell, or give --no-header if there are no labels."
    )


def _has_words(cells: list[str]) -> bool:
    return any(not is_tie_value(cell) and not is_missing(cell) for cell in cells)


def _are_binary(rows: Sequence[list[str]], start: int) -> bool:
    cells = set().union(*(row[start:] for row in rows))
    return all(_is_binary(cell) or is_missing(cell) for cell in cells)


def _is_binary(cell: str) -> bool:
    return cell in _BINARY or cell.casefold() in ("yes", "no") or to_number(cell, "point") in (0, 1)


def _are_labels(cells: list[str]) -> bool:
    if _has_words(cells):
        return True
    distinct = len(set(cells)) == len(cells) and not any(map(is_missing, cells))
    return distinct and not set(cells) <= _BINARY
