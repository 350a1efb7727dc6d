"""The columns that say which group, wave or relation a row belongs to."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import as_ids, is_missing, refuse_formulas, some
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.headings import is_bookkeeping_name, is_weight_name, kind_of_part
from mfergm_cli.io.layouts.tie_columns import TieColumns, pooling_remedy
from mfergm_cli.io.options import PairOptions, ReadOptions, pick
from mfergm_cli.io.parts import Part
from mfergm_cli.io.ties import Pairs


def find_column(name: str | None, names: list[str], source: str) -> int | None:
    if not name or name.casefold() not in map(str.casefold, names):
        return None
    return pick(name, names, "column", source)


def row_parts(grid: Grid, names: list[str], columns: list[int | None], start: int) -> list[Part]:
    """From row `start` on. `columns` are those of the group and of the wave."""
    labels = []
    for c in columns:
        cells = [""] * (len(grid.rows) - start) if c is None else as_ids(grid.column(c, start))
        refuse_formulas(cells, grid.source)
        if c is not None and (gaps := list(filter(is_missing, set(cells)))):
            raise InputError(
                f"{grid.where(start + min(map(cells.index, gaps)))}: column '{names[c]}' has no "
                "value. Fill it in, or delete the row."
            )
        labels.append(cells)
    shared = {key: Part(*key) for key in set(zip(*labels, strict=True))}
    return list(map(shared.__getitem__, zip(*labels, strict=True)))


def take_parts(grid: Grid, options: ReadOptions) -> ReadOptions:
    """Moves the columns of --group and --wave to `grid.parts`. Returns the options with their
    column numbers adjusted.
    """
    top = list(grid.rows[0])
    columns = [find_column(name, top, grid.source) for name in (options.group, options.wave_column)]
    if columns == [None, None] or options.header is False:
        return options
    if options.layout == "matrix":
        raise InputError(f"{grid.source}: give each group's or wave's matrix as a file of its own.")
    grid.drop_repeated_header()
    if len(grid.rows) < 2 and not isinstance(options, PairOptions):
        raise InputError(f"{grid.source} has a header but no ties.")
    grid.parts, grid.has_header = [Part(), *row_parts(grid, top, columns, 1)], True
    grid.wave_codes = {} if columns[1] is None else grid.ranks(columns[1])
    kept = [c for c in range(len(top)) if c not in columns]
    if len(kept) < 2:
        raise InputError(f"{grid.source} has only {some(top)}, and a tie needs two ends as well.")
    grid.keep_columns(kept)

    def renumbered(word: str) -> str:
        column, sign, value = word.partition("=")
        if (c := pick(word if word in top else column, top, "column", grid.source)) not in kept:
            raise InputError(f"{grid.source}: '{top[c]}' tells the networks apart, not the ties.")
        return word if not column.strip().isdecimal() else f"{kept.index(c) + 1}{sign}{value}"

    weight, ends = options.weight, options.ends
    return replace(
        options,
        weight=weight if weight is None or options.ignores_weights else renumbered(weight),
        ends=ends and ",".join(map(renumbered, ends.split(","))),
    )


def pooling_warnings(table: TieColumns, pairs: Pairs, is_table: bool = True) -> list[str]:
    """About unused columns whose values may be different networks. Call it once the ties' values
    are read.
    """
    warnings = []
    for k, (name, cells) in enumerate(zip(table.names, table.cells, strict=True)):
        if k in table.used or is_bookkeeping_name(name) or is_weight_name(name):
            continue
        labels = {label: code for code, label in enumerate(dict.fromkeys(cells))}
        kind = kind_of_part(name)
        if len(labels) < 2 or (not kind and 3 * len(labels) > len(cells)):
            continue
        codes = np.fromiter(map(labels.__getitem__, cells), np.int64, len(cells))
        shares_ids = _varies(pairs.ravel(), np.repeat(codes, 2))
        repeats_ties = _varies(pairs[:, 0] * (pairs.max() + 1) + pairs[:, 1], codes)
        is_stacked = sum(1 for _ in groupby(cells)) == len(labels)
        if (
            kind in ("wave", "relation")
            or repeats_ties
            or (shares_ids and (kind or (is_stacked and is_table)))
        ):
            warnings.append(
                f"{table.source}: the ties of every '{name}' ({some(list(labels), 4)}) are "
                f"pooled into one network. {pooling_remedy(name)}"
            )
    return warnings


def _varies(keys: np.ndarray, codes: np.ndarray) -> bool:
    """Whether some key occurs with more than one code."""
    order = np.argsort(keys)
    return bool(((np.diff(keys[order]) == 0) & (np.diff(codes[order]) != 0)).any())
