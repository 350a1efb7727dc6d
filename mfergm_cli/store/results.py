"""Finding a study's stored results, and reading them."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mfergm_cli.config.design import Study
from mfergm_cli.config.reading import read_study
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.estimators.fit import WITH_ESTIMATE
from mfergm_cli.store.folder import MANIFEST, Store

Reference = str | os.PathLike[str] | Mapping[str, Any]
FIT_FIELDS = ("estimate", "std_error", "std_error_kind", "status", "caution", "seconds")


@dataclass(frozen=True, eq=False)
class Fits:
    """One estimator's stored fits at one size: a row for each, on the study's scale."""

    replication: np.ndarray
    estimate: np.ndarray
    std_error: np.ndarray
    std_error_kind: np.ndarray
    status: np.ndarray
    caution: np.ndarray
    seconds: np.ndarray

    @property
    def counted(self) -> np.ndarray:
        """The rows that enter a table."""
        return np.isin(self.status, WITH_ESTIMATE)


@dataclass
class Results:
    store: Store
    study: Study  # the part of the store in view
    asked: Study  # what the user named: all its estimators, and perhaps networks not yet planned
    damaged: list[Path] = field(default_factory=list)  # the files that reading has had to skip

    def narrowed(
        self, sizes: list[int] | None, replications: int | None, labels: list[str] | None
    ) -> "Results":
        study = self.study.narrowed(sizes, replications, labels)
        counts = self.asked.replications
        wanted = {n: replications or counts[n] for n in counts if not sizes or n in sizes}
        return Results(self.store, study, replace(self.asked, replications=wanted))

    def shortfall(self) -> list[str]:
        """A sentence, if more was asked for than `simulate` has been given."""
        have = self.study.replications
        short = [
            f"{have.get(n, 0):,} of {count:,} at n = {n}"
            for n, count in self.asked.replications.items()
            if count > have.get(n, 0)
        ]
        remedy = "`mfergm simulate` draws the rest."
        return [f"The networks are a partial set: {', '.join(short)}. {remedy}"] * bool(short)

    def fit_rows(self, label: str, n: int, *names: str) -> Iterator[dict[str, np.ndarray]]:
        series = self.store.fits(self.study.columns[label], n)
        return series.rows(self.study.replications[n], names, self.damaged)

    def network_rows(self, n: int, *names: str) -> Iterator[dict[str, np.ndarray]]:
        return self.store.networks(n).rows(self.study.replications[n], names, self.damaged)

    def fits(self, label: str, n: int) -> Fits:
        chunks = list(self.fit_rows(label, n, *FIT_FIELDS))
        if not chunks:
            wide, numbers = np.empty((0, len(self.study.terms))), np.empty(0)
            texts = np.empty(0, str)
            return Fits(numbers, wide, wide, texts, texts, np.empty(0, bool), numbers)
        return Fits(**{name: np.concatenate([each[name] for each in chunks]) for name in chunks[0]})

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
    return [_whole(folder) for folder in folders]


def find_one(reference: Reference, root: Path) -> Results:
    found = _find(reference, root)
    if len(found) > 1:
        raise InputError(f"{reference} holds {len(found)} studies. Name one.")
    return found[0]


def _find(reference: Reference, root: Path) -> list[Results]:
    if isinstance(reference, Mapping):
        return [_as_configured(read_study(reference), root)]
    path = Path(reference)
    for folder in (root / path, path):
        if (folder / MANIFEST).exists() or (folder / "networks").is_dir():
            return [_whole(folder)]
    if path.is_file():
        return [_as_configured(read_study(path), root)]
    if folders := _study_folders(path):
        return [_whole(folder) for folder in folders]
    names = [folder.name for folder in _study_folders(root)]
    remedy = suggest(path.stem, names) if names else "Run `mfergm simulate CONFIG` first."
    raise InputError(f"'{reference}' is no study under {root}, results folder or config. {remedy}")


def _study_folders(root: Path) -> list[Path]:
    return sorted(path.parent for path in root.glob(f"*/{MANIFEST}"))


def _whole(folder: Path) -> Results:
    store = Store.open(folder)
    return Results(store, store.study, store.study)


def _as_configured(study: Study, root: Path) -> Results:
    """The config's estimators, on as many of its networks as `simulate` has been asked for."""
    folder = root / study.name
    if not (folder / MANIFEST).exists():
        raise InputError(f"{folder} holds no networks yet. Run `mfergm simulate` with this config.")
    store = Store.open(folder)
    store.check_design(study)
    planned = store.study.replications
    counts = {n: min(count, planned[n]) for n, count in study.replications.items() if n in planned}
    if not counts:
        raise InputError(
            f"{folder} has none of this config's sizes. Run `mfergm simulate` with it."
        )
    return Results(store, replace(study, replications=counts), study)
