"""What one series still lacks, cut into tasks of about a second."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np

from mfergm_cli.io.writing import naming_failures
from mfergm_cli.listener import Listener
from mfergm_cli.study.runner.drawing import Done
from mfergm_cli.study.store.chunks import ChunkFile, Series, decode, encode
from mfergm_cli.workers.pool import Task

TASK_SECONDS = 0.8
_TASK_BYTES = 8_000_000
_MOST_PER_TASK = 5000
_GROWTH = 10  # a task is at most this many times what has been timed so far

Stale = Callable[[Mapping[str, np.ndarray]], np.ndarray]


class Backlog:
    """`make(first, last)` gives the function and arguments that compute those replications.

    `stale` marks the rows of a stored chunk that are to be computed again.
    """

    def __init__(
        self,
        series: Series,
        wanted: range,
        bytes_each: int,
        make: Callable[[int, int], tuple[Callable[..., Done], tuple]],
        listener: Listener,
        stale: Stale | None = None,
    ) -> None:
        count = wanted.stop - 1
        self.series, self.wanted, self.count, self.make = series, wanted, count, make
        self._longest = max(1, min(_MOST_PER_TASK, _TASK_BYTES // bytes_each))
        self._is_done = np.zeros(count + 1, bool)
        self._is_done[: wanted.start] = True
        self._finished, self._seconds_each = 0, math.inf
        damaged: list[Path] = []
        for file, content in series.sound(count, damaged):
            for first, last in self._kept(file, content, stale):
                self._is_done[first : last + 1] = True
        for path in damaged:
            listener.warn(f"{path} is damaged, and will be computed again.")
            with naming_failures(path):
                path.unlink()
        self.missing = int((~self._is_done).sum())

    def _kept(self, file: ChunkFile, content: bytes, stale: Stale | None) -> list[tuple[int, int]]:
        """A chunk with stale rows gives way to the runs between them, which are written first."""
        if stale is None or not (dropped := stale(arrays := decode(content))).any():
            return [(file.first, file.last)]
        dropped[self.count + 1 - file.first :] = False
        dropped[: max(self.wanted.start - file.first, 0)] = False
        if not dropped.any():
            return [(file.first, file.last)]
        whole = dict(arrays)
        runs = np.flatnonzero(np.diff(np.r_[True, dropped, True])).reshape(-1, 2).tolist()
        for start, stop in runs:
            part = encode({name: values[start:stop] for name, values in whole.items()})
            self.series.write(file.first + start, file.first + stop - 1, part)
        with naming_failures(file.path):
            file.path.unlink()
        return [(file.first + start, file.first + stop - 1) for start, stop in runs]

    def record(self, first: int, last: int, done: Done) -> None:
        self.series.write(first, last, done.content)
        self._is_done[first : last + 1] = True
        size = last - first + 1
        self.missing -= size
        self._finished += size
        # An average that soon forgets the first tasks, which pay for loading the kernels.
        weight = min(1.0, 3 * size / self._finished)
        earlier = self._seconds_each if weight < 1 else 0.0
        self._seconds_each = weight * done.seconds / size + (1 - weight) * earlier

    @property
    def seconds_left(self) -> float:
        """Infinite until a task has been timed."""
        return self.missing * self._seconds_each if self.missing else 0.0

    def spans(self, workers: int) -> Iterator[tuple[int, int]]:
        """Lazy, so that each span's length follows the times measured so far."""
        first = 1
        while first <= self.count and not self._is_done[first:].all():
            first += int(np.argmin(self._is_done[first:]))
            size = min(
                TASK_SECONDS / max(self._seconds_each, 1e-6),
                # Towards the end tasks shrink, so that the workers finish together.
                max((self.count - first + 1) / (2 * workers), 0.1 / max(self._seconds_each, 1e-6)),
                _GROWTH * self._finished,
                self._longest,
            )
            ahead = self._is_done[first : first + max(1, int(size))]
            last = first - 1 + (int(np.argmax(ahead)) if ahead.any() else len(ahead))
            yield first, last
            first = last + 1


def interleave(backlogs: list[Backlog], workers: int) -> Iterator[Task]:
    """Every series advances at one pace, so that partial tables are even."""
    spans = {k: backlog.spans(workers) for k, backlog in enumerate(backlogs) if backlog.missing}
    due = {k: backlogs[k].missing for k in spans}
    behind = [(0.0, k) for k in spans]  # a heap, by the share handed out
    while behind:
        share, k = heapq.heappop(behind)
        if span := next(spans[k], None):
            heapq.heappush(behind, (share + (span[1] - span[0] + 1) / due[k], k))
            yield Task((k, *span), *backlogs[k].make(*span))
