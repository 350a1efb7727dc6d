"""Signs of life from a fit, whose length is not known beforehand."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from mfergm_cli import progress
from mfergm_cli.cli.terminal import Reporter
from mfergm_cli.report.render.escaping import printable

_SILENCE = 1.2  # seconds; a quicker job shows nothing
_TICK = 0.25
_LOG_GAPS = (2.0, 2.0, 5.0, 10.0)  # between a log's lines; the last repeats


class Activity(Reporter):
    """One line that is redrawn on a terminal, and occasional lines in a log."""

    def __init__(self, quiet: bool) -> None:
        super().__init__(quiet)
        self._doing, self._drawn, self._has_bar = "starting", 0, False
        self._lock, self._ended = threading.RLock(), threading.Event()

    @contextmanager
    def shown(self) -> Iterator[None]:
        # A thread keeps the clock going while a kernel runs or compiles.
        if not self._quiet:
            threading.Thread(target=self._tick, daemon=True).start()
        try:
            with progress.watching(self._update), progress.announcing_compilation(self.note):
                yield
        finally:
            self._ended.set()
            with self.paused():
                pass

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Clears the line, for other output."""
        with self._lock:
            if self._drawn:
                print(f"\r{' ' * self._drawn}\r", end="", file=sys.stderr, flush=True)
            self._drawn = 0
            yield

    def note(self, message: str) -> None:
        with self.paused():
            super().note(message)

    def warn(self, message: str) -> None:
        with self.paused():
            super().warn(message)

    def begin(self, title: str, unit: str, done: int, total: int) -> None:
        """Work of a known length gets a bar in place of the line."""
        with self.paused():
            self._has_bar = True
            super().begin(title, unit, done, total)

    def end(self) -> None:
        super().end()
        self._doing, self._has_bar = "working", False

    def _update(self, state: str) -> None:
        self._doing = state

    def _tick(self) -> None:
        started, wait, lines = time.monotonic(), _SILENCE, 0
        while not self._ended.wait(wait):
            minutes, seconds = divmod(int(time.monotonic() - started), 60)
            line = printable(f"[{minutes}:{seconds:02}] {self._doing}")
            with self._lock:
                if self._ended.is_set():
                    return
                if self._has_bar:
                    continue
                if sys.stderr.isatty():
                    line = line.ljust(self._drawn)[: shutil.get_terminal_size().columns - 1]
                    print(f"\r{line}", end="", file=sys.stderr, flush=True)
                    self._drawn, wait = len(line), _TICK
                else:
                    print(line, file=sys.stderr, flush=True)
                    wait, lines = _LOG_GAPS[min(lines, len(_LOG_GAPS) - 1)], lines + 1
