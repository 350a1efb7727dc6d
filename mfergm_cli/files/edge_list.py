"""Read a table with one row for each tie."""

import re
from collections.abc import Callable

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.files.cells import (
    as_ids,
    is_missing,
    is_number,
    is_tie_value,
    shown,
    some,
    stray_words,
)
from mfergm_cli.files.grid import Grid
from mfergm_cli.files.headings import (
    folded,
    is_bookkeeping_name,
    is_summary_name,
    is_weight_name,
    named_ends,
    paired_ends,
)
from mfergm_cli.files.options import ReadOptions, pick
from mfergm_cli.files.ties import Direction, Ties, check_size, numbered
from mfergm_cli.files.weights import TieColumns, listed_links


def read_edge_list(grid: Grid, options: ReadOptions, table_ids: set[str]) -> Ties:
    """`table_ids` are the ids of the node table, which help to tell a header from a link."""
    top = grid.rows[0]
    if len(top) < 2:
        raise InputError(
            f"{grid.source} has one column ({shown(top[0])}), but an edge list needs two, "
            "separated by commas, semicolons, tabs or spaces."
        )
    header = _has_header(grid, options, table_ids)
    names = top if header else numbered(len(top))
    # Files joined end to end repeat their header.
    repeats = header and named_ends(top) is not None
    rows = [
        k
        for k in range(int(header), len(grid.rows))
        if any(grid.rows[k]) and not (repeats and grid.rows[k] == top)
    ]
    columns = [[grid.rows[k][c] for k in rows] for c in range(len(top))]
    first, second = _ends(grid, names, columns, header, options)
    for c in (first, second):
        if "" in columns[c]:
            raise InputError(
                f"{grid.where(rows[columns[c].index('')])}: column '{names[c]}' is empty, but a "
                "link has two ends. Correct or delete the row; isolates go in the node table."
            )

    ends = as_ids(columns[first] + columns[second])
    sets = [ends[: len(rows)], ends[len(rows) :]] if options.bipartite else [ends]
    ids: list[str] = []
    codes: list[int] = []
    modes: list[int] = []
    for mode, cells in enumerate(sets, 1):
        position = {node: k for k, node in enumerate(dict.fromkeys(cells), len(ids))}
        ids += position
        codes += map(position.__getitem__, cells)
        modes += [mode] * len(position) * bool(options.bipartite)
    check_size(len(ids), grid.source)
    warnings = _check_ends(ends, table_ids, lambda k: grid.where(rows[k % len(rows)]))
    pairs = np.array(codes, dtype=np.int64).reshape(2, -1).T

    how = f"ends in columns '{names[first]}' and '{names[second]}'"
    notes = [*grid.notes, f"{grid.source}: an edge list, {how}{'' if header else ', no header'}."]
    others = [c for c in range(len(top)) if c not in (first, second)]
    chosen = None
    if options.weight is not None and not options.ignores_weights:
        column = pick(options.weight, names, "column", grid.source)
        if column not in others:
            raise InputError(f"{grid.source}: --weight {options.weight} is an end of the links.")
        chosen = others.index(column)
    table = TieColumns(
        grid.source,
        len(rows),
        # Only the first column may go unnamed and still be mere row numbers.
        [names[c] or (str(c + 1) if c and any(columns[c]) else "") for c in others],
        [columns[c] for c in others],
        lambda row: grid.where(rows[row]),
        grid.decimal,
        grid.empty_is_na,
    )
    linked = listed_links(table, options, notes, chosen)
    direction, both_ways = _direction(table)
    pairs, linked = np.vstack([pairs, pairs[both_ways, ::-1]]), np.append(linked, linked[both_ways])
    ties = Ties(grid.source, ids, pairs, linked, direction, lists_nodes=False)
    ties.notes, ties.warnings, ties.modes = notes, warnings, modes
    return ties


def _check_ends(ends: list[str], table_ids: set[str], where: Callable[[int], str]) -> list[str]:
    """Refuse, or return warnings about, ends that may be no nodes. `ends` is tails, then heads."""
    unlisted = [node for node in dict.fromkeys(ends) if node not in table_ids]
    if not unlisted:
        return []
    last = len(ends) // 2 - 1
    if is_summary_name(ends[last]) and ends[last] in unlisted and ends.count(ends[last]) == 1:
        raise InputError(
            f"{where(last)}: {shown(ends[last])} looks like a summary, not a link. "
            "Delete the row, or move it up if it is a link."
        )
    missing = list(filter(is_missing, unlisted))
    if missing and all(is_number(node) or is_missing(node) for node in set(ends)):
        raise InputError(
            f"{where(ends.index(missing[0]))}: {shown(missing[0])} stands where an id is due. "
            "Correct or delete the row, or list that id in a node table (--nodes)."
        )
    if odd := missing + stray_words(unlisted):
        return [f"Read {some(odd)} as the id of a node; check that it is one."]
    return []


def _direction(table: TieColumns) -> tuple[Direction, list[int]]:
    """Gephi states it in a column named Type. Also the undirected rows among directed ones."""
    for name, cells in zip(table.names, table.cells, strict=True):
        if folded(name) == "type":
            kinds = {cell.casefold() for cell in cells}
            if kinds == {"undirected"}:
                return "undirected", []
            if "directed" in kinds:
                return "directed", [k for k, c in enumerate(cells) if c.casefold() == "undirected"]
    return "unstated", []


def _has_header(grid: Grid, options: ReadOptions, table_ids: set[str]) -> bool:
    top, body = grid.rows[0], grid.rows[1:]
    if grid.has_header:
        return True
    if options.header is not None:
        return options.header
    flagged = [name.strip().casefold() for name in (options.ends or "").split(",")]
    by_name = {name for name in flagged if name and not name.isdecimal()}
    if named_ends(top) or not top[0] or by_name or is_weight_name(top[-1]):
        return True
    if not body:
        return False
    over_numbers = [
        bool(cell) and not is_tie_value(cell) and all(map(is_tie_value, set(grid.column(c, 1))))
        for c, cell in enumerate(top)
    ]
    seen = {cell for row in body for cell in row[:2]}
    if any(cell in seen or cell in table_ids for cell in top[:2]):
        return False
    # One odd id among numbers is still an id; a header names both ends.
    if all(over_numbers[:2]) or any(over_numbers[2:]):
        return True
    if all(map(is_number, top[:2])):
        # pandas heads unnamed columns 0, 1, ...
        return top[:2] == ["0", "1"] and not any(map(is_number, seen))
    if seen <= table_ids:
        return True
    in_series = {_shape(cell) for cell in top[:2]} <= set(map(_shape, seen)) - {""}
    if in_series and "".join(top[:2]).casefold() not in ("ij", "uv", "xy"):
        return False
    if paired_ends(top) and not in_series:
        return True
    if any(map(is_number, top[2:])):
        return False
    raise InputError(
        f"{grid.where(0)}: {shown(top[0])} and {shown(top[1])} appear nowhere else, so they may "
        "be column names or a link. Say which with --header or --no-header."
    )


def _shape(cell: str) -> str:
    """What ids of one series have in common, as n1 and n22 or A and B. Empty for a plain word."""
    if len(cell) == 1 and cell.isalpha():
        return "A" if cell.isupper() else "a"
    return re.sub(r"\d+", "0", cell) if re.search(r"\d", cell) else ""


def _ends(
    grid: Grid, names: list[str], columns: list[list[str]], header: bool, options: ReadOptions
) -> tuple[int, int]:
    if options.ends is not None:
        picked = [pick(part, names, "column", grid.source) for part in options.ends.split(",")]
        if len(picked) != 2 or picked[0] == picked[1]:
            raise InputError(f"--ends takes two different columns, not '{options.ends}'.")
        return picked[0], picked[1]
    if header:
        if ends := named_ends(names) or paired_ends(names):
            return ends
        left = [c for c, name in enumerate(names) if not is_weight_name(name)]
        if options.weight is not None:
            left = [c for c in left if names[c].casefold() != options.weight.casefold()]
        if len(left) > 2:
            # In id,friend,wave the id is an end, not the number of a row.
            left = [
                c for c in left if not is_bookkeeping_name(names[c]) or folded(names[c]) == "id"
            ]
        if len(left) == 2:
            return left[0], left[1]
    elif len(names) == 2:
        return 0, 1
    if (not header or names[:3] in (["0", "1", "2"], ["V1", "V2", "V3"])) and len(names) == 3:
        counts_rows = len(columns[0]) > 3 and columns[0] in (
            numbered(len(columns[0])),
            ["0", *numbered(len(columns[0]) - 1)],
        )
        third_has_ids = not all(map(is_tie_value, columns[2]))
        if len(set(columns[2])) == 1 or not (counts_rows or third_has_ids):
            return 0, 1
    raise InputError(
        f"{grid.source}: it is unclear which two columns hold the ends of the links "
        f"(the first row is {some(grid.rows[0], 6)}). Give them with --ends COL1,COL2, "
        "by name or by number."
    )
