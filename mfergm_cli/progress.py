"""How a long fit says where it stands, without knowing who listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watcher: ContextVar[Callable[[str], None] | None] = ContextVar("watcher", default=None)
_notices: ContextVar[list[Callable[[str], None]] | None] = ContextVar("notices", default=None)


@contextmanager
def watching(watcher: Callable[[str], None]) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def watcher() -> Callable[[str], None]:
    """Whoever listens now, for a watcher that passes its reports on."""
    return _watcher.get() or (lambda state: None)


def report(state: str) -> None:
    """Such as "iteration 3, 4.2 s.d. from the observed counts"."""
    watcher()(state)


@contextmanager
def announcing_compilation(say: Callable[[str], None]) -> Iterator[None]:
    """`say` is called once, if a kernel is not in the disk cache and has to be compiled."""
    token = _notices.set([say])
    try:
        yield
    finally:
        _notices.reset(token)


def report_compiling() -> None:
    if waiting := _notices.get():
        waiting.pop()("Compiling for this machine, once.")
