"""The commands, gathered under one name."""

from typing import Annotated

import typer

from mfergm_cli import __version__
from mfergm_cli.cli import counterfactual, fitting, presets, replication, reporting, running, theory
from mfergm_cli.cli.flag_groups import GroupedCommand

app = typer.Typer(
    help="Monte Carlo studies and fits of exponential random graph models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    presets.init,
    running.simulate,
    running.estimate,
    reporting.table,
    running.run,
    reporting.status,
    reporting.export,
    reporting.plot,
    replication.merge,
    replication.archive,
    replication.verify,
    theory.psi,
    theory.phase,
    fitting.count,
    fitting.fit,
    fitting.report,
    counterfactual.counterfactual,
):
    app.command(cls=GroupedCommand, short_help=(command.__doc__ or "").partition("\n")[0])(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"mfergm {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass
