"""Immutable files that each hold a run of replications, and prove by their name that they do."""

import hashlib
import io
import os
import re
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from operator import getitem
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mfergm_cli.errors import RunError
from mfergm_cli.io.writing import UNFINISHED, write_atomically

_NAME = re.compile(r"(\d{8})-(\d{8})\.([0-9a-f]{20})\.npz")
_PAUSES = (0, 0.02, 0.2)  # seconds before each attempt to read: a network's disk can falter


class ChunkFile(NamedTuple):
    first: int
    last: int
    path: Path


def encode(arrays: Mapping[str, np.ndarray]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)  # type: ignore[arg-type]
    return buffer.getvalue()


def decode(content: bytes) -> Mapping[str, np.ndarray]:
    return np.load(io.BytesIO(content), allow_pickle=False)


@dataclass(frozen=True)
class Series:
    """One cell's networks of one size, their attributes, or one estimator's fits of them."""

    root: Path
    place: str  # the folder, relative to the root
    identity: str  # of the design

    def files(self) -> list[ChunkFile]:
        try:
            names = sorted(os.listdir(self.root / self.place))
        except (FileNotFoundError, NotADirectoryError):
            return []
        matches = filter(None, map(_NAME.fullmatch, names))
        return [ChunkFile(int(m[1]), int(m[2]), self.root / self.place / m[0]) for m in matches]

    def read(self, file: ChunkFile) -> bytes | None:
        """None if the file is gone, or was cut short, altered, or moved here from elsewhere.

        A file that cannot be read may well be sound, so that is an error and never damage.
        """
        failure = None
        for pause in _PAUSES:
            if pause:
                time.sleep(pause if failure else 0)
            try:
                content = file.path.read_bytes()
            except FileNotFoundError:
                return None
            except OSError as error:
                failure = error
                continue
            if file.path.name == self._name(file.first, file.last, content):
                return content
        if failure:
            raise unreadable(file.path, failure)
        return None

    def write(self, first: int, last: int, content: bytes) -> ChunkFile:
        path = self.root / self.place / self._name(first, last, content)
        write_atomically(path, content)
        return ChunkFile(first, last, path)

    def sound(self, count: int, damaged: list[Path]) -> Iterator[tuple[ChunkFile, bytes]]:
        """The intact files that hold any of the first `count` replications."""
        for file in self.files():
            if file.first > count:
                break
            content = self.read(file)
            if content is not None:
                yield file, content
            elif file.path.exists():  # a writer may have replaced it meanwhile
                damaged.append(file.path)

    def chunks(
        self, count: int, damaged: list[Path]
    ) -> Iterator[tuple[int, range, Mapping[str, np.ndarray]]]:
        """Each chunk's first replication, those to take from it so as to have each once, and it."""
        reached = 0
        for file, content in self.sound(count, damaged):
            if wanted := range(max(file.first, reached + 1), min(file.last, count) + 1):
                reached = file.last
                yield file.first, wanted, decode(content)

    def rows(
        self,
        count: int,
        names: tuple[str, ...],
        damaged: list[Path],
        column: Callable[[Any, str], np.ndarray] = getitem,
    ) -> Iterator[dict[str, np.ndarray]]:
        """The named arrays and `replication`, chunk by chunk."""
        for first, wanted, arrays in self.chunks(count, damaged):
            kept = slice(wanted.start - first, wanted.stop - first)
            yield {"replication": np.array(wanted)} | {
                name: column(arrays, name)[kept] for name in names
            }

    def _name(self, first: int, last: int, content: bytes) -> str:
        digest = hashlib.sha256(f"{self.identity} {self.place} {first} {last} ".encode())
        digest.update(content)
        return f"{first:08}-{last:08}.{digest.hexdigest()[:20]}.npz"


def unreadable(path: Path, error: OSError) -> RunError:
    return RunError(
        f"cannot read {path}: {error.strerror or error}. Nothing was deleted; run the same "
        "command again once it can be read."
    )


def own_files(folder: Path) -> Iterator[Path]:
    """The chunks, finished or not, below a folder. Links to other folders are not followed."""
    if folder.is_symlink():
        return
    for parent, _, names in os.walk(folder):
        for name in names:
            if _NAME.match(name.lstrip(".")) and name.endswith((".npz", UNFINISHED)):
                yield Path(parent, name)
