"""What one series still lacks, cut into tasks of about a second."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from mfergm_cli.files.writing import naming_failures
from mfergm_cli.listener import Listener
from mfergm_cli.runner.pool import Task
from mfergm_cli.runner.tasks import Done
from mfergm_cli.store.chunks import Series

_TASK_SECONDS = 0.8
_TASK_BYTES = 8_000_000
_MOST_PER_TASK = 5000
_GROWTH = 10


class Backlog:
    """`make(first, last)` gives the function and arguments that compute those replications."""

    def __init__(
        self,
        series: Series,
        count: int,
        bytes_each: int,
        make: Callable[[int, int], tuple[Callable[..., Done], tuple]],
        listener: Listener,
    ) -> None:
        self.series, self.count, self.make = series, count, make
        self._longest = max(1, min(_MOST_PER_TASK, _TASK_BYTES // bytes_each))
        self._is_done = np.zeros(count + 1, bool)
        self._is_done[0] = True
        self._finished, self._seconds_each = 0, math.inf
        damaged: list[Path] = []
        for file, _ in series.sound(count, damaged):
            self._is_done[file.first : file.last + 1] = True
        for path in damaged:
            listener.warn(f"{path} is damaged, and will be computed again.")
            with naming_failures(path):
                path.unlink()
        self.missing = int((~self._is_done).sum())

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

    def spans(self, workers: int) -> Iterator[tuple[int, int]]:
        """Lazy, so that each span's length follows the times measured so far."""
        first = 1
        while first <= self.count and not self._is_done[first:].all():
            first += int(np.argmin(self._is_done[first:]))
            size = min(
                _TASK_SECONDS / max(self._seconds_each, 1e-6),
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
    """Every series advances at one pace, so partial tables are even and the time left is right."""
    spans = {k: backlog.spans(workers) for k, backlog in enumerate(backlogs) if backlog.missing}
    due = {k: backlogs[k].missing for k in spans}
    share = dict.fromkeys(spans, 0.0)
    while share:
        k = min(share, key=share.__getitem__)
        span = next(spans[k], None)
        if span is None:
            del share[k]
            continue
        share[k] += (span[1] - span[0] + 1) / due[k]
        yield Task((k, *span), *backlogs[k].make(*span))
