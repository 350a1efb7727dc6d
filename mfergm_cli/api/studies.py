"""The jobs of studies, for a notebook. A config is a path, or a mapping of the same shape."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mfergm_cli.api.arguments import listed_names
from mfergm_cli.config.design import Study, Summary
from mfergm_cli.config.reading import read_study
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.listener import Listener
from mfergm_cli.model.model import Model
from mfergm_cli.model.network import Network
from mfergm_cli.report.constants import study_constants
from mfergm_cli.report.export import HEADERS, export_gaps, export_rows
from mfergm_cli.report.notes import gaps
from mfergm_cli.report.phases import phases_record
from mfergm_cli.report.summary import COMPARISON_COLUMNS, CSV_COLUMNS, summarise
from mfergm_cli.runner.jobs import estimate_studies, simulate_studies
from mfergm_cli.sampling.game import MeetingGame
from mfergm_cli.store.results import Reference, find_one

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
) -> None:
    """Make the study's outstanding fits."""
    found = find_one(study, Path(results)).narrowed(None, None, listed_names(estimators))
    estimate_studies([found], jobs, scheduler, Listener())


def table(
    study: Reference,
    *,
    results: Folder = "results",
    summary: Summary | None = None,
    compare: bool = False,
) -> pd.DataFrame:
    """The rows of `mfergm table --format csv`."""
    found = summarise(find_one(study, Path(results)), summary, compare)
    for gap in gaps(found):
        Listener().warn(gap)
    return pd.DataFrame(found.rows(), columns=[*CSV_COLUMNS, *COMPARISON_COLUMNS * compare])


def run(
    config: Reference,
    *,
    results: Folder = "results",
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
) -> pd.DataFrame:
    """`simulate`, `estimate` and `table` in turn."""
    studies = [_read(config)]
    simulate_studies(studies, Path(results), jobs, scheduler, Listener(), force, then_estimate=True)
    return table(studies[0].written(), results=results)


def export(
    study: Reference, what: str = "estimates", *, results: Folder = "results"
) -> pd.DataFrame:
    """The rows of `mfergm export`: estimates, statistics or messages."""
    if what not in HEADERS:
        raise InputError(f"cannot export '{what}' as a data frame. {suggest(what, HEADERS)}")
    found = find_one(study, Path(results))
    for gap in export_gaps(found, what):
        Listener().warn(gap)
    return pd.DataFrame(export_rows(found, what), columns=HEADERS[what].split(","))


def psi(config: Reference, methods: list[str] | None = None) -> list[dict[str, Any]]:
    """The records of `mfergm psi --json`."""
    return study_constants(_read(config), methods)


def phases(config: Reference) -> list[dict[str, Any]]:
    """The records of `mfergm phase --json`."""
    study = _read(config)
    return [phases_record(*study.design.at_truth(n)) for n in study.replications]


def load_model(config: Reference, n: int | None = None) -> tuple[Model, np.ndarray]:
    """A study's model at size `n` (default: its smallest), and its truth on the counts scale."""
    study = _read(config, [n] if n else None)
    return study.design.at_truth(min(study.replications))


def _read(config: Reference, sizes: list[int] | None = None) -> Study:
    return read_study(
        config if isinstance(config, Mapping) else Path(config), sizes, 1 if sizes else None
    )
