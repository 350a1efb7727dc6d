"""table, status, export and plot."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.cli import typesetting
from mfergm_cli.cli.activity import Activity
from mfergm_cli.cli.flag_groups import under
from mfergm_cli.cli.terminal import Reporter, result_stream, say, show, table_width
from mfergm_cli.errors import InputError

if TYPE_CHECKING:
    from mfergm_cli.report.tables.study import TableStyle
    from mfergm_cli.study.performance.statistics import Choice
    from mfergm_cli.study.store.results import Results


class What(StrEnum):
    estimates = "estimates"
    statistics = "statistics"
    networks = "networks"
    messages = "messages"


class FigureFormat(StrEnum):
    pdf = "pdf"
    png = "png"
    svg = "svg"


_SHOWN = "What to show"

Terms = Annotated[
    str | None, under(_SHOWN, "Show only these coefficients, named tests or extra numbers.", "A,B")
]
Statistics = Annotated[
    str | None,
    under(
        _SHOWN,
        "Show these statistics instead of the summary's. Choose from median, mad, q05, q95, mean, "
        "bias, sd, rmse, relative_rmse, distance_from_mle, mean_se, relative_se_error, coverage, "
        "interval_length, information_bound, rejection and size_adjusted_power.",
        "A,B",
    ),
]
RelativeTo = Annotated[
    str | None,
    under(_SHOWN, "Add each RMSE relative to this estimator's, where both have a fit.", "LABEL"),
]
Mcse = Annotated[
    bool | None,
    under(
        typesetting.PANEL,
        "Show or hide the Monte Carlo errors. By default, tables of medians hide them.",
        None,
        "--mcse/--no-mcse",
    ),
]
Across = Annotated[
    str | None,
    under(typesetting.PANEL, "Give a column to each value of n, or of a key of the grid.", "KEY"),
]
Kinds = Annotated[
    str | None,
    under(
        _SHOWN,
        "The figures to draw. Choose from distributions, spread, coverage, time, psi-error, "
        "mean-field, power and curves.",
        "A,B",
        "--kind",
    ),
]
Horizontal = Annotated[
    str | None, under(_SHOWN, "The curves' horizontal axis: n, or a key of the grid.", "KEY", "--x")
]
NoTitle = Annotated[
    bool, under(_SHOWN, "Leave out the title, for a paper with captions.", None, "--no-title")
]


def table(
    studies: flag.Studies = None,
    root: flag.Root = flag.RESULTS,
    form: flag.Format = None,
    latex: flag.Latex = False,
    standalone: flag.Standalone = False,
    summary: flag.Summary = None,
    statistics: Statistics = None,
    terms: Terms = None,
    relative_to: RelativeTo = None,
    compare: flag.Compare = False,
    mcse: Mcse = None,
    across: Across = None,
    caption: typesetting.Caption = None,
    label: typesetting.Label = None,
    digits: typesetting.Digits = None,
    estimators: flag.Estimators = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    output: flag.Output = None,
    quiet: flag.Quiet = False,
) -> None:
    """Print each study's table of results."""
    from mfergm_cli.report.render.formats import Typesetting
    from mfergm_cli.report.tables.study import TableStyle
    from mfergm_cli.study.performance.statistics import Choice

    chosen = flag.choose_format(form, latex or standalone, output)
    style = TableStyle(chosen, standalone, mcse, across, Typesetting(caption, label, digits))
    choice = Choice(summary, compare, statistics, terms, relative_to)
    views = flag.open_studies(studies, root, sizes, replications, estimators)
    _show(views, choice, style, output, quiet)


def show_tables(
    views: list["Results"],
    form: str,
    summary: str | None,
    compare: bool,
    output: Path | None,
    standalone: bool,
    quiet: bool = False,
) -> None:
    """The tables that end `run`."""
    from mfergm_cli.report.tables.study import TableStyle
    from mfergm_cli.study.performance.statistics import Choice

    _show(views, Choice(summary, compare), TableStyle(form, standalone), output, quiet)


def _show(
    views: list["Results"], choice: "Choice", style: "TableStyle", output: Path | None, quiet: bool
) -> None:
    from mfergm_cli.report.tables.study import render
    from mfergm_cli.report.tables.study_notes import doubts, gaps
    from mfergm_cli.study.performance.summary import Cells, summarise_cells

    with Activity(quiet).shown():
        studies: list[Cells] = [summarise_cells(view, choice) for view in views]
        text = render(studies, style, table_width(output))
    show(text, output)
    for view, cells in zip(views, studies, strict=True):
        for note in doubts(cells) if style.form == "csv" else gaps(cells):
            say(f"{view.study.name}: {note}", "note")


def status(
    studies: flag.Studies = None,
    root: flag.Root = flag.RESULTS,
    estimators: flag.Estimators = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    quiet: flag.Quiet = False,
) -> None:
    """Show which fits are done, outstanding or failed."""
    from mfergm_cli.report.render.formats import render_sheets
    from mfergm_cli.report.tables.status import status_sheet

    views = flag.open_studies(studies, root, sizes, replications, estimators)
    show(render_sheets([status_sheet(view) for view in views], "text", False, table_width(None)))


def export(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="The study's name, folder or config.")
    ],
    what: Annotated[
        What, typer.Option(help="What to write. Networks are written into the folder --output.")
    ] = What.estimates,
    root: flag.Root = flag.RESULTS,
    estimators: flag.Estimators = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    output: flag.Output = None,
    quiet: flag.Quiet = False,
) -> None:
    """Write a study's raw results as CSV."""
    from mfergm_cli.report.export import export_gaps, export_header, export_networks, export_rows
    from mfergm_cli.report.render.plain_formats import write_csv
    from mfergm_cli.study.store.results import find_one

    view = find_one(study, root).narrowed(
        flag.split_sizes(sizes), replications, flag.labels(estimators)
    )
    for gap in export_gaps(view, what):
        say(gap, "warning")
    if what != What.networks:
        with result_stream(output) as stream:
            write_csv(stream, export_header(view, what), export_rows(view, what))
    elif output is None or str(output) == "-":
        raise InputError("networks are many files. Give a folder for them with --output.")
    else:
        Reporter(quiet).note(f"Wrote {export_networks(view, output):,} networks under {output}")


def plot(
    studies: flag.Studies = None,
    root: flag.Root = flag.RESULTS,
    kinds: Kinds = None,
    x: Horizontal = None,
    statistics: Statistics = None,
    terms: Terms = None,
    relative_to: RelativeTo = None,
    no_title: NoTitle = False,
    form: Annotated[
        FigureFormat, typer.Option("--format", help="The kind of file.")
    ] = FigureFormat.pdf,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Write into this folder, and not the study's own."
        ),
    ] = None,
    estimators: flag.Estimators = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    quiet: flag.Quiet = False,
) -> None:
    """Draw each study's figures, and print their paths."""
    from mfergm_cli.report.figures.study import FigureChoice, figure_path, study_figures
    from mfergm_cli.report.figures.style import save_figure
    from mfergm_cli.report.render.escaping import printable
    from mfergm_cli.study.performance.statistics import Choice

    choice = Choice(statistics=statistics, terms=terms, relative_to=relative_to)
    wanted = FigureChoice(flag.split_names(kinds, "--kind"), x, choice, not no_title)
    views, activity = (
        flag.open_studies(studies, root, sizes, replications, estimators),
        Activity(quiet),
    )
    with activity.shown():
        for view in views:
            for stem, figure in study_figures(view, wanted, activity):
                path = figure_path(view, stem, form, output)
                save_figure(figure, path)
                with activity.paused():
                    show(printable(f"{path}\n"))
