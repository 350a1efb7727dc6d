"""Decide which of the listed pairs are links, from the values that come with them."""

import re
import shlex
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from mfergm_cli.errors import InputError
from mfergm_cli.files.cells import (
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
from mfergm_cli.files.headings import is_bookkeeping_name, is_weight_name
from mfergm_cli.files.options import PairOptions, ReadOptions, pick

_DENIAL = re.compile(r"(no|not|non|none|never|absent|unlinked|strangers?)\b", re.IGNORECASE)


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
    codes: dict[int, dict[str, str]] = field(default_factory=dict)  # as a Grid's
    lists_every_pair: bool = False
    aside: str = ""  # another reading of a column that is taken for weights


def listed_links(
    table: TieColumns, options: ReadOptions, notes: list[str], chosen: int | None = None
) -> NDArray[np.float64]:
    """The `values` of Ties. `chosen` is the column of --weight, if known."""
    everything = np.ones(table.count)
    if options.ignores_weights or table.count == 0:
        return everything
    table.cells = list(map(_spelled_out, table.cells))
    if isinstance(options, PairOptions):
        chosen = _value_column(table, options.name)
        if chosen is not None:
            _use_codes(table, chosen)
        return everything if chosen is None else _values(table, chosen, True)
    column, marker = options.split_weight(table.names)
    if chosen is None and column:
        chosen = pick(column, table.names, "weight column", table.source)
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

    refuse_formulas(table.cells[chosen], f"{table.source}, column '{table.names[chosen]}',")
    values, rule = (
        _by_size(table, chosen, options) if marker is None else _by_word(table, chosen, marker)
    )
    dropped = counted(int((values == 0).sum()), "listed pair")
    notes.append(f"A link is {rule} in column '{table.names[chosen]}'; that leaves out {dropped}.")
    return values


def _by_size(table: TieColumns, column: int, options: ReadOptions) -> tuple[np.ndarray, str]:
    name, labels = table.names[column], _use_codes(table, column)
    if labels and options.threshold is None and "0" not in table.cells[column]:
        raise InputError(
            f"{table.source}: column '{name}' has value labels{labels}, and no 0 for a non-tie. "
            f"Name the one that is a link with --weight {_typed(name + '=LABEL')}."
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
    return np.array([value[cell] for cell in cells]), some(found)


def _use_codes(table: TieColumns, column: int) -> str:
    """Put Stata's numbers in place of their labels. Returns the key to them, for a message."""
    codes, cells = table.codes.get(column, {}), table.cells[column]
    if all(map(is_tie_value, codes)):
        return ""
    numbers = {label: "NA" if is_non_response(label) else code for label, code in codes.items()}
    table.cells[column] = [numbers.get(cell, cell) for cell in cells]
    return f" ({label_key(codes)})"


def _typed(argument: str) -> str:
    return shlex.quote(argument) if re.search(r"[^\w=.,-]", argument) else argument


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
        numeric = numeric or list(table.codes)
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
        _refuse_worded_ties(table)
        return None
    first = next((k for k in telling if is_weight_name(table.names[k])), telling[0])
    name = table.names[first]
    raise InputError(
        f"{table.source}: column '{name}' may hold weights or mark non-ties "
        f"({some(list(dict.fromkeys(table.cells[first])), 4)}), and the model has no weights. "
        f"Use --weight {_typed(name)} (a link is a value above 0), "
        "--threshold T (a link is a value >= T) or --weight none (every listed pair is a link)."
        + table.aside
    )


def _refuse_worded_ties(table: TieColumns) -> None:
    """Words such as Friends and Not friends may say which of the pairs are links."""
    for k, name in enumerate(table.names):
        words = sorted(set(table.cells[k]))
        few = is_weight_name(name) or len(words) <= min(6, table.count // 2)
        if is_bookkeeping_name(name) or len(words) < 2 or not few:
            continue
        if (
            table.lists_every_pair
            or is_weight_name(name)
            or any(map(_DENIAL.match, words))
            or "0" in table.codes.get(k, {}).values()
        ):
            raise InputError(
                f"{table.source}: column '{name}' may mark non-ties ({some(words)}). Name the "
                f"values that are links with --weight {_typed(name + '=VALUE')}, joined by commas."
                + ("" if table.lists_every_pair else " If all are links, give --weight none.")
            )


def _holds_values(table: TieColumns, column: int) -> bool:
    if is_bookkeeping_name(table.names[column]):
        return False
    present = {c: count for c, count in Counter(table.cells[column]).items() if not is_missing(c)}
    values = sum(count for cell, count in present.items() if is_tie_value(cell))
    named = is_weight_name(table.names[column]) and column not in table.codes
    return 2 * values >= sum(present.values()) > 0 or (named and len(present) > 1 and values > 0)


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
            remedy = f"Name the values that are links with --weight {_typed(name + '=VALUE')}."
        raise InputError(f"{table.where(cells.index(cell))}: column '{name}' {flaw}. {remedy}")
    return np.array([values[cell] for cell in cells])
