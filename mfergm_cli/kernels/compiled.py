"""numba compilation: the kinds of kernel, and a clock that stops while they compile."""

import os
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from types import ModuleType, NoneType
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

from mfergm_cli.deadline import extend_deadline

_PUBLIC = {"nogil": True, "error_model": "numpy"}


def _load_internals() -> ModuleType | None:
    """Without them results are the same, but kernels compile slowly and can run 20 times slower."""
    if not os.environ.get("MFERGM_PLAIN_NUMBA"):
        with suppress(Exception):  # a private API can change in any way
            from mfergm_cli.kernels import numba_internals

            return numba_internals
    return None


internals = _load_internals()


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use. The GIL is released, so that a worker's watchdog keeps running."""
    dispatcher = numba.njit(**_PUBLIC, **options)(function)
    if internals:
        internals.cache_on_disk(dispatcher, function)
        return dispatcher
    try:
        return numba.njit(cache=True, **_PUBLIC, **options)(function)
    except RuntimeError:  # no writable cache folder
        return dispatcher


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, for a function that allocates nothing and returns no array."""
    return compiled(function, **(internals.BARE if internals else {}))


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Called by kernels alone, with every argument in its place. It allocates nothing."""
    return _inner(lambda _: function, function.__name__, inline=True)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper too long to be copied into each place that calls it."""
    return _inner(lambda _: function, function.__name__, inline=False)


def by_type(versions: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A helper with one version for each kind of named tuple, or None, that its first argument is.

    A kernel compiles only the version that it meets.
    """
    return _inner(lambda first: versions[getattr(first, "instance_class", NoneType)], "by_type")


def _inner(choose: Callable[[Any], Callable[..., Any]], name: str, inline: bool = True) -> Any:
    if internals:
        return internals.merged(choose, name, inline)

    def stub(*arguments: Any) -> None:
        raise TypeError(f"only a kernel can call {name}")

    @overload(stub, strict=False, jit_options={"error_model": "numpy", "forceinline": inline})
    def _(*arguments: Any) -> Any:
        return choose(arguments[0])

    return stub


class _CompilerClock(event.Listener):
    """numba holds one lock, many times over, while it compiles a kernel or loads it from disk."""

    def __init__(self) -> None:
        self.thread = threading.local()

    def on_start(self, _: Any) -> None:
        vars(self.thread).setdefault("starts", []).append(time.thread_time())

    def on_end(self, _: Any) -> None:
        starts = vars(self.thread).get("starts", [])
        if len(starts) == 1:
            extend_deadline(time.thread_time() - starts[0])
        del starts[-1:]


event.register("numba:compiler_lock", _CompilerClock())
