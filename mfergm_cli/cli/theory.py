"""psi and phase."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.cli.terminal import Reporter, show
from mfergm_cli.errors import InputError
from mfergm_cli.report.render.escaping import printable

Axis = Annotated[str | None, typer.Option(metavar="TERM", help="The coefficient on this axis.")]
Span = Annotated[str | None, typer.Option(metavar="LOW,HIGH", help="This axis's range.")]


def psi(
    config: flag.Config,
    sizes: flag.Sizes = None,
    methods: Annotated[
        str | None,
        typer.Option(
            metavar="A,B", help="Of mean_field, lower_bound, corrected, exact and path_sampling."
        ),
    ] = None,
    as_json: flag.Json = False,
    output: flag.Output = None,
    quiet: flag.Quiet = False,
) -> None:
    """Compute the log normalising constant by every method that applies."""
    from mfergm_cli.report.tables.theory import constants_text
    from mfergm_cli.study.config.reading import read_one_cell
    from mfergm_cli.study.constants import study_constants

    study = read_one_cell(config, flag.split_sizes(sizes))
    records = study_constants(study, flag.split_names(methods, "--methods"))
    text = json.dumps(records, indent=2, allow_nan=False) if as_json else constants_text(records)
    show(printable(text) + "\n", output)


def phase(
    config: flag.Config,
    sizes: flag.Sizes = None,
    x: Axis = None,
    y: Axis = None,
    x_range: Span = None,
    y_range: Span = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The diagram. Default: phase.pdf with the results.",
        ),
    ] = None,
    root: flag.Root = flag.RESULTS,
    as_json: flag.Json = False,
    quiet: flag.Quiet = False,
) -> None:
    """List the stable phases, and draw the phase diagram at the largest size."""
    from mfergm_cli.report.figures.phases import phase_figure
    from mfergm_cli.report.figures.style import check_figure_path, save_figure
    from mfergm_cli.report.tables.theory import phases_text
    from mfergm_cli.study.config.reading import read_one_cell
    from mfergm_cli.study.constants import phases_record

    study = read_one_cell(config, flag.split_sizes(sizes))
    path = output or root / study.name / "phase.pdf"
    check_figure_path(path)
    ranges = _span(x_range, "--x-range"), _span(y_range, "--y-range")
    records = [phases_record(*study.design.at_truth(n)) for n in study.replications]
    asked = any([output, x, y, *ranges])
    if asked or (not as_json and len(study.terms) > 1):
        save_figure(
            phase_figure(*study.design.at_truth(max(study.replications)), x, y, *ranges), path
        )
        Reporter(quiet).note(f"The diagram is in {path}")
    text = json.dumps(records, indent=2, allow_nan=False) if as_json else phases_text(records)
    show(printable(text) + "\n")


def _span(text: str | None, name: str) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"{name} takes a lower and a higher number, as in -3,1, and not '{text}'.")
    return low, high
