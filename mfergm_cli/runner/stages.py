"""Bring a store up to date with a study: draw the missing networks, then make the missing fits."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from mfergm_cli.config.design import Column, Design, Study
from mfergm_cli.errors import RunError
from mfergm_cli.listener import Listener
from mfergm_cli.model.network import packed_size, pair_count
from mfergm_cli.runner import tasks
from mfergm_cli.runner.backlog import Backlog, interleave
from mfergm_cli.runner.checks import chain_warnings, check_disk, phase_warnings
from mfergm_cli.runner.pool import Pool, Task, WorkerLostError
from mfergm_cli.store.chunks import ChunkFile, Series
from mfergm_cli.store.folder import Store

_MOST_LOSSES_IN_A_ROW = 5


class Runner:
    def __init__(self, store: Store, study: Study, pool: Pool, listener: Listener) -> None:
        self._store, self._study, self._pool, self._listener = store, study, pool, listener

    def simulate(self) -> int:
        """Returns the number of networks drawn."""
        study, store = self._study, self._store
        backlogs = {
            n: self._backlog(store.networks(n), n, partial(self._network_task, n))
            for n in study.replications
        }
        missing = {n: backlog.missing for n, backlog in backlogs.items() if backlog.missing}
        if not missing:
            return 0
        check_disk(store.folder, study, missing)
        for warning in phase_warnings(study, list(missing)):
            self._listener.warn(warning)
        self._find_burn_ins(list(missing))
        drawn = self._clear(list(backlogs.values()), "simulate", "networks")
        for n in missing:
            for warning in chain_warnings(store, study, n):
                self._listener.warn(f"{study.name}, n = {n}: {warning}")
        return drawn

    def estimate(self) -> int:
        """Returns the number of fits made. The networks must all be there."""
        study, store, backlogs = self._study, self._store, []
        for n in study.replications:
            networks = store.networks(n)
            files = networks.files()
            for column in {each.key: each for each in study.columns.values()}.values():
                make = partial(_fit_task, study.design, n, column, networks, files)
                backlogs.append(self._backlog(store.fits(column, n), n, make))
        return self._clear(backlogs, "estimate", "fits")

    def _backlog(self, series: Series, n: int, make: Callable[..., Any]) -> Backlog:
        return Backlog(series, self._study.replications[n], packed_size(n), make, self._listener)

    def _network_task(self, n: int, first: int, last: int) -> tuple[Callable[..., Any], tuple]:
        design = self._study.design
        burn_in = design.sampler.burn_in
        if burn_in is None:
            burn_in = self._store.burn_ins[n].sweeps * pair_count(n)
        return tasks.draw_networks, (design, n, burn_in, first, last)

    def _find_burn_ins(self, sizes: list[int]) -> None:
        store = self._store

        def pending() -> list[int]:
            return [n for n in reversed(sizes) if n not in store.burn_ins]

        def record(n: int, burn_in: Any) -> int:
            store.burn_ins[n] = burn_in
            store.save()
            return 1

        def plan() -> list[Task]:
            return [Task(n, tasks.pilot, (self._study.design, n)) for n in pending()]

        self._work("burn-in", "pilot chains", len(sizes), len(pending()), plan, record)

    def _clear(self, backlogs: list[Backlog], stage: str, unit: str) -> int:
        def record(tag: tuple[int, int, int], done: tasks.Done) -> int:
            position, first, last = tag
            backlogs[position].record(first, last, done)
            return last - first + 1

        total = sum(backlog.count for backlog in backlogs)
        missing = sum(backlog.missing for backlog in backlogs)
        self._work(
            stage, unit, total, missing, lambda: interleave(backlogs, self._pool.workers), record
        )
        return missing

    def _work(
        self,
        stage: str,
        unit: str,
        total: int,
        missing: int,
        plan: Callable[[], Iterable[Task]],
        record: Callable[[Any, Any], int],
    ) -> None:
        if not missing:
            return
        losses = 0
        self._listener.begin(f"{self._study.name}: {stage}", unit, total - missing, total)
        try:
            while missing:
                try:
                    for tag, result in self._pool.map(plan()):
                        count = record(tag, result)
                        missing, losses = missing - count, 0
                        self._listener.advance(count)
                except WorkerLostError:
                    losses += 1
                    if losses > _MOST_LOSSES_IN_A_ROW:
                        raise RunError(
                            "workers keep being killed, most likely for lack of memory. Finished "
                            "work is kept; run the same command with fewer --jobs."
                        ) from None
                    self._listener.warn("A worker was killed; its work will be done again.")
        finally:
            self._listener.end()


def _fit_task(
    design: Design,
    n: int,
    column: Column,
    networks: Series,
    files: list[ChunkFile],
    first: int,
    last: int,
) -> tuple[Callable[..., Any], tuple]:
    chunks = []
    for file in files:
        if file.first <= last and file.last >= first:
            content = networks.read(file)
            if content is None:
                raise RunError(f"{file.path} was damaged during this run. Run the command again.")
            chunks.append((file.first, content))
    return tasks.fit_networks, (design, n, column, chunks, first, last)
