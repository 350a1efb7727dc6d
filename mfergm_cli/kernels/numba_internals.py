"""All that relies on numba's private API. Importing it fails where that API has changed, and
`compiled` then falls back on plain `njit`."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import types
from numba.core import cgutils, compiler
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.extending import intrinsic

from mfergm_cli import progress
from mfergm_cli.kernels.disk_cache import KernelFiles

# Code that allocates nothing needs no reference counts, and compiles and runs faster without.
BARE = {"_nrt": False, "no_cfunc_wrapper": True}
_OPTIONS = BARE | {"nopython": True, "error_model": "numpy", "no_cpython_wrapper": True}


def _check_api() -> None:
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, _OPTIONS | {"forceinline": True})
    inspect.signature(compiler.compile_extra).bind(*range(7), library=None)
    inspect.signature(FunctionCache._load_overload).bind(*range(3))
    inspect.signature(rtsys.initialize).bind(None)
    _ = flags.no_compile, types.StarArgTuple.from_types


_check_api()


@cache
def _lowered(function: Callable[..., Any], arguments: tuple[Any, ...], inline: bool) -> Any:
    target, flags = cpu_target.target_context, compiler.Flags()
    cpu_target.options.parse_as_flags(flags, _OPTIONS | {"forceinline": inline})
    flags.no_compile = True
    library = target.codegen().create_library(function.__name__)
    # Should numba rename these two, they are ignored, and compiling is only slower.
    library._optimize_final_module = lambda: None
    library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    typing = cpu_target.typing_context
    return compiler.compile_extra(
        typing, target, function, arguments, None, flags, {}, library=library
    )


def merged(choose: Callable[[Any], Callable[..., Any]], name: str, inline: bool = True) -> Any:
    """A function that exists only inside the kernels that call it. `choose` gives it, from the
    type of its first argument.

    numba would optimise each one, and make machine code for it, and then do both again in every
    caller, and again for each constant that it is called with. That doubles the time to compile.
    """

    def call(typing_context: Any, *arguments: Any) -> Any:
        arguments = tuple(types.unliteral(each) for each in arguments)
        lowered = _lowered(choose(arguments[0]), arguments, inline)

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([lowered.library])
            unpacked = cgutils.unpack_tuple(builder, values[0])
            return context.call_internal(builder, lowered.fndesc, lowered.signature, unpacked)

        return lowered.signature.return_type(types.StarArgTuple.from_types(arguments)), generate

    call.__name__ = name
    return intrinsic(call)


def cache_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    with suppress(RuntimeError):  # no writable cache folder
        dispatcher._cache = _KernelCache(function)


class _KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = KernelFiles(Path(self.cache_path), function, dumps)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Loading needs only the runtime. numba would first import its whole compiler.
        rtsys.initialize(context)
        found = self._load_overload(signature, context)
        if found is None:
            progress.report_compiling()
            context.refresh()
        return found

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # a full disk costs the next run some time, and this one nothing
            super().save_overload(signature, result)
