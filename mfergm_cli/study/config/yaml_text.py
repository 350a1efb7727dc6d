"""YAML read as its writer meant it, with the line of every key.

PyYAML's own loader takes `1e-4` for text, `no` for false and `010` for 8, and lets a repeated key
win silently. This builds the values from its parser's events instead.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import yaml

from mfergm_cli.errors import InputError
from mfergm_cli.validation import KeyPath

MAX_BYTES = 1_000_000
_MAX_DEPTH = 12
_INTEGER = re.compile(r"[-+]?\d+(_\d+)*", re.ASCII)
_REAL = re.compile(r"[-+]?(\d[\d_]*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_NOT_FINITE = re.compile(r"([-+]?)\.?(nan|inf)(inity)?", re.IGNORECASE)
# A value in straight quotes, which may hold curly ones; or else a curly quote.
_QUOTED = re.compile(
    r"""((?:^|[:-] |[\[{,]) *(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*'))|[\u201c\u201d]""", re.MULTILINE
)
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


class Document(NamedTuple):
    data: Any
    lines: dict[KeyPath, int]


def load_yaml(text: str, source: str) -> Document:
    """Keys, and the top-level `name`, always stay text."""
    # Word processors and web pages put these in place of a space, a minus and quotes.
    text = text.translate(str.maketrans("\u00a0\u2212", " -"))
    text = _QUOTED.sub(lambda match: match[1] or '"', text)
    builder = _Builder(yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader)), source)
    try:
        return Document(builder.document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        line = (error.problem_mark.line if error.problem_mark else 0) + 1
        written = "".join(text.split("\n")[line - 1 : line])
        remedy = "Check the indentation, colons and brackets there and on the line before."
        if "\t" in written:
            remedy = "Use spaces, not tabs."
        raise InputError(f"{source}, line {line}: not YAML ({error.problem}). {remedy}") from None
    except yaml.YAMLError:
        raise InputError(f"{source} holds control characters. Save it as plain text.") from None


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self.lines: dict[KeyPath, int] = {}
        self._events, self._source = events, source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._size = 0

    def document(self) -> Any:
        data = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                found = self._value(event, ())
                if data is not None and found is not None:
                    raise self._error(
                        event, "a second document starts here. Keep one study a file."
                    )
                data = data if found is None else found
        return data

    def _value(self, event: Any, path: KeyPath) -> Any:
        self.lines.setdefault(path, _line(event))
        before = self._size
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} refers to no finished &{event.anchor}.")
            value, size = self._anchors[event.anchor]
            self._grow(event, size)
            return value
        if event.tag not in (None, "!"):
            raise self._error(event, f"the tag {event.tag} has no meaning here. Remove it.")
        if len(path) > _MAX_DEPTH:
            raise self._error(event, "the values are nested too deeply. Check the brackets.")
        self._grow(event, 1 + len(getattr(event, "value", "")))
        if isinstance(event, yaml.ScalarEvent):
            is_text = event.style or (path == ("name",) and event.value)
            value = event.value if is_text else self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*path, k)) for k, item in enumerate(self._members())]
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = value, self._size - before
        return value

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._members():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text. Put it in quotes.")
            key = event.value
            if key in own:
                first = self.lines[(*path, key)]
                raise self._error(event, f"'{key}' is also on line {first}. Keep one of the two.")
            self._grow(event, len(key))
            self.lines[(*path, key)] = _line(event)
            own[key] = self._value(next(self._events), (*path, key))
        merged: dict[str, Any] = {}
        sources: list[Any] = own["<<"] if isinstance(own.get("<<"), list) else [own.get("<<")]
        if all(isinstance(source, dict) for source in sources):
            del own["<<"]
            for source in sources:  # an earlier one wins
                merged |= {key: value for key, value in source.items() if key not in merged}
        return merged | own

    def _scalar(self, event: Any) -> Any:
        text = event.value
        if text.lower() in _WORDS:
            return _WORDS[text.lower()]
        if len(text) > 100:
            return text
        if _INTEGER.fullmatch(text):
            if re.match(r"[-+]?0\d", text):
                raise self._error(
                    event,
                    f"the number {text} starts with a zero. Write numbers without leading zeros "
                    "or thousands separators, as in 1000.",
                )
            return int(text)
        if real := _REAL.fullmatch(text):
            number = float(text.replace("_", ""))
            return int(number) if real[2] and number.is_integer() and abs(number) < 1e18 else number
        if special := _NOT_FINITE.fullmatch(text):
            return float(special[1] + special[2])
        return text

    def _grow(self, event: Any, size: int) -> None:
        self._size += size
        if self._size > MAX_BYTES:
            raise self._error(event, "the aliases expand the config past 1 MB. Write it out.")

    def _error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self._source}, line {_line(event)}: {message}")
