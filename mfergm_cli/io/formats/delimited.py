"""Split CSV, TSV and whitespace text into cells."""

import csv
import re
from array import array
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import compress

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import clean, counted
from mfergm_cli.io.formats.comments import read_comments
from mfergm_cli.io.formats.text import MAX_LINES, MAX_PLAIN_LINES, check_lines
from mfergm_cli.io.grid import Columns, Grid, tidy
from mfergm_cli.io.layouts.headings import named_ends
from mfergm_cli.io.ties import MAX_MATRIX_NODES, check_matrix_size

# A comma comes last because it also turns up inside the cells of the others.
_SEPARATORS = "\t;|,"
# "#tag" may be an id, so a comment needs a space or a second sign.
_COMMENT = re.compile(r"\s*([#%]([ \t#%]|$)|%(bip|a?sym)\b|```)")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[\s,;]*$', re.IGNORECASE)
# In wider rows equal cells share one string, which keeps a matrix small but slows a long list.
_MATRIX_WIDTH = 50
# The start of a file of more lines than this settles its form, and the rest is read in pieces.
_LONG_LINES = 50_000
_HEAD_SIZE = 100_000
_DECIMAL_COMMA = re.compile(r",(?<=\d,)\d\d?(?![\d,])")
# Our exports, like a spreadsheet, put an apostrophe before text that would pass for a formula.
_GUARDED = re.compile(r"'+\s*[=+@-]")
_R_TABLE = re.compile(r'("[^"\n]*"[ \t,;]?)+\n"')
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split_words(line: str) -> list[str]:
    """Split at whitespace, keeping what double quotes enclose together."""
    if '"' not in line:
        return line.split()
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def read_delimited(
    text: str, source: str, decimal: str | None, named_csv: bool, ragged: bool, for_nodes: bool
) -> Grid:
    """`named_csv` says that the file's name promises a separator other than spaces."""
    check_lines(text, source, MAX_PLAIN_LINES)
    cut = text.find("\n", _HEAD_SIZE) + 1
    if cut and not ragged and text.count("\n") > _LONG_LINES:
        with suppress(InputError, csv.Error):  # an irregular file gets its message from the whole
            grid, separator = _read(text[:cut], source, decimal, named_csv, ragged, for_nodes)
            if len(grid.rows[0]) <= _MATRIX_WIDTH and _extended(grid, text, cut, separator):
                return grid
    check_lines(text, source, MAX_LINES)
    return _read(text, source, decimal, named_csv, ragged, for_nodes)[0]


def _extended(grid: Grid, text: str, start: int, separator: str | None) -> bool:
    """Adds the rest of a long file by column, unless some line is no plain row of that width."""
    columns = [grid.column(c) for c in range(len(grid.rows[0]))]
    lines, first = array("q", grid.lines), text.count("\n", 0, start) + 1
    while start < len(text):
        end = text.find("\n", start + _HEAD_SIZE) + 1 or len(text)
        piece, start = text[start:end], end
        written = piece.removesuffix("\n").split("\n")
        if separator is None:
            rows = list(map(split_words if '"' in piece else str.split, written))
        else:
            rows = list(
                csv.reader(written, delimiter=separator, skipinitialspace=True, strict=True)
            )
        filled = list(map(any, rows))
        if len(rows) != len(written) or (
            ("#" in piece or "%" in piece or "`" in piece) and any(map(_COMMENT.match, written))
        ):
            return False
        if set(map(len, rows := list(compress(rows, filled)))) - {len(columns)}:
            return False
        needs_cleaning = _needs_cleaning(piece, separator) or "'" in piece
        for column, cells in zip(columns, zip(*rows, strict=True), strict=False):
            shared = {
                cell: _unguarded(clean(cell)) if needs_cleaning else cell for cell in set(cells)
            }
            column += map(shared.__getitem__, cells)
        lines.extend(compress(range(first, first + len(written)), filled))
        first += len(written)
    grid.rows, grid.lines = Columns(columns), lines
    grid.decimal = grid.decimal or _decimal_hint(text, separator)
    return True


def _needs_cleaning(text: str, separator: str | None) -> bool:
    spacing = " \t" if separator is None else re.escape(separator)
    return bool(re.search(rf"[^!#-~\n{spacing}]", text))


def _unguarded(cell: str) -> str:
    return cell[1:] if _GUARDED.match(cell) else cell


def _decimal_hint(text: str, separator: str | None) -> str | None:
    return (
        "unsure" if separator == ";" or (separator != "," and _DECIMAL_COMMA.search(text)) else None
    )


def _read(
    text: str, source: str, decimal: str | None, named_csv: bool, ragged: bool, for_nodes: bool
) -> tuple[Grid, str | None]:
    lines, rows, numbers = text.split("\n"), [], []
    grid = Grid(source, [], [], decimal, is_node_table=for_nodes)
    has_signs = "#" in text or "%" in text or "```" in text
    comments = [k for k, line in enumerate(lines) if _COMMENT.match(line)] if has_signs else []
    grid.declared = read_comments([lines[k] for k in comments[:20]], source)
    for k in comments:
        lines[k] = ""
    if comments:
        grid.notes.append(f"{source}: skipped {counted(len(comments), 'comment line')}.")
    if declared := _SEPARATOR_LINE.match(lines[0]):
        lines[0] = ""
    separator = declared[1] if declared else _find_separator(lines, named_csv)

    shared, is_clean = cache(clean), not _needs_cleaning(text, separator)
    wide_rows = 0
    for number, cells in _split(lines, separator, source):
        if len(cells) > MAX_MATRIX_NODES + 1 and any(cells[MAX_MATRIX_NODES + 1 :]):
            wide_rows += 1
            if wide_rows > 1:
                check_matrix_size(len(lines) - (not lines[-1]), len(cells), source)
        if len(cells) > _MATRIX_WIDTH:
            cells = list(map(shared, cells))
        elif not is_clean:
            cells = list(map(clean, cells))
        rows.append(cells)
        numbers.append(number)
    if "'" in text and _GUARDED.search(text):
        rows = [list(map(_unguarded, row)) for row in rows]
    grid.rows, grid.lines, grid.spaced = rows, numbers, separator is None
    grid.decimal = decimal or _decimal_hint(text, separator)
    return tidy(grid, ragged, bool(_R_TABLE.match(text))), separator


def _split(lines: list[str], separator: str | None, source: str) -> Iterator[tuple[int, list[str]]]:
    if separator is None:
        yield from enumerate(map(split_words, lines), 1)
        return
    # Strict, or a quote left open would swallow the rows after it in silence.
    # It also rejects spaces after a closing quote, so those go first.
    padding = re.compile(rf'" +(?={re.escape(separator)}|$)')
    trimmed = ((padding.sub('"', line) if '"' in line else line) + "\n" for line in lines)
    start = 1
    try:
        reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
        for cells in reader:
            if reader.line_num > start and any(_holds_rows(c, separator, cells) for c in cells):
                raise csv.Error("a quoted cell runs over whole rows")
            yield start, cells
            start = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"{source}, line {start}: a quotation mark is misplaced or never closed ({error})."
        ) from None


def _holds_rows(cell: str, separator: str, row: list[str]) -> bool:
    inner = cell.split("\n")[1:-1]
    return bool(inner) and all(line.count(separator) == len(row) - 1 for line in inner)


def _find_separator(lines: list[str], named_csv: bool) -> str | None:
    """The separator that splits the lines most evenly, or None for whitespace."""
    filled = [line for line in lines if line.strip()]
    sample = filled if len(filled) <= 60 else filled[:30] + filled[-30:]
    sample = [re.sub(r'"[^"]*"', "q", line) for line in sample]
    word_counts = {len(line.split()) for line in sample}
    # Under a header with nothing but spaces in it, any other separator is part of an id.
    if (
        len(word_counts) == 1
        and not set(sample[0]) & set(_SEPARATORS)
        and named_ends(sample[0].split())
    ):
        return None
    best, best_score = None, 0
    for separator in _SEPARATORS:
        counts = [line.count(separator) for line in sample if separator in line.strip(" ")]
        at_end = len(sample) > 1 and all(separator in line for line in sample[-2:])
        if not counts or (2 * len(counts) < len(sample) and not at_end):
            continue
        # A tab that only ends or indents the lines separates nothing.
        if separator == "\t" and not any("\t" in line.strip() for line in sample):
            continue
        score = len(counts) + max(Counter(counts).values())
        if score > best_score:
            best, best_score = separator, score
    if best == "," and _has_decimal_commas(sample) and len(word_counts) == 1:
        return None
    if best is None and named_csv and len(word_counts) > 1:
        # One column, whose values have spaces in them.
        return ","
    return best


def _has_decimal_commas(sample: list[str]) -> bool:
    """Whether the lines are of the kind `a b 1,5`: spaces between cells, commas within them."""
    return all(
        len(words := line.split()) >= 3
        and all("," not in word or re.fullmatch(r"-?\d+,\d+", word) for word in words)
        for line in sample
    )
