"""numba compilation, with a disk cache that is safe to rely on."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

# numba's cache misses edits to callees in other files, so their digest goes into each name.
_SHARED_CALLEES = (
    "model/bits.py",
    "model/columns.py",
    "sampling/wide.py",
    "meanfield/algorithm1.py",
    "meanfield/expansion.py",
)
_PACKAGE = Path(__file__).parent.parent
_DIGEST = hashlib.sha256(
    b"".join((_PACKAGE / name).read_bytes() for name in _SHARED_CALLEES)
).hexdigest()[:8]


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use. The GIL is released, so that a worker's watchdog keeps running."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(nogil=True, error_model="numpy")(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small helper of kernels, which costs no call and no reference counting."""
    return numba.njit(inline="always", error_model="numpy")(function)
