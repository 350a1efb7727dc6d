"""merge, archive and verify."""

from pathlib import Path
from typing import Annotated

import typer

from mfergm_cli.cli import options as flag
from mfergm_cli.cli.terminal import Reporter, show


def merge(
    folders: Annotated[
        list[Path], typer.Argument(metavar="FOLDER...", help="The shards' results folders.")
    ],
    root: flag.Root = flag.RESULTS,
    quiet: flag.Quiet = False,
) -> None:
    """Join the shards of a study into one results folder."""
    from mfergm_cli.study.store.merging import merge_folders

    merge_folders(folders, root, Reporter(quiet))


def archive(
    study: Annotated[
        str, typer.Argument(metavar="STUDY", help="Its config, or else its name or folder.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.zip", help="The file to write.")
    ],
    root: flag.Root = flag.RESULTS,
) -> None:
    """Pack a finished study into one file, for a journal."""
    from mfergm_cli.api import replication
    from mfergm_cli.api.speaking import in_shell

    with in_shell(Reporter(False)):
        show(f"{replication.archive(study, output, results=root)}  {output}\n")


def verify(
    file: Annotated[Path, typer.Argument(metavar="FILE.zip", help="From `mfergm archive`.")],
    sample: Annotated[
        int, typer.Option(min=0, metavar="R", help="Replications to repeat, of each size and cell.")
    ] = 3,
    run_code: Annotated[
        bool, typer.Option("--run-code", help="Also run the archive's own Python functions.")
    ] = False,
    jobs: flag.Jobs = None,
    quiet: flag.Quiet = False,
) -> None:
    """Check an archive's digests and tables, and repeat a sample of it."""
    from mfergm_cli.api.replication import verify_archive

    show(f"{verify_archive(file, sample, run_code, jobs, Reporter(quiet))}\n")
