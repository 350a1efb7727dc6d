"""One writer at a time for a study's folder."""

import errno
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from mfergm_cli.errors import RunError
from mfergm_cli.io.writing import naming_failures

_WITHOUT_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The kernel's lock ends with its process, however that ends. Where the file system has none,
    as on some clusters, a file that names its holder stands in.
    """
    lock: BaseFileLock = FileLock(folder / ".lock")
    with naming_failures(folder), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "flock not supported")
        folder.mkdir(parents=True, exist_ok=True)
        try:
            _acquire(lock, folder)
        except OSError as error:
            if error.errno not in _WITHOUT_FLOCK:
                raise
            _acquire(lock := SoftFileLock(folder / ".soft-lock"), folder)
    try:
        yield
    finally:
        lock.release()


def _acquire(lock: BaseFileLock, folder: Path) -> None:
    try:
        lock.acquire(timeout=0.2)  # a dead holder's file is removed between two attempts
    except Timeout:
        remedy = ""
        with suppress(OSError):
            if Path(lock.lock_file).stat().st_size:  # only a stand-in names its holder
                remedy = f" If it was killed on another machine, delete {lock.lock_file}."
        raise RunError(
            f"another mfergm process is writing to {folder}. Wait for it to finish, or give each "
            f"--shard its own --results; `mfergm status` and `mfergm table` work meanwhile.{remedy}"
        ) from None
