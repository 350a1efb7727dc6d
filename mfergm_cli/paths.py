"""Keeping a command's outputs off its inputs, and off each other."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError

_MOST_FILES = 100_000


def paths_in(given: Any) -> Iterator[Path]:
    """Those among arguments, which may also be lists, mappings, graphs or data frames."""
    if isinstance(given, os.PathLike) or (isinstance(given, str) and os.path.isfile(given)):
        yield Path(given).expanduser()
    elif isinstance(given, list | tuple | dict) and len(given) <= _MOST_FILES:
        for each in given.values() if isinstance(given, Mapping) else given:
            yield from paths_in(each)


def check_unread(outputs: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    taken = {path.resolve(): "an input" for path in inputs}
    for path in filter(None, outputs):
        if role := taken.get(path.resolve()):
            raise InputError(f"{path} is {role}, and would be overwritten. Choose another name.")
        taken[path.resolve()] = "another output" * (str(path) != "-")
