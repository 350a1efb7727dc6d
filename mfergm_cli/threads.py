"""How many threads one fit may use. Kernels release the GIL; no result depends on the number."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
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
    """For short jobs. The first runs in this thread, which keeps its time limit and its Ctrl-C."""
    if _count.get() < 2 or len(jobs) < 2:
        return [job() for job in jobs]
    with ThreadPoolExecutor(_count.get() - 1) as pool:
        others = [pool.submit(job) for job in jobs[1:]]
        return [jobs[0](), *(other.result() for other in others)]
