"""`run --dry-run`: time a few replications here, and scale them to what the study still lacks."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np

from mfergm_cli.deadline import cpu_seconds
from mfergm_cli.errors import InputError
from mfergm_cli.listener import Listener
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.runner import drawing, fitting
from mfergm_cli.study.runner.backlog import TASK_SECONDS
from mfergm_cli.study.runner.disk import free_space
from mfergm_cli.study.runner.shards import Shard
from mfergm_cli.study.runner.stages import check_runnable
from mfergm_cli.study.store.chunks import Series
from mfergm_cli.study.store.folder import Store
from mfergm_cli.study.store.manifest import MANIFEST
from mfergm_cli.workers.pool import one_thread

_MOST_TIMED = 16  # replications of one kind of work
_SAMPLE_SECONDS = 0.5  # of one kind of work; one replication is timed however long it takes
_MOST_CELLS = 4  # of each shape of model; the other cells are taken to cost their mean
_RAMP_CHUNKS = 3  # a series starts with small tasks
_BLOCK = 4096  # bytes; a file takes whole blocks, so it wastes half of one


class Rate(NamedTuple):
    seconds: float
    size: float  # in bytes, less what a chunk takes whatever it holds
    chunk_size: float
    once: float = 0.0  # seconds for a pilot chain


@dataclass
class Cost:
    """Of one kind of work at one size, over all the cells."""

    total: int = 0
    outstanding: int = 0
    seconds: float = 0.0  # of CPU, for what is outstanding
    size: float = 0.0


class Forecast(NamedTuple):
    study: Study
    costs: dict[tuple[int, str | None], Cost]  # by size and label; None for the networks
    workers: int
    free: int
    cells_timed: int


def forecast(
    study: Study,
    root: Path,
    labels: list[str] | None,
    jobs: int | None,
    force: bool,
    listener: Listener,
    shard: str | None = None,
) -> Forecast:
    """Writes nothing."""
    study, folder, share = study.narrowed(labels=labels), root / study.name, Shard.parse(shard)
    check_runnable(study)
    store = _stored(folder, study, force)
    if store is None and study.scale_note:
        listener.note(f"{study.name}: {study.scale_note}")
    keys = [axis.key for axis in study.grid if isinstance(axis.target, str)]
    shapes: dict[tuple[object, ...], list[Study]] = {}
    for cell in study.cells():
        shapes.setdefault(tuple(cell.cell[key] for key in keys), []).append(cell)
    samples = [_spread(cells) for cells in shapes.values()]
    timed = sum(map(len, samples))
    costs: dict[tuple[int, str | None], Cost] = {}
    counted = set()  # a grid's cells may share their networks, and so the fits of some columns
    listener.begin(f"{study.name}: timing", "samples", 0, timed * len(study.replications))
    try:
        with one_thread():
            for n in study.replications:
                for cells, sample in zip(shapes.values(), samples, strict=True):
                    rates = [_time(cell, n, listener) for cell in sample]
                    for label in rates[0]:
                        rate = Rate(*np.mean([each[label] for each in rates], axis=0).tolist())
                        for cell in cells:
                            work = cell.design.identity, n, label and cell.columns[label].key
                            if work not in counted:
                                counted.add(work)
                                cost = costs.setdefault((n, label), Cost())
                                _add(cost, rate, store, cell, n, label, share)
    finally:
        listener.end()
    return Forecast(study, costs, jobs or joblib.cpu_count(), free_space(folder)[1], timed)


def _stored(folder: Path, study: Study, force: bool) -> Store | None:
    if not (folder / MANIFEST).exists():
        return None
    store = Store.open(folder)
    if force and (study.difference(store.study) or store.why_closed):
        return None
    if store.why_closed:
        raise InputError(store.why_closed)
    store.check_design(study)
    return store


def _spread(cells: list[Study]) -> list[Study]:
    places = np.linspace(0, len(cells) - 1, min(len(cells), _MOST_CELLS)).round().astype(int)
    return [cells[k] for k in places]


def _time(cell: Study, n: int, listener: Listener) -> dict[str | None, Rate]:
    batch = drawing.Batch(
        cell.design, n, None if cell.design.redraw_attributes else cell.design.draw(n)
    )
    clock = cpu_seconds()
    sweeps = drawing.pilot(batch).sweeps
    once = cpu_seconds() - clock
    most = min(_MOST_TIMED, cell.replications[n])
    rate, chunks = _sample(partial(drawing.draw_networks, batch, sweeps), most)
    rates: dict[str | None, Rate] = {None: rate._replace(once=once)}
    by_key: dict[str, Rate] = {}
    for label, method in cell.columns.items():
        if method.key not in by_key:
            request = fitting.Request(method, cell.level, tuple(cell.tests))
            work = partial(fitting.fit_networks, batch, request, chunks)
            by_key[method.key] = _sample(work, chunks[-1][1])[0]
        rates[label] = by_key[method.key]
    listener.advance(1)
    return rates


def _sample(
    work: Callable[[int, int], drawing.Done], most: int
) -> tuple[Rate, list[tuple[int, int, bytes]]]:
    """The first replication alone, since it pays for loading, and then as many as time allows."""
    first = work(1, 1)
    chunks, alone = [(1, 1, first.content)], len(first.content)
    if most == 1 or first.seconds > 10 * _SAMPLE_SECONDS:
        return Rate(first.seconds, alone, 0), chunks
    second = work(2, 2)
    chunks.append((2, 2, second.content))
    more = min(most - 2, int(_SAMPLE_SECONDS / max(second.seconds, 1e-6)))
    if more < 2:
        return Rate(second.seconds, alone, 0), chunks
    rest = work(3, more + 2)
    each = max(len(rest.content) - alone, 0) / (more - 1)
    return Rate(rest.seconds / more, each, max(alone - each, 0)), [
        *chunks,
        (3, more + 2, rest.content),
    ]


def _add(
    cost: Cost,
    rate: Rate,
    store: Store | None,
    cell: Study,
    n: int,
    label: str | None,
    shard: Shard,
) -> None:
    wanted = shard.share(cell.replications[n])
    count = left = len(wanted)
    if store and label is None:
        left -= _held(store.networks(cell.design, n), wanted)
    elif store and label:
        left -= _held(store.fits(cell.design, n, cell.columns[label]), wanted)
    cost.total += count
    cost.outstanding += left
    cost.seconds += left * rate.seconds + rate.once * (left == count)
    chunks = min(left, _RAMP_CHUNKS + math.ceil(left * rate.seconds / TASK_SECONDS))
    cost.size += left * rate.size + chunks * (rate.chunk_size + _BLOCK / 2)


def _held(series: Series, wanted: range) -> int:
    spans = (
        range(max(f.first, wanted.start), min(f.last + 1, wanted.stop)) for f in series.files()
    )
    return min(len(wanted), sum(map(len, spans)))
