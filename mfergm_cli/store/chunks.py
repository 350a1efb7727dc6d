"""Immutable files that each hold a run of replications, and prove by their name that they do."""

import hashlib
import io
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mfergm_cli.files.writing import UNFINISHED, write_atomically

_NAME = re.compile(r"(\d{8})-(\d{8})\.([0-9a-f]{20})\.npz")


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
    """The networks of one size, or one estimator's fits of them."""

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
        """None if the file was cut short, altered, or moved here from elsewhere."""
        try:
            content = file.path.read_bytes()
        except PermissionError:
            raise
        except OSError:
            return None
        return content if file.path.name == self._name(file.first, file.last, content) else None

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

    def rows(
        self, count: int, names: tuple[str, ...], damaged: list[Path]
    ) -> Iterator[dict[str, np.ndarray]]:
        """The named arrays and `replication`, chunk by chunk, each replication once."""
        reached = 0
        for file, content in self.sound(count, damaged):
            arrays, numbers = decode(content), np.arange(file.first, file.last + 1)
            kept = (numbers > reached) & (numbers <= count)
            reached = max(reached, file.last)
            yield {"replication": numbers[kept]} | {name: arrays[name][kept] for name in names}

    def _name(self, first: int, last: int, content: bytes) -> str:
        digest = hashlib.sha256(f"{self.identity} {self.place} {first} {last} ".encode())
        digest.update(content)
        return f"{first:08}-{last:08}.{digest.hexdigest()[:20]}.npz"


def own_files(folder: Path) -> Iterator[Path]:
    """The chunks, finished or not, below a folder. Links to other folders are not followed."""
    if folder.is_symlink():
        return
    for parent, _, names in os.walk(folder):
        for name in names:
            if _NAME.match(name.lstrip(".")) and name.endswith((".npz", UNFINISHED)):
                yield Path(parent, name)
