"""How many threads one fit may use. Kernels release the GIL; no result depends on the number."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from typing import TypeVar

Result = TypeVar("Result")
_count: ContextVar[int] = ContextVar("threads", default=1)


@contextmanager
def using(count: int) -> Iterator[None]:
    token = _count.set(count)
    try:
        yield
    finally:
        _count.reset(token)


def side_by_side(jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """For short jobs. This thread takes its share, which keeps its time limit and its Ctrl-C."""
    helpers = min(_count.get(), len(jobs)) - 1
    if helpers < 1:
        return [job() for job in jobs]
    waiting, results = deque(enumerate(jobs)), {}

    def work() -> None:
        try:
            while taken := _take(waiting):
                results[taken[0]] = taken[1]()
        finally:
            waiting.clear()  # after a failure, no further job starts

    with ThreadPoolExecutor(helpers) as pool, using(max(_count.get() // len(jobs), 1)):
        others = [pool.submit(copy_context().run, work) for _ in range(helpers)]
        work()
        for other in others:
            other.result()
    return [results[number] for number in range(len(jobs))]


def _take(waiting: deque[Result]) -> Result | None:
    with suppress(IndexError):
        return waiting.popleft()
    return None
