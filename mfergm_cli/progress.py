"""How a long fit says where it stands, without knowing who listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_watcher: ContextVar[Callable[[str], None] | None] = ContextVar("watcher", default=None)


@contextmanager
def watching(watcher: Callable[[str], None]) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def report(state: str) -> None:
    """Such as "iteration 3, 4.2 s.d. from the observed counts"."""
    if watcher := _watcher.get():
        watcher(state)
