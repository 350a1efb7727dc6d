"""The zip file itself: its members, each with a digest in the index, and unpacking it safely."""

import hashlib
import json
import shutil
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

from mfergm_cli.errors import InputError, RunError
from mfergm_cli.io.writing import naming_failures, replacing

INDEX = "archive.json"
_FORMAT = 1
_ALWAYS_ALLOWED = 64_000_000  # bytes; beyond this an archive may expand by _MOST_EXPANSION
_MOST_EXPANSION = 20
_LARGEST_COMPRESSED = 1_000_000  # bytes; larger members are stored, so that ours stay in that limit
_LARGEST_CHUNK = 2**30  # bytes, once its arrays are expanded
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError)


class AlteredError(RunError):
    def __init__(self, fault: str) -> None:
        super().__init__(f"the archive fails verification: {fault}")


def write_zip(path: Path, members: Mapping[str, Path | str], index: dict[str, Any]) -> None:
    """A member is a file or a text. The same members always give the same bytes."""
    digests = {}
    with replacing(path) as stream, zipfile.ZipFile(stream, "w") as archive:

        def add(name: str, content: bytes) -> None:
            is_small = len(content) <= _LARGEST_COMPRESSED and not name.endswith(".npz")
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(
                member, content, zipfile.ZIP_DEFLATED if is_small else zipfile.ZIP_STORED
            )

        for name, source in sorted(members.items()):
            content = source.read_bytes() if isinstance(source, Path) else source.encode()
            digests[name] = hashlib.sha256(content).hexdigest()
            add(name, content)
        whole = {"archive_format": _FORMAT} | index | {"sha256": digests}
        add(INDEX, json.dumps(whole, indent=1).encode() + b"\n")


def unpack(path: Path, folder: Path) -> dict[str, Any]:
    """Returns the index, once every member has been found to have its digest."""
    try:
        archive = zipfile.ZipFile(path)
    except (OSError, *_UNREADABLE) as error:
        cause = getattr(error, "strerror", None) or "it is not a whole zip file"
        raise InputError(f"cannot read {path}: {cause}. Name a file of `mfergm archive`.") from None
    with archive:
        members = [member for member in archive.infolist() if not member.filename.endswith("/")]
        _check_safe(path, members, shutil.disk_usage(folder).free)
        try:
            index = _index(path, archive)
            listed, names = index["sha256"], [member.filename for member in members]
            for name in sorted(listed.keys() ^ set(names) - {INDEX}):
                raise AlteredError(f"{name} {'is missing' if name in listed else 'was added'}.")
            for name, digest in listed.items():
                with naming_failures(folder / name):
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(name) as source, (folder / name).open("wb") as target:
                        shutil.copyfileobj(source, target)
                if file_digest(folder / name) != digest:
                    raise AlteredError(f"{name} has been altered.")
                if name.endswith(".npz") and zipfile.is_zipfile(folder / name):
                    with zipfile.ZipFile(folder / name) as chunk:
                        _check_size(path, chunk.infolist(), _LARGEST_CHUNK)
        except _UNREADABLE as error:
            raise AlteredError(f"the zip file is damaged ({error}).") from None
    return index


def file_digest(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _check_safe(path: Path, members: list[zipfile.ZipInfo], free: int) -> None:
    seen = set()
    for name in (member.filename for member in members):
        is_inside = not {"", ".", ".."} & set(name.split("/")) and not PureWindowsPath(name).drive
        if not is_inside or "\\" in name:
            raise InputError(f"{path} is refused: its file {name!r} lies outside its folder.")
        if name in seen:
            raise AlteredError(f"it holds {name} twice.")
        seen.add(name)
    _check_size(
        path, members, min(free, max(_ALWAYS_ALLOWED, _MOST_EXPANSION * path.stat().st_size))
    )


def _check_size(path: Path, members: list[zipfile.ZipInfo], limit: int) -> None:
    """Python reads no more of a member than its stated size, but for bzip2 and LZMA."""
    kinds = {member.compress_type for member in members} - {
        zipfile.ZIP_STORED,
        zipfile.ZIP_DEFLATED,
    }
    if kinds or any(member.flag_bits & 1 for member in members):
        raise InputError(f"{path} is refused: it is encrypted, or not compressed as ours are.")
    if (size := sum(member.file_size for member in members)) > limit:
        raise InputError(
            f"{path} is refused: it would expand to {size / 1e6:,.0f} MB, and its own size and the "
            f"free disk allow {limit / 1e6:,.0f} MB."
        )


def _index(path: Path, archive: zipfile.ZipFile) -> dict[str, Any]:
    if INDEX not in archive.namelist():
        raise InputError(f"{path} has no {INDEX}. Name a file of `mfergm archive`.")
    try:
        index = json.loads(archive.read(INDEX))
    except (ValueError, RecursionError):
        index = None
    match index:
        case {"archive_format": int(found)} if found > _FORMAT:
            raise InputError(f"{path} has archive format {found}, which is newer. Upgrade mfergm.")
        case {"archive_format": int(), "sha256": dict(), "study": dict(), "functions": dict()}:
            return index
    raise AlteredError(f"{INDEX} is damaged.")
