"""Find the column, among those beside the ends of a tie, that holds its value."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import (
    is_missing,
    is_tie_value,
    read_tie_values,
    some,
)
from mfergm_cli.io.layouts.headings import is_bookkeeping_name, is_weight_name, kind_of_part
from mfergm_cli.io.options import ReadOptions

_MOST_ANSWERS = 6  # a column with more words than this is no answer to "are they tied?"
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
    used: set[int] = field(default_factory=set)  # the columns read for edgecov or as weights
    aside: str = ""  # another reading of a column that is taken for weights


def as_typed(argument: str) -> str:
    """As it would be given in a shell."""
    return f'"{argument}"' if re.search(r"[^\w=.,-]", argument) else argument


def is_denial(cell: str) -> bool:
    return bool(_DENIAL.match(cell)) or read_tie_values([cell], "point", "") == {cell: 0}


def pooling_remedy(name: str, has_values: bool = True) -> str:
    """How to keep apart the networks that a column may tell apart."""
    remedies = {
        "group": f"--group {as_typed(name)} if each is a network of its own",
        "wave": f"--wave {as_typed(name)} if they are waves of a panel",
        "relation": f"--weight {as_typed(name + '=VALUE')} to read only one",
    }
    kinds = sorted(list(remedies)[: 2 + has_values], key=kind_of_part(name).__ne__)
    *likelier, last = map(remedies.__getitem__, kinds)
    return f"Give {', '.join(likelier)}, or {last}."


def value_column(table: TieColumns, name: str) -> int | None:
    """The column that holds the values of --pairs NAME=FILE. Without one, each is 1."""
    every = [k for k in range(len(table.names)) if not is_bookkeeping_name(table.names[k])]
    likely = (
        [k for k in every if table.names[k].casefold() == name.casefold()]
        or [k for k in every if is_weight_name(table.names[k])]
        or [k for k in every if _holds_values(table, k)]
        or [k for k in every if len(set(table.cells[k])) > 1]
        or [k for k in every if all(map(is_missing, set(table.cells[k])))]
    )
    if len(likely) > 1:
        raise InputError(
            f"{table.source} has several columns that may hold the values "
            f"({some([table.names[k] for k in likely])}). Name the right one '{name}'."
        )
    return likely[0] if likely else None


def implied_column(table: TieColumns, options: ReadOptions) -> int | None:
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
    telling = [k for k in numeric if k not in table.used and not _is_uniform(table, k)]
    if not telling:
        _refuse_worded_ties(table)
        return None
    first = next((k for k in telling if is_weight_name(table.names[k])), telling[0])
    name = table.names[first]
    if kind_of_part(name) and not table.aside:
        raise InputError(
            f"{table.source}: column '{name}' ({some(list(dict.fromkeys(table.cells[first])), 4)}) "
            f"may tell several networks apart. {pooling_remedy(name)} --weight none pools them."
        )
    raise InputError(
        f"{table.source}: column '{name}' may hold weights or mark non-ties "
        f"({some(list(dict.fromkeys(table.cells[first])), 4)}), and the model has no weights. "
        f"Use --weight {as_typed(name)} (a link is a value above 0), "
        "--threshold T (a link is a value >= T) or --weight none (every listed pair is a link)."
        + table.aside
    )


def _refuse_worded_ties(table: TieColumns) -> None:
    """Words such as Friends and Not friends may say which of the pairs are links."""
    for k, name in enumerate(table.names):
        words = sorted(set(table.cells[k]))
        if is_bookkeeping_name(name) or len(words) < 2 or k in table.used:
            continue
        few = len(words) <= min(_MOST_ANSWERS, table.count // 2)
        if (
            is_weight_name(name)
            or "0" in table.codes.get(k, {}).values()
            or (few and (table.lists_every_pair or any(map(_DENIAL.match, words))))
        ):
            raise InputError(
                f"{table.source}: column '{name}' may mark non-ties ({some(words)}). Name the "
                f"values that are links with --weight {as_typed(name + '=VALUE,...')}."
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
