"""Bring a store up to date with a study: draw the missing networks, then make the missing fits."""

import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, RunError
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.r_model import ROptions
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.runner import drawing, fitting
from mfergm_cli.study.runner.backlog import Backlog, Stale, interleave
from mfergm_cli.study.runner.checks import (
    chain_warnings,
    check_estimators,
    check_generators,
    phase_warnings,
)
from mfergm_cli.study.runner.disk import check_disk, network_bytes
from mfergm_cli.study.runner.drawing import Batch
from mfergm_cli.study.runner.r_ergm import check_r, r_versions
from mfergm_cli.study.runner.shards import WHOLE, Shard
from mfergm_cli.study.store.chunks import ChunkFile, Series
from mfergm_cli.study.store.fits import stale_fits
from mfergm_cli.study.store.folder import Store
from mfergm_cli.study.store.places import places_of
from mfergm_cli.workers.pool import Pool, Task
from mfergm_cli.workers.running import work_through

_SECONDS_BETWEEN_SAVES = 2  # of the manifest, while a grid's many pilots come in


def check_runnable(study: Study, estimate: bool = True) -> None:
    """Before any work: every column applies to its model, and all that it runs on is there."""
    check_generators(study)
    if not estimate:
        return
    check_estimators(study)
    for label, method in (each for cell in study.shapes() for each in cell.columns.items()):
        try:
            if isinstance(method.options, ROptions):
                check_r(method.options)
        except InputError as error:
            raise InputError(f"{study.name}, estimators.{label}: {error}") from None


class Runner:
    """Every stage covers all the cells and sizes at once, so a grid has one progress bar."""

    def __init__(self, store: Store, study: Study, pool: Pool, shard: Shard = WHOLE) -> None:
        self._store, self._study, self._pool, self._listener = store, study, pool, pool.listener
        self._shard, self._places = shard, places_of(study)
        self._bytes = [network_bytes(cell.design, n).in_memory for cell, n, _ in self._places]
        self._batches: dict[int, Batch] = {}

    def simulate(self) -> int:
        """Returns the number of networks drawn."""
        store = self._store
        backlogs = [
            self._backlog(k, store.networks(cell.design, n), partial(self._network_task, k))
            for k, (cell, n, _) in enumerate(self._places)
        ]
        due = {k: self._places[k][:2] for k, backlog in enumerate(backlogs) if backlog.missing}
        if not due:
            return 0
        check_disk(store.folder, [(*place, backlogs[k].missing) for k, place in due.items()])
        self._prepare(due)
        unsolved = [k for k, (cell, n) in due.items() if store.lacks_solution(cell.design, n)]
        self._settle("solve", "sizes", unsolved, drawing.solve, self._keep_solved)
        for warning in phase_warnings(list(due.values())):
            self._listener.warn(warning)
        untried = [k for k, (cell, n) in due.items() if not store.pilot(cell.design, n)]
        self._settle("burn-in", "pilot chains", untried, drawing.pilot, store.set_pilot)
        drawn = self._clear(backlogs, "simulate", "networks")
        for cell, n in due.values():
            for warning in chain_warnings(store, cell, n):
                self._listener.warn(f"{cell.name}, {cell.place(n)}: {warning}")
        return drawn

    def estimate(self, redo: str | None = None) -> int:
        """Returns the number of fits made. The networks must all be there."""
        store, backlogs, due, stranded = self._store, [], set(), set()
        for k, (cell, n, methods) in enumerate(self._places):
            networks = store.networks(cell.design, n)
            files = networks.files()
            for label, method in methods:
                can_run = method.function is None or method.function.source is not None
                make = partial(self._fit_task, k, method, networks, files)
                stale = self._staleness(method, redo) if can_run else None
                backlog = self._backlog(k, store.fits(cell.design, n, method), make, stale)
                if can_run:
                    backlogs.append(backlog)
                    due.update([k] * bool(backlog.missing))
                    if backlog.missing and isinstance(method.options, ROptions):
                        store.sign(r_versions())
                elif backlog.missing or redo:
                    stranded.add(label)
        for name in filter(stranded.__contains__, self._study.columns):
            self._listener.warn(
                f"{self._study.name}: {name} is left as it is, since a results folder never runs "
                "a function. To run it, name its config: `mfergm estimate CONFIG.yaml`."
            )
        self._prepare(due)
        return self._clear(backlogs, "estimate", "fits")

    def _staleness(self, method: Method, redo: str | None) -> Stale:
        version = fitting.version_of(method) if redo == "outdated" else None
        level, errors = self._study.level, redo == "errors"
        return partial(stale_fits, method=method, level=level, errors=errors, version=version)

    def _prepare(self, due: Iterable[int]) -> None:
        for k in sorted(set(due) - self._batches.keys()):
            cell, n, _ = self._places[k]
            self._store.sign()
            self._batches[k] = Batch(cell.design, n, self._store.settle_drawn(cell.design, n))

    def _backlog(
        self, k: int, series: Series, make: Callable[..., Any], stale: Any = None
    ) -> Backlog:
        wanted = self._shard.share(self._study.replications[self._places[k].n])
        return Backlog(series, wanted, self._bytes[k], make, self._listener, stale)

    def _network_task(self, k: int, first: int, last: int) -> tuple[Callable[..., Any], tuple]:
        batch = self._batches[k]
        pilot = self._store.pilot(batch.design, batch.n)
        assert pilot
        return drawing.draw_networks, (batch, pilot.sweeps, first, last)

    def _fit_task(
        self,
        k: int,
        method: Method,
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
                    raise RunError(
                        f"{file.path} was damaged during this run. Run the command again."
                    )
                chunks.append((file.first, file.last, content))
        request = fitting.Request(method, self._study.level, tuple(self._study.tests))
        return fitting.fit_networks, (self._batches[k], request, chunks, first, last)

    def _settle(
        self,
        stage: str,
        unit: str,
        places: list[int],
        find: Callable[[Batch], Any],
        keep: Callable[[Design, int, Any], None],
    ) -> None:
        """Finds one thing for each place, the largest first, and keeps it in the manifest."""
        saved = time.monotonic()
        pending = {k: self._batches[k] for k in sorted(places, key=lambda k: -self._batches[k].n)}

        def record(k: int, found: Any) -> int:
            nonlocal saved
            keep(*pending.pop(k)[:2], found)
            if not pending or time.monotonic() - saved > _SECONDS_BETWEEN_SAVES:
                self._store.save()
                saved = time.monotonic()
            return 1

        def plan() -> list[Task]:
            return [Task(k, find, (batch,)) for k, batch in pending.items()]

        title = f"{self._study.name}: {stage}"
        work_through(self._pool, title, unit, len(places), len(places), plan, record)

    def _keep_solved(self, design: Design, n: int, solved: dict[str, list[float]]) -> None:
        self._store.solved.update(solved)
        design.solved.update(solved)

    def _clear(self, backlogs: list[Backlog], stage: str, unit: str) -> int:
        spent, left = 0.0, np.array([backlog.seconds_left for backlog in backlogs])

        def record(tag: tuple[int, int, int], done: drawing.Done) -> int:
            nonlocal spent
            k, first, last = tag
            backlogs[k].record(first, last, done)
            spent, left[k] = spent + done.seconds, backlogs[k].seconds_left
            self._listener.weigh(spent, left.sum())
            return last - first + 1

        def plan() -> Iterable[Task]:
            return interleave(backlogs, self._pool.workers)

        total = sum(len(backlog.wanted) for backlog in backlogs)
        missing = sum(backlog.missing for backlog in backlogs)
        work_through(self._pool, f"{self._study.name}: {stage}", unit, total, missing, plan, record)
        return missing
