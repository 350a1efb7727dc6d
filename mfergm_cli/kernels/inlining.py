"""Functions that exist only inside the kernels that call them.

numba would optimise each one, and make machine code for it, and then do both again in every
caller, and again for each constant that it is called with. That doubles the time to compile.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import cgutils, compiler
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_OPTIONS = {
    "nopython": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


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
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


def merged(choose: Callable[[Any], Callable[..., Any]], name: str, inline: bool = True) -> Any:
    """`choose` gives the function to call, from the type of its first argument."""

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
