"""Who hears an API call's notes and errors: a shell, which has flags, or Python, with keywords."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

from mfergm_cli.errors import InputError, RunError
from mfergm_cli.listener import Listener

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_shell: ContextVar[Listener | None] = ContextVar("shell", default=None)
_SWITCHES = (
    "directed bipartite header waves check loglik effects stars force compare dry_run run_code"
)
# After a flag, a plain word is its value only if it is one of that flag's choices.
_CHOICES = {
    "symmetrize": "either mutual",
    "layout": "edges matrix lists",
    "decimal": "point comma",
    "scale": "counts published potential",
    "redo": "errors outdated",
    "errors": "below beside",
    **dict.fromkeys(("weight", "nobody", "id_column"), "none"),
}
_FLAG = re.compile(
    r"(?<![^\s(])--(?P<no>no-)?(?P<name>[a-z]+(?:-[a-z]+)*)"
    r"(?: (?P<value>[\w.-]*[\d=,][\w.=,-]*\w|\d|[A-Z]{2,}(?:[=,][A-Z]+)*|[a-z]+\b))?"
)


@contextmanager
def in_shell(listener: Listener) -> Iterator[None]:
    """For the command line, whose listener shows notes and progress."""
    token = _shell.set(listener)
    try:
        yield
    finally:
        _shell.reset(token)


def as_keywords(message: str) -> str:
    """Messages are written with flags. In Python each flag is a keyword of the same name."""

    def keyword(found: re.Match[str]) -> str:
        name, value = found["name"].replace("-", "_"), found["value"]
        is_word = value and value.isalpha() and value.islower()
        if name in _SWITCHES.split():
            return f"{name}={not found['no']}" + f" {value}" * bool(value)
        if value is None or (is_word and value not in _CHOICES.get(name, "").split()):
            return f"`{name}{'s' * (name == 'option')}`" + f" {value}" * bool(value)
        if name == "option":
            return f"`options` ({value})"
        return f"{name}={value}" if re.fullmatch(r"-?[\d.]+|[A-Z]+", value) else f'{name}="{value}"'

    return message if _shell.get() else _FLAG.sub(keyword, message)


def for_python(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Marks a public function, whose errors then name keywords."""

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except (InputError, RunError) as error:
            error.args = (as_keywords(str(error)),)
            raise

    return call


class Notes(Listener):
    """Keeps the notes for a result, and turns warnings into Python's. A shell hears both."""

    def __init__(self) -> None:
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._said: set[str] = set()

    def note(self, message: str) -> None:
        if self._is_new(message):
            self.notes.append(as_keywords(message))
            if shell := _shell.get():
                shell.note(message)

    def warn(self, message: str) -> None:
        if self._is_new(message):
            self.warnings.append(as_keywords(message))
            if shell := _shell.get():
                shell.warn(message)
            else:
                warnings.warn(as_keywords(message), stacklevel=2)

    def begin(self, title: str, unit: str, done: int, total: int) -> None:
        (_shell.get() or Listener()).begin(title, unit, done, total)

    def advance(self, count: int) -> None:
        (_shell.get() or Listener()).advance(count)

    def restart_clock(self) -> None:
        (_shell.get() or Listener()).restart_clock()

    def end(self) -> None:
        (_shell.get() or Listener()).end()

    def _is_new(self, message: str) -> bool:
        is_new = message not in self._said
        self._said.add(message)
        return is_new
