"""Finding a study's stored results, and reading them."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.errors import InputError, RunError, suggest
from mfergm_cli.study.config.reading import read_study
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.store.fits import Fits, column
from mfergm_cli.study.store.folder import Store
from mfergm_cli.study.store.manifest import MANIFEST
from mfergm_cli.study.store.networks import Replication, read_networks
from mfergm_cli.terms.former import former_meanings

Reference = str | os.PathLike[str] | Mapping[str, Any]
_HOLDS_NETWORKS = ("networks", "cells")


@dataclass
class Results:
    """A grid's rows are read through its `cells`."""

    store: Store
    study: Study  # the part of the store in view
    asked: Study  # what the user named: all its estimators, and perhaps networks not yet planned
    damaged: list[Path] = field(default_factory=list)  # the files that reading has had to skip
    config: Path | None = None  # the file that the user named, if any

    def narrowed(
        self, sizes: list[int] | None, replications: int | None, labels: list[str] | None
    ) -> "Results":
        study = self.study.narrowed(sizes, replications, labels)
        counts = self.asked.replications
        wanted = {n: replications or counts[n] for n in counts if not sizes or n in sizes}
        return Results(self.store, study, replace(self.asked, replications=wanted))

    def cells(self) -> list["Results"]:
        return [replace(self, study=cell) for cell in self.study.cells()]

    def shortfall(self) -> list[str]:
        """A sentence, if more was asked for than `simulate` has been given."""
        have = self.study.replications
        short = [
            f"{have.get(n, 0):,} of {count:,} at n = {n}"
            for n, count in self.asked.replications.items()
            if count > have.get(n, 0)
        ]
        short += [f"none at {value}" for value in self.asked.beyond(self.store.study)]
        remedy = "`mfergm simulate` draws the rest."
        return [f"The networks are a partial set: {', '.join(short)}. {remedy}"] * bool(short)

    def fit_rows(self, label: str, n: int, *names: str) -> Iterator[dict[str, np.ndarray]]:
        series = self.store.fits(self.study.design, n, self.study.columns[label])
        return series.rows(self.study.replications[n], names, self.damaged, column)

    def network_rows(self, n: int, *names: str) -> Iterator[dict[str, np.ndarray]]:
        series = self.store.networks(self.study.design, n)
        return series.rows(self.study.replications[n], names, self.damaged)

    def networks(self, n: int) -> Iterator[Replication]:
        design, count = self.study.design, self.study.replications[n]
        shared = self.store.drawn(design, n)
        for chunk in self.store.networks(design, n).chunks(count, self.damaged):
            yield from read_networks(design, n, shared, *chunk)

    def fits(self, label: str, n: int) -> Fits:
        study = self.study
        series = self.store.fits(study.design, n, study.columns[label])
        chunks = series.chunks(study.replications[n], self.damaged)
        return Fits.gathered(chunks, study.coefficients(label).places, study.level)

    def statistics(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Each network's counts, and those of its chain halfway through the burn-in."""
        chunks, nothing = (
            list(self.network_rows(n, "counts", "halfway")),
            np.empty((0, len(self.study.terms))),
        )
        counts, halfway = (
            np.concatenate([nothing, *(chunk[name] for chunk in chunks)])
            for name in ("counts", "halfway")
        )
        return counts, halfway


def find_results(references: list[Reference], root: Path) -> list[Results]:
    """Each reference is a name, a study's folder or a config. None means all under `root`."""
    if references:
        return [each for reference in references for each in _find(reference, root)]
    if not (folders := _study_folders(root)):
        raise InputError(
            f"there is no study under {root}. Run `mfergm simulate` first, or give --results."
        )
    return _readable(folders)


def find_one(reference: Reference, root: Path) -> Results:
    found = _find(reference, root)
    if len(found) > 1:
        raise InputError(f"{reference} holds {len(found)} studies. Name one.")
    return found[0]


def _find(reference: Reference, root: Path) -> list[Results]:
    if isinstance(reference, Mapping):
        return [_as_configured(reference, root)]
    path = Path(reference)
    for folder in (root / path, path):
        if (folder / MANIFEST).exists() or any(
            (folder / part).is_dir() for part in _HOLDS_NETWORKS
        ):
            return [_whole(folder)]
    if path.is_file():
        return [_as_configured(path, root)]
    if folders := _study_folders(path):
        return _readable(folders)
    names = [folder.name for folder in _study_folders(root)]
    remedy = suggest(path.stem, names) if names else "Run `mfergm simulate CONFIG` first."
    raise InputError(f"'{reference}' is no study under {root}, results folder or config. {remedy}")


def _study_folders(root: Path) -> list[Path]:
    return sorted(path.parent for path in root.glob(f"*/{MANIFEST}"))


def _readable(folders: list[Path]) -> list[Results]:
    """One study that cannot be opened does not hide the others."""
    found, faults = [], []
    for folder in folders:
        try:
            found.append(_whole(folder))
        except (InputError, RunError) as fault:
            faults.append(fault)
    for each in faults[not found :]:
        warnings.warn(f"Left out a study: {each}", stacklevel=2)
    if not found:
        raise faults[0]
    return found


def _whole(folder: Path) -> Results:
    store = Store.open(folder)
    return Results(store, store.study, store.study)


def _as_configured(config: Path | Mapping[str, Any], root: Path) -> Results:
    """The config's estimators, on as many of its networks as `simulate` has been asked for."""
    study = read_study(config)
    folder = root / study.name
    if not (folder / MANIFEST).exists():
        raise InputError(f"{folder} holds no networks yet. Run `mfergm simulate` with this config.")
    store = Store.open(folder)
    if store.why_closed:
        with former_meanings():
            study = read_study(config)
    store.check_design(study)
    if not (covered := study.within(store.study)):
        lacking = "none of this config's sizes"
        if study.replications.keys() & store.study.replications.keys():
            lacking = f"no networks at this config's {study.beyond(store.study)[0]}"
        raise InputError(f"{folder} has {lacking}. Run `mfergm simulate` with it.")
    return Results(store, covered, study, config=config if isinstance(config, Path) else None)
