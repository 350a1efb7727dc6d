"""The `mfergm` script: its commands, its exit codes, and how it stops."""

import os
import signal
import sys
import threading
import warnings
from types import FrameType
from typing import Annotated

import typer

from mfergm_cli import __version__
from mfergm_cli.commands import fitting, presets, reporting, running, theory
from mfergm_cli.commands.terminal import say
from mfergm_cli.errors import InputError, RunError

_GRACE_SECONDS = 1.2

app = typer.Typer(
    help="Monte Carlo studies and fits of exponential random graph models.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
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
    theory.psi,
    theory.phase,
    fitting.fit,
):
    app.command()(command)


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


def main() -> None:
    # After kill -9, joblib's helper would report the shared objects that it then cleans up.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    received: list[int] = []

    def stop(number: int, frame: FrameType | None) -> None:
        if received:
            return
        received.append(number)
        warnings.simplefilter("ignore")
        # Every write is atomic, so leaving at once is safe if tidying up stalls.
        timer = threading.Timer(_GRACE_SECONDS, os._exit, [128 + number])
        timer.daemon = True
        timer.start()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, stop)
    signal.signal(signal.SIGTERM, stop)
    try:
        app()
    except BaseException as error:
        # An interrupt inside compiled code can surface as any exception.
        if received:
            say("Interrupted. Finished work is kept: run the same command to go on.")
            sys.exit(128 + received[0])
        if not isinstance(error, InputError | RunError | MemoryError | OSError):
            raise
        message = "out of memory. Use smaller networks or fewer --jobs."
        say(message if isinstance(error, MemoryError) else str(error), "error")
        sys.exit(2 if isinstance(error, InputError) else 1)
