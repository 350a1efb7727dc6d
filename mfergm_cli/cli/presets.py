"""init."""

from pathlib import Path
from typing import Annotated

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.cli.terminal import Reporter, show
from mfergm_cli.errors import InputError, suggest

_PACKAGE = Path(__file__).parent.parent


def init(
    preset: Annotated[
        str,
        typer.Argument(
            help="starter, quick, table1 to table9, start-sensitivity, bias, "
            "omitted-clustering, power or directed."
        ),
    ] = "starter",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: PRESET.yaml; - prints it."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
    quiet: flag.Quiet = False,
) -> None:
    """Write a commented config: a starter, an example, or one of the paper's."""
    # A wheel carries the checkout's configs folder inside the package.
    folder = (
        _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "configs"
    )
    presets = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    name = preset.removesuffix(".yaml")
    if name not in presets:
        raise InputError(f"unknown preset '{preset}'. {suggest(name, presets)}")
    target = output or Path(f"{name}.yaml")
    if target.is_file() and not force:
        raise InputError(f"{target} exists. Choose another --output, or replace it with --force.")
    show(presets[name].read_text(encoding="utf-8"), target)
    if str(target) != "-":
        Reporter(quiet).note(f"Wrote {target}. Next: mfergm run {target}")
