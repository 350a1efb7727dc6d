"""The values in R's .rds and .RData files. rdata parses the bytes, and runs no R code."""

import bz2
import io
import lzma
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.io.formats.sheets import parsing
from mfergm_cli.io.formats.text import MAX_EXPANDED_BYTES, read_at_most, read_bytes

SUFFIXES = (".rds", ".rda", ".rdata")
EXPORT = ("ties <- as.matrix(x)", 'write.csv(ties, "ties.csv")')
_MOST_IN_A_SEQUENCE = 50_000_000  # R saves 1:n in a few bytes, whatever n is


@dataclass
class RValue:
    """`items` is an array for numbers and truth values, a list of text with None for NA, or
    a list of `RValue`. It is None for NULL, and for functions and the like.
    """

    items: Any = None
    attributes: dict[str, "RValue"] = field(default_factory=dict)
    is_list: bool = False

    def attribute(self, name: str) -> list[Any]:
        return self.attributes[name].plain() if name in self.attributes else []

    @property
    def classes(self) -> list[str]:
        return self.attribute("class")

    def members(self) -> dict[str, "RValue"]:
        """Of a list, by their names."""
        return dict(zip(self.attribute("names"), self.items if self.is_list else (), strict=False))

    def plain(self) -> list[Any]:
        """Python's values, with None for NA. A factor gives its labels."""
        if not isinstance(self.items, np.ndarray):
            return self.items or []
        values = self.items.tolist()
        if "factor" in self.classes:
            levels = self.attribute("levels")
            return [code and levels[code - 1] for code in values]
        if "Date" in self.classes:
            return [day if day is None else str(np.datetime64(int(day), "D")) for day in values]
        return values

    def scalar(self) -> Any:
        """Its one value, with truth values as R writes them. None if it has several."""
        values = [] if self.is_list else self.plain()
        return as_written(values[0]) if len(values) == 1 else None


def as_written(value: Any) -> Any:
    return str(value).upper() if isinstance(value, bool) else value


def unreadable(cause: str, export: tuple[str, str] = EXPORT) -> InputError:
    return InputError(
        f"{cause} that cannot be read. With the network as x, export it in R:\n  "
        + "\n  ".join(export)
    )


def read_objects(path: Path) -> dict[str, RValue]:
    """By name. An .rds file holds one, whose name is empty."""
    from rdata.parser import DEFAULT_ALTREP_MAP, parse_data

    def bounded(expand: Any) -> Any:
        def sequence(state: Any) -> Any:
            if state.value[0] > _MOST_IN_A_SEQUENCE:
                raise InputError(f"{path} is too large: a vector has {state.value[0]:,.0f} values.")
            return expand(state)

        return sequence

    data = read_bytes(path)
    with parsing(str(path), "R data"):
        for mark, opener in ((b"BZh", bz2.BZ2File), (b"\xfd7zXZ", lzma.LZMAFile)):
            if data.startswith(mark):
                data = read_at_most(opener(io.BytesIO(data)), MAX_EXPANDED_BYTES, path)
        is_workspace = data.startswith(b"RD")
        if not is_workspace and data[:2] not in (b"X\n", b"A\n", b"A\r"):
            raise InputError(f"{path} was not written by R's saveRDS() or save(). Save it again.")
        expanders = {
            name: bounded(expand) if name.startswith(b"compact") else expand
            for name, expand in DEFAULT_ALTREP_MAP.items()
        }
        try:
            parsed = parse_data(data, altrep_constructor_dict=expanders)
        except (NotImplementedError, KeyError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            raise unreadable(f"{path} is damaged, or holds code or an object") from None
        encoding = parsed.extra.encoding or "utf-8"
        return (
            _tagged(parsed.object, encoding)
            if is_workspace
            else {"": _value(parsed.object, encoding)}
        )


def _tagged(cell: Any, encoding: str) -> dict[str, RValue]:
    """R keeps attributes, and the objects of a workspace, in a linked list."""
    found = {}
    while cell is not None and cell.info.type.name == "LIST":
        symbol = cell.tag.referenced_object or cell.tag
        found[_text(symbol.value, encoding) or ""] = _value(cell.value[0], encoding)
        cell = cell.value[1]
    return found


def _value(node: Any, encoding: str) -> RValue:
    kind = node.info.type.name
    if kind not in ("LGL", "INT", "REAL", "STR", "VEC", "S4"):
        return RValue()
    value = RValue(None, _tagged(node.attributes, encoding), kind == "VEC")
    if kind == "VEC":
        value.items = [_value(each, encoding) for each in node.value]
    elif kind == "STR":
        value.items = [_text(each, encoding) for each in node.value]
    elif kind != "S4":
        value.items = node.value
    return value


def _text(node: Any, encoding: str) -> str | None:
    is_latin, is_utf8 = node.info.gp & 4, node.info.gp & 8
    if node.value is None:
        return None
    return node.value.decode("latin-1" if is_latin else "utf-8" if is_utf8 else encoding, "replace")
