"""Joining the stores that the shards of one study have written."""

from collections.abc import Iterator, Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from mfergm_cli.errors import InputError
from mfergm_cli.listener import Listener
from mfergm_cli.study.store.chunks import Series, decode
from mfergm_cli.study.store.folder import Store, writing
from mfergm_cli.study.store.manifest import MANIFEST
from mfergm_cli.study.store.places import places_of

_MOST_LISTED = 4  # runs of replications, or series, in one warning


def merge_folders(folders: Sequence[Path], root: Path, listener: Listener) -> list[Path]:
    """Each folder is a study's, or holds some. Returns the merged studies' folders under `root`."""
    by_name: dict[str, dict[Path, Store]] = {}
    for folder in folders:
        manifests = [*folder.glob(MANIFEST)] or sorted(folder.glob(f"*/{MANIFEST}"))
        if not manifests:
            raise InputError(f"{folder} holds no study. Name the --results folders of the shards.")
        for store in (Store.open(path.parent) for path in manifests):
            by_name.setdefault(store.study.name, {})[store.folder.resolve()] = store
    for name, stores in by_name.items():
        stores.pop((root / name).resolve(), None)
        earlier = [Store.open(root / name)] if (root / name / MANIFEST).exists() else []
        _check_alike([*earlier, *stores.values()])
    for name, stores in by_name.items():
        if not stores:
            raise InputError(f"{root / name} is the merged study itself. Name the shards' folders.")
        _merge(list(stores.values()), root / name, listener)
    return [root / name for name in by_name]


def _check_alike(stores: list[Store]) -> None:
    """Each is compared with the first, and with whichever came first for what that one lacks."""
    first = stores[0]
    known: dict[str, tuple[Store, object]] = {}
    for store in stores:
        if store.why_closed:
            raise InputError(f"{store.folder} is of an older meaning of its terms. Run it again.")
        study, other = store.study, first
        change = study.difference(first.study)
        facts: dict[str, object] = {"the level": study.level, "the list of tests": study.tests}
        facts |= {f"the estimator {k}": method.key for k, method in study.columns.items()}
        facts |= {f"the solved parameters of {k}": values for k, values in store.solved.items()}
        for cell, n, _ in places_of(study):
            place = f"at {cell.place(n)}"
            facts[f"the burn-in {place}"] = (pilot := store.pilot(cell.design, n)) and pilot.sweeps
            facts[f"the draw of attributes {place}"] = store.drawn(cell.design, n)
        for what, value in facts.items():
            if not change and value is not None:
                other, theirs = known.setdefault(what, (store, value))
                change = f"they differ in {what}" * (value != theirs)
                other = other if change else first
        if change:
            raise InputError(
                f"{store.folder} and {other.folder} are not shards of one study: {change}. Run "
                "every shard with the same config, files and installation."
            )


def _merge(sources: list[Store], folder: Path, listener: Listener) -> None:
    study = reduce(lambda a, b: a.extending(b), (source.study for source in sources))
    gaps: list[str] = []
    overlaps: list[str] = []
    conflicts: list[str] = []
    damaged: list[Path] = []
    with writing(folder, study) as store:
        places = places_of(store.study)
        for source in sources:
            store.solved |= source.solved
            store.versions += [each for each in source.versions if each not in store.versions]
            for cell, n, _ in places:
                if pilot := source.pilot(cell.design, n):
                    store.set_pilot(cell.design, n, pilot)
        store.save()
        listener.begin(f"{study.name}: merge", "sets of networks", 0, len(places))
        try:
            for cell, n, methods in places:
                design, count = cell.design, cell.replications[n]
                for source in sources:
                    for _, content in source.attributes(design, n).sound(0, damaged):
                        if store.drawn(design, n) is None:
                            store.attributes(design, n).write(0, 0, content)
                series = {"networks": [each.networks(design, n) for each in (store, *sources)]}
                for label, method in methods:
                    name = f"{label} ({method.key})" if label in series else label
                    series[name] = [each.fits(design, n, method) for each in (store, *sources)]
                copied = {k: _copy(own[1:], own[0], count, damaged) for k, own in series.items()}
                for found, kind in zip(
                    (gaps, overlaps, conflicts), zip(*copied.values(), strict=True), strict=True
                ):
                    found += _listed(dict(zip(copied, kind, strict=True)), cell.place(n))
                listener.advance(1)
        finally:
            listener.end()
    for path in damaged:
        listener.warn(f"{path} is damaged, and was left out.")
    for found, text in (
        (overlaps, "The shards overlap, and each replication is kept once: {}."),
        (conflicts, "Two fits of one network differ, and one of them is kept: {}."),
        (gaps, "There are gaps: {}. Merge the missing shards, or let `mfergm run` fill them."),
    ):
        more = f"; and {len(found) - _MOST_LISTED:,} more" * (len(found) > _MOST_LISTED)
        if found:
            listener.warn(f"{study.name}: {text.format('; '.join(found[:_MOST_LISTED]) + more)}")
    state = "partial" if gaps else "complete"
    listener.note(f"{study.name}: merged {len(sources):,} folders into {folder}, which is {state}")


def _copy(
    sources: list[Series], target: Series, count: int, damaged: list[Path]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By replication: whether the target still lacks it, whether two sources do, and whether two
    copies differ.
    """
    kept: dict[int, int] = {}
    offered, differing = np.zeros(count + 1, int), np.zeros(count + 1, bool)
    for file, content in target.sound(count, []):
        kept = dict(_fingerprints(file.first, content, count)) | kept
    for source in sources:
        own: set[int] = set()
        for file, content in source.sound(count, damaged):
            rows = dict(_fingerprints(file.first, content, count))
            own.update(rows)
            changed = [number for number, row in rows.items() if kept.get(number, row) != row]
            if changed and "counts" in decode(content):
                raise InputError(
                    f"{file.path} has another network for replication {changed[0]} than an earlier "
                    "shard. Run every shard with the same installation."
                )
            differing[changed] = True
            if rows.keys() - kept.keys():  # a reader takes each replication once
                target.write(file.first, file.last, content)
            kept |= {number: row for number, row in rows.items() if number not in kept}
        offered[list(own)] += 1
    return ~np.isin(np.arange(1, count + 1), list(kept)), offered[1:] > 1, differing[1:]


def _fingerprints(first: int, content: bytes, count: int) -> Iterator[tuple[int, int]]:
    chunk = decode(content)
    values = np.nan_to_num(chunk["counts" if "counts" in chunk else "estimate"], nan=np.pi)
    for number, row in zip(range(first, count + 1), values.tolist(), strict=False):
        yield number, hash(tuple(row))


def _listed(marked: dict[str, np.ndarray], place: str) -> list[str]:
    """`marked` has replications by series. Fits that merely follow their networks are not named."""
    networks = marked.pop("networks")
    others = {
        f"the fits by {k} of replications": v for k, v in marked.items() if (v & ~networks).any()
    }
    named = {"replications": networks} | others
    return [f"{what} {_runs(rows)} at {place}" for what, rows in named.items() if rows.any()]


def _runs(rows: np.ndarray) -> str:
    ends = np.flatnonzero(np.diff(np.r_[False, rows, False])).reshape(-1, 2).tolist()
    runs = [f"{start + 1}-{stop}" if stop > start + 1 else str(stop) for start, stop in ends]
    return ", ".join(runs[:_MOST_LISTED] + ["..."] * (len(runs) > _MOST_LISTED))
