"""The pool on a dask.distributed cluster.

joblib's own dask back end gives up when no worker appears within seconds, runs the tasks locally
when there is just one, and never uses workers that join later. This small one does none of that.
"""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import takewhile
from typing import Any

from joblib.parallel import ParallelBackendBase

from mfergm_cli.errors import InputError, RunError
from mfergm_cli.listener import Listener
from mfergm_cli.runner.pool import Pool, Task, WorkerLostError

try:
    import distributed
except ImportError:
    raise InputError(
        '--scheduler needs dask.distributed. In the checkout, run: pip install ".[cluster]"'
    ) from None

_CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 2


class ClusterPool(Pool):
    def __init__(self, address: str, listener: Listener) -> None:
        self._address, self._listener = address, listener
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
        self._counted = 0.0
        self.workers = self._threads = 2

    def map(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        try:
            if not self._count_threads():
                self._listener.note(f"Waiting for a worker to join {self._address}.")
                while not self._count_threads():
                    time.sleep(0.5)
            self.workers = max(self._threads, 2)  # with 1, joblib would run the tasks here
            tasks = takewhile(lambda _: not self._has_grown(), tasks)
            yield from self._run(tasks, backend=_Backend(self._client))
        except distributed.KilledWorker as error:
            raise WorkerLostError from error
        except ModuleNotFoundError as error:
            raise RunError(
                f"a worker lacks {error.name}. Install mfergm on every worker."
            ) from None
        except (CancelledError, OSError, RuntimeError) as error:
            if isinstance(error, RunError):
                raise
            raise RunError(
                f"the cluster at {self._address} failed: {error!r}. Finished work is kept; run the "
                "same command again when it is back."
            ) from None

    def close(self) -> None:
        self._client.close(timeout=1)

    def _count_threads(self) -> int:
        self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return self._threads

    def _has_grown(self) -> bool:
        """joblib fixes how many tasks are under way, so more workers need a new map."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._count_threads()
        return self._threads > 1.25 * self.workers


class _Backend(ParallelBackendBase):
    supports_retrieve_callback = True

    def __init__(self, client: Any) -> None:
        super().__init__(nesting_level=0)
        self._client = client
        self._running: set[Any] = set()

    def effective_n_jobs(self, n_jobs: int) -> int:
        return n_jobs

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Any:
        future = self._client.submit(_call, _Sealed(func), pure=False)
        self._running.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, out: Any) -> Any:
        self._running.discard(out)
        result = out.result()
        out.release()
        return result

    def abort_everything(self, ensure_ready: bool = True) -> None:
        for future in list(self._running):
            future.release()


class _Sealed:
    """Keeps dask from looking inside a task for tuples to treat as calls."""

    def __init__(self, function: Callable[[], Any]) -> None:
        self.function = function


def _call(sealed: _Sealed) -> Any:
    return sealed.function()
