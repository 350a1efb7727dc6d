"""A fit's tasks, in turn or on threads. Kernels release the GIL, and threads start at once."""

import threading
from collections import deque
from collections.abc import Callable
from contextvars import copy_context
from functools import partial

from mfergm_cli import progress, threads

Task = tuple[str, Callable[[], None]]  # with its name, for progress
_PATIENCE = 0.1  # seconds; not every platform lets Ctrl-C end a longer wait


class _Stopped(BaseException):
    """Ends a thread at its next report. No estimator takes it for a failed fit."""


def run_tasks(tasks: list[Task], jobs: int) -> None:
    """Cores that no task needs go to the tasks' own chains."""
    _Crew(tasks, jobs).run()


class _Crew:
    def __init__(self, tasks: list[Task], jobs: int) -> None:
        self._waiting, self._size = deque(tasks), min(jobs, len(tasks))
        self._spare = jobs // max(self._size, 1)
        self._states: dict[str, str] = {}
        self._failures: list[BaseException] = []
        self._tell = progress.watcher()

    def run(self) -> None:
        if self._size * self._spare <= 1:
            return self._work()
        # This thread only waits, so that Ctrl-C need not wait for the tasks' own threads.
        crew = [
            threading.Thread(target=copy_context().run, args=[self._work_apart], daemon=True)
            for _ in range(self._size)
        ]
        try:
            for thread in crew:
                thread.start()
            for thread in crew:
                while thread.is_alive() and not self._failures:
                    thread.join(_PATIENCE)
        except BaseException as interruption:
            self._failures.append(interruption)
        if self._failures:
            raise self._failures[0]

    def _work_apart(self) -> None:
        try:
            self._work()
        except BaseException as failure:
            self._failures.append(failure)

    def _work(self) -> None:
        while True:
            try:
                name, task = self._waiting.popleft()
            except IndexError:
                return
            with progress.watching(partial(self._report, name)), threads.using(self._spare):
                progress.report("starting")
                task()
            del self._states[name]

    def _report(self, name: str, state: str) -> None:
        if self._failures:
            raise _Stopped
        self._states[name] = f"{name}: {state}"
        self._tell("; ".join(list(self._states.values())))
