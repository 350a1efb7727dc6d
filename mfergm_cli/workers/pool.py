"""Where tasks run: in this process, or in one pool of local workers."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from functools import cache
from multiprocessing import resource_tracker
from typing import Any, NamedTuple

import joblib
from joblib.externals.loky.backend import resource_tracker as loky_tracker
from threadpoolctl import ThreadpoolController

from mfergm_cli import __version__
from mfergm_cli.deadline import cpu_seconds
from mfergm_cli.errors import RunError
from mfergm_cli.listener import Listener
from mfergm_cli.workers.child import children_seconds

_NOTICEABLE_SECONDS = 0.25
_OURS = "mfergm"  # as the value of PYTHONSAFEPATH, which any text turns on


class Task(NamedTuple):
    tag: Any  # comes back with the result
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


Performed = tuple[Any, Any, bool]  # a tag, a result, and whether kernels were compiled on the way


class WorkerLostError(Exception):
    """The tasks under way are gone, and the pool can be used again."""


class Pool:
    def __init__(self, jobs: int | None = None, listener: Listener | None = None) -> None:
        self.workers, self.listener = jobs or joblib.cpu_count(), listener or Listener()

    def map(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Tags and results, as the tasks finish."""
        for tag, result, has_compiled in self._perform(tasks):
            if has_compiled:
                self.listener.restart_clock()
            yield tag, result

    def _perform(self, tasks: Iterable[Task]) -> Iterator[Performed]:
        if self.workers == 1:
            yield from (perform(task, __version__) for task in tasks)
            return
        with joblib.parallel_config("loky", inner_max_num_threads=1), _safe_path():
            parallel = joblib.Parallel(
                self.workers,
                return_as="generator_unordered",
                batch_size=1,
                max_nbytes=None,
                initializer=_follow_parent,
                initargs=(os.getpid(),),
            )
            try:
                with _interrupts_held():
                    results = parallel(joblib.delayed(perform)(task, __version__) for task in tasks)
                yield from results
            except BrokenProcessPool as error:
                raise WorkerLostError from error

    def close(self) -> None:
        """Local workers stay for the next study, and end with this process."""


def one_thread() -> Any:
    """Caps linear algebra at once, whatever the environment says; also a context manager.

    More threads would compete with the other workers, and round differently.
    """
    return _libraries().limit(limits=1)


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  Its own BLAS, which numba calls, must be loaded to be found.

    return ThreadpoolController()


def perform(task: Task, version: str) -> Performed:
    if version != __version__:
        raise RunError(f"a worker runs mfergm {__version__}, not {version}. Install the same one.")
    one_thread()
    before = _compiling_seconds()
    result = task.function(*task.arguments)
    return task.tag, result, _compiling_seconds() - before > _NOTICEABLE_SECONDS


def _compiling_seconds() -> float:
    return time.thread_time() + children_seconds() - cpu_seconds()


@contextmanager
def _safe_path() -> Iterator[None]:
    """loky starts Python in a way that would import a `random.py` from the current folder."""
    os.environ.setdefault("PYTHONSAFEPATH", _OURS)
    try:
        yield
    finally:
        _unset_safe_path()


def _unset_safe_path() -> None:
    """The scripts that a user's function starts must still find the modules beside them."""
    if os.environ.get("PYTHONSAFEPATH") == _OURS:
        del os.environ["PYTHONSAFEPATH"]


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A worker that is interrupted while it starts, or whose parent is, prints a traceback.

    So our handlers wait until the end, and the workers inherit a block on Ctrl-C.
    """
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    received: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(signal.getsignal(number)):
                handlers[number] = signal.signal(number, lambda got, _: received.append(got))
    for tracker in (resource_tracker, loky_tracker):  # starting one would lift the block
        tracker.ensure_running()
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for got in received:
            signal.raise_signal(got)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end with it, even after kill -9."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    _unset_safe_path()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
