"""Checking a mapping of settings against its shape, with pydantic's complaints in plain words."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from mfergm_cli.errors import InputError, suggest

KeyPath = tuple[str | int, ...]
Shape = TypeVar("Shape", bound=BaseModel)


class ConfigError(InputError):
    """A fault at one key of a config; the reader adds the file and the line."""

    def __init__(self, path: KeyPath, message: str) -> None:
        super().__init__(message)
        self.path = path


@contextmanager
def at_key(*path: str | int) -> Iterator[None]:
    """Wrong input inside is blamed on this key."""
    try:
        yield
    except ConfigError:
        raise
    except InputError as error:
        raise ConfigError(path, str(error)) from None


def checked(shape: type[Shape], data: Any, path: KeyPath = ()) -> Shape:
    try:
        return shape.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors()
    # A mistyped key explains a missing one; of a union's branches, the closest fit says most.
    error = min(errors, key=lambda e: (e["type"] != "extra_forbidden", e["type"].endswith("_type")))
    where, value = _existing_path(data, error["loc"]), error["input"]
    if error["type"] == "extra_forbidden":
        key = str(error["loc"][-1])
        raise ConfigError((*path, *where), f"unknown key. {suggest(key, shape.model_fields)}")
    if error["type"] == "missing":
        raise ConfigError(path, f"the key '{error['loc'][-1]}' is missing. `mfergm init` shows it.")
    if isinstance(value, list) and error["type"] == "literal_error":
        error = errors[-1]
        where, value = _existing_path(data, error["loc"]), error["input"]
    raise ConfigError((*path, *where), _explain(shape, error, value))


def _existing_path(data: Any, location: tuple[Any, ...]) -> KeyPath:
    """Without the names that pydantic inserts for the branches of a union."""
    path = []
    for part in location:
        if (isinstance(data, dict) and part in data) or (
            isinstance(data, list) and isinstance(part, int)
        ):
            path.append(part)
            data = data[part]
    return tuple(path)


def _explain(shape: type[BaseModel], error: Any, value: Any) -> str:
    shown = "empty" if value is None else repr(value)[:60]
    message = error["msg"].replace("Input should", "should").replace("valid dictionary", "mapping")
    message = message.replace("a valid integer", "a whole number").replace("valid ", "")
    message = f"{message[0].lower()}{message[1:].replace(' after validation', '')}, but is {shown}."
    if error["type"] == "literal_error" and isinstance(value, str):
        choices = _words(shape.model_fields[error["loc"][0]].annotation)
        return f"{message} {suggest(value, choices)}"
    if error["type"] in ("int_type", "float_type") and isinstance(value, str):
        return f"{message} Write a bare number, as in 1000 or -0.5, and lists in [brackets]."
    return message


def _words(annotation: Any) -> list[str]:
    if isinstance(annotation, str):
        return [annotation]
    return [word for part in get_args(annotation) for word in _words(part)]
