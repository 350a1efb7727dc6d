"""Writes that leave either the old file or the whole new one."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from mfergm_cli.errors import InputError, RunError

UNFINISHED = ".unfinished"
_REMEDIES = {
    errno.ENOSPC: "the disk is full. Free some space",
    errno.EDQUOT: "the disk quota is used up. Free some space",
    errno.EFBIG: "the file would pass this system's size limit. Raise the limit",
    errno.EROFS: "the file system is read-only. Choose another folder",
    errno.EACCES: "the folder is read-only for this user. Change that, or choose another folder",
    errno.EPERM: "the folder is read-only for this user. Change that, or choose another folder",
}


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except (IsADirectoryError, NotADirectoryError, FileExistsError):
        raise InputError(
            f"cannot write {path}: a file or folder is in the way. Choose another path."
        ) from None
    except OSError as error:
        cause = _REMEDIES.get(error.errno or 0, f"{error.strerror or error}. Check the path")
        raise RunError(
            f"cannot write {path}: {cause}, and run the same command again. Finished work is kept."
        ) from None


@contextmanager
def replacing(path: Path, mode: str = "wb", **options: Any) -> Iterator[IO[Any]]:
    with naming_failures(path):
        if path.exists() and not path.is_file():  # a pipe or a device must stay one
            with path.open(mode, **options) as stream:
                yield stream
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{path.name}.{os.getpid()}{UNFINISHED}")
        try:
            with draft.open(mode, **options) as stream:
                yield stream
            draft.replace(path)
        finally:
            with suppress(OSError):
                draft.unlink()


def write_atomically(path: Path, content: bytes, durable: bool = False) -> None:
    """`durable` also survives a power cut, at the price of waiting for the disk."""
    with replacing(path) as stream:
        stream.write(content)
        if durable:
            stream.flush()
            os.fsync(stream.fileno())
