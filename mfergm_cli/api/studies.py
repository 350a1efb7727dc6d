"""The jobs of studies, for a notebook. A config is a path, or a mapping of the same shape."""

import os
from collections.abc import Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mfergm_cli.api.arguments import listed_names
from mfergm_cli.api.speaking import Notes, for_python
from mfergm_cli.errors import InputError, suggest
from mfergm_cli.io.writing import write_atomically
from mfergm_cli.model.ergm import Ergm
from mfergm_cli.model.network import Network
from mfergm_cli.paper.game import MeetingGame
from mfergm_cli.report.export import (
    HEADERS,
    export_gaps,
    export_header,
    export_networks,
    export_rows,
)
from mfergm_cli.report.render.formats import Typesetting, format_of
from mfergm_cli.report.tables.costs import cost_table
from mfergm_cli.report.tables.study import TableStyle, render
from mfergm_cli.report.tables.study_notes import gaps
from mfergm_cli.study.config.reading import read_one_cell, read_study
from mfergm_cli.study.config.schema import Summary
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.constants import phases_record, study_constants
from mfergm_cli.study.performance.statistics import Choice
from mfergm_cli.study.performance.summary import Cells, flat_table, summarise_cells
from mfergm_cli.study.runner.forecast import forecast
from mfergm_cli.study.runner.jobs import estimate_studies, simulate_studies
from mfergm_cli.study.store.results import Reference, Results, find_one

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["MeetingGame", "Network"]

Folder = str | os.PathLike[str]
Sizes = int | Sequence[int] | None
Names = str | Sequence[str] | None


@for_python
def simulate(
    config: Reference,
    *,
    results: Folder = "results",
    sizes: Sizes = None,
    replications: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
    force: bool = False,
) -> Path:
    """Draw the study's missing networks, and return its folder. The parameters are `run`'s."""
    study = _read(config, sizes, replications)
    [done] = simulate_studies([study], Path(results), jobs, scheduler, Notes(), force, shard=shard)
    return done.store.folder


@for_python
def estimate(
    study: Reference,
    *,
    results: Folder = "results",
    estimators: Names = None,
    sizes: Sizes = None,
    replications: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
    redo: str | None = None,
) -> None:
    """Make the study's outstanding fits.

    Parameters
    ----------
    study : name, results folder, config file or mapping
    estimators, sizes, replications : Fit only this part of the study.
    redo : "errors" also repeats the fits that ended in an error, and "outdated" those that an
        earlier version made.
    results, jobs, scheduler, shard : As in `run`.
    """
    found = _open(study, results, sizes, replications, estimators)
    estimate_studies([found], jobs, scheduler, Notes(), redo, shard)


@for_python
def table(
    study: Reference,
    *,
    results: Folder = "results",
    summary: Summary | None = None,
    statistics: Names = None,
    terms: Names = None,
    relative_to: str | None = None,
    compare: bool = False,
    estimators: Names = None,
    sizes: Sizes = None,
    replications: int | None = None,
    format: str | None = None,
    latex: bool = False,
    standalone: bool = False,
    mcse: bool | None = None,
    across: str | None = None,
    caption: str | None = None,
    label: str | None = None,
    digits: int | None = None,
    output: Folder | None = None,
) -> Any:
    """Summarise a study's stored fits, as `mfergm table` does.

    Parameters
    ----------
    study : name, results folder, config file or mapping
    summary, statistics : The rows: "mad", "quantiles", "performance" or "tests", or a list of
        statistics such as ["bias", "coverage"].
    terms, estimators, sizes, replications : Show only this part of the study.
    relative_to : The estimator with whose RMSE the others' are compared.
    compare : Add the figures of Mele and Zhu's table with the same parameters.
    format : "text", "markdown", "latex", "html" or "csv". `latex` and `standalone` also choose
        LaTeX, and so does the ending of `output`, the file to write.
    mcse, across, caption, label, digits : The look of a table that has a format.

    Returns
    -------
    The table as text if a format or an output is given. Otherwise a data frame with the rows of
    the CSV: one for each size, estimator, term and statistic.
    """
    choice = Choice(summary, compare, statistics, terms, relative_to)
    looks = {"across": across, "caption": caption, "label": label, "digits": digits, "mcse": mcse}
    is_frame = format is None and output is None and not (latex or standalone)
    if is_frame and (given := [name for name, value in looks.items() if value is not None]):
        raise InputError(
            f'`{given[0]}` does not apply to a data frame. Add format="text", "markdown", '
            '"latex" or "html".'
        )
    form = format_of(format, latex or standalone, output)
    style = TableStyle(form, standalone, mcse, across, Typesetting(caption, label, digits))
    cells = _summarised(_open(study, results, sizes, replications, estimators), choice)
    if is_frame:
        return _frame(cells)
    text = render([cells], style)
    if output is not None:
        write_atomically(Path(output), text.encode())
    return text


@for_python
def plot(
    study: Reference,
    kind: Names = None,
    *,
    results: Folder = "results",
    x: str | None = None,
    statistics: Names = None,
    terms: Names = None,
    relative_to: str | None = None,
    no_title: bool = False,
    estimators: Names = None,
    sizes: Sizes = None,
    replications: int | None = None,
    format: str | None = None,
    output: Folder | None = None,
) -> dict[str, "Figure"]:
    """Draw a study's figures, as `mfergm plot` does.

    Parameters
    ----------
    study : name, results folder, config file or mapping
    kind : Some of "distributions", "spread", "coverage", "time", "psi-error", "mean-field",
        "power" and "curves".
    x, statistics, relative_to : The curves' horizontal axis (n, or a key of the grid), their
        statistics, and the estimator with whose RMSE the others' are compared.
    terms, estimators, sizes, replications : Show only this part of the study.
    no_title : Leave out the title, for a paper with captions.
    format, output : Also save the figures, as "pdf", "png" or "svg" files in this folder. With a
        format alone they go into the study's own folder.

    Returns
    -------
    matplotlib figures by their names, such as "curves".
    """
    from mfergm_cli.report.figures.study import FigureChoice, figure_path, study_figures
    from mfergm_cli.report.figures.style import save_figure

    choice = Choice(statistics=statistics, terms=terms, relative_to=relative_to)
    wanted = FigureChoice(listed_names(kind), x, choice, not no_title)
    found = _open(study, results, sizes, replications, estimators)
    figures = dict(study_figures(found, wanted, Notes()))
    for stem, figure in figures.items() if format or output else ():
        save_figure(figure, figure_path(found, stem, format or "pdf", output))
    return figures


@for_python
def run(
    config: Reference,
    *,
    results: Folder = "results",
    estimators: Names = None,
    sizes: Sizes = None,
    replications: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    shard: str | None = None,
    force: bool = False,
    summary: Summary | None = None,
    compare: bool = False,
    dry_run: bool = False,
) -> pd.DataFrame:
    """Draw a study's networks, fit them and summarise the fits. What is stored is not redone.

    Parameters
    ----------
    config : A YAML file, or a mapping of the same shape.
    results : The folder in which the study has its own.
    estimators : Run only these.
    sizes, replications : These replace the config's.
    jobs, scheduler : The number of workers (by default, all cores), or a dask cluster's address.
    shard : Such as "3/20", for that share of the replications alone.
    force : Discard stored results if the design has changed.
    summary, compare : As in `table`.
    dry_run : Write nothing, and estimate the time and disk space that the study still needs.

    Returns
    -------
    The data frame of `table`, or of a dry run's costs. A shard's is empty until it is merged.
    """
    study, root, labels = _read(config, sizes, replications), Path(results), _labels(estimators)
    choice = Choice(summary, compare)
    if dry_run:
        header, rows = cost_table([forecast(study, root, labels, jobs, force, Notes(), shard)])
        return pd.DataFrame(rows, columns=header)
    if shard is not None and choice != Choice():
        raise InputError(
            "a shard has no table. Give `summary` and `compare` to `table`, after `merge`."
        )
    [done] = simulate_studies([study], root, jobs, scheduler, Notes(), force, True, labels, shard)
    return _frame(_summarised(done, choice)) if shard is None else pd.DataFrame()


@for_python
def export(
    study: Reference,
    what: str = "estimates",
    *,
    results: Folder = "results",
    estimators: Names = None,
    sizes: Sizes = None,
    replications: int | None = None,
    output: Folder | None = None,
) -> Any:
    """A study's raw results, as `mfergm export` writes them.

    Parameters
    ----------
    what : "estimates", "statistics" (each network's counts), "messages" or "networks".
    estimators, sizes, replications : Export only this part of the study.
    output : The folder for the networks, each as an edge list and a node table.

    Returns
    -------
    A data frame; or for networks, how many were written.
    """
    if what not in (kinds := [*HEADERS, "networks"]):
        raise InputError(f"cannot export '{what}'. {suggest(what, kinds)}")
    if (what == "networks") != (output is not None):
        raise InputError(
            "networks are many files, and need a folder in `output`. All else is returned as a "
            "data frame, and takes no `output`."
        )
    found = _open(study, results, sizes, replications, estimators)
    for gap in export_gaps(found, what):
        Notes().warn(gap)
    if output is not None:
        return export_networks(found, Path(output))
    return pd.DataFrame(export_rows(found, what), columns=export_header(found, what))


@for_python
def psi(config: Reference, methods: list[str] | None = None) -> list[dict[str, Any]]:
    """The log normalising constant at a study's truth.

    Parameters
    ----------
    config : config file or mapping
    methods : The methods to use, as `mfergm psi` names them. By default, all that apply.

    Returns
    -------
    A record for each of the study's sizes, as `mfergm psi --json` prints it.
    """
    return study_constants(read_one_cell(_config(config)), methods)


@for_python
def phases(config: Reference) -> list[dict[str, Any]]:
    """The stable phases of the mean field at a study's truth.

    Parameters
    ----------
    config : config file or mapping

    Returns
    -------
    A record for each of the study's sizes, as `mfergm phase --json` prints it.
    """
    study = read_one_cell(_config(config))
    return [phases_record(*study.design.at_truth(n)) for n in study.replications]


@for_python
def load_model(config: Reference, n: int | None = None) -> tuple[Ergm, np.ndarray]:
    """A study's model at size `n` (default: its smallest), and its truth on the counts scale."""
    study = read_one_cell(_config(config), [n] if n else None)
    return study.design.at_truth(min(study.replications))


def _open(
    study: Reference,
    results: Folder,
    sizes: Sizes,
    replications: int | None,
    estimators: Names,
) -> Results:
    return find_one(study, Path(results)).narrowed(*_part(sizes, replications), _labels(estimators))


def _part(sizes: Sizes, replications: int | None) -> tuple[list[int] | None, int | None]:
    if replications is not None and not (isinstance(replications, Integral) and replications > 0):
        raise InputError(f"--replications takes a whole number from 1, and not {replications!r}.")
    if sizes is not None and np.ravel(sizes).dtype.kind not in "iu":
        raise InputError(f"--sizes takes a list of whole numbers, and not {sizes!r}.")
    return None if sizes is None else np.ravel(sizes).tolist(), replications and int(replications)


def _summarised(results: Results, choice: Choice) -> Cells:
    cells = summarise_cells(results, choice)
    for gap in gaps(cells):
        Notes().warn(gap)
    return cells


def _frame(cells: Cells) -> pd.DataFrame:
    header, rows = flat_table(cells)
    return pd.DataFrame(rows, columns=header)


def _labels(names: str | Sequence[str] | None) -> list[str] | None:
    return None if names is None else [names] if isinstance(names, str) else list(names)


def _config(config: Reference) -> Path | Mapping[str, Any]:
    return config if isinstance(config, Mapping) else Path(config)


def _read(config: Reference, sizes: Sizes, replications: int | None) -> Study:
    return read_study(_config(config), *_part(sizes, replications))
