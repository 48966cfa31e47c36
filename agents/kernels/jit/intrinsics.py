"""Give numba a compiled form of each function in `primitives`, and teach it our buffers.

Each is a numba intrinsic. The outer function gets the types of the arguments, and returns a
signature and `emit`. numba calls `emit` with an LLVM `builder`, to write the instructions in place.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from connectx.agents.kernels.jit import limb_arithmetic, matrix_intrinsics
from connectx.agents.kernels.jit.limb_arithmetic import limbs_of

# `compiler` looks every primitive up in this module.
add_row = matrix_intrinsics.add_row
add_listed_rows = matrix_intrinsics.add_listed_rows
apply_layer = matrix_intrinsics.apply_layer

_I32 = ir.IntType(32)
_I64 = ir.IntType(64)


class Buffer(types.CPointer):
    """A memoryview as a bare pointer: one register, no reference counts, no index checks."""


register_model(Buffer)(models.PointerModel)


@unbox(Buffer)
def _unbox_buffer(kind: Any, view: Any, unboxer: Any) -> Any:
    """Turn a Python memoryview into the address of its first item."""
    builder = unboxer.builder
    python_api = unboxer.pyapi
    buffer_struct = python_api.alloca_buffer()
    failed = cgutils.is_not_null(builder, python_api.get_buffer(view, buffer_struct))
    pointer_type = unboxer.context.get_value_type(kind)
    address = builder.load(builder.bitcast(buffer_struct, pointer_type.as_pointer()))
    with builder.if_then(builder.not_(failed)):
        python_api.release_buffer(buffer_struct)  # The caller's reference keeps the memory alive.
    return NativeValue(address, is_error=failed)


@intrinsic
def popcount(_: Any, bits: Any) -> Any:
    """Count the set bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return limb_arithmetic.count_ones(builder, limbs_of(builder, args[0]))

    return types.int64(bits), emit


@intrinsic
def lowest_index(_: Any, bits: Any) -> Any:
    """Count the zeros below the lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return limb_arithmetic.count_trailing_zeros(builder, limbs_of(builder, args[0]))

    return types.int64(bits), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """Keep only the lowest set bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limbs = limb_arithmetic.keep_lowest_bit(builder, limbs_of(builder, args[0]))
        if args[0].type == _I64:
            return limbs[0]
        return cgutils.pack_array(builder, limbs)

    return bits(bits), emit


@intrinsic
def bit_length(_: Any, number: Any) -> Any:
    """Count the binary digits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        leading_zeros = builder.ctlz(args[0], cgutils.false_bit)
        return builder.sub(_I64(64), leading_zeros)

    return types.int64(types.int64), emit


@intrinsic
def low_word(_: Any, bits: Any) -> Any:
    """Keep the lowest 48 bits, as an int64."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = limb_arithmetic.lowest_word(builder, limbs_of(builder, args[0]))
        return builder.and_(word, _I64(0xFFFF_FFFF_FFFF))

    return types.int64(bits), emit


@intrinsic
def multiply_add(_: Any, number: Any, factor: Any, addend: Any) -> Any:
    """Multiply and add with instructions that wrap, and keep 63 bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        number, factor, addend = args
        total = builder.add(builder.mul(number, factor), addend)
        return builder.and_(total, _I64(2**63 - 1))

    return types.int64(types.int64, types.int64, types.int64), emit


@intrinsic
def simd_count(_: Any, count: Any, variable: Any) -> Any:
    """Add `is.constant(variable)`, which is 0, to `count`.

    LLVM settles that only after it has unrolled short loops, and before it vectorises the rest.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count, variable = args
        function_type = ir.FunctionType(ir.IntType(1), [_I64])
        is_constant = builder.module.declare_intrinsic("llvm.is.constant", [_I64], function_type)
        zero = builder.zext(builder.call(is_constant, [variable]), _I64)
        return builder.add(count, zero)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def prefetch(_: Any, buffer: Any, index: Any) -> Any:
    """Start to fetch an item's cache line."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        buffer, index = args
        address = builder.bitcast(builder.gep(buffer, [index]), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        # The three numbers mean: for reading, into the nearest cache, as data.
        builder.call(function, [address, _I32(0), _I32(3), _I32(1)])
        return context.get_dummy_value()

    return types.none(buffer, types.int64), emit


@intrinsic
def read_only(_: Any, buffer: Any, index: Any) -> Any:
    """Load an item, and tell LLVM that it never changes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        buffer, index = args
        value = builder.load(builder.gep(buffer, [index]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    return types.int64(buffer, types.int64), emit


@intrinsic
def fetch_add(_: Any, buffer: Any, index: Any, amount: Any) -> Any:
    """Add to an int32 atomically, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        buffer, index, amount = args
        address = builder.gep(buffer, [index])
        before = builder.atomic_rmw("add", address, builder.trunc(amount, _I32), "acq_rel")
        return builder.sext(before, _I64)

    return types.int64(buffer, types.int64, types.int64), emit
