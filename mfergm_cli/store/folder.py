"""One study's folder: a manifest, and the chunks of its networks and fits."""

import json
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mfergm_cli import __version__
from mfergm_cli.config.design import Column, Study, fingerprint
from mfergm_cli.config.reading import read_study
from mfergm_cli.errors import InputError, RunError
from mfergm_cli.files.writing import UNFINISHED, naming_failures, write_atomically
from mfergm_cli.sampling.burn_in import BurnIn
from mfergm_cli.store.chunks import Series, own_files

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
_LOCK = ".lock"
_PARTS = ("networks", "fits")


class DamagedManifestError(InputError):
    pass


@dataclass
class Store:
    folder: Path
    study: Study  # all that has been asked of this folder
    burn_ins: dict[int, BurnIn] = field(default_factory=dict)
    versions: list[dict[str, str]] = field(default_factory=list)

    @classmethod
    def open(cls, folder: Path) -> "Store":
        manifest = _read_manifest(folder / MANIFEST)
        burn_ins = {int(n): BurnIn(**each) for n, each in manifest["burn_in"].items()}
        return cls(folder, read_study(manifest["config"]), burn_ins, manifest["versions"])

    def networks(self, n: int) -> Series:
        return Series(self.folder, f"networks/n{n}", self.study.design.identity())

    def fits(self, column: Column, n: int) -> Series:
        return Series(self.folder, f"fits/{column.key}/n{n}", self.study.design.identity())

    def check_design(self, study: Study) -> None:
        if change := study.design.difference(self.study.design):
            raise InputError(
                f"{self.folder} holds networks drawn from another design: {change}. Give the "
                "study a new name, or discard those results with `mfergm simulate --force`."
            )

    def save(self) -> None:
        running = {"mfergm": __version__, "python": platform.python_version()}
        running |= {package: version(package) for package in ("numpy", "numba", "scipy")}
        if running not in self.versions:
            self.versions.append(running)
        manifest = {
            "format_version": FORMAT_VERSION,
            "config": self.study.written(),
            "burn_in": {str(n): each._asdict() for n, each in sorted(self.burn_ins.items())},
            "versions": self.versions,
        }
        text = json.dumps(manifest | {"checksum": fingerprint(manifest)}, indent=1) + "\n"
        write_atomically(self.folder / MANIFEST, text.encode(), durable=True)


@contextmanager
def writing(folder: Path, study: Study, force: bool = False) -> Iterator[Store]:
    """The store, extended to hold `study`, for this process alone to write.

    The lock is the kernel's, so it ends with its process however that ends.
    """
    lock = FileLock(folder / _LOCK)
    with naming_failures(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise RunError(
                f"another mfergm process is writing to {folder}. Wait for it to finish; "
                "`mfergm status` and `mfergm table` work meanwhile."
            ) from None
    try:
        with naming_failures(folder):
            store = _adopt(folder, study, force)
        yield store
    finally:
        lock.release()


def _adopt(folder: Path, study: Study, force: bool) -> Store:
    for path in [*folder.glob(f".{MANIFEST}.*{UNFINISHED}"), *_chunks(folder)]:
        if path.name.endswith(UNFINISHED):
            path.unlink()
    fresh = Store(folder, study)
    try:
        store = Store.open(folder)
    except DamagedManifestError as damage:
        # A chunk's name depends on the design, so one intact chunk proves that this is the config.
        sizes = (path.name[1:] for path in folder.glob("networks/n*"))
        series = [fresh.networks(int(size)) for size in sizes if size.isdecimal()]
        recognised = any(each.read(file) for each in series for file in each.files())
        if not recognised and any(_chunks(folder)):
            if not force:
                raise InputError(
                    f"{damage} This config does not match; --force starts anew."
                ) from None
            _discard(folder)
        store = fresh
    else:
        if force and study.design != store.study.design:
            _discard(folder)
            store = fresh
    store.check_design(study)
    extended = study if force else study.extending(store.study)
    if store is fresh or json.dumps(extended.written()) != json.dumps(store.study.written()):
        read_study(extended.written())  # the sum of two valid plans may pass a limit
        store.study = extended
        store.save()
    return store


def _chunks(folder: Path) -> Iterator[Path]:
    for part in _PARTS:
        yield from own_files(folder / part)


def _discard(folder: Path) -> None:
    for path in list(_chunks(folder)):
        path.unlink()
        for parent in path.relative_to(folder).parents[:-1]:
            with suppress(OSError):  # not yet empty, or it holds someone else's files
                (folder / parent).rmdir()


def _read_manifest(path: Path) -> dict[str, Any]:
    remedy = (
        "Run `mfergm simulate` with the study's config, which restores it and keeps the results."
    )
    try:
        manifest = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise DamagedManifestError(f"{path} is missing. {remedy}") from None
    except (ValueError, RecursionError):
        raise DamagedManifestError(f"{path} is damaged. {remedy}") from None
    found = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(found, int):
        raise InputError(f"{path} is not mfergm's. Choose another study name or results folder.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path.parent} has store format {found}, which is newer than this mfergm "
            f"({__version__}, format {FORMAT_VERSION}) can read. Upgrade mfergm."
        )
    if manifest.pop("checksum", None) != fingerprint(manifest):
        raise DamagedManifestError(f"{path} has been altered. {remedy}")
    return manifest
