"""Read a table with one row for each tie."""

import re
from collections import defaultdict
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import (
    as_ids,
    counted,
    is_missing,
    is_number,
    refuse_formulas,
    shown,
    some,
    stray_words,
)
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.edge_columns import (
    check_one_mode,
    find_ends,
    has_header,
    last_two_may_be_ends,
)
from mfergm_cli.io.layouts.headings import folded, is_nominee_name, is_summary_name, named_ends
from mfergm_cli.io.layouts.no_answer_codes import check_codes, stated_codes
from mfergm_cli.io.layouts.part_columns import pooling_warnings
from mfergm_cli.io.layouts.tie_columns import TieColumns
from mfergm_cli.io.layouts.weights import carried_values, listed_links
from mfergm_cli.io.options import PairOptions, ReadOptions, pick
from mfergm_cli.io.parts import Part
from mfergm_cli.io.ties import Ties, as_pairs, check_size, numbered

_MANY_CELLS = 100_000


def read_edge_list(grid: Grid, options: ReadOptions, table_ids: set[str]) -> Ties:
    """`table_ids` are the ids of the node table, which help to tell a header from a link."""
    top = grid.rows[0]
    if len(top) < 2:
        raise InputError(
            f"{grid.source} has one column ({shown(top[0])}), but an edge list needs two, "
            "separated by commas, semicolons, tabs or spaces."
        )
    header = has_header(grid, options, table_ids)
    names = top if header else numbered(len(top))
    if header and named_ends(top):
        grid.drop_repeated_header()
    grid.drop_blank_rows()
    rows = np.arange(header, len(grid.rows))
    columns = [grid.column(c, header) for c in range(len(top))]
    first, second = find_ends(grid, names, columns, header, options, table_ids)
    how = f"ends in columns '{names[first]}' and '{names[second]}'"
    notes = [*grid.notes, f"{grid.source}: an edge list, {how}{'' if header else ', no header'}."]

    ends = columns[first] + columns[second]
    refuse_formulas(ends, grid.source)
    ends = as_ids(ends)
    tails, heads = ends[: len(rows)], ends[len(rows) :]
    parts = grid.parts[header:]
    unlinked: list[list[Any]] = [[], []]
    if codes := stated_codes(ends, options, grid.source):
        unlinked = [
            [
                key
                for key, node in zip(in_parts(side, parts), side, strict=True)
                if node not in codes
            ]
            for side in (tails, heads)
        ]
        kept = [k for k in range(len(rows)) if tails[k] not in codes and heads[k] not in codes]
        notes.append(
            f"No link in {counted(len(rows) - len(kept), 'row')} with {some(sorted(codes))}."
        )
        rows, tails, heads = (
            rows[kept],
            [tails[k] for k in kept],
            [heads[k] for k in kept],
        )
        columns = [[cells[k] for k in kept] for cells in columns]
        parts = parts and [parts[k] for k in kept]
    for c, cells in ((first, tails), (second, heads)):
        if "" in cells:
            raise InputError(
                f"{grid.where(rows[cells.index('')])}: column '{names[c]}' is empty, but a link "
                "has two ends. Correct the row, or give --nobody NA if it is a node without a link."
            )
    warnings = _check_ends(
        tails + heads, table_ids, options, lambda k: grid.where(rows[k % len(rows)])
    )
    if not isinstance(options, PairOptions):
        if options.bipartite is None and not options.directed and not grid.declared.positional:
            headings = [names[first], names[second]] if header else []
            warnings += check_one_mode(grid.source, headings, tails, heads)
        if options.nobody is None:
            surveyed, two_mode = is_nominee_name(names[second]), bool(options.bipartite)
            warnings += check_codes(tails, heads, table_ids, grid.source, surveyed, two_mode)

    every = (not parts and grid.declared.nodes(tails, heads, table_ids)) or unlinked
    tails, heads = in_parts(tails, parts) + every[0], in_parts(heads, parts) + every[1]
    ties, *places = number_nodes(tails, heads, options, grid)
    ties.pairs = pairs = np.column_stack([place[: len(rows)] for place in places])
    ties.lines = np.array(grid.lines)[rows]
    others = [c for c in range(len(top)) if c not in (first, second)]
    table = TieColumns(
        source=grid.source,
        count=len(rows),
        # Only the first column may go unnamed and still be mere row numbers.
        names=[names[c] or (str(c + 1) if c and any(columns[c]) else "") for c in others],
        cells=[columns[c] for c in others],
        where=lambda row: grid.where(rows[row]),
        decimal=grid.decimal,
        empty_is_na=grid.empty_is_na,
        codes={k: grid.codes[c] for k, c in enumerate(others) if c in grid.codes},
        lists_every_pair=bool(others) and _lists_every_pair(pairs, len(ties.ids), ties.modes),
    )
    if not header and others == [2] and options.ends is None and last_two_may_be_ends(columns):
        table.aside = " If column 1 is a time column, give --ends 2,3 --weight none instead."
    carried = carried_values(table, options)
    ties.values = listed_links(table, options, notes, _weight_column(names, others, options, grid))
    if not isinstance(options, PairOptions) and header:
        warnings += pooling_warnings(table, pairs)
    ties.notes, ties.warnings, ties.shows_isolates = notes, warnings, any(every)
    ties.aliases, ties.carried = _stata_codes(grid, first, second, ties.ids), carried
    if grid.declared.direction:
        ties.direction = grid.declared.direction
    _apply_gephi_types(table, ties)
    return ties


def in_parts(ids: list[str], parts: list[Part]) -> list[Any]:
    """What tells nodes apart: their ids, each with its group and wave if there are any."""
    return list(zip(ids, parts, strict=True)) if parts else ids


def number_nodes(
    tails: list[Any], heads: list[Any], options: ReadOptions, grid: Grid
) -> tuple[Ties, np.ndarray, np.ndarray]:
    """The distinct nodes, without ties yet, and the position among them of each tail and head."""
    nodes: list[Any] = []
    places = []
    ties = Ties(grid.source, [], as_pairs([]), np.empty(0), "unstated", lists_nodes=False)
    for mode, cells in enumerate([tails, heads] if options.bipartite else [tails + heads], 1):
        distinct, place = (not grid.parts and _numbered_at_once(cells)) or _numbered(cells)
        places.append(place + len(nodes))
        nodes += distinct
        if options.bipartite:
            ties.modes += [mode] * len(distinct)
    check_size(len(nodes), grid.source)
    ties.ids, ties.row_word, ties.wave_codes = nodes, grid.row_word, grid.wave_codes
    if grid.parts:
        ties.ids, ties.parts = [node for node, _ in nodes], [part for _, part in nodes]
    array = np.concatenate(places)
    return ties, array[: len(tails)], array[len(tails) :]


def _numbered(cells: list[Any]) -> tuple[list[Any], np.ndarray]:
    """The distinct cells in the order in which they first occur, and the place of each cell."""
    position: dict[Any, int] = defaultdict(count().__next__)
    places = np.fromiter(map(position.__getitem__, cells), np.int64, len(cells))
    return list(position), places


def _numbered_at_once(cells: list[str]) -> tuple[list[str], np.ndarray] | None:
    """The same for many small whole numbers, where a dictionary would miss the cache each time."""
    if len(cells) < _MANY_CELLS:
        return None
    text = " ".join(cells)
    if not (text.isascii() and text.replace(" ", "").isdecimal()) or re.search(r" 0\d", " " + text):
        return None
    numbers = np.fromstring(text, np.int64, sep=" ")
    if len(numbers) != len(cells) or numbers.max() > 10 * len(cells):
        return None
    first = np.full(numbers.max() + 1, len(cells))
    np.minimum.at(first, numbers, np.arange(len(cells)))
    distinct = numbers[np.sort(first[first < len(cells)])]
    first[distinct] = np.arange(len(distinct))
    return list(map(str, distinct.tolist())), first[numbers]


def _lists_every_pair(pairs: np.ndarray, n: int, modes: list[int]) -> bool:
    possible = modes.count(1) * modes.count(2) if modes else n * (n - 1) // 2
    if n < 5 or len(pairs) < possible or possible < n:
        return False
    return len({(i, j) for i, j in np.sort(pairs).tolist() if i != j}) == possible


def _weight_column(
    names: list[str], others: list[int], options: ReadOptions, grid: Grid
) -> int | None:
    if options.weight is None or options.ignores_weights:
        return None
    column = pick(options.split_weight(names)[0], names, "column", grid.source)
    if column not in others:
        raise InputError(f"{grid.source}: --weight {options.weight} is an end of the links.")
    return others.index(column)


def _stata_codes(grid: Grid, first: int, second: int, ids: list[str]) -> list[str] | None:
    """The numbers behind labelled ends, unless each column was encoded on its own."""
    tails, heads = grid.codes.get(first, {}), grid.codes.get(second, {})
    if (
        not tails
        or not heads
        or any(heads.get(label, code) != code for label, code in tails.items())
    ):
        return None
    codes = tails | heads
    aliases = [codes.get(node, node) for node in ids]
    return aliases if len(set(aliases)) == len(set(ids)) else None


def _check_ends(
    ends: list[str], table_ids: set[str], options: ReadOptions, where: Callable[[int], str]
) -> list[str]:
    """Refuse, or return warnings about, ends that may be no nodes. `ends` is tails, then heads."""
    if not ends or "".join(ends).isdecimal():
        return []
    unlisted = [node for node in dict.fromkeys(ends) if node not in table_ids]
    last = len(ends) // 2 - 1
    if is_summary_name(ends[last]) and ends[last] in unlisted and ends.count(ends[last]) == 1:
        raise InputError(
            f"{where(last)}: {shown(ends[last])} looks like a summary, not a link. "
            "Delete the row, or move it up if it is a link."
        )
    missing = list(filter(is_missing, unlisted))
    if (
        missing
        and options.nobody != "none"
        and all(is_number(node) or is_missing(node) for node in set(ends))
    ):
        raise InputError(
            f"{where(ends.index(missing[0]))}: {shown(missing[0])} stands where an id is due. "
            "Give --nobody NA if this missing value means nobody, or --nobody none if it is an id."
        )
    if odd := missing + stray_words(unlisted):
        return [f"Read {some(odd)} as the id of a node; check that it is one."]
    return []


def _apply_gephi_types(table: TieColumns, ties: Ties) -> None:
    """Gephi states each tie's direction in a column named Type."""
    for name, cells in zip(table.names, table.cells, strict=True):
        kinds = [cell.casefold() for cell in cells] if folded(name) == "type" else []
        if set(kinds) == {"undirected"} or "directed" in kinds:
            ties.set_directions([kind != "undirected" for kind in kinds])
