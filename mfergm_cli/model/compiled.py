"""numba compilation, with a disk cache that is safe to rely on."""

import hashlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numba
from numba.extending import overload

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


# Code that allocates nothing needs no reference counts, and compiles and runs faster without.
_BARE = {"_nrt": False, "no_cfunc_wrapper": True}
_HELPER = _BARE | {"error_model": "numpy", "no_cpython_wrapper": True}


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use. The GIL is released, so that a worker's watchdog keeps running."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no writable cache folder
        return numba.njit(nogil=True, error_model="numpy", **options)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """As `compiled`, for a function that allocates nothing and returns no array."""
    return compiled(function, **_BARE)


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Called by kernels alone. It is typed once, and merged into each of them."""
    return numba.njit(forceinline=True, **_HELPER)(function)


def by_type(versions: Mapping[type, Callable[..., Any]]) -> Callable[..., Any]:
    """A helper with one version for each kind of named tuple that its first argument can be.

    A kernel compiles only the version that it meets.
    """

    def chosen(*arguments: Any) -> Any:
        raise TypeError("only kernels can call this")

    @overload(chosen, strict=False, jit_options=_HELPER | {"forceinline": True})
    def choose(*arguments: Any) -> Any:
        return versions[arguments[0].instance_class]

    return chosen


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small helper of kernels, which costs no call and no reference counting."""
    return numba.njit(inline="always", error_model="numpy")(function)
