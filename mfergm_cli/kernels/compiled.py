"""numba compilation: the kinds of kernel, and a clock that stops while they compile."""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numba
from numba.core import event

from mfergm_cli.deadline import extend_deadline
from mfergm_cli.kernels.disk_cache import KernelCache
from mfergm_cli.kernels.inlining import merged

# Code that allocates nothing needs no reference counts, and compiles and runs faster without.
_BARE = {"_nrt": False, "no_cfunc_wrapper": True}


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use. The GIL is released, so that a worker's watchdog keeps running."""
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # no writable cache folder
        dispatcher._cache = KernelCache(function)
    return dispatcher


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, for a function that allocates nothing and returns no array."""
    return compiled(function, **_BARE)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Called by kernels alone, with every argument in its place. It allocates nothing."""
    return merged(lambda _: function, function.__name__)


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """A helper too long to be copied into each place that calls it."""
    return merged(lambda _: function, function.__name__, inline=False)


def by_type(versions: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A helper with one version for each kind of named tuple that its first argument can be.

    A kernel compiles only the version that it meets.
    """
    return merged(lambda first: versions[first.instance_class], "by_type")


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
