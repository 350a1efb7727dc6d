"""One study's folder: a manifest, and the chunks of its attributes, networks and fits."""

import json
import platform
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

from llvmlite.binding import get_host_cpu_name

from mfergm_cli import __version__
from mfergm_cli.errors import InputError
from mfergm_cli.io.writing import UNFINISHED, naming_failures
from mfergm_cli.sampling.burn_in import BurnIn
from mfergm_cli.study.config.design import Design
from mfergm_cli.study.config.methods import Method
from mfergm_cli.study.config.population import Drawn
from mfergm_cli.study.config.reading import restore_study
from mfergm_cli.study.config.study import Study
from mfergm_cli.study.store.chunks import Series, decode, encode, own_files
from mfergm_cli.study.store.lock import locked
from mfergm_cli.study.store.manifest import (
    FORMAT_VERSION,
    MANIFEST,
    DamagedManifestError,
    read_manifest,
    write_manifest,
)
from mfergm_cli.study.store.meanings import change_of_meaning, restore
from mfergm_cli.study.store.networks import drawn_arrays, drawn_from, read_networks

_PARTS = ("attributes", "networks", "fits", "cells")
_KEY = re.compile(r"[\w-]+")


class OtherDesignError(InputError):
    """A config does not describe the networks that are stored under its name."""


@dataclass
class Store:
    folder: Path
    study: Study  # all that has been asked of this folder
    # The identity of the design whose chunks lie at the top: that of a study begun without a
    # grid. Every other design has a folder under cells/.
    home: str | None = None
    pilots: dict[str, BurnIn] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)  # keys of fits, and their format 1 folder
    versions: list[dict[str, str]] = field(default_factory=list)
    solved: dict[str, list[float]] = field(default_factory=dict)  # as in `Design.solved`
    format_version: int = FORMAT_VERSION

    @classmethod
    def open(cls, folder: Path) -> "Store":
        path = folder / MANIFEST
        manifest = read_manifest(path)
        try:
            study = restore(manifest["config"], str(path), manifest["format_version"])
            store = cls(
                folder=folder,
                study=study,
                home=manifest.get("home", study.design.identity),
                pilots={key: BurnIn(**each) for key, each in manifest["burn_in"].items()},
                renamed={k: v for k, v in manifest.get("renamed", {}).items() if _KEY.fullmatch(v)},
                versions=list(manifest["versions"]),
                solved=dict(manifest.get("solved", {})),
                format_version=manifest["format_version"],
            )
        except (KeyError, TypeError, AttributeError):
            raise DamagedManifestError(path) from None
        store.find_format1_fits(study)
        study.design.solved.update(store.solved)
        return store

    def find_format1_fits(self, study: Study) -> None:
        for method in study.columns.values():
            key, old = method.key, method.format1_key
            is_unused = self.format_version == 1 or not (self.folder / "fits" / key).is_dir()
            if old != key and is_unused and (self.folder / "fits" / old).is_dir():
                self.renamed.setdefault(key, old)

    def attributes(self, design: Design, n: int) -> Series:
        return self._series(design, f"attributes/n{n}")

    def networks(self, design: Design, n: int) -> Series:
        return self._series(design, f"networks/n{n}")

    def fits(self, design: Design, n: int, method: Method) -> Series:
        return self._series(design, f"fits/{self.renamed.get(method.key, method.key)}/n{n}")

    def drawn(self, design: Design, n: int) -> Drawn | None:
        """The stored attributes and pair values that all the networks of one size share."""
        content = next((each for _, each in self.attributes(design, n).sound(0, [])), None)
        return None if content is None else drawn_from(design, decode(content))

    def settle_drawn(self, design: Design, n: int) -> Drawn | None:
        """As `drawn`, but draws and stores them if need be."""
        if design.redraw_attributes or not design.population.purposes():
            return None
        if drawn := self.drawn(design, n):
            return drawn
        for chunk in self.networks(design, n).chunks(2**62, []):
            next(read_networks(design, n, None, *chunk))  # checks that the seed still gives them
            break
        drawn = design.draw(n)
        self.attributes(design, n).write(0, 0, encode(drawn_arrays(design, drawn)))
        return drawn

    def pilot(self, design: Design, n: int) -> BurnIn | None:
        return self.pilots.get(f"{self._prefix(design)}{n}")

    def set_pilot(self, design: Design, n: int, found: BurnIn) -> None:
        self.pilots[f"{self._prefix(design)}{n}"] = found

    def check_design(self, study: Study) -> None:
        if change := study.difference(self.study):
            raise OtherDesignError(
                f"{self.folder} holds networks drawn from another design: {change}. Rename that "
                "folder to keep them (they open by the new name), give the study a new name, or "
                "discard them with --force."
            )
        study.design.solved.update(self.solved)

    @property
    def why_closed(self) -> str | None:
        """Why nothing may be added to this store, if that is so."""
        change = change_of_meaning(self.study)
        return change and (
            f"{self.folder} can be read, but not extended: {change} Give the study a new name, or "
            "discard these results with --force."
        )

    def lacks_solution(self, design: Design, n: int) -> bool:
        return replace(design, solved=self.solved).is_unsolved(n)

    def sign(self, *others: dict[str, str]) -> None:
        """Before any chunk is written, the manifest names this format, and the packages in use."""
        new = [each for each in (running_versions(), *others) if each not in self.versions]
        if new or self.format_version < FORMAT_VERSION:
            self.versions += new
            self.save()

    def save(self) -> None:
        self.versions += [running_versions()] * (running_versions() not in self.versions)
        entries = {
            "config": self.study.written(),
            "home": self.home,
            "burn_in": {key: each._asdict() for key, each in sorted(self.pilots.items())},
            "renamed": self.renamed,
            "versions": self.versions,
        } | ({"solved": dict(sorted(self.solved.items()))} if self.solved else {})
        write_manifest(self.folder / MANIFEST, entries)
        self.format_version = FORMAT_VERSION

    def holds_networks_of(self, design: Design) -> bool:
        """A chunk's name depends on the design, so one intact chunk proves it."""
        sizes = (path.name[1:] for path in self.folder.glob(f"{self._prefix(design)}networks/n*"))
        series = [self.networks(design, int(size)) for size in sizes if size.isdecimal()]
        return any(each.read(file) for each in series for file in each.files())

    def _series(self, design: Design, place: str) -> Series:
        return Series(self.folder, self._prefix(design) + place, design.identity)

    def _prefix(self, design: Design) -> str:
        return "" if design.identity == self.home else f"cells/{design.identity[:12]}/"


@cache
def running_versions() -> dict[str, str]:
    """What can change the last digits of a result."""
    packages = {package: version(package) for package in ("numpy", "numba", "scipy")}
    machine = {"python": platform.python_version(), "cpu": get_host_cpu_name()}
    return {"mfergm": __version__} | packages | machine


@contextmanager
def writing(folder: Path, study: Study, force: bool = False) -> Iterator[Store]:
    """The store, extended to hold `study`, for this process alone to write."""
    with locked(folder):
        with naming_failures(folder):
            store = _adopt(folder, study, force)
        yield store


def _adopt(folder: Path, study: Study, force: bool) -> Store:
    for path in [*folder.glob(f".{MANIFEST}.*{UNFINISHED}"), *chunks_in(folder)]:
        if path.name.endswith(UNFINISHED):
            path.unlink()
    fresh = Store(folder, study, None if study.grid else study.design.identity)
    try:
        store = Store.open(folder)
    except DamagedManifestError as damage:
        if any(chunks_in(folder)) and not _recognise(fresh):
            if not force:
                raise InputError(
                    f"{damage} This config does not match; --force starts anew."
                ) from None
            _discard(folder)
        store = fresh
    else:
        if force and (study.difference(store.study) or store.why_closed):
            _discard(folder)
            store = fresh
    if store.why_closed:
        raise InputError(store.why_closed)
    store.check_design(study)
    extended = study if force else study.extending(store.study)
    before = json.dumps([store.study.written(), store.renamed])
    store.find_format1_fits(study)
    if store is fresh or json.dumps([extended.written(), store.renamed]) != before:
        if store is not fresh:
            # The sum of two valid plans may pass a limit, and what is saved must open again.
            restore_study(extended.written(), f"{study.name}, with what {folder} holds")
        store.study = extended
        store.save()
    return store


def _recognise(store: Store) -> bool:
    """Whether the chunks of a folder without a manifest are this study's. Finds its `home`."""
    if change_of_meaning(restore(store.study.written(), store.study.name, 2)):
        fits = (path for path in chunks_in(store.folder) if path.parts[-4] == "fits")
        if not any(b"cause.npy" in path.read_bytes() for path in fits):  # which format 3 added
            return False
    designs = [cell.design for cell in store.study.cells()]
    for design in designs:
        if Store(store.folder, store.study, design.identity).holds_networks_of(design):
            store.home = design.identity
            return True
    if any(map(Store(store.folder, store.study).holds_networks_of, designs)):
        store.home = None
        return True
    return not any(path.parts[-3] != "attributes" for path in chunks_in(store.folder))


def chunks_in(folder: Path) -> Iterator[Path]:
    for part in _PARTS:
        yield from own_files(folder / part)


def _discard(folder: Path) -> None:
    for path in list(chunks_in(folder)):
        path.unlink()
        for parent in path.relative_to(folder).parents[:-1]:
            with suppress(OSError):  # not yet empty, or it holds someone else's files
                (folder / parent).rmdir()
