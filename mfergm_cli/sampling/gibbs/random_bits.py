"""Random numbers and screening for 64 pairs at a time.

A pair's uniform is (u + v) / 65536: u is 16 bits from a wide generator, and v is drawn only in the
rare case that u does not settle the comparison. The screen rules out, without visiting them, the
pairs whose u is too large for a link. It never changes an outcome, so the chain is the same on
every CPU, and the same as a plain sweep on those uniforms.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mfergm_cli.kernels.bits import WORD, vector_pointer
from mfergm_cli.kernels.compiled import helper

LANES = 16  # independent xoshiro256++ generators (Blackman and Vigna), four values of u from each
STATE_WORDS = 4 * LANES + 1  # the last word drives v
LEVELS = 65536
with np.errstate(divide="ignore"):
    _GRID = np.arange(LEVELS + 1) / LEVELS
    LOGITS = (np.log(_GRID) - np.log1p(-_GRID)).astype(np.float32)
LOG_SLACK = 0.06


def _splat(builder: Any, value: Any, count: int) -> Any:
    vector = ir.VectorType(value.type, count)
    first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), count)(None))


@intrinsic
def draw_uniforms(typing_context: Any, state: Any, uniforms: Any) -> Any:
    """Fill `uniforms` with 64 values of u."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(WORD, LANES)

        def pointer(argument: int, offset: int) -> Any:
            array_type, array = signature.args[argument], arguments[argument]
            return vector_pointer(context, builder, array_type, array, WORD(offset), vector)

        def rotated(value: Any, by: int) -> Any:
            left = builder.shl(value, vector([by] * LANES))
            return builder.or_(left, builder.lshr(value, vector([64 - by] * LANES)))

        slots = [pointer(0, LANES * part) for part in range(4)]
        s0, s1, s2, s3 = (builder.load(slot, align=8) for slot in slots)
        builder.store(builder.add(rotated(builder.add(s0, s3), 23), s0), pointer(1, 0), align=2)
        s2, s3 = builder.xor(s2, s0), builder.xor(s3, s1)
        shifted = builder.shl(s1, vector([17] * LANES))
        following = builder.xor(s0, s3), builder.xor(s1, s2), builder.xor(s2, shifted)
        for value, slot in zip((*following, rotated(s3, 45)), slots, strict=True):
            builder.store(value, slot, align=8)
        return context.get_dummy_value()

    return types.none(state, uniforms), generate


@intrinsic
def screen(
    typing_context: Any,
    uniforms: Any,
    log_odds: Any,
    at: Any,
    degrees: Any,
    first: Any,
    b: Any,
    lift: Any,
) -> Any:
    """The mask of those m in 0..63 that can link with log-odds of at most

    `log_odds.flat[at + m] + b * degrees[first + m] + lift`. The caller puts a margin for float32
    rounding into `lift`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        floats, integers = ir.VectorType(ir.FloatType(), 64), ir.VectorType(ir.IntType(32), 64)

        def load(argument: int, offset: Any, element: Any) -> Any:
            array_type, array = signature.args[argument], arguments[argument]
            vector = ir.VectorType(element, 64)
            pointer = vector_pointer(context, builder, array_type, array, offset, vector)
            return builder.load(pointer, align=2)

        def spread(value: Any) -> Any:
            return _splat(builder, builder.fptrunc(value, ir.FloatType()), 64)

        # logit(x) >= log(x) + x, and a float's bits, read as an integer, are a lower bound on its
        # logarithm, in units of log(2) / 2^23 and offset by the exponent's bias of 127.
        u = builder.zext(load(0, WORD(0), ir.IntType(16)), integers)
        u_float = builder.sitofp(u, floats)
        log_u = builder.sitofp(builder.bitcast(u_float, integers), floats)
        least_logit = builder.fadd(
            builder.fmul(log_u, floats([math.log(2) / 2**23] * 64)),
            builder.fmul(u_float, floats([1 / LEVELS] * 64)),
        )
        offset = builder.fadd(arguments[6], ir.DoubleType()((127 + 16) * math.log(2)))
        degree = builder.sitofp(load(3, arguments[4], ir.IntType(32)), floats)
        dyadic = builder.fptrunc(load(1, arguments[2], ir.DoubleType()), floats)
        most = builder.fadd(dyadic, builder.fmul(degree, spread(arguments[5])))
        possible = builder.fcmp_unordered("<", least_logit, builder.fadd(most, spread(offset)))
        zero = builder.icmp_unsigned("==", u, integers(None))
        return builder.bitcast(builder.or_(possible, zero), WORD)

    whole, real = types.int64, types.float64
    return whole(uniforms, log_odds, whole, degrees, whole, real, real), generate


@helper
def hashed(counter: int) -> int:
    """By splitmix64."""
    z = np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z ^ (z >> np.uint64(31)))  # type: ignore[return-value]


@helper
def hashed_uniform(counter: int) -> float:
    """In [0, 1)."""
    return np.int64(np.uint64(hashed(counter)) >> np.uint64(11)) * 2.0**-53  # type: ignore


@helper
def whole_uniform(u: int, counter: int) -> float:
    return (np.int64(u) + hashed_uniform(counter)) / LEVELS


@intrinsic
def least_log(typing_context: Any, number: Any) -> Any:
    """At most the logarithm, and within LOG_SLACK of it: the number's bits, read as an integer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = ir.DoubleType()
        bits = builder.sitofp(builder.bitcast(arguments[0], WORD), real)
        scaled = builder.fmul(bits, real(math.log(2) / 2**52))
        return builder.fsub(scaled, real(1023 * math.log(2) + 1e-9))

    return types.float64(types.float64), generate
