"""What one cell of a table means: an id, a number or a missing value."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError

_MISSING = frozenset({"", "na", "n/a", "nan", "<na>", "null", ".", "?", "-"}) | frozenset(
    {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
)
# An empty cell or a dash may as well mean that there is no tie.
_UNOBSERVED = frozenset({"na", "n/a", "nan", "<na>", "null", ".", "?", "#n/a"})
_NON_RESPONSE = re.compile(
    r"missing|refus(ed|al)|(do not|don.?t) know|dk|unknown|no (answer|response)|skipped"
    r"|not (applicable|stated|asked|answered)",
    re.IGNORECASE,
)
UNSAVED_FORMULA = "=(formula)"
_TRUTH = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00\ufeff\u200b\u200e\u200f]")
_PLAIN = re.compile(r"-?[0-9]{1,99}(\.[0-9]+)?")
_POINT = re.compile(r"[+-]?((\d+|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_COMMA = re.compile(r"[+-]?((\d+|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?")
_WHOLE_AS_FLOAT = re.compile(r"-?\d{1,15}\.0+|\d(\.\d+)?[eE]\+\d\d?|\d\.\d+[eE]\d\d?")
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+[1-9]\d")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}


def clean(text: str) -> str:
    """Remove the differences that no one means: stray spaces, how accents are stored, width."""
    if text.isascii() and text.isprintable():
        return " ".join(text.split()) if " " in text else text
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


def as_cells(values: list[Any], mark: str | None = None) -> list[str]:
    """As `as_cell`, but quick on a column of one plain type."""
    kinds = set(map(type, values))
    if len(kinds) == 1 and issubclass(kind := kinds.pop(), str | Real | np.bool_):
        distinct = set(values)
        if kind is int and 2 * len(distinct) > len(values):
            return list(map(str, values))
        cells = {value: as_cell(value, mark) for value in distinct}
        return list(map(cells.__getitem__, values))
    return [as_cell(value, mark) for value in values]


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_unobserved(cell: str) -> bool:
    return cell.casefold() in _UNOBSERVED


def is_non_response(cell: str) -> bool:
    return bool(_NON_RESPONSE.fullmatch(cell))


def label_key(codes: dict[str, str]) -> str:
    """Stata's value labels, for a message."""
    ordered = sorted(codes, key=lambda label: natural_key(codes[label]))
    shown_labels = [f"{codes[label]} is {shown(label)}" for label in ordered[:6]]
    return ", ".join(shown_labels + ["..."] * (len(codes) > 6))


def to_number(cell: str, mark: str) -> float | None:
    """The finite number that a cell spells with the given decimal mark, if any."""
    if mark == "point" and _PLAIN.fullmatch(cell):
        return float(cell)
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
    point = _numbers(distinct, "point")
    if len(point) == len(distinct) and mark is None and "," not in "".join(distinct):
        return point
    comma = _numbers(distinct, "comma")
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
    if "".join(cells).isdecimal():
        return list(cells)
    # One missing value is what makes pandas save the others as floats.
    floats = {
        cell
        for cell in set(cells)
        if not cell.removeprefix("-").isdecimal() and not is_missing(cell)
    }
    if not floats or not all(
        _WHOLE_AS_FLOAT.fullmatch(cell) and float(cell).is_integer() for cell in floats
    ):
        return list(cells)
    whole = {cell: str(int(float(cell))) for cell in floats if not is_rounded(cell)}
    return [whole.get(cell, cell) for cell in cells]


def id_shape(cell: str) -> str:
    """What ids of one series have in common, as n1 and n22 or A and B. Empty for a plain word."""
    if len(cell) == 1 and cell.isalpha():
        return "A" if cell.isupper() else "a"
    return re.sub(r"\d+", "0", cell) if re.search(r"\d", cell) else ""


def refuse_formulas(cells: Collection[str], where: str) -> None:
    if UNSAVED_FORMULA in cells:
        raise InputError(
            f"{where} has formulas with no saved value. Open the workbook in Excel or "
            "LibreOffice, let it calculate and save it, or replace the formulas by their values."
        )


def is_rounded(cell: str) -> bool:
    """Whether this is what Excel leaves of a long number, as 1.23457E+11."""
    return bool(_ROUNDED.fullmatch(cell))


def stray_words(cells: Iterable[str]) -> list[str]:
    """The distinct words among cells that are mostly numbers."""
    present = {cell: count for cell, count in Counter(cells).items() if not is_missing(cell)}
    words = [cell for cell in present if not is_number(cell)]
    return (
        sorted(words) if 2 * sum(map(present.__getitem__, words)) <= sum(present.values()) else []
    )


def natural_key(text: str) -> tuple[list[Any], str]:
    """Sorts n2 before n10. The text itself breaks ties, as between 007 and 7."""
    parts = re.split(r"([0-9]+)", text)
    digits = [part.lstrip("0") for part in parts]
    return [(len(digits[k]), digits[k]) if k % 2 else part for k, part in enumerate(parts)], text


def natural_order(texts: list[str]) -> list[int]:
    """The positions of the texts, sorted by `natural_key`."""
    joined = "".join(texts)
    if joined.isascii() and joined.isdecimal() and all(texts) and max(map(len, texts)) < 19:
        numbers = np.fromiter(map(int, texts), np.int64, len(texts))
        order = np.argsort(numbers)
        if np.diff(numbers[order]).all():
            return order.tolist()
    keys = list(map(natural_key, texts))
    return sorted(range(len(texts)), key=keys.__getitem__)


def shown(text: str) -> str:
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


def some(items: Sequence[str], limit: int = 8) -> str:
    """The first few items, quoted, for a message."""
    listed = ", ".join(shown(item) for item in items[:limit])
    return listed if len(items) <= limit else f"{listed} and {len(items) - limit:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
