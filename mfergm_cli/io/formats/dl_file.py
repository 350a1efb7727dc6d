"""Split a file in UCINET's DL format into its settings, its labels and its data."""

import re
from dataclasses import dataclass, field

from mfergm_cli.errors import InputError
from mfergm_cli.io.cells import clean
from mfergm_cli.io.ties import (
    check_size,
)

_WORD = re.compile(r'"([^"]*)"|([^\s,]+)')
_DATA = re.compile(r"\bdata\s*:", re.I)
_LABELS = re.compile(
    r"\b(?:(row|col(?:umn)?|level|matrix)\s+)?labels(\s*:?\s*embedded\s*:?|\s*:)", re.I
)
_SETTING = re.compile(
    r"\b(n|nr|nc|nm|nmat|format|diagonal)(?:\s*=\s*|\s+)(\d+|[a-z]+[12]?b?)\b", re.I
)
_FORMATS = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf"}
_FORMATS |= {"el1": "edgelist1", "nl1": "nodelist1", "el2": "edgelist2", "nl2": "nodelist2"}
_SYNONYMS = {"el": "edgelist1", "edgelist": "edgelist1", "nl": "nodelist1", "nodelist": "nodelist1"}


@dataclass
class DlFile:
    source: str
    rows: int = 0
    columns: int = 0
    one_set: bool = True  # the header gives N, not NR and NC
    matrices: int = 1
    format: str = "fullmatrix"
    diagonal: bool = True
    labels: dict[str, list[str]] = field(default_factory=dict)  # by "row", "col" and "level"
    embedded: set[str] = field(default_factory=set)
    data: list[tuple[int, list[str]]] = field(default_factory=list)


def _words(text: str) -> list[str]:
    if '"' not in text and text.isascii():
        return text.replace(",", " ").split()
    return [clean(quoted or bare) for quoted, bare in _WORD.findall(text)]


def parse_dl(text: str, source: str) -> DlFile:
    start = _DATA.search(text)
    if not start:
        raise InputError(f"{source} is a DL file without a DATA: line.")
    preamble, *blocks = _LABELS.split(text[: start.start()])
    lists = []
    file = DlFile(source)
    for kind, ending, content in zip(blocks[::3], blocks[1::3], blocks[2::3], strict=True):
        kind = {"column": "col", "matrix": "level"}.get((kind or "").lower(), (kind or "").lower())
        kinds = [kind] if kind else ["row", "col"]
        # A setting may follow the labels, on a line of its own.
        later = re.search(r"(?im)^\s*(format|diagonal|nm?)\s*=", content)
        if "embedded" in ending.lower():
            file.embedded.update(kinds)
            preamble += f" {content}"
        else:
            preamble += f" {content[later.start() :]}" if later else ""
            lists += [(side, content[: later.start()] if later else content) for side in kinds]
    _apply_settings(file, preamble)
    for side, content in lists:
        expected = {"row": file.rows, "col": file.columns, "level": file.matrices}[side]
        by_line = [clean(line).strip('",') for line in content.split("\n") if line.strip()]
        labels = by_line if len(by_line) == expected else _words(content)
        if len(labels) != expected:
            raise InputError(f"{source} has {len(labels)} {side} labels where {expected} are due.")
        file.labels[side] = labels
    first_line = text.count("\n", 0, start.end()) + 1
    lines = enumerate(map(_words, text[start.end() :].split("\n")), first_line)
    file.data = [(number, words) for number, words in lines if words]
    return file


def _apply_settings(file: DlFile, preamble: str) -> None:
    settings = {key.lower(): value.lower() for key, value in _SETTING.findall(preamble)}

    def size(*keys: str, default: str = "") -> int:
        value = next((settings[key] for key in keys if key in settings), default)
        if not (value.isdecimal() and len(value) < 12 and int(value) > 0):
            raise InputError(f"{file.source}: the DL header needs {keys[-1].upper()}=<a count>.")
        check_size(int(value), file.source)
        return int(value)

    file.rows, file.columns = size("nr", "n"), size("nc", "n")
    file.one_set = "n" in settings
    file.matrices = size("nmat", "nm", default="1")
    stated = settings.get("format", "fullmatrix")
    file.format = (_FORMATS | _SYNONYMS).get(stated, stated)
    if file.format not in _FORMATS.values():
        raise InputError(
            f"{file.source}: the DL format '{stated}' is not supported. "
            f"Export it as one of: {', '.join(_FORMATS.values())}."
        )
    file.diagonal = settings.get("diagonal") not in ("absent", "no")
