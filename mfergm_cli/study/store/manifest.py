"""The file that says what a study's folder holds."""

import json
from pathlib import Path
from typing import Any

from mfergm_cli import __version__
from mfergm_cli.errors import InputError
from mfergm_cli.io.writing import write_atomically
from mfergm_cli.study.config.methods import fingerprint
from mfergm_cli.study.store.chunks import unreadable

FORMAT_VERSION = 3
MANIFEST = "manifest.json"
_REMEDY = "Run `mfergm simulate` with the study's config, which restores it and keeps the results."


class DamagedManifestError(InputError):
    def __init__(self, path: Path, fault: str = "is damaged") -> None:
        super().__init__(f"{path} {fault}. {_REMEDY}")


def write_manifest(path: Path, entries: dict[str, Any]) -> None:
    manifest = {"format_version": FORMAT_VERSION} | entries
    text = json.dumps(manifest | {"checksum": fingerprint(manifest)}, indent=1) + "\n"
    write_atomically(path, text.encode(), durable=True)


def read_manifest(path: Path) -> dict[str, Any]:
    try:
        manifest = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        raise DamagedManifestError(path, "is missing") from None
    except OSError as error:
        raise unreadable(path, error) from None
    except (ValueError, RecursionError):
        raise DamagedManifestError(path) from None
    found = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(found, int):
        raise InputError(f"{path} is not mfergm's. Choose another study name or results folder.")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{path.parent} has store format {found}, which is newer than this mfergm "
            f"({__version__}, format {FORMAT_VERSION}) can read. Upgrade mfergm."
        )
    if manifest.pop("checksum", None) != fingerprint(manifest):
        raise DamagedManifestError(path, "has been altered")
    return manifest
