"""Finding the source of a user's function. Nothing here imports or runs it."""

import hashlib
import importlib.util
import json
import re
from dataclasses import dataclass, field, replace
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from typing import Any

from mfergm_cli.errors import InputError
from mfergm_cli.io.formats.text import read_bytes
from mfergm_cli.workers.host import Source

_MAX_BYTES = 5_000_000
_MAX_DATA_BYTES = 1_000_000_000
_EXAMPLE = "as in my_estimators.py:fit or package.module:fit"


@dataclass(frozen=True)
class UserFunction:
    reference: str  # as the config gives it
    digest: str  # of its file
    options: str  # as JSON
    depends: tuple[tuple[str, str], ...] = ()  # other files that it reads, with their digests
    # Only a config supplies this. A results folder cannot, so opening one runs no code.
    source: Source | None = field(default=None, compare=False, repr=False)

    @classmethod
    def parse(
        cls, written: Any, options: dict[str, Any], folder: Path | None, depends: Any = None
    ) -> "UserFunction":
        """`folder` is the config's. A manifest has none, and gives what `written` returned."""
        try:
            plain = json.dumps(options, sort_keys=True)
        except TypeError:
            raise InputError("a function's options are numbers, text, lists or mappings.") from None
        match written:
            case {"name": str(reference), "sha256": str(digest)}:
                return cls(reference, digest, plain, tuple(written.get("depends", {}).items()))
            case str() if folder and re.fullmatch(r".+:[^\W\d]\w*", written):
                source = _find(written.rpartition(":")[0], folder)
                return cls(written, _digest(source.code), plain, _files(depends, folder), source)
        raise InputError(f"name a file and a function in it, {_EXAMPLE}.")

    @property
    def name(self) -> str:
        return self.reference.rpartition(":")[2]

    @property
    def identity(self) -> list[str]:
        """What its results depend on, apart from its options. Its files may move."""
        return [self.name, self.digest, *(digest for _, digest in self.depends)]

    def read_from(self, path: Path, package: str, folder: Path) -> "UserFunction | None":
        """This function as it can be run from a copy of its files, unless they have changed.

        It will work in `folder`, which stands for the config's.
        """
        code = read_bytes(path, _MAX_BYTES)
        beside = tuple(each for each in self.depends if not Path(each[0]).expanduser().anchor)
        if _digest(code) != self.digest or _files(list(dict(beside)), folder) != beside:
            return None
        imports = path.parent if self.reference.endswith(f".py:{self.name}") else folder
        return replace(self, source=Source(code, str(path), package, str(imports), str(folder)))

    def is_edit_of(self, other: "UserFunction") -> bool:
        """Whether a file that both use has changed between them."""
        mine, theirs = (
            dict(each.depends) | {each.source.path if each.source else "": each.digest}
            for each in (self, other)
        )
        return any(theirs.get(name, digest) != digest for name, digest in mine.items())

    def written(self) -> dict[str, Any]:
        record: dict[str, Any] = {"name": self.reference, "sha256": self.digest}
        record |= {"depends": dict(self.depends)} if self.depends else {}
        return {"function": record, **json.loads(self.options)}


def _digest(content: bytes) -> str:
    """Line ends change when a file moves between systems, and the code does not."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()


def _files(names: Any, folder: Path) -> tuple[tuple[str, str], ...]:
    names = [names] if isinstance(names, str) else [] if names is None else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError("depends lists files beside the config, as in [fit.R].")
    paths = {name: folder / Path(name).expanduser() for name in names}
    return tuple((k, _digest(read_bytes(path, _MAX_DATA_BYTES))) for k, path in paths.items())


def _find(place: str, folder: Path) -> Source:
    if place.endswith(".py"):
        path = folder / Path(place).expanduser()
        code = read_bytes(path, _MAX_BYTES)
        return Source(code, str(path.absolute()), "", str(path.absolute().parent))
    if not all(part.isidentifier() for part in place.split(".")):
        raise InputError(f"'{place}' is neither a .py file nor a module. Write it {_EXAMPLE}.")
    spec = _locate(place, folder)
    if spec is None or not (spec.origin or "").endswith(".py"):
        raise InputError(
            f"there is no Python source for the module '{place}', beside the config or installed. "
            f"Name its file, {_EXAMPLE}."
        )
    code = read_bytes(Path(str(spec.origin)), _MAX_BYTES)
    is_package = spec.submodule_search_locations is not None
    package = place if is_package else place.rpartition(".")[0]
    return Source(code, str(spec.origin), package, str(folder.absolute()))


def _locate(module: str, folder: Path) -> ModuleSpec | None:
    """importlib's own search would import the packages on the way."""
    top, *inner = module.split(".")
    importlib.invalidate_caches()
    try:
        spec = PathFinder.find_spec(top, [str(folder.absolute())])
        if spec is None or spec.origin is None:  # a mere folder yields to an installed package
            spec = importlib.util.find_spec(top) or spec
    except ValueError:  # __main__, in a notebook
        return None
    for part in inner:
        within = list(spec.submodule_search_locations or []) if spec else []
        spec = PathFinder.find_spec(part, within)
    return spec
