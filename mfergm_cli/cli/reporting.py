"""table, status, export and plot."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.cli.terminal import Reporter, result_stream, say, show, table_width
from mfergm_cli.errors import InputError

if TYPE_CHECKING:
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


def table(
    studies: flag.Studies = None,
    root: flag.Root = flag.RESULTS,
    form: flag.Format = None,
    latex: flag.Latex = False,
    standalone: flag.Standalone = False,
    summary: flag.Summary = None,
    compare: flag.Compare = False,
    mcse: Annotated[bool, typer.Option("--mcse", help="Show Monte Carlo errors.")] = False,
    estimators: flag.Estimators = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    output: flag.Output = None,
    quiet: flag.Quiet = False,
) -> None:
    """Print each study's table."""
    chosen = flag.choose_format(form, latex or standalone, output)
    views = flag.open_studies(studies, root, sizes, replications, estimators)
    show_tables(views, chosen, summary, compare, output, standalone, mcse)


def show_tables(
    views: list["Results"],
    form: str,
    summary: str | None,
    compare: bool,
    output: Path | None,
    standalone: bool,
    mcse: bool = False,
) -> None:
    from mfergm_cli.report.tables.study import render
    from mfergm_cli.report.tables.study_notes import doubts, gaps
    from mfergm_cli.study.performance.summary import summarise_cells

    studies = [summarise_cells(view, summary, compare) for view in views]
    summaries = [cell for cells in studies for cell in cells]
    show(render(summaries, form, mcse, standalone, table_width(output)), output)
    for view, cells in zip(views, studies, strict=True):
        for note in doubts(cells) if form == "csv" else gaps(cells):
            say(f"{view.study.name}: {note}", "note")


def status(
    studies: flag.Studies = None,
    root: flag.Root = flag.RESULTS,
    estimators: flag.Estimators = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    quiet: flag.Quiet = False,
) -> None:
    """Show what is done, outstanding and failed."""
    from mfergm_cli.report.render.formats import render_sheets
    from mfergm_cli.report.tables.status import status_sheet

    views = flag.open_studies(studies, root, sizes, replications, estimators)
    show(render_sheets([status_sheet(view) for view in views], "text", False, table_width(None)))


def export(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="A name, results folder or config.")
    ],
    what: Annotated[
        What, typer.Option(help="Networks go into the folder --output.")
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
    kinds: Annotated[
        str | None,
        typer.Option(
            "--kind",
            metavar="A,B",
            help="Of distributions, spread, coverage, time, psi-error and power.",
        ),
    ] = None,
    form: Annotated[FigureFormat, typer.Option("--format")] = FigureFormat.pdf,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="Default: the study's own folder."),
    ] = None,
    estimators: flag.Estimators = None,
    sizes: flag.Sizes = None,
    replications: flag.Replications = None,
    quiet: flag.Quiet = False,
) -> None:
    """Draw each study's figures, and print their paths."""
    from mfergm_cli.report.figures.study import check_kinds, study_figures
    from mfergm_cli.report.figures.style import save_figure
    from mfergm_cli.report.render.escaping import printable

    asked = flag.split_names(kinds, "--kind")
    check_kinds(asked or [])
    if output and output.suffix[1:] in list(FigureFormat):
        raise InputError(
            f"--output is a folder for several figures. Use --format {output.suffix[1:]}."
        )
    for view in flag.open_studies(studies, root, sizes, replications, estimators):
        for stem, figure in study_figures(view, asked, Reporter(quiet)):
            name = f"{stem}.{form}"
            path = output / f"{view.study.name}-{name}" if output else view.store.folder / name
            save_figure(figure, path)
            show(printable(f"{path}\n"))
