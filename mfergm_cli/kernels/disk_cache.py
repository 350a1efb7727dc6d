"""A disk cache of compiled kernels that is safe to rely on.

numba's own misses edits to callees in other files, raises for good at a damaged file, and shares
an index between processes without a lock. Here each version of a kernel is one checksummed file.
"""

import hashlib
import pickle
import re
import sys
import uuid
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba

_IMPORT = re.compile(r"^ *(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)
_CHECKSUM_BYTES = 32


@cache
def _read(root: Path, module: str) -> tuple[bytes, tuple[str, ...]]:
    """A module's source, and the modules of its package that it may import."""
    try:
        source = root.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    except OSError:  # a folder, or a name inside a module
        return b"", ()
    named = []
    for parent, names, whole in _IMPORT.findall(source.decode()):
        if (parent or whole).partition(".")[0] == module.partition(".")[0]:
            named += [parent or whole, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))]
    return source, tuple(named)


def sources_of(root: Path, module: str) -> dict[str, bytes]:
    """A kernel can only call, or take a constant from, what its file imports, step by step."""
    sources, waiting = {}, [module]
    while waiting:
        if (name := waiting.pop()) not in sources:
            sources[name], imported = _read(root, name)
            waiting += imported
    return {name: sources[name] for name in sorted(sources) if sources[name]}


@cache
def _digest(file: str, module: str) -> str:
    sources = sources_of(Path(file).parents[module.count(".")], module).values()
    versions = f"{numba.__version__} {llvmlite.__version__} {sys.version_info[:2]}".encode()
    return hashlib.sha256(b"".join([versions, Path(file).read_bytes(), *sources])).hexdigest()[:12]


class KernelFiles:
    """Stands in for numba's index and data files."""

    def __init__(self, folder: Path, function: Callable[..., Any], dumps: Callable) -> None:
        self._dumps = dumps
        name = re.sub(r"\W", "_", f"{function.__module__.split('.')[-1]}_{function.__qualname__}")
        self.folder, self.name = folder, f"{name}.{sys.implementation.cache_tag}"
        self.digest = _digest(function.__code__.co_filename, function.__module__)

    def _path(self, key: Any) -> Path:
        version = hashlib.sha256(repr(key).encode()).hexdigest()[:12]
        return self.folder / f"{self.name}.{self.digest}.{version}.nbc"

    def load(self, key: Any) -> Any:
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, pickled = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None  # the kernel is compiled again, and saved over it
        saved_key, data = pickle.loads(pickled)
        return data if saved_key == key else None

    def save(self, key: Any, data: Any) -> None:
        pickled, draft = self._dumps((key, data)), self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)
        for path in self.folder.glob(f"{self.name}.*.nbc"):
            if self.digest not in path.name:
                path.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.name}.*.nbc"):
            path.unlink(missing_ok=True)
