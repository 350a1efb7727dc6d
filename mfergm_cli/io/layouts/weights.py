"""Decide which of the listed pairs are links, from the values that come with them."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import (
    counted,
    is_missing,
    is_non_response,
    is_tie_value,
    is_unobserved,
    label_key,
    read_tie_values,
    refuse_formulas,
    shown,
    some,
)
from mfergm_cli.io.layouts.headings import is_bookkeeping_name, kind_of_part
from mfergm_cli.io.layouts.tie_columns import (
    TieColumns,
    as_typed,
    implied_column,
    is_denial,
    value_column,
)
from mfergm_cli.io.options import NetworkOptions, PairOptions, ReadOptions, pick
from mfergm_cli.io.ties import OTHER_KIND


def carried_values(table: TieColumns, options: ReadOptions) -> dict[str, NDArray[np.float64]]:
    """The columns that `edgecov` terms name. Call it before `listed_links`."""
    wanted = options.edge_values if isinstance(options, NetworkOptions) else ()
    columns = {name: table.names.index(name) for name in wanted if name in table.names}
    table.used = set(columns.values())
    own = replace(table, cells=list(table.cells), empty_is_na=True, used=set())
    return {name: listed_links(own, PairOptions(name=name), []) for name in columns}


def listed_links(
    table: TieColumns, options: ReadOptions, notes: list[str], chosen: int | None = None
) -> NDArray[np.float64]:
    """The `values` of Ties. `chosen` is the column of --weight, if known."""
    everything = np.ones(table.count)
    if options.ignores_weights or table.count == 0:
        return everything
    table.cells = list(map(_spelled_out, table.cells))
    if isinstance(options, PairOptions):
        chosen = value_column(table, options.name)
        if chosen is not None:
            _use_codes(table, chosen)
        return everything if chosen is None else _values(table, chosen, True)
    column, marker = options.split_weight(table.names)
    if chosen is None and column:
        chosen = pick(column, table.names, "weight column", table.source)
    if chosen is None:
        chosen = implied_column(table, options)
    if chosen is None:
        ignored = [
            name
            for k, (name, cells) in enumerate(zip(table.names, table.cells, strict=True))
            if not is_bookkeeping_name(name) and len(set(cells)) > 1 and k not in table.used
        ]
        if ignored:
            notes.append(f"Every listed pair is a link; not used: {some(ignored)}.")
        return everything

    table.used.add(chosen)
    refuse_formulas(table.cells[chosen], f"{table.source}, column '{table.names[chosen]}',")
    values, rule = (
        _by_size(table, chosen, options) if marker is None else _by_word(table, chosen, marker)
    )
    dropped = counted(int((values <= 0).sum()), "listed pair")
    notes.append(f"A link is {rule} in column '{table.names[chosen]}'; that leaves out {dropped}.")
    return values


def _by_size(table: TieColumns, column: int, options: ReadOptions) -> tuple[np.ndarray, str]:
    name, labels = table.names[column], _use_codes(table, column)
    if labels and options.threshold is None and "0" not in table.cells[column]:
        raise InputError(
            f"{table.source}: column '{name}' has value labels{labels}, and no 0 for a non-tie. "
            f"Name the one that is a link with --weight {as_typed(name + '=LABEL')}."
        )
    values = _values(table, column, False)
    if options.threshold is not None:
        linked, rule = values >= options.threshold, f">= {options.threshold:g}"
    elif (values < 0).any():
        row = int(np.argmax(values < 0))
        raise InputError(
            f"{table.where(row)}: column '{name}' has the negative value {values[row]:g}. "
            "Say which values are links with --threshold T (a link is a value >= T), "
            "and write NA for a pair that was not observed."
        )
    else:
        linked, rule = values > 0, "above 0"
    return np.where(np.isnan(values), np.nan, linked), f"a value {rule}{labels}"


def _by_word(table: TieColumns, column: int, marker: str) -> tuple[np.ndarray, str]:
    name, cells = table.names[column], table.cells[column]
    distinct, codes = list(dict.fromkeys(cells)), table.codes.get(column, {})
    wanted = {word.strip().casefold() for word in [marker, *marker.split(",")]}
    spelled = {"y": "yes", "n": "no", "t": "true", "f": "false"}
    wanted |= {spelled[word] for word in wanted if word in spelled}
    value = {
        cell: float(bool({cell.casefold(), cell.removesuffix(".0"), codes.get(cell)} & wanted))
        for cell in distinct
    }
    found = [cell for cell in distinct if value[cell]]
    if not found or (len(found) < len(marker.split(",")) and marker not in found):
        raise InputError(f"{table.source}: column '{name}' has {some(distinct)}, not '{marker}'.")
    for cell in distinct:
        if not value[cell] and (
            is_unobserved(cell) or is_non_response(cell) or (table.empty_is_na and not cell)
        ):
            value[cell] = np.nan
        elif not value[cell] and (kind_of_part(name) or not is_denial(cell)):
            value[cell] = OTHER_KIND
    return np.array([value[cell] for cell in cells]), some(found)


def _use_codes(table: TieColumns, column: int) -> str:
    """Put Stata's numbers in place of their labels. Returns the key to them, for a message."""
    codes, cells = table.codes.get(column, {}), table.cells[column]
    gaps = {label: "NA" for label in codes if is_non_response(label) or is_unobserved(label)}
    self_evident = all(map(is_tie_value, codes.keys() - gaps.keys()))
    numbers = gaps if self_evident else codes | gaps
    table.cells[column] = [numbers.get(cell, cell) for cell in cells] if numbers else cells
    return "" if self_evident else f" ({label_key(codes)})"


def weighted_links(
    source: str, weights: list[str], lines: list[int], options: ReadOptions, notes: list[str]
) -> NDArray[np.float64]:
    """As `listed_links`, for the formats that give each pair one value. NA is unobserved."""
    known = [k for k, weight in enumerate(weights) if weight != "NA"]
    cells, values = [weights[k] for k in known], np.full(len(weights), np.nan)
    table = TieColumns(
        source, len(known), ["weight"], [cells], lambda k: f"{source}, line {lines[known[k]]}"
    )
    values[known] = listed_links(table, options, notes)
    return values


def _spelled_out(cells: list[str]) -> list[str]:
    """Y and N, or T and F, are truth values only in a column that has both and nothing else."""
    letters = {cell.casefold() for cell in set(cells) if not is_missing(cell)}
    for words in ({"y": "yes", "n": "no"}, {"t": "true", "f": "false"}):
        if letters == set(words):
            return [words.get(cell.casefold(), cell) for cell in cells]
    return cells


def _values(table: TieColumns, column: int, any_na: bool) -> NDArray[np.float64]:
    name, cells = table.names[column], table.cells[column]
    values = read_tie_values(cells, table.decimal, f"{table.source}, column '{name}'")
    # Where non-ties are listed too, NA is a pair that was not observed. In a list of links it may
    # be a link of unknown weight.
    lists_non_ties = 0 in values.values()
    for cell in dict.fromkeys(cells):
        if cell in values:
            continue
        if (is_unobserved(cell) or (table.empty_is_na and not cell)) and (lists_non_ties or any_na):
            values[cell] = np.nan
            continue
        flaw = "has no value" if is_missing(cell) else f"has {shown(cell)}, not a number"
        if lists_non_ties:
            remedy = "Write a number, or NA if the pair was not observed."
        elif any(value > 0 for value in values.values()):
            remedy = "Correct it, or give --weight none if every listed pair is a link."
        else:
            remedy = f"Name the values that are links with --weight {as_typed(name + '=VALUE')}."
        raise InputError(f"{table.where(cells.index(cell))}: column '{name}' {flaw}. {remedy}")
    return np.array([values[cell] for cell in cells])
