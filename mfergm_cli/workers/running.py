"""Working through tasks on local workers or a cluster, with progress, despite lost workers."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from mfergm_cli.errors import RunError
from mfergm_cli.listener import Listener
from mfergm_cli.workers.pool import Pool, Task, WorkerLostError, one_thread

_MOST_LOSSES_IN_A_ROW = 5


@contextmanager
def open_pool(jobs: int | None, scheduler: str | None, listener: Listener) -> Iterator[Pool]:
    if scheduler is None:
        pool = Pool(jobs, listener)
    else:
        from mfergm_cli.workers.cluster import ClusterPool  # needs the optional extra

        pool = ClusterPool(scheduler, listener)
    with closing(pool), one_thread():
        yield pool


def run_all(pool: Pool, title: str, unit: str, tasks: Sequence[Task]) -> dict[Any, Any]:
    """The results by their tasks' tags, in the tasks' order."""
    results: dict[Any, Any] = {}

    def record(tag: Any, result: Any) -> int:
        results[tag] = result
        return 1

    def plan() -> list[Task]:
        return [task for task in tasks if task.tag not in results]

    work_through(pool, title, unit, len(tasks), len(tasks), plan, record)
    return {task.tag: results[task.tag] for task in tasks}


def work_through(
    pool: Pool,
    title: str,
    unit: str,
    total: int,
    missing: int,
    plan: Callable[[], Iterable[Task]],
    record: Callable[[Any, Any], int],
) -> None:
    """`plan()` gives the tasks that are still to do, and is asked again when a worker is lost.

    `record(tag, result)` takes each result, and returns how many units it completes.
    """
    if not missing:
        return
    listener, losses = pool.listener, 0
    listener.begin(title, unit, total - missing, total)
    try:
        while missing:
            try:
                for tag, result in pool.map(plan()):
                    count = record(tag, result)
                    missing, losses = missing - count, 0
                    listener.advance(count)
            except WorkerLostError:
                losses += 1
                if losses > _MOST_LOSSES_IN_A_ROW:
                    raise RunError(
                        "workers keep dying, most likely from lack of memory. Run the same "
                        "command with fewer --jobs; a study keeps its finished work."
                    ) from None
                listener.warn("A worker was killed; its work will be done again.")
    finally:
        listener.end()
