"""A long-lived child process that answers requests, and that may crash or hang without harm.

A request is a line with its size in bytes, and those bytes. A reply is the line
`@mfergm SIZE CPU_SECONDS`, and its bytes. Whatever else the child prints goes to standard error.
"""

import os
import signal
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any

import psutil

from mfergm_cli.deadline import extend_deadline
from mfergm_cli.workers.host import REPLY, tree_seconds

_MOST_CHILDREN = 4  # of one worker; it needs several for R, or for functions in several folders
_GRACE_SECONDS = 1  # for an idle child to flush its files and leave
_ONE_THREAD = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")
# Leads the child's process group, and ends it when we are gone, even after kill -9.
_LIFELINE = ["/bin/sh", "-c", f"read _; sleep {_GRACE_SECONDS}; kill -s KILL 0"]
_FROM_OUTSIDE = ("SIGKILL", "SIGTERM", "SIGINT", "SIGHUP")
_worker = threading.local()


class ChildLostError(Exception):
    """It crashed or ran out of time, and has been ended with all that it started."""

    def __init__(self, code: int, timed_out: bool) -> None:
        self.signal = next((each.name for each in signal.Signals if each == -code), None)
        self.timed_out = timed_out
        super().__init__(f"was ended by {self.signal}" if self.signal else f"exited with {code}")


class Child:
    def __init__(self, command: list[str], folder: str | None = None) -> None:
        self._lifeline, group = None, {}
        if os.name == "posix":
            silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            self._lifeline = subprocess.Popen(
                _LIFELINE, stdin=subprocess.PIPE, process_group=0, **silent
            )
            group = {"process_group": self._lifeline.pid}
        env = os.environ | {f"{library}_NUM_THREADS": "1" for library in _ONE_THREAD}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = psutil.Popen(command, cwd=folder, env=env, **pipes, **group)
        self.close = weakref.finalize(self, _close, self._process, self._lifeline)
        self.loaded: dict[Any, Any] = {}  # the caller's record of what it has had the child load

    @property
    def is_alive(self) -> bool:
        return self.close.alive and self._process.poll() is None

    def ask(self, request: bytes, time_limit: float = threading.TIMEOUT_MAX) -> bytes:
        """The limit is in elapsed seconds. The CPU time that the child reports, or that it used
        before it was lost, counts as this thread's in `deadline.cpu_seconds`.
        """
        before, at_limit = sum(self._process.cpu_times()[:4]), []

        def stop() -> None:
            at_limit.append(tree_seconds(self._process))
            _kill(self._process, self._lifeline)

        timer = threading.Timer(min(time_limit, threading.TIMEOUT_MAX), stop)
        timer.daemon = True
        try:
            timer.start()
            reply, seconds = self._exchange(request)
        except BaseException as error:
            timer.cancel()
            is_lost = isinstance(error, EOFError | OSError)
            if not is_lost:
                _kill(self._process, self._lifeline)
            used = max([tree_seconds(self._process), before, *at_limit]) - before
            self.close()
            if not is_lost:
                raise
            _charge(used)
            raise ChildLostError(self._process.returncode, bool(at_limit)) from None
        timer.cancel()
        timer.join()
        if at_limit:  # the reply came just in time, and the child is ended all the same
            self.close()
        _charge(seconds)
        return reply

    def _exchange(self, request: bytes) -> tuple[bytes, float]:
        self._process.stdin.writelines([b"%d\n" % len(request), request])
        self._process.stdin.flush()
        for line in self._process.stdout:
            printed, is_reply, header = line.partition(REPLY)
            if printed:
                sys.stderr.write(printed.decode(errors="replace"))
            if is_reply:
                size, seconds = header.split()
                if len(reply := self._process.stdout.read(int(size))) == int(size):
                    return reply, float(seconds)
        raise EOFError


def children_seconds() -> float:
    """A clock of the CPU time that this worker's children have spent on its requests."""
    return getattr(_worker, "seconds", 0.0)


def _charge(seconds: float) -> None:
    _worker.seconds = children_seconds() + seconds
    extend_deadline(-seconds)


def child_for(
    key: Hashable, start: Callable[[], Child], is_stale: Callable[[Child], bool] = lambda _: False
) -> Child:
    """This worker's child for that purpose, started if need be. On dask a worker is a thread."""
    children = vars(_worker).setdefault(f"children of {os.getpid()}", {})
    child = children.pop(key, None)
    if child and (not child.is_alive or is_stale(child)):
        child.close()
        child = None
    if len(children) >= _MOST_CHILDREN:
        children.pop(next(iter(children))).close()
    children[key] = child or start()
    return children[key]


def ask_again_if_killed(find: Callable[[], Child], request: bytes, time_limit: float) -> bytes:
    """A child that someone else ended, such as a queue or a full memory, gets a second chance."""
    try:
        return find().ask(request, time_limit)
    except ChildLostError as loss:
        if loss.timed_out or loss.signal not in _FROM_OUTSIDE:
            raise
    return find().ask(request, time_limit)


def _kill(process: psutil.Popen, lifeline: subprocess.Popen | None) -> None:
    """The group holds the orphans, and the tree holds those that left the group."""
    tree = [process]
    with suppress(psutil.Error):
        tree += process.children(recursive=True)
    for each in tree:
        with suppress(psutil.Error):
            each.kill()
    if lifeline and lifeline.returncode is None:
        with suppress(OSError):
            os.killpg(lifeline.pid, signal.SIGKILL)


def _close(process: psutil.Popen, lifeline: subprocess.Popen | None) -> None:
    with suppress(OSError):
        process.stdin.close()
    with suppress(psutil.TimeoutExpired):
        process.wait(_GRACE_SECONDS)
    _kill(process, lifeline)
    process.wait()
    process.stdout.close()
    if lifeline:
        lifeline.communicate()
