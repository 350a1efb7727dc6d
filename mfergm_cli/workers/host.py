"""The child process that runs users' functions. It imports little, so that it starts quickly."""

import inspect
import json
import linecache
import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib.util import decode_source
from pathlib import PurePath
from types import ModuleType
from typing import Any, BinaryIO, NamedTuple

import psutil

from mfergm_cli.errors import InputError

REPLY = b"@mfergm "
_LONGEST_MESSAGE = 400


class Source(NamedTuple):
    code: bytes
    path: str
    package: str  # for its relative imports
    folder: str  # where its other imports are looked for, after the installed packages
    working_folder: str = "."


class FunctionError(Exception):
    """One call failed. `cause` is exception, bad-result, crash or time-limit."""

    def __init__(self, message: str, cause: str) -> None:
        super().__init__(message, cause)
        self.message, self.cause = message[:_LONGEST_MESSAGE], cause

    def __str__(self) -> str:
        return self.message


_modules: dict[str, tuple[ModuleType, str]] = {}  # by path, with the folder that its import left
_seconds: list[float] = []  # of CPU, in the user's function during this request


def serve() -> None:
    """A request is a function of this module and its arguments; a reply, its value or error."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    if hasattr(os, "register_at_fork"):  # a fork that held the pipe open would hide a crash
        os.register_at_fork(after_in_child=lambda: os.dup2(nothing, replies.fileno(), False))
    import pandas  # noqa: F401  Now, or the first call would be charged for it.

    try:
        _answer(requests, replies)
    except (BrokenPipeError, EOFError):  # the worker was killed
        os._exit(1)


def _answer(requests: BinaryIO, replies: BinaryIO) -> None:
    while size := requests.readline():
        if len(request := requests.read(int(size))) < int(size):
            raise EOFError
        function, *arguments = pickle.loads(request)
        _seconds.clear()
        try:
            reply = pickle.dumps(function(*arguments))
        except (InputError, FunctionError) as error:
            reply = pickle.dumps(error)
        sys.stderr.flush()
        replies.writelines([REPLY, b"%d %.9f\n" % (len(reply), sum(_seconds)), reply])
        replies.flush()


def load(
    source: Source, name: str, options: str, parameters: str, on_request: list[str]
) -> tuple[str, list[str]]:
    """Runs the file once, and checks that the function takes these arguments.

    Returns the function's place, for messages, and those of `on_request` that it requires.
    """
    if source.path not in _modules:
        start = os.getcwd()
        os.chdir(source.working_folder)
        _modules[source.path] = _import(source), os.getcwd()
        os.chdir(start)
    function = getattr(_modules[source.path][0], name, None)
    if not callable(function):
        raise InputError(f"{source.path} has no function '{name}'. Define it there.")
    line = getattr(getattr(inspect.unwrap(function), "__code__", None), "co_firstlineno", None)
    place = f"{PurePath(source.path).name}, {f'line {line}, ' * bool(line)}{name}"
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled code has none
        return place, []
    required = [k for k, each in signature.parameters.items() if each.default is each.empty]
    requested = [key for key in on_request if key in required]
    try:
        if parameters:
            signature.bind(*parameters.split(","), **dict.fromkeys(requested) | json.loads(options))
    except TypeError as error:
        raise InputError(
            f"{place}: {error}. It is called as {name}({parameters}, **options), with the "
            "config's other keys as options."
        ) from None
    return place, requested


def _import(source: Source) -> ModuleType:
    name = f"_mfergm_user_{len(_modules)}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__, module.__package__ = source.path, source.package
    if source.folder not in sys.path:
        sys.path.append(source.folder)
    try:
        lines = decode_source(source.code).splitlines(keepends=True)
        linecache.cache[source.path] = len(source.code), None, lines, source.path
        exec(compile(source.code, source.path, "exec"), vars(module))
    except BaseException as error:
        raise InputError(f"cannot import {_blame(error, source.path)}") from None
    return module


def call(
    path: str,
    name: str,
    arguments: tuple[Any, ...],
    options: dict[str, Any],
    read: Callable[[Any], Any],
) -> Any:
    (module, folder), start = _modules[path], os.getcwd()
    os.chdir(folder)
    clock = _cpu_seconds()
    try:
        result = getattr(module, name)(*arguments, **options)
    except BaseException as error:
        raise FunctionError(_blame(error, path), "exception") from None
    finally:
        _seconds.append(max(_cpu_seconds() - clock, 0))
        os.chdir(start)
    try:
        return read(result)
    except Exception as error:
        found = error if isinstance(error, InputError) else f"what cannot be read: {error!r}"
        raise FunctionError(f"returned {found}", "bad-result") from None


def _blame(error: BaseException, path: str) -> str:
    """The error, at the last line of the user's file that it passed through."""
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == path]
    line = f", line {frames[-1].lineno}" if frames else ""
    return f"{PurePath(path).name}{line}: {type(error).__name__}: {error}"


def _cpu_seconds() -> float:
    """Of this process and all that it has started. Looking for running children is slow."""
    running = 0.0
    with suppress(ChildProcessError):
        if hasattr(os, "waitid"):
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOHANG | os.WNOWAIT)
        running = sum(map(tree_seconds, psutil.Process().children()))
    return time.process_time() + sum(os.times()[2:4]) + running


def tree_seconds(process: psutil.Process) -> float:
    """The CPU time of a process and its descendants, whether they are running or have ended."""
    seconds = 0.0
    with suppress(psutil.Error):
        for each in [process, *process.children(recursive=True)]:
            with suppress(psutil.Error):
                seconds += sum(each.cpu_times()[:4])
    return seconds
