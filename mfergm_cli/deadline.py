"""A limit on CPU time that long loops check for themselves.

Signals would not do: cluster workers run their tasks outside the main thread.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_uncounted: ContextVar[float] = ContextVar("uncounted", default=0.0)
_deadline: ContextVar[float] = ContextVar("deadline", default=float("inf"))


class TimeLimitError(Exception):
    """The enclosing `time_limit` has passed."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    token = _deadline.set(time.thread_time() + seconds)
    try:
        yield
    finally:
        _deadline.reset(token)


def extend_deadline(seconds: float) -> None:
    """For time that is not the work's own, such as compiling."""
    _deadline.set(_deadline.get() + seconds)
    _uncounted.set(_uncounted.get() + seconds)


def cpu_seconds() -> float:
    """A clock for timing work in this thread, which stands still as the limit's does."""
    return time.thread_time() - _uncounted.get()


def check_deadline() -> None:
    if time.thread_time() > _deadline.get():
        raise TimeLimitError
