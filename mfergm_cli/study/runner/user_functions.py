"""A user's own estimator: loaded from the source that its task carries, and run under guard."""

import ctypes
import inspect
import json
import linecache
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, redirect_stdout
from importlib.util import decode_source
from pathlib import PurePath
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.estimation.fit import Fit, Options
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.model.nodes import Nodes
from mfergm_cli.study.config.functions import Source, UserFunction

_LONGEST_MESSAGE = 400
_INSIST_SECONDS = 0.1  # a function that catches the interruption gets it again this often
_LONGEST_TIMER = 1e8  # seconds; the system's timers take no more
_loading = threading.Lock()


class Loaded(NamedTuple):
    call: Callable[..., Any]
    path: str
    place: str  # its file and line, for messages
    options: str


class _OutOfTime(BaseException):
    """Passes through the user's `except Exception`."""


class _WrongResultError(Exception):
    pass


def load_function(function: UserFunction) -> Loaded:
    """Runs the file, once in each process, and checks that the function takes its options."""
    import pandas  # noqa: F401  Now, or the first fit would be charged for it.

    source = function.source
    assert source, "only a config's function can be run"
    file = PurePath(source.path).name
    call = getattr(_module(source, function.digest), function.name, None)
    if not callable(call):
        raise InputError(f"{source.path} has no function '{function.name}'. Define it there.")
    line = getattr(getattr(inspect.unwrap(call), "__code__", None), "co_firstlineno", None)
    place = f"{file}, {f'line {line}, ' * bool(line)}{function.name}"
    try:
        inspect.signature(call).bind(*range(4), **json.loads(function.options))
    except TypeError as error:
        raise InputError(
            f"{place}: {error}. It is called as {function.name}(adjacency, nodes, terms, rng, "
            "**options), with the config's other keys as options."
        ) from None
    except ValueError:  # compiled code has no signature to check
        pass
    return Loaded(call, source.path, place, function.options)


def _module(source: Source, digest: str) -> ModuleType:
    name = f"_mfergm_user_{digest[:16]}"
    with _loading:
        if name not in sys.modules or sys.modules[name].__file__ != source.path:
            module = sys.modules[name] = ModuleType(name)
            module.__file__, module.__package__ = source.path, source.package
            if source.folder not in sys.path:
                sys.path.append(source.folder)
            try:
                lines = decode_source(source.code).splitlines(keepends=True)
                linecache.cache[source.path] = len(source.code), None, lines, source.path
                with _quiet():
                    exec(compile(source.code, source.path, "exec"), vars(module))
            except (Exception, SystemExit) as error:
                del sys.modules[name]
                raise InputError(
                    f"cannot import {_blame(error, source.path, PurePath(source.path).name)}"
                ) from None
        return sys.modules[name]


def run_function(
    loaded: Loaded,
    model: Ergm,
    nodes: Nodes,
    network: Network,
    rng: np.random.Generator,
    options: Options,
) -> Fit:
    """Always ends in a status. The function gets copies, in the user's order of the nodes."""
    free = np.flatnonzero(np.isnan(model.fixed))
    names = [model.names[r] for r in free]
    arguments = _adjacency(network, nodes), _frame(nodes), list(names), rng
    try:
        with _quiet(), _interrupted_after(options.time_limit):
            result = loaded.call(*arguments, **json.loads(loaded.options))
        values, spread = _read_result(result, names)
    except _OutOfTime:
        message = f"The fit passed its time limit of {options.time_limit:g} s. Raise time_limit."
    except _WrongResultError as error:
        message = f"{loaded.place} returned {error}"
    except (Exception, SystemExit) as error:
        message = _blame(error, loaded.path, loaded.place)
    else:
        estimate, covariance = model.fixed.copy(), np.full((model.size,) * 2, np.nan)
        estimate[free], covariance[np.ix_(free, free)] = values, spread
        kind = "user" * bool(np.isfinite(spread).any())
        return Fit("boundary" if np.isinf(values).any() else "ok", estimate, covariance, "", kind)
    return Fit.failed(model, "error", message[:_LONGEST_MESSAGE])


def _adjacency(network: Network, nodes: Nodes) -> np.ndarray:
    """Whole numbers; or floats, with NaN for the unobserved pairs, if there are any."""
    matrix = np.zeros((network.n,) * 2, float if len(network.unobserved) else np.int64)
    for pairs, value in ((network.edges(), 1), (network.unobserved, np.nan)):
        if len(pairs):
            tails, heads = nodes.order[pairs].T
            matrix[tails, heads] = value
            if not network.directed:
                matrix[heads, tails] = value
    return matrix


def _frame(nodes: Nodes) -> Any:
    import pandas as pd  # slow to import, and most workers never need it

    frame = pd.DataFrame(nodes.table(), index=range(nodes.space.n))
    for name, matrix in nodes.pairs.items():
        dense = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        frame.attrs[name] = dense[np.ix_(nodes.places, nodes.places)]
    return frame


def _read_result(result: Any, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The estimates, and their covariance with NaN for what is not known."""
    size, errors = len(names), None
    if isinstance(result, tuple | list) and len(result) == 2:
        is_pair = size == 1 or hasattr(result[0], "keys") or np.iterable(result[0])
        result, errors = result if is_pair else (result, None)
    values = _numbers(result, names)
    wanted = f"one for each of {', '.join(names)}"
    if values.shape != (size,):
        raise _WrongResultError(f"estimates of shape {values.shape}. Return {size}, {wanted}.")
    if np.isnan(values).any():
        raise _WrongResultError(f"NaN for {names[np.isnan(values).argmax()]}.")
    covariance = np.full((size, size), np.nan)
    spread = covariance if errors is None else _numbers(errors, names)
    if spread.shape not in ((size,), (size, size)):
        raise _WrongResultError(
            f"standard errors of shape {spread.shape}. Return {size}, or a covariance matrix."
        )
    if ((spread if spread.ndim == 1 else spread.diagonal()) < 0).any():
        raise _WrongResultError("a negative standard error or variance.")
    if spread.ndim == 1:
        np.fill_diagonal(covariance, spread**2)
    return values, covariance if spread.ndim == 1 else spread


def _numbers(given: Any, names: list[str]) -> np.ndarray:
    """What is labelled with the coefficients' names is matched by them, and not by position."""
    if hasattr(given, "keys") and set(given.keys()) == set(names):
        given = [_numbers(given[name], names) for name in names]
        return np.squeeze(given, 1) if np.shape(given)[1:] == (1,) else np.array(given)
    try:
        if given is None or isinstance(given, Mapping) or np.iscomplexobj(given):
            raise TypeError
        return np.atleast_1d(np.array(given, float))
    except (TypeError, ValueError):
        raise _WrongResultError(
            f"{repr(given)[:60]}. Return a number for each of {', '.join(names)}."
        ) from None


def _blame(error: BaseException, path: str, place: str) -> str:
    """The error, at the last line of the user's file that it passed through."""
    frames = [each for each in traceback.extract_tb(error.__traceback__) if each.filename == path]
    if frames:
        place = f"{PurePath(path).name}, line {frames[-1].lineno}"
    return f"{place}: {type(error).__name__}: {error}"


def _is_main() -> bool:
    return threading.current_thread() is threading.main_thread()


def _quiet() -> Any:
    """What the function prints must not land among the results. Threads share one stdout."""
    return redirect_stdout(sys.stderr) if _is_main() else nullcontext()


@contextmanager
def _interrupted_after(seconds: float) -> Iterator[None]:
    """In elapsed time, since the function may wait for another program, which costs it no CPU.

    A signal also breaks into such a wait, but reaches the main thread alone. A cluster's workers
    run their tasks in other threads, which can be interrupted at their next line of Python.
    """
    thread, over, lock = threading.get_ident(), threading.Event(), threading.Lock()

    def on_signal(*_: object) -> None:
        if not over.is_set():
            raise _OutOfTime

    def throw(exception: Any) -> None:
        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)

    def watch() -> None:
        pause = min(seconds, _LONGEST_TIMER)
        while not over.wait(pause):
            with lock:
                if not over.is_set():
                    throw(ctypes.py_object(_OutOfTime))
            pause = _INSIST_SECONDS

    has_alarm = _is_main() and hasattr(signal, "setitimer")
    before = signal.signal(signal.SIGALRM, on_signal) if has_alarm else None
    has_alarm = has_alarm and signal.getsignal(signal.SIGALRM) is on_signal
    try:
        if has_alarm:
            signal.setitimer(signal.ITIMER_REAL, min(seconds, _LONGEST_TIMER), _INSIST_SECONDS)
        else:
            threading.Thread(target=watch, daemon=True).start()
        yield
    finally:
        try:
            with lock:
                over.set()
        finally:  # the interruption may land in the lines above
            over.set()
            if has_alarm:
                signal.setitimer(signal.ITIMER_REAL, 0)
                signal.signal(signal.SIGALRM, before)
