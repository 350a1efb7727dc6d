"""The pool on a dask.distributed cluster.

dask lets a task wait for ever, silently, when there is no worker for it. So this keeps the tasks
under way itself, and looks at the cluster whenever it has waited a second.
"""

import logging
import pickle
import queue
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from mfergm_cli import __version__
from mfergm_cli.errors import InputError, RunError
from mfergm_cli.listener import Listener
from mfergm_cli.workers.pool import Performed, Pool, Task, WorkerLostError, perform

try:
    import distributed
except ImportError:
    raise InputError(
        '--scheduler needs dask.distributed. In the checkout, run: pip install ".[cluster]"'
    ) from None

_CONNECT_SECONDS = 10
_LOOK_SECONDS = 1
_REMIND_SECONDS = 60  # the first reminder; each later one comes after twice as long
_TASKS_PER_THREAD = 2  # one runs while the next travels


class ClusterPool(Pool):
    def __init__(self, address: str, listener: Listener) -> None:
        self._address, self.listener = address, listener
        try:
            self._client = distributed.Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"cannot reach a dask scheduler at {address}: {error}. Start one with "
                "`dask scheduler`, and give the address that it prints."
            ) from None
        for name in ("distributed", "distributed.client", "tornado", "asyncio"):
            logging.getLogger(name).setLevel(logging.CRITICAL)  # we report faults ourselves
        self.workers = 1
        self._threads: int | None = None
        self._looked = self._heard = -float(_LOOK_SECONDS)
        self._patience = _REMIND_SECONDS

    def _perform(self, tasks: Iterable[Task]) -> Iterator[Performed]:
        running: set[Any] = set()
        try:
            yield from self._results(iter(tasks), running)
        except distributed.KilledWorker as error:
            raise WorkerLostError from error
        except RunError:
            raise
        except ImportError as error:
            raise RunError(
                f"a worker at {self._address} cannot import what it needs ({error}). Install this "
                "mfergm on every worker, and run the same command again."
            ) from None
        except (CancelledError, OSError, RuntimeError) as error:
            raise RunError(
                f"the cluster at {self._address} failed: {error!r}. Finished work is kept; run the "
                "same command again when it is back."
            ) from None
        finally:
            for future in running:
                future.release()

    def close(self) -> None:
        try:
            self._client.close(timeout=1)
        except TimeoutError:  # the scheduler is gone, which has been reported
            return

    def _results(self, tasks: Iterator[Task], running: set[Any]) -> Iterator[Performed]:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._heard, opener = time.monotonic(), _opener()
        while True:
            self._look(len(running))
            room = max(_TASKS_PER_THREAD * self.workers - len(running), 0)
            for task in islice(tasks, room):
                sealed = pickle.dumps((perform, task, __version__))
                future = self._client.submit(opener, sealed, pure=False)
                running.add(future)
                future.add_done_callback(finished.put)
            if not running:
                return
            try:
                future = finished.get(timeout=_LOOK_SECONDS)
            except queue.Empty:
                continue
            running.discard(future)
            self._heard, self._patience = time.monotonic(), _REMIND_SECONDS
            try:
                result = future.result(timeout=_CONNECT_SECONDS)
            except TimeoutError as error:  # its worker died before it could be fetched
                raise WorkerLostError from error
            finally:
                future.release()
            yield result

    def _look(self, waiting: int) -> None:
        """Follow the number of workers, and say what a silence is for."""
        now = time.monotonic()
        if now - self._looked < _LOOK_SECONDS:
            return
        if self._client.status != "running":
            raise ConnectionError("the scheduler no longer answers")
        answer = self._client.nthreads(callback_timeout=_CONNECT_SECONDS)
        before, self._threads, self._looked = self._threads, sum(answer.values()), now
        self.workers = max(self._threads, 1)
        if not self._threads and before != 0:
            lost = "The last worker is gone. " * bool(before)
            self.listener.warn(
                f"{lost}Waiting for a worker to join {self._address}. Ctrl-C stops the run, and "
                "finished work is kept."
            )
        elif now - self._heard > self._patience:
            self._patience *= 2
            what = f"{waiting:,} tasks on {len(answer):,} workers" if answer else "a worker to join"
            self.listener.note(
                f"No result for {now - self._heard:,.0f} s: waiting for {what} at {self._address}."
            )


def _opener() -> Callable[[bytes], Any]:
    """A local function travels by value, so that dask itself imports nothing of ours.

    The scheduler then needs no mfergm, and a worker that lacks it raises an ordinary error.
    """

    def mfergm(sealed: bytes) -> Any:
        try:
            function, *arguments = pickle.loads(sealed)
        except AttributeError as error:  # another version, without one of our names
            raise ImportError(str(error)) from None
        return function(*arguments)

    return mfergm
