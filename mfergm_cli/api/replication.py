"""Joining a study's shards, and packing and verifying its archive."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mfergm_cli.api.speaking import Notes, for_python
from mfergm_cli.errors import InputError
from mfergm_cli.listener import Listener
from mfergm_cli.report.export import export_gaps
from mfergm_cli.report.tables.study import TableStyle, render
from mfergm_cli.study.archive.packing import pack
from mfergm_cli.study.archive.recomputing import recompute
from mfergm_cli.study.archive.verifying import archived_results, check_config, check_tables
from mfergm_cli.study.archive.zipped import AlteredError, file_digest, unpack
from mfergm_cli.study.performance.summary import summarise_cells
from mfergm_cli.study.store.merging import merge_folders
from mfergm_cli.study.store.results import Reference, Results, find_one
from mfergm_cli.workers.running import open_pool

File = str | os.PathLike[str]
_TABLES = {"table.txt": "text", "table.tex": "latex", "table.csv": "csv"}


@dataclass(frozen=True)
class Verification:
    """What `verify` checked. An archive that fails raises an error instead."""

    study: str
    sha256: str  # of the archive
    files: int  # that have their digests
    config: bool  # whether a config was read, and found to describe the store
    tables: bool  # whether the tables follow from the stored fits
    networks: int  # that were drawn again, and are the same
    fits: int  # that were made again, and are the same
    close: int  # fits that differ by no more than their simulation error
    skipped: int  # networks and fits of the sample that could not be computed again

    def __str__(self) -> str:
        lines = [
            f"{self.study}: verified{' in part' * (self.skipped > 0 or not self.tables)}.",
            f"SHA-256 of the archive: {self.sha256}",
            f"All {self.files:,} files have their digests.",
            "The config describes the stored study." * self.config,
            "The tables follow from the stored fits." * self.tables,
            f"Networks drawn again with the same result: {self.networks:,}.",
            f"Fits made again with the same result: {self.fits:,}.",
            f"Other fits, within their simulation error: {self.close:,}." * bool(self.close),
            f"Not computed again: {self.skipped:,} of the sample." * bool(self.skipped),
        ]
        return "\n".join(filter(None, lines))


@for_python
def merge(folders: File | Sequence[File], *, results: File = "results") -> list[Path]:
    """Join the results folders of a study's shards. Returns the folder of each merged study."""
    listed = [folders] if isinstance(folders, str | os.PathLike) else folders
    return merge_folders(list(map(Path, listed)), Path(results), Notes())


@for_python
def archive(study: Reference, output: File, *, results: File = "results") -> str:
    """Pack a finished study into one zip file, and return that file's SHA-256.

    Name the study by its config, so that the config goes in too, with the files that it names.
    """
    if Path(output).suffix.lower() != ".zip":
        raise InputError("an archive is a zip file. Give --output a name that ends in .zip.")
    found = find_one(study, Path(results))
    if gaps := export_gaps(found, "estimates"):
        gap = gaps[0].replace("This export", "It")
        raise InputError(f"only a finished study can be archived. {gap}")
    pack(found, _tables(found), Path(output))
    return file_digest(Path(output))


@for_python
def verify(
    file: File, *, sample: int = 3, run_code: bool = False, jobs: int | None = 1
) -> Verification:
    """Check an archive's digests and tables, and compute `sample` replications of each size and
    cell again. Its functions run only with `run_code`. An archive that fails raises a RunError.
    """
    return verify_archive(Path(file), sample, run_code, jobs, Notes())


def verify_archive(
    path: Path, sample: int, run_code: bool, jobs: int | None, listener: Listener
) -> Verification:
    if not isinstance(sample, int) or sample < 0:
        raise InputError(f"--sample takes a whole number from 0, not {sample!r}.")
    with tempfile.TemporaryDirectory(prefix="mfergm-") as name:
        folder = Path(name)
        index = unpack(path, folder)
        results = archived_results(folder, index, run_code)
        if export_gaps(results, "estimates"):
            raise AlteredError("some of its networks or fits are missing, or have been altered.")
        has_config = check_config(results, folder, index, run_code, listener)
        has_tables = check_tables(folder, index, _tables(results), listener)
        with open_pool(jobs, None, listener) as pool:
            tally = recompute(results, sample, pool)
    counts = (tally[kind] for kind in ("networks", "fits", "close", "skipped"))
    files = len(index["sha256"])
    return Verification(
        results.study.name, file_digest(path), files, has_config, has_tables, *counts
    )


def _tables(results: Results) -> dict[str, str]:
    cells = summarise_cells(results)
    return {name: render([cells], TableStyle(form)) for name, form in _TABLES.items()}
