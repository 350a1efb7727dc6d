"""The jobs of studies, for a notebook. A config is a path, or a mapping of the same shape."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mfergm_cli.errors import InputError, suggest
from mfergm_cli.listener import Listener
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.paper.game import MeetingGame
from mfergm_cli.report.export import HEADERS, export_gaps, export_header, export_rows
from mfergm_cli.report.phases import phases_record
from mfergm_cli.report.tables.costs import cost_table
from mfergm_cli.report.tables.study_notes import gaps
from mfergm_cli.study.config.reading import read_one_cell, read_study
from mfergm_cli.study.config.schema import Summary
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.constants import study_constants
from mfergm_cli.study.performance.summary import flat_table, summarise_cells
from mfergm_cli.study.runner.forecast import forecast
from mfergm_cli.study.runner.jobs import estimate_studies, simulate_studies
from mfergm_cli.study.store.results import Reference, Results, find_one

__all__ = ["MeetingGame", "Network"]

Folder = str | os.PathLike[str]


def simulate(
    config: Reference,
    *,
    results: Folder = "results",
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> Path:
    """Draw the study's missing networks, and return its folder."""
    [done] = simulate_studies([_read(config)], Path(results), jobs, scheduler, Listener(), force)
    return done.store.folder


def estimate(
    study: Reference,
    *,
    results: Folder = "results",
    estimators: str | Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    redo: str | None = None,
) -> None:
    """Make the study's outstanding fits. `redo` is "errors" or "outdated"."""
    found = find_one(study, Path(results)).narrowed(None, None, _labels(estimators))
    estimate_studies([found], jobs, scheduler, Listener(), redo)


def table(
    study: Reference,
    *,
    results: Folder = "results",
    summary: Summary | None = None,
    compare: bool = False,
) -> pd.DataFrame:
    """The rows of `mfergm table --format csv`."""
    return _table(find_one(study, Path(results)), summary, compare)


def run(
    config: Reference,
    *,
    results: Folder = "results",
    estimators: str | Sequence[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    summary: Summary | None = None,
    compare: bool = False,
    dry_run: bool = False,
) -> pd.DataFrame:
    """`simulate`, `estimate` and `table` in turn; or, for a `dry_run`, what those would cost."""
    study, root, labels = _read(config), Path(results), _labels(estimators)
    if dry_run:
        header, rows = cost_table([forecast(study, root, labels, jobs, force, Listener())])
        return pd.DataFrame(rows, columns=header)
    [done] = simulate_studies([study], root, jobs, scheduler, Listener(), force, True, labels)
    return _table(done, summary, compare)


def export(
    study: Reference, what: str = "estimates", *, results: Folder = "results"
) -> pd.DataFrame:
    """The rows of `mfergm export`: estimates, statistics or messages."""
    if what not in HEADERS:
        raise InputError(f"cannot export '{what}' as a data frame. {suggest(what, HEADERS)}")
    found = find_one(study, Path(results))
    for gap in export_gaps(found, what):
        Listener().warn(gap)
    return pd.DataFrame(export_rows(found, what), columns=export_header(found, what))


def psi(config: Reference, methods: list[str] | None = None) -> list[dict[str, Any]]:
    """The records of `mfergm psi --json`."""
    return study_constants(read_one_cell(_config(config)), methods)


def phases(config: Reference) -> list[dict[str, Any]]:
    """The records of `mfergm phase --json`."""
    study = read_one_cell(_config(config))
    return [phases_record(*study.design.at_truth(n)) for n in study.replications]


def load_model(config: Reference, n: int | None = None) -> tuple[Ergm, np.ndarray]:
    """A study's model at size `n` (default: its smallest), and its truth on the counts scale."""
    study = read_one_cell(_config(config), [n] if n else None)
    return study.design.at_truth(min(study.replications))


def _table(results: Results, summary: Summary | None, compare: bool) -> pd.DataFrame:
    cells = summarise_cells(results, summary, compare)
    for gap in gaps(cells):
        Listener().warn(gap)
    header, rows = flat_table(cells)
    return pd.DataFrame(rows, columns=header)


def _labels(names: str | Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)


def _config(config: Reference) -> Path | Mapping[str, Any]:
    return config if isinstance(config, Mapping) else Path(config)


def _read(config: Reference) -> Study:
    return read_study(_config(config))
