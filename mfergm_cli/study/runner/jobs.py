"""`simulate`, `estimate` and `run`: refuse what can be refused, then work through the studies."""

from dataclasses import replace
from pathlib import Path

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.listener import Listener
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.runner.disk import check_disk_for_new_plan
from mfergm_cli.study.runner.shards import WHOLE, Shard
from mfergm_cli.study.runner.stages import Runner, check_runnable
from mfergm_cli.study.store.folder import writing
from mfergm_cli.study.store.manifest import MANIFEST
from mfergm_cli.study.store.results import Results
from mfergm_cli.workers.pool import Pool
from mfergm_cli.workers.running import open_pool

_REDO = ("errors", "outdated")


def simulate_studies(
    studies: list[Study],
    root: Path,
    jobs: int | None,
    scheduler: str | None,
    listener: Listener,
    force: bool = False,
    then_estimate: bool = False,
    labels: list[str] | None = None,
    shard: str | None = None,
) -> list[Results]:
    """`labels` narrows the estimators that are run; the store still learns of them all."""
    share, views = Shard.parse(shard), [study.narrowed(labels=labels) for study in studies]
    for view in views:
        if any(other.name == view.name and other.difference(view) for other in views):
            raise InputError(f"two different studies are named {view.name}. Rename one.")
        check_runnable(view, then_estimate)
        check_disk_for_new_plan(root / view.name, view)
    done = []
    with open_pool(jobs, scheduler, listener) as pool:
        for study, view in zip(studies, views, strict=True):
            is_new = not (root / study.name / MANIFEST).exists()
            for note in filter(None, [*study.notes, is_new and study.scale_note]):
                listener.note(f"{study.name}: {note}")
            with writing(root / study.name, study, force) as store:
                done.append(_complete(Results(store, view, study), pool, share, then_estimate))
    return done


def estimate_studies(
    views: list[Results],
    jobs: int | None,
    scheduler: str | None,
    listener: Listener,
    redo: str | None = None,
    shard: str | None = None,
) -> None:
    """Networks that an interrupted run left undrawn, or that are damaged, are drawn first."""
    share = Shard.parse(shard)
    if redo is not None and redo not in _REDO:
        raise InputError(f"cannot redo '{redo}'. {suggest(redo, _REDO)}")
    for view in views:
        check_runnable(view.study)
    with open_pool(jobs, scheduler, listener) as pool:
        for view in views:
            if len(views) > 1 and view.store.why_closed:  # it should not hold up the others
                listener.warn(view.store.why_closed)
                continue
            for gap in view.shortfall():
                listener.warn(f"{view.study.name}: {gap}")
            with writing(
                view.store.folder, replace(view.study, columns=view.asked.columns)
            ) as store:
                _complete(replace(view, store=store), pool, share, True, redo)


def _complete(
    results: Results, pool: Pool, shard: Shard, estimate: bool, redo: str | None = None
) -> Results:
    runner = Runner(results.store, results.study, pool, shard)
    drawn = runner.simulate()
    made = runner.estimate(redo) if estimate else 0
    counts = [(drawn, "networks drawn"), (made, "fits made")]
    news = ", ".join(f"{count:,} {what}" for count, what in counts if count) or "nothing to do"
    part = f", shard {shard.number} of {shard.of}" * (shard != WHOLE)
    pool.listener.note(f"{results.study.name}{part}: {news}; results are in {results.store.folder}")
    return results
