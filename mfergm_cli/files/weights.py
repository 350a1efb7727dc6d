"""Decide which of the listed pairs are links, from the values that come with them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mfergm_cli.errors import InputError
from mfergm_cli.files.cells import (
    counted,
    is_missing,
    is_tie_value,
    is_unobserved,
    read_tie_values,
    shown,
    some,
)
from mfergm_cli.files.headings import is_bookkeeping_name, is_weight_name
from mfergm_cli.files.options import PairOptions, ReadOptions, pick


@dataclass
class TieColumns:
    """The columns beside the ends of an edge list, or the attributes of a graph's edges."""

    source: str
    count: int
    names: list[str]
    cells: list[list[str]]
    where: Callable[[int], str]
    decimal: str | None = None
    empty_is_na: bool = False


def listed_links(
    table: TieColumns, options: ReadOptions, notes: list[str], chosen: int | None = None
) -> NDArray[np.float64]:
    """The `values` of Ties. `chosen` is the column of --weight, if known."""
    everything = np.ones(table.count)
    table.cells = list(map(_spelled_out, table.cells))
    if options.ignores_weights or table.count == 0:
        return everything
    if isinstance(options, PairOptions):
        chosen = _value_column(table, options.name)
        return everything if chosen is None else _values(table, chosen, True)
    if chosen is None and options.weight is not None:
        chosen = pick(options.weight, table.names, "weight column", table.source)
    if chosen is None:
        chosen = _implied_column(table, options)
    if chosen is None:
        ignored = [
            name
            for name, cells in zip(table.names, table.cells, strict=True)
            if not is_bookkeeping_name(name) and len(set(cells)) > 1
        ]
        if ignored:
            notes.append(f"Every listed pair is a link; not used: {some(ignored)}.")
        return everything

    name, values = table.names[chosen], _values(table, chosen, False)
    if options.threshold is not None:
        linked, rule = values >= options.threshold, f">= {options.threshold:g}"
    elif (values < 0).any():
        row = int(np.argmax(values < 0))
        raise InputError(
            f"{table.where(row)}: column '{name}' has the negative value {values[row]:g}. "
            "Say which values are links with --threshold T (a link is a value >= T)."
        )
    else:
        linked, rule = values > 0, "above 0"
    dropped = counted(int((~linked & ~np.isnan(values)).sum()), "listed pair")
    notes.append(f"A link is a value {rule} in column '{name}'; that leaves out {dropped}.")
    return np.where(np.isnan(values), np.nan, linked)


def weighted_links(
    source: str, weights: list[str], lines: list[int], options: ReadOptions, notes: list[str]
) -> NDArray[np.float64]:
    """As `listed_links`, for the formats that give each pair one value."""
    table = TieColumns(
        source, len(weights), ["weight"], [weights], lambda k: f"{source}, line {lines[k]}"
    )
    return listed_links(table, options, notes)


def _spelled_out(cells: list[str]) -> list[str]:
    """Y and N, or T and F, are truth values only in a column that has both and nothing else."""
    letters = {cell.casefold() for cell in set(cells) if not is_missing(cell)}
    for words in ({"y": "yes", "n": "no"}, {"t": "true", "f": "false"}):
        if letters == set(words):
            return [words.get(cell.casefold(), cell) for cell in cells]
    return cells


def _value_column(table: TieColumns, name: str) -> int | None:
    """The column that holds the values of --pairs NAME=FILE. Without one, each is 1."""
    every = [k for k in range(len(table.names)) if not is_bookkeeping_name(table.names[k])]
    likely = (
        [k for k in every if table.names[k].casefold() == name.casefold()]
        or [k for k in every if is_weight_name(table.names[k])]
        or [k for k in every if _holds_values(table, k)]
        or [k for k in every if len(set(table.cells[k])) > 1]
    )
    if len(likely) > 1:
        raise InputError(
            f"{table.source} has several columns that may hold the values "
            f"({some([table.names[k] for k in likely])}). Name the right one '{name}'."
        )
    return likely[0] if likely else None


def _implied_column(table: TieColumns, options: ReadOptions) -> int | None:
    numeric = [k for k in range(len(table.names)) if _holds_values(table, k)]
    if options.threshold is not None:
        likely = [k for k in numeric if is_weight_name(table.names[k])] or numeric
        if len(likely) != 1:
            cause = "several columns" if likely else "no column"
            raise InputError(
                f"{table.source} has {cause} of values for --threshold. "
                "Name one with --weight COLUMN, or leave --threshold out."
            )
        return likely[0]
    telling = [k for k in numeric if not _is_uniform(table, k)]
    if not telling:
        return None
    first = next((k for k in telling if is_weight_name(table.names[k])), telling[0])
    name = table.names[first]
    raise InputError(
        f"{table.source}: column '{name}' may hold weights or mark non-ties "
        f"({some(list(dict.fromkeys(table.cells[first])), 4)}), and the model has no weights. "
        f"Use --weight {name if ' ' not in name else repr(name)} (a link is a value above 0), "
        "--threshold T (a link is a value >= T) or --weight none (every listed pair is a link)."
    )


def _holds_values(table: TieColumns, column: int) -> bool:
    present = [cell for cell in table.cells[column] if not is_missing(cell)]
    if not present or is_bookkeeping_name(table.names[column]):
        return False
    values = {cell for cell in set(present) if is_tie_value(cell)}
    mostly = 2 * sum(cell in values for cell in present) >= len(present)
    return mostly or (is_weight_name(table.names[column]) and len(set(present)) > 1)


def _is_uniform(table: TieColumns, column: int) -> bool:
    """One positive value throughout, as Gephi's weights of 1.0, says nothing."""
    cells = set(table.cells[column])
    values = read_tie_values(cells, "point", table.source)
    return len(values) == len(cells) and len(set(values.values())) == 1 and min(values.values()) > 0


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
            remedy = "Write 1 for a link and 0 for none."
        raise InputError(f"{table.where(cells.index(cell))}: column '{name}' {flaw}. {remedy}")
    return np.array([values[cell] for cell in cells])
