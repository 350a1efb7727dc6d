"""Read a table in which each row is a node, followed by the nodes that it names."""

import re
from collections import defaultdict
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import (
    as_ids,
    counted,
    is_missing,
    is_non_response,
    is_tie_value,
    is_unobserved,
    shown,
    some,
)
from mfergm_cli.io.grid import Grid
from mfergm_cli.io.layouts.edge_list import in_parts, number_nodes
from mfergm_cli.io.layouts.headings import (
    ID_NAMES,
    folded,
    is_bookkeeping_name,
    is_id_name,
    is_nominee_name,
    is_summary_name,
    kind_of_part,
    named_ends,
    paired_ends,
)
from mfergm_cli.io.layouts.no_answer_codes import is_no_answer, odd_ones_out, stated_codes
from mfergm_cli.io.layouts.tie_columns import as_typed, pooling_remedy
from mfergm_cli.io.options import ReadOptions, pick
from mfergm_cli.io.ties import Ties, numbered

_ORDINALS = r"first|second|third|fourth|fifth|best|\d+(st|nd|rd|th)"
_PLACE = re.compile(rf"^({_ORDINALS})|[\W_]*\d+$|[\W_]+[a-j]$|\d+(?=[\W_]*[a-z]?(id|name)$)")
_WAVE = re.compile(r"(?<=[\W_\d])(w|t|wave|time|y|year|r|round)[\W_]?\d+$|[\W_](19|20)\d\d$")
_CODE = re.compile(r"(0+|-\d+|[7-9]{2,})(\.0)?")
_SAMPLED_ROWS = 2_000


def nomination_columns(grid: Grid, options: ReadOptions, known: set[str]) -> list[int] | None:
    """The column of those who name, then the columns of those named. None for another layout."""
    top = grid.rows[0]
    if options.ends is not None:
        parts = options.ends.split(",")
        if len(parts) < 3:
            return None
        picked = [pick(part, _names(grid, options), "column", grid.source) for part in parts]
        if len(set(picked)) < len(picked):
            raise InputError(f"--ends takes different columns, not '{options.ends}'.")
        return picked
    if options.layout == "lists":
        if len(top) < 2:
            raise InputError(f"{grid.source} has one column, so no node in it names another.")
        return list(range(len(top)))
    if options.layout is not None or options.header is False or len(grid.rows) < 2:
        return None
    found = [
        columns for series in _series(top) if (columns := _named_by(grid, series, options, known))
    ]
    if len(found) == 1:
        found += [[found[0][0], *run] for run in _series(top) if _is_rival(grid, run, found[0])]
        stems = {_WAVE.sub("", top[c].casefold()) for c in found[0][1:]}
        if len(stems) == 1 and is_nominee_name(stems.pop()):  # one nomination in each wave
            found = [[found[0][0], c] for c in found[0][1:]]
    choices = [",".join(top[c] or str(c + 1) for c in columns) for columns in found]
    choices = list(map(as_typed, choices))
    if len(found) > 1:
        raise InputError(
            f"{grid.source} has several sets of nominations in each row. "
            f"Choose one with --ends {' or --ends '.join(choices)}, or list several to pool them."
        )
    if found and len(found[0]) == 3 and not named_ends(top) and not _has_gaps(grid, found[0]):
        ego, first, second = found[0]
        if is_bookkeeping_name(top[ego]) and folded(top[ego]) != "id":
            return None
        raise InputError(
            f"{grid.source}: each row may be one link (--ends {first + 1},{second + 1}), or "
            f"a node and its two nominations (--ends {choices[0]}). Say which."
        )
    return found[0] if found else None


def _is_rival(grid: Grid, run: list[int], found: list[int]) -> bool:
    """Whether another series is headed much like the nominations, and holds ids too."""
    top, body = grid.rows[0], grid.rows[1:_SAMPLED_ROWS]
    shapes = {re.sub(r"\d+", "", top[c].casefold()) for c in (run[0], found[1])}
    alike = (len(shapes) == 1 and is_nominee_name(top[run[0]])) or all(
        shape.endswith("id") for shape in shapes
    )
    named = {row[c] for row in body for c in run if not is_no_answer(row[c])}
    return run != found[1:] and alike and 2 * len(named & set(grid.column(found[0]))) > len(named)


def _has_gaps(grid: Grid, columns: list[int]) -> bool:
    """Whether a place is left unused somewhere, as an end of a link never is."""
    egos, first, second = (grid.column(c, 1) for c in columns)
    if ("0", "0") in zip(first, second, strict=True):
        return True
    return any(map(is_no_answer, set(second))) or bool(odd_ones_out(egos, first + second, set()))


def _series(top: list[str]) -> list[list[int]]:
    """Runs of headings such as friend1, friend2 and friend3, or target, target2 and target3."""
    ends, runs = named_ends(top), defaultdict(list)
    for c, name in enumerate(top):
        wave = _WAVE.search(name.casefold())
        rest = name.casefold()[: wave.start()].rstrip("_.- ") if wave else name.casefold()
        if wave and not _PLACE.search(rest):
            wave, rest = None, name.casefold()
        runs[folded(_PLACE.sub("", rest)), wave and wave[0]].append(c)
    series = [run for (stem, _), run in runs.items() if stem and len({top[c] for c in run}) > 1]
    if ends:
        return [run for run in series if ends[1] in run]
    return [] if paired_ends(top) else series


def _named_by(grid: Grid, series: list[int], options: ReadOptions, known: set[str]) -> list[int]:
    """The series with the column of ids that its values refer to, if they are ids at all."""
    top, body = grid.rows[0], grid.rows[1:_SAMPLED_ROWS]
    answers = [[row[c] for c in series if not is_missing(row[c])] for row in body]
    named = set(as_ids([cell for row in answers for cell in row]))
    ends = named_ends(top)
    if ends:
        return [ends[0], *series] if _each_once(answers) else []
    if named <= {"0", "1"} or any(top[c] in named or top[c] in known for c in series):
        return []
    if len(series) == len(grid.rows) - 1 and all(map(is_tie_value, named)):
        return []  # a square of weights
    egos = [
        c
        for c in range(len(top))
        if c < series[0] or (c not in series and folded(top[c]) in ID_NAMES)
    ]
    for c in sorted(egos, key=lambda c: (not is_id_name(top[c]), not top[c]))[:9]:
        ids = set(as_ids(grid.column(c, 1)))
        is_survey = is_id_name(top[c]) and is_nominee_name(top[series[0]])  # perhaps stacked
        if (2 * len(ids) < len(grid.rows) - 1 and not (is_survey or grid.parts)) or top[
            series[0]
        ] in ids:
            continue
        if options.bipartite:
            return [] if any(map(is_tie_value, named)) else [c, *series]
        shared = len(named & (ids | known if ids <= known else ids))
        # Scores on a short scale may all be ids too, but of few nodes.
        spread = is_nominee_name(top[series[0]]) or 4 * shared >= min(len(ids), _SAMPLED_ROWS)
        if 2 * shared >= len(named) and spread and _each_once(answers):
            return [c, *series]
    return []


def _each_once(answers: list[list[str]]) -> bool:
    """Whether few rows name anyone twice. A code for nobody may repeat."""
    codes = {c for c in set().union(*answers) if _CODE.fullmatch(c) or is_no_answer(c)}
    named = [[cell for cell in row if cell not in codes] for row in answers]
    return 10 * sum(len(set(row)) < len(row) for row in named) <= max(len(answers), 10)


def _has_header(grid: Grid, options: ReadOptions) -> bool:
    if grid.has_header or options.header is not None:
        return bool(grid.has_header or options.header)
    top = grid.rows[0]
    if options.ends is not None and not options.ends.replace(",", "").replace(" ", "").isdecimal():
        return True
    seen = {cell for row in grid.rows[1:] for cell in row}
    if any(cell in seen for cell in top if cell):
        return False
    over_numbers = not any(map(is_tie_value, top)) and all(map(is_tie_value, grid.column(0, 1)))
    return not top[0] or is_id_name(top[0]) or over_numbers or any(map(is_nominee_name, top))


def _names(grid: Grid, options: ReadOptions) -> list[str]:
    return grid.rows[0] if _has_header(grid, options) else numbered(len(grid.rows[0]))


def read_nominations(grid: Grid, columns: list[int], options: ReadOptions, known: set[str]) -> Ties:
    if options.threshold is not None or not (options.weight is None or options.ignores_weights):
        raise InputError(
            f"{grid.source} has several nominations to a row, and so no values for "
            "--weight or --threshold. Leave that out."
        )
    header = (options.ends is None and options.layout is None) or _has_header(grid, options)
    names = grid.rows[0] if header else numbered(len(grid.rows[0]))
    rows = [k for k in range(header, len(grid.rows)) if not header or grid.rows[k] != names]
    answers = [
        (at, grid.rows[k][c]) for at, k in enumerate(rows) for c in columns[1:] if grid.rows[k][c]
    ]
    answers = [(at, cell) for at, cell in answers if cell in known or not is_missing(cell)]
    cells = as_ids([grid.rows[k][columns[0]] for k in rows] + [cell for _, cell in answers])
    egos, alters = cells[: len(rows)], cells[len(rows) :]
    if "" in egos:
        raise InputError(
            f"{grid.where(rows[egos.index('')])}: the id in column '{names[columns[0]]}' is empty. "
            "Fill it in, or delete the row."
        )
    if egos and is_summary_name(egos[-1]) and egos[-1] not in alters:
        raise InputError(
            f"{grid.where(rows[-1])}: {shown(egos[-1])} looks like a summary. "
            "Delete the row, or move it up if it is a node."
        )
    codes, warnings = _codes(grid.source, egos, alters, options, known)
    kept = [k for k, alter in enumerate(alters) if alter not in codes]
    asked = [answers[k][0] for k in kept]
    parts = [grid.parts[k] for k in rows] if grid.parts else []
    respondents = in_parts(egos, parts)
    named = in_parts([alters[k] for k in kept], parts and [parts[at] for at in asked])
    ties, tails, heads = number_nodes(respondents, named, options, grid)
    ties.pairs, ties.values = np.column_stack([tails[asked], heads]), np.ones(len(heads))
    ties.lines = np.array(grid.lines)[rows][asked]
    # A bare adjacency list may give each undirected link once; a survey's answers have a direction.
    ties.direction = "directed" if header else "unstated"
    ties.warnings, ties.shows_isolates = warnings, True
    ties.notes = [
        *grid.notes,
        f"{grid.source}: the node in column '{names[columns[0]]}' names those in "
        f"{some([names[c] for c in columns[1:]], 5)}.",
    ]
    rowless = ties.ids[len(set(respondents)) :]
    silent = _unanswered(egos, [[grid.rows[k][c] for c in columns[1:]] for k in rows])
    silent += [] if ties.modes else rowless
    if silent and header:
        ties.warnings.append(
            f"{grid.source} has no answers from {counted(len(silent), 'node')}: {some(silent)}. "
            "They are read as naming nobody; if they were absent, list their pairs with "
            "--unobserved."
        )
    others = sorted(set(range(len(names))) - set(columns))
    if header and len(set(respondents)) < len(respondents):
        _check_repeated_rows(grid, rows, respondents, others, ties)
    elif header:
        for c in others:
            if names[c]:
                ties.columns.append(grid.attribute(c, names[c], rows + [-1] * len(rowless)))
    return ties


def _check_repeated_rows(
    grid: Grid, rows: list[int], respondents: list[Any], others: list[int], ties: Ties
) -> None:
    """An id with several rows is several people, or one person in several waves."""
    first_row: dict[Any, int] = {}
    again = [
        (k, first_row[ego])
        for k, ego in zip(rows, respondents, strict=True)
        if first_row.setdefault(ego, k) != k
    ]
    if not (again := [(k, first) for k, first in again if grid.rows[k] != grid.rows[first]]):
        return
    top, (k, first) = grid.rows[0], again[0]
    telling = [
        top[c]
        for c in others
        if top[c] and all(grid.rows[i][c] != grid.rows[j][c] for i, j in again)
    ]
    telling.sort(key=lambda name: not kind_of_part(name))
    remedy = "If a column tells groups or waves apart, name it with --group or --wave."
    ties.warnings.append(
        f"{grid.where(k)}: this respondent's id is also on {grid.row_word} {grid.lines[first]}, "
        f"and their answers are pooled. {pooling_remedy(telling[0], False) if telling else remedy}"
    )


def _unanswered(egos: list[str], answers: list[list[str]]) -> list[str]:
    """Those whose row is all NA or a code for no answer, which no one else pads a row with."""
    used = {cell for row in answers for cell in row[1:] if cell != row[0]}
    return [
        ego
        for ego, (first, *others) in zip(egos, answers, strict=True)
        if first not in used and set(others) <= {first, ""}
        if is_unobserved(first) or is_non_response(first) or re.fullmatch(r"-\d+|9{2,}", first)
    ]


def _codes(
    source: str, egos: list[str], alters: list[str], options: ReadOptions, known: set[str]
) -> tuple[set[str], list[str]]:
    """Every respondent has a row here, so an odd id without one is taken for a code."""
    if options.nobody is not None:
        stated = str(options.nobody).casefold() != "na"
        return stated_codes(alters, options, source) if stated else set(), []
    codes = odd_ones_out(egos, alters, known)
    if not options.bipartite and "0" in alters and "0" not in {*codes, *known, *egos}:
        codes.append("0")
    warning = f"{source}: read {some(codes)} as nobody. If these are nodes, give --nobody none."
    return set(codes), [warning] if codes else []
