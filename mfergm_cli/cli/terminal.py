"""Results to standard output; progress, warnings and errors to standard error."""

import math
import shutil
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from mfergm_cli.io.writing import naming_failures, replacing
from mfergm_cli.listener import Listener
from mfergm_cli.report.render.escaping import printable

_SECONDS_BETWEEN_LOG_LINES = 10
_SECONDS_TO_FIRST_LOG_LINE = 2
_RATE_WINDOW = 30  # readings, at least a second apart


def say(message: str, kind: str = "") -> None:
    print(printable(f"{kind}: {message}" if kind else message), file=sys.stderr, flush=True)


@contextmanager
def result_stream(output: Path | None) -> Iterator[IO[str]]:
    if output is None or str(output) == "-":
        with naming_failures(Path("standard output")):
            yield sys.stdout
            sys.stdout.flush()
    else:
        with replacing(output, "w", encoding="utf-8", newline="") as stream:
            yield stream


def show(text: str, output: Path | None = None) -> None:
    with result_stream(output) as stream:
        stream.write(text)


def table_width(output: Path | None) -> int | None:
    return shutil.get_terminal_size().columns if output is None and sys.stdout.isatty() else None


class Reporter(Listener):
    """A bar on a terminal, and occasional lines in a log. Quiet leaves only the warnings."""

    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._bar: Any = None
        self._recent: deque[tuple[float, int, float]] = deque(maxlen=_RATE_WINDOW)

    def begin(self, title: str, unit: str, done: int, total: int) -> None:
        self._title, self._unit, self._total = printable(title), unit, total
        self._done, self._log_at = done, time.monotonic() + _SECONDS_TO_FIRST_LOG_LINE
        self._spent, self._left = 0.0, math.inf
        self.restart_clock()
        if self._quiet:
            return
        if not sys.stderr.isatty():
            say(f"{self._title}: {done:,}/{total:,} {unit}")
            return
        from rich import progress
        from rich.console import Console

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(bar_width=None),
            progress.TextColumn("{task.fields[state]}", markup=False),
            console=Console(stderr=True, emoji=False, highlight=False, markup=False),
            transient=True,
            refresh_per_second=4,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task(
            self._title, total=total, completed=done, state=self._state()
        )
        self._bar.start()

    def advance(self, count: int) -> None:
        self._done += count
        if not self._recent or time.monotonic() - self._recent[-1][0] > 1:
            self._recent.append((time.monotonic(), self._done, self._spent))
        if self._bar is not None:
            self._bar.update(self._task, completed=self._done, state=self._state())
        elif not self._quiet and time.monotonic() > self._log_at:
            has_rate = len(self._recent) > 1  # until then there is no time left to give
            self._log_at = time.monotonic() + (_SECONDS_BETWEEN_LOG_LINES if has_rate else 1)
            say(f"{self._title}: {self._state()}")

    def weigh(self, spent: float, left: float) -> None:
        self._spent, self._left = spent, left

    def restart_clock(self) -> None:
        self._recent.clear()

    def end(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None

    def note(self, message: str) -> None:
        if not self._quiet:
            say(message)

    def warn(self, message: str) -> None:
        say(message, "warning")

    def _state(self) -> str:
        state = f"{self._done:,}/{self._total:,} {self._unit}"
        if len(self._recent) < 2:
            return state
        # Timing starts at the first result, so that starting workers does not count.
        since, done_then, spent_then = self._recent[0]
        rate = (self._done - done_then) / (time.monotonic() - since)
        ahead = (self._total - self._done) / (self._done - done_then)
        if self._spent > spent_then:
            ahead = self._left / (self._spent - spent_then)
        if ahead == math.inf:  # some of the work has yet to be timed
            return state
        minutes, seconds = divmod(round(ahead * (time.monotonic() - since)), 60)
        left = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
        return f"{state}, {rate:,.{0 if rate >= 10 else 2}f}/s, {left} left"
