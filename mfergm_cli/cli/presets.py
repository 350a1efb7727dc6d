"""init."""

import re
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
            help="starter, quick, table1 to table9, start-sensitivity, bias, omitted-clustering, "
            "power, heterogeneity, sparse, clustered, directed, groups, waves or schools."
        ),
    ] = "starter",
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Default: PRESET.yaml; - prints it."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace existing files.")] = False,
    quiet: flag.Quiet = False,
) -> None:
    """Write a commented config: a starter, an example, or one of the paper's.

    Files that the config names, such as its generator, are written beside it.
    """
    # A wheel carries the checkout's configs folder inside the package.
    folder = (
        _PACKAGE / "presets" if (_PACKAGE / "presets").is_dir() else _PACKAGE.parent / "configs"
    )
    presets = {path.stem: path for path in sorted(folder.glob("*.yaml"))}
    name = preset.removesuffix(".yaml")
    if name not in presets:
        raise InputError(f"unknown preset '{preset}'. {suggest(name, presets)}")
    target = output or Path(f"{name}.yaml")
    text = presets[name].read_text(encoding="utf-8")
    named = [folder / file for file in dict.fromkeys(re.findall(r"[\w-]+\.(?:py|csv|yml)", text))]
    beside = {target.parent / each.name: each for each in named if each.is_file()}
    if str(target) == "-":
        show(text, target)
        for path in beside:
            Reporter(quiet).warn(f"This config needs {path}. `mfergm init {name}` writes it.")
        return
    edited = [p for p, own in beside.items() if p.is_file() and p.read_bytes() != own.read_bytes()]
    for path in [] if force else [target] * target.is_file() + edited:
        raise InputError(f"{path} exists. Choose another --output, or replace it with --force.")
    show(text, target)
    for path, own in beside.items():
        show(own.read_text(encoding="utf-8"), path)
    written = ", ".join(map(str, [target, *beside]))
    Reporter(quiet).note(f"Wrote {written}. Next: mfergm run {target}")
