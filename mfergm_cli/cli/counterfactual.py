"""counterfactual."""

from pathlib import Path
from typing import Annotated, Any

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.cli.fit_output import FormatFlags
from mfergm_cli.cli.flag_groups import takes_flags
from mfergm_cli.cli.typesetting import Caption, Digits, Label
from mfergm_cli.report.render.formats import Typesetting


@takes_flags
def counterfactual(
    config: Annotated[
        Path, typer.Argument(metavar="FILE", help="A YAML file with a fit, outcomes and scenarios.")
    ],
    *,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the changes in a .pdf, .png or .svg.")
    ] = None,
    nodes_output: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write each scenario's node table here.")
    ] = None,
    jobs: flag.Jobs = None,
    scheduler: flag.Scheduler = None,
    printing: FormatFlags,
    caption: Caption = None,
    label: Label = None,
    digits: Digits = None,
) -> None:
    """Predict what policies would do to a fitted network."""
    typesetting = Typesetting(caption, label, digits)
    typesetting.check(printing.chosen)

    def work() -> Any:
        from mfergm_cli.api.counterfactual import from_config

        running = {"jobs": jobs, "scheduler": scheduler, "plot": plot, "nodes_output": nodes_output}
        return from_config(config, typesetting, [printing.output], **running)

    printing.print_result(work, [config], plot)
