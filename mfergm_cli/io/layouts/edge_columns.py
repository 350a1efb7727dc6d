"""Tell an edge list's header from a link, and find the two columns that hold the ends."""

import re
from collections import Counter

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import id_shape, is_number, is_tie_value, shown, some
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.headings import (
    folded,
    is_bookkeeping_name,
    is_nominee_name,
    is_time_name,
    is_weight_name,
    kind_of_node,
    named_ends,
    paired_ends,
)
from mfergm_cli.io.options import ReadOptions, pick
from mfergm_cli.io.ties import numbered

# In fewer rows than this, two columns may share or avoid each other's ids by chance.
_ROWS_THAT_SHOW_A_PATTERN = 8
# The chance of seeing none, where this many are expected, is below 1 in 400.
_COINCIDENCES_DUE = 6


def has_header(grid: Grid, options: ReadOptions, table_ids: set[str]) -> bool:
    top, body = grid.rows[0], grid.rows[1:]
    if grid.has_header:
        return True
    if options.header is not None:
        return options.header
    flagged = [name.strip().casefold() for name in (options.ends or "").split(",")]
    by_name = {name for name in flagged if name and not name.isdecimal()}
    if named_ends(top) or not top[0] or by_name or is_weight_name(top[-1]):
        return True
    if not body or grid.declared.positional:
        return all(map(kind_of_node, top[:2]))
    seen = {*grid.column(0, 1), *grid.column(1, 1)}
    if any(cell in seen or cell in table_ids for cell in top[:2]):
        return False
    over_numbers = [
        bool(cell) and not is_tie_value(cell) and all(map(is_tie_value, set(grid.column(c, 1))))
        for c, cell in enumerate(top)
    ]
    # One odd id among numbers is still an id; a header names both ends.
    if all(over_numbers[:2]) or any(over_numbers[2:]):
        return True
    if all(map(is_number, top[:2])):
        # pandas heads unnamed columns 0, 1, ...
        return top[:2] == ["0", "1"] and not any(map(is_number, seen))
    if seen <= table_ids or len(list(filter(kind_of_node, top))) > 1:
        return True
    shapes = set(map(id_shape, seen))
    in_series = {id_shape(cell) for cell in top[:2]} <= shapes - {""}
    if in_series and "".join(top[:2]).casefold() not in ("ij", "uv", "xy"):
        return False
    if paired_ends(top) and not in_series:
        return True
    if any(map(is_number, top[2:])):
        return False
    if "" not in shapes and len(body) >= _ROWS_THAT_SHOW_A_PATTERN and not any(map(id_shape, top)):
        return True
    raise InputError(
        f"{grid.where(0)}: {shown(top[0])} and {shown(top[1])} appear nowhere else, so they may "
        "be column names or a link. Say which with --header or --no-header."
    )


def find_ends(
    grid: Grid,
    names: list[str],
    columns: list[list[str]],
    header: bool,
    options: ReadOptions,
    table_ids: set[str],
) -> tuple[int, int]:
    if options.ends is not None:
        picked = [pick(part, names, "column", grid.source) for part in options.ends.split(",")]
        if len(picked) != 2 or picked[0] == picked[1]:
            raise InputError(f"--ends takes two different columns, not '{options.ends}'.")
        return picked[0], picked[1]
    if grid.declared.positional:
        return 0, 1
    unnamed = not header or names[:3] in (["0", "1", "2"], ["V1", "V2", "V3"])
    if unnamed and len(names) > 2 and not options.bipartite and not set(columns[0]) <= table_ids:
        _refuse_leading_time(grid, columns)
    if header:
        if ends := named_ends(names) or paired_ends(names):
            return ends
        left = [c for c, name in enumerate(names) if not is_weight_name(name)]
        left = [c for c in left if not is_time_name(names[c])]
        if options.weight is not None:
            left = [
                c
                for c in left
                if names[c].casefold() != options.weight.partition("=")[0].casefold()
            ]
        if len(left) > 2:
            # In id,friend,wave the id is an end, not the number of a row.
            left = [
                c for c in left if not is_bookkeeping_name(names[c]) or folded(names[c]) == "id"
            ]
        if len(left) > 2 and options.bipartite:
            left = [c for c in left if kind_of_node(names[c])]
        if len(left) == 2:
            return left[0], left[1]
    elif len(names) == 2:
        return 0, 1
    if unnamed and len(names) == 3:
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
        "by name or by number. Or give --layout lists if each row is a node and those it names, "
        "or --layout matrix."
    )


def _overlap(first: list[str], second: list[str]) -> float:
    a, b = set(first), set(second)
    return len(a & b) / max(len(a | b), 1)


def last_two_may_be_ends(columns: list[list[str]]) -> bool:
    """Whether columns 2 and 3 share ids, but hardly ever within a row."""
    _, second, third = columns[:3]
    return (
        len(second) >= _ROWS_THAT_SHOW_A_PATTERN
        and len(set(third)) > 3
        and _overlap(second, third) > 0
        and sum(map(str.__eq__, second, third)) <= len(second) // 100
    )


def _refuse_leading_time(grid: Grid, columns: list[list[str]]) -> None:
    """Contact data is often saved as time, node, node."""
    first, second, third = columns[:3]
    if not last_two_may_be_ends(columns) or len(set(first)) < 2:
        return
    apart = 10 * len(set(first) & {*second, *third}) <= len(set(first))
    # A weight would equal the id beside it in about this many rows.
    counts = Counter(third)
    expected = sum(map(counts.__getitem__, second)) / len(second)
    closer = _overlap(second, third) > 1.5 * max(_overlap(first, second), _overlap(first, third))
    if closer and ((apart and len(set(first)) > 3) or expected > _COINCIDENCES_DUE):
        raise InputError(
            f"{grid.source}: columns 2 and 3 share ids, so column 1 looks like a time column, not "
            "an end of the links. Give --ends 2,3 --weight none if so, and --ends 1,2 if not."
        )


def check_one_mode(source: str, names: list[str], tails: list[str], heads: list[str]) -> list[str]:
    """Refuse, or return warnings about, two columns that may hold different kinds of node.

    `names` are their headings, or nothing.
    """
    kinds = list(map(kind_of_node, names)) or ["", ""]
    stems = {re.sub(r"[\W_]*\d+$|[\W_]+[a-z]$", "", name.casefold()) for name in names}
    if names and (named_ends(names) or paired_ends(names) or len(stems) == 1):
        return []
    if names and (kinds[0] == kinds[1] != "" or is_nominee_name(names[1])):
        return []
    # Leaves around hubs are apart too, in a network of one mode.
    apart = (
        len(tails) >= _ROWS_THAT_SHOW_A_PATTERN
        and set(tails).isdisjoint(heads)
        and len(tails) > max(len(set(tails)), len(set(heads)))
    )
    shapes = [set(map(id_shape, set(cells))) for cells in (tails, heads)] if apart else []
    two_series = apart and all(len(s) == 1 and s != {""} for s in shapes) and shapes[0] != shapes[1]
    to_things = kinds[1] not in ("", "person")
    if all(kinds) or (names and two_series) or (apart and to_things):
        raise InputError(
            f"{source}: {shown(names[0])} and {shown(names[1])} look like two sets of nodes. Give "
            "--bipartite for a two-mode network, or --no-bipartite if both columns hold one set."
        )
    if to_things or two_series or (apart and names):
        return [
            f"{source}: both columns are read as one set of nodes"
            f"{', though no node is in both' if apart else ''}. "
            "If this is a two-mode network, give --bipartite."
        ]
    return []
