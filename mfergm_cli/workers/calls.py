"""Calling a user's function with data, in a child process that each worker keeps for the purpose.

Whatever the function does there, by crashing, hanging, printing or changing folder, the caller gets
a value or a `FunctionError`.
"""

import json
import os
import pickle
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

from mfergm_cli.errors import InputError
from mfergm_cli.workers import host
from mfergm_cli.workers.child import Child, ChildLostError, ask_again_if_killed, child_for
from mfergm_cli.workers.host import FunctionError
from mfergm_cli.workers.source import UserFunction

Value = TypeVar("Value")
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv.pop());"
    "from mfergm_cli.workers.host import serve; serve()"
)


class Built:
    """An argument that arrives as `make(*parts)`, so that the child alone has to build it."""

    def __init__(self, make: Callable[..., Any], *parts: Any) -> None:
        self._recipe = make, parts

    def __reduce__(self) -> tuple[Any, ...]:
        return self._recipe


def check_function(function: UserFunction, parameters: str, on_request: Iterable[str] = ()) -> None:
    """Imports its file, and raises an InputError unless it takes `parameters`, as in "nodes, rng",
    and its options.
    """
    _host(function, tuple(on_request), parameters)


def call_function(
    function: UserFunction,
    *arguments: Any,
    read: Callable[[Any], Value],
    time_limit: float = 600,
    on_request: Mapping[str, Any] | None = None,
) -> Value:
    """`read(function(*arguments, **options))`, on copies of the arguments.

    `read` runs in the child, and turns the user's result into plain data. It refuses one with an
    InputError that completes "the function returned ...". Keep it in a module that imports quickly.
    `on_request` holds keywords that are passed only to a function that has no default for them.
    The time limit is in elapsed seconds, and the call's CPU time counts in `deadline.cpu_seconds`.
    """
    assert function.source, "only a config's function can be run"
    offered = dict(on_request or {})
    find = partial(_host, function, tuple(offered))
    place, requested = find().loaded[function, function.source.path, tuple(offered)]
    options = {key: offered[key] for key in requested} | json.loads(function.options)
    work = host.call, function.source.path, function.name, arguments, options, read
    try:
        value = pickle.loads(ask_again_if_killed(find, pickle.dumps(work), time_limit))
    except ChildLostError as loss:
        if loss.timed_out:
            message = f"{place} passed its time limit of {time_limit:g} s. Raise time_limit."
            raise FunctionError(message, "time-limit") from None
        raise FunctionError(f"{place}: the process {loss}.", "crash") from None
    if isinstance(value, FunctionError):
        raise FunctionError(f"{place} " * (value.cause == "bad-result") + str(value), value.cause)
    return value


def _host(function: UserFunction, on_request: tuple[str, ...], parameters: str = "") -> Child:
    """The child that has loaded this function. An edit starts another, with fresh imports."""
    source = function.source
    assert source, "only a config's function can be run"
    key = function, source.path, on_request

    def start() -> Child:  # -P keeps the current folder off its import path
        return Child([sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))])

    def has_older(child: Child) -> bool:
        return key not in child.loaded and any(function.is_edit_of(k[0]) for k in child.loaded)

    child = child_for((source.folder, os.getcwd()), start, has_older)
    if parameters or key not in child.loaded:
        work = host.load, source, function.name, function.options, parameters, on_request
        try:
            found = pickle.loads(child.ask(pickle.dumps(work)))
        except ChildLostError as loss:
            raise InputError(f"cannot import {source.path}: its process {loss}.") from None
        if isinstance(found, InputError):
            child.close()  # it may hold half of what the file imports
            raise found
        child.loaded[key] = found
    return child
