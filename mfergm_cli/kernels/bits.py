"""Bit operations on rows of 64-bit words, for use inside kernels.

These are generic LLVM operations: each CPU gets the widest instructions that it has.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mfergm_cli.kernels.compiled import helper

WORD = ir.IntType(64)
NARROW_ROW = 2  # words in a row of a network of up to 128 nodes
WIDE_STEP = 8  # longer rows are a whole number of 512-bit steps


def empty_rows(count: int, nodes: int) -> np.ndarray:
    """`count` rows with a bit for each of `nodes`."""
    words = -(-nodes // 64)
    width = NARROW_ROW if words <= NARROW_ROW else -(-words // WIDE_STEP) * WIDE_STEP
    # Rows start on cache lines: a 512-bit load that straddles two costs double.
    buffer = np.zeros(count * width + 8, np.int64)
    start = -buffer.__array_interface__["data"][0] % 64 // 8
    return buffer[start : start + count * width].reshape(count, width)


def vector_pointer(
    context: Any, builder: Any, array_type: Any, array: Any, offset: Any, vector: Any
) -> Any:
    """A pointer to the `vector` that starts at element `offset` of a contiguous array."""
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _call(builder: Any, name: str, returns: Any, argument: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), [argument])


@intrinsic
def popcount(typing_context: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def lowest_bit(typing_context: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), generate


@intrinsic
def common_neighbours(typing_context: Any, rows: Any, i: Any, j: Any) -> Any:
    """The popcount of `rows[i] & rows[j]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array_type, array = signature.args[0], arguments[0]
        width = builder.extract_value(
            context.make_array(array_type)(context, builder, array).shape, 1
        )
        starts = [builder.mul(node, width) for node in arguments[1:]]

        def both(offset: Any, kind: Any) -> Any:
            pointers = [
                vector_pointer(context, builder, array_type, array, builder.add(at, offset), kind)
                for at in starts
            ]
            return builder.and_(*[builder.load(pointer, align=8) for pointer in pointers])

        result = cgutils.alloca_once(builder, WORD)
        with builder.if_else(builder.icmp_signed("==", width, WORD(NARROW_ROW))) as (narrow, wide):
            with narrow:
                counts = [builder.ctpop(both(WORD(word), WORD)) for word in range(NARROW_ROW)]
                builder.store(builder.add(*counts), result)
            with wide:
                vector = ir.VectorType(WORD, WIDE_STEP)
                total = cgutils.alloca_once(builder, vector)
                builder.store(vector(None), total)
                with cgutils.for_range_slice(builder, WORD(0), width, WORD(WIDE_STEP)) as (at, _):
                    count = _call(builder, "llvm.ctpop.v8i64", vector, both(at, vector))
                    builder.store(builder.add(builder.load(total), count), total)
                summed = _call(builder, "llvm.vector.reduce.add.v8i64", WORD, builder.load(total))
                builder.store(summed, result)
        return builder.load(result)

    return types.int64(rows, types.int64, types.int64), generate


@helper
def earlier_nodes(i: int, word: int) -> int:
    """The bits of `word` that stand for nodes before `i`."""
    return -1 if word < i >> 6 else ~(-1 << (i & 63))


@helper
def has_link(rows: Any, i: int, j: int) -> int:
    return (rows[i, j >> 6] >> (j & 63)) & 1


@helper
def toggle_link(rows: Any, i: int, j: int) -> None:
    rows[i, j >> 6] ^= 1 << (j & 63)
    rows[j, i >> 6] ^= 1 << (i & 63)
