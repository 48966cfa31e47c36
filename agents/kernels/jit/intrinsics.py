"""The compiled twin of each of `primitives`, and buffers as numba sees them."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from connectx.agents.kernels.jit import limb_arithmetic, matrix_intrinsics

add_row, add_listed_rows, apply_layer = (
    matrix_intrinsics.add_row,
    matrix_intrinsics.add_listed_rows,
    matrix_intrinsics.apply_layer,
)

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class Buffer(types.CPointer):
    """A memoryview as a bare pointer: one register, no reference counts, no index checks."""


register_model(Buffer)(models.PointerModel)


@unbox(Buffer)
def _unbox_buffer(kind: Any, view: Any, unboxer: Any) -> Any:
    builder, api = unboxer.builder, unboxer.pyapi
    record = api.alloca_buffer()
    failed = cgutils.is_not_null(builder, api.get_buffer(view, record))
    pointer = unboxer.context.get_value_type(kind)
    address = builder.load(builder.bitcast(record, pointer.as_pointer()))
    with builder.if_then(builder.not_(failed)):
        api.release_buffer(record)  # The caller's own reference keeps the memory alive.
    return NativeValue(address, is_error=failed)


@intrinsic
def popcount(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return limb_arithmetic.count_ones(builder, limb_arithmetic.limbs_of(builder, args[0]))

    return types.int64(bits), emit


@intrinsic
def lowest_index(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return limb_arithmetic.count_trailing_zeros(
            builder, limb_arithmetic.limbs_of(builder, args[0])
        )

    return types.int64(bits), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kept = limb_arithmetic.keep_lowest_bit(builder, limb_arithmetic.limbs_of(builder, args[0]))
        return kept[0] if args[0].type == _I64 else cgutils.pack_array(builder, kept)

    return bits(bits), emit


@intrinsic
def bit_length(_: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(_I64(64), builder.ctlz(args[0], ir.IntType(1)(0)))

    return types.int64(types.int64), emit


@intrinsic
def low_word(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(
            limb_arithmetic.lowest_word(builder, limb_arithmetic.limbs_of(builder, args[0])),
            _I64(0xFFFF_FFFF_FFFF),
        )

    return types.int64(bits), emit


@intrinsic
def multiply_add(_: Any, number: Any, factor: Any, addend: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(builder.add(builder.mul(args[0], args[1]), args[2]), _I64(2**63 - 1))

    return types.int64(types.int64, types.int64, types.int64), emit


@intrinsic
def simd_count(_: Any, count: Any, variable: Any) -> Any:
    """LLVM settles `is.constant` after it has unrolled short loops, and before it vectorises."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(1), [_I64])
        question = builder.module.declare_intrinsic("llvm.is.constant", [_I64], shape)
        return builder.add(args[0], builder.zext(builder.call(question, [args[1]]), _I64))

    return types.int64(types.int64, types.int64), emit


@intrinsic
def prefetch(_: Any, buffer: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, _I32(0), _I32(3), _I32(1)])  # read, keep close, data
        return context.get_dummy_value()

    return types.none(buffer, types.int64), emit


@intrinsic
def read_only(_: Any, buffer: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(builder.gep(args[0], [args[1]]))
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    return types.int64(buffer, types.int64), emit


@intrinsic
def fetch_add(_: Any, buffer: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address, change = builder.gep(args[0], [args[1]]), builder.trunc(args[2], _I32)
        return builder.sext(builder.atomic_rmw("add", address, change, "acq_rel"), _I64)

    return types.int64(buffer, types.int64, types.int64), emit
