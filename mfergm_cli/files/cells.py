"""What one cell of a table means: an id, a number or a missing value."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

from mfergm_cli.errors import InputError

_MISSING = frozenset({"", "na", "n/a", "nan", "<na>", "null", ".", "?", "-"}) | frozenset(
    {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
)
# An empty cell or a dash may as well mean that there is no tie.
_UNOBSERVED = frozenset({"na", "n/a", "nan", "<na>", "null", ".", "?", "#n/a"})
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\ufeff\u200b\u200e\u200f]")
_POINT = re.compile(r"[+-]?((\d+|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_COMMA = re.compile(r"[+-]?((\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?")
_WHOLE_AS_FLOAT = re.compile(r"\d{1,15}\.0+|\d(\.\d+)?[eE]\+\d\d?|\d\.\d+[eE]\d\d?")
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+[1-9]\d")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}


def clean(text: str) -> str:
    """Remove the differences that no one means: stray spaces, how accents are stored, width."""
    text = _INVISIBLE.sub("", text).translate(_FULL_WIDTH)
    return " ".join(unicodedata.normalize("NFC", text).split())


def as_cell(value: Any, mark: str | None = None) -> str:
    """A value from a spreadsheet or from Python, as text with the given decimal mark."""
    if value is None:
        return ""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    text = clean(str(value))
    if isinstance(value, str):
        return text
    text = "" if text in ("nan", "<NA>", "NaT") else text.removesuffix(".0")
    # Or --decimal comma, given for another file, would turn the number 1.234 into 1234.
    return text.replace(".", ",") if mark == "comma" and isinstance(value, Real) else text


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_unobserved(cell: str) -> bool:
    return cell.casefold() in _UNOBSERVED


def to_number(cell: str, mark: str) -> float | None:
    """The finite number that a cell spells with the given decimal mark, if any."""
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if not (_POINT if mark == "point" else _COMMA).fullmatch(cell):
        return None
    digits = re.sub(r"[, ']" if mark == "point" else r"[. ']", "", cell)
    number = float(digits.replace(",", "."))
    return number if math.isfinite(number) else None


def is_number(cell: str) -> bool:
    return to_number(cell, "point") is not None or to_number(cell, "comma") is not None


def is_tie_value(cell: str) -> bool:
    return cell.casefold() in _TRUTH or is_number(cell)


def read_numbers(cells: Iterable[str], mark: str | None, where: str) -> dict[str, float]:
    """The value of each distinct cell that is a number, all read with one decimal mark.

    `mark` is "point", "comma", "unsure" where the file's style hints at commas, or None.
    """
    distinct = list(dict.fromkeys(cells))
    if mark in ("point", "comma"):
        return _numbers(distinct, mark)
    point, comma = _numbers(distinct, "point"), _numbers(distinct, "comma")
    if len(point) != len(comma):
        return max(point, comma, key=len)
    disputed = [cell for cell in point if comma.get(cell) != point[cell]]
    # 1.234 is an ordinary decimal, unless it stands in a continental file.
    doubtful = [cell for cell in disputed if "," in cell or mark == "unsure"]
    if doubtful:
        raise InputError(
            f"{where}: '{doubtful[0]}' may have a decimal mark or a thousands separator. "
            "Say which mark the decimals have with --decimal point or --decimal comma."
        )
    return point


def read_tie_values(cells: Iterable[str], mark: str | None, where: str) -> dict[str, float]:
    """As `read_numbers`, with yes and no, true and false as 1 and 0."""
    distinct = list(dict.fromkeys(cells))
    truths = {cell: _TRUTH[cell.casefold()] for cell in distinct if cell.casefold() in _TRUTH}
    return read_numbers(distinct, mark, where) | truths


def _numbers(cells: list[str], mark: str) -> dict[str, float]:
    return {cell: number for cell in cells if (number := to_number(cell, mark)) is not None}


def as_ids(cells: Sequence[str]) -> list[str]:
    """Ids are text, but whole numbers that a program saved as 12.0 or 1.2e+01 become 12."""
    floats = {cell for cell in set(cells) if not cell.isdecimal()}
    if not all(_WHOLE_AS_FLOAT.fullmatch(cell) and float(cell).is_integer() for cell in floats):
        return list(cells)
    whole = {cell: str(int(float(cell))) for cell in floats if not is_rounded(cell)}
    return [whole.get(cell, cell) for cell in cells]


def is_rounded(cell: str) -> bool:
    """Whether this is what Excel leaves of a long number, as 1.23457E+11."""
    return bool(_ROUNDED.fullmatch(cell))


def stray_words(cells: Iterable[str]) -> list[str]:
    """The distinct words among cells that are mostly numbers."""
    present = [cell for cell in cells if not is_missing(cell)]
    words = [cell for cell in present if not is_number(cell)]
    return sorted(set(words)) if 2 * len(words) <= len(present) else []


def natural_key(text: str) -> tuple[list[Any], str]:
    """Sorts n2 before n10. The text itself breaks ties, as between 007 and 7."""
    parts = re.split(r"([0-9]+)", text)
    digits = [part.lstrip("0") for part in parts]
    return [(len(digits[k]), digits[k]) if k % 2 else part for k, part in enumerate(parts)], text


def shown(text: str) -> str:
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def some(items: Sequence[str], limit: int = 8) -> str:
    """The first few items, quoted, for a message."""
    listed = ", ".join(shown(item) for item in items[:limit])
    return listed if len(items) <= limit else f"{listed} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
