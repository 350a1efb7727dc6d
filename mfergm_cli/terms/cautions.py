"""Warnings that arise while a term is laid out on nodes. They are dropped unless collected."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_COLLECTED: ContextVar[list[str] | None] = ContextVar("cautions", default=None)


def caution(message: str) -> None:
    if (found := _COLLECTED.get()) is not None and message not in found:
        found.append(message)


@contextmanager
def collecting() -> Iterator[list[str]]:
    found: list[str] = []
    token = _COLLECTED.set(found)
    try:
        yield found
    finally:
        _COLLECTED.reset(token)
