"""What numba needs to know to compile kernels. Only this module and `wide` import it."""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from types import FunctionType
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from connectx.agents.core import limbs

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
        return limbs.count_ones(builder, limbs.limbs_of(builder, args[0]))

    return types.int64(bits), emit


@intrinsic
def lowest_index(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return limbs.count_trailing_zeros(builder, limbs.limbs_of(builder, args[0]))

    return types.int64(bits), emit


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kept = limbs.keep_lowest_bit(builder, limbs.limbs_of(builder, args[0]))
        return kept[0] if args[0].type == _I64 else cgutils.pack_array(builder, kept)

    return bits(bits), emit


@intrinsic
def low_word(_: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.and_(
            limbs.lowest_word(builder, limbs.limbs_of(builder, args[0])), _I64(0xFFFF_FFFF_FFFF)
        )

    return types.int64(bits), emit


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


@intrinsic
def add_row(_: Any, target: Any, at: Any, source: Any, start: Any, length: Any, scale: Any) -> Any:
    if not isinstance(length, types.IntegerLiteral):
        return None  # numba then asks again, with the constant's value.
    vector = ir.VectorType(ir.FloatType(), length.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        into, row = (
            builder.bitcast(builder.gep(args[i], [args[i + 1]]), vector.as_pointer())
            for i in (0, 2)
        )
        first = builder.insert_element(vector(ir.Undefined), args[5], _I32(0))
        scales = builder.shuffle_vector(first, first, ir.VectorType(_I32, vector.count)(None))
        scaled = builder.fmul(scales, builder.load(row, align=4), flags=["contract"])
        total = builder.fadd(builder.load(into, align=4), scaled, flags=["contract"])
        builder.store(total, into, align=4)
        return context.get_dummy_value()

    return types.none(target, types.int64, source, types.int64, length, types.float32), emit


_TYPES = {
    "int": types.int64,
    "float": types.float64,
    "bool": types.boolean,
    "None": types.none,
    "Ints": Buffer(types.int64),
    "Shorts": Buffer(types.int32),
    "Floats": Buffer(types.float32),
}


def _type_of(annotation: Any, scope: dict[str, Any], bits: Any) -> Any:
    name = getattr(annotation, "__forward_arg__", annotation)
    if name == "Bits":
        return bits
    if name in _TYPES:
        return _TYPES[name]
    if name.startswith("tuple["):
        return types.Tuple([_type_of(item, scope, bits) for item in name[6:-1].split(", ")])
    record = scope[name]
    home = vars(sys.modules[record.__module__])
    fields = [_type_of(item, home, bits) for item in record.__annotations__.values()]
    return types.BaseTuple.from_types(fields, record)


def bits_type(word_size: int) -> Any:
    if word_size == 64:
        return types.int64
    from connectx.agents.core.wide import Wide

    return Wide(word_size)


def bits_constant(value: int, word_size: int) -> Any:
    if word_size == 64:
        return int(value)
    from connectx.agents.core.wide import WideConstant

    return WideConstant(int(value), word_size)


def compile_kernel(function: FunctionType, word_size: int, *, inline: bool, entry: bool) -> Any:
    """Compile `function` for the signature that its annotations give."""
    bits = bits_type(word_size)
    scope = function.__globals__
    *arguments, result = (_type_of(item, scope, bits) for item in function.__annotations__.values())
    dispatcher = numba.njit(
        nogil=entry,
        forceinline=inline,
        no_cpython_wrapper=not entry,
        no_cfunc_wrapper=True,
        no_rewrites=True,
        error_model="numpy",
        fastmath={"contract", "reassoc", "nsz", "arcp"},
        _nrt=False,
    )(function)
    scope[function.__name__] = dispatcher  # For a kernel that calls itself.
    if isinstance(scope["__loader__"], SourceFileLoader):  # A bundle has no files to cache for.
        with suppress(RuntimeError):  # Nowhere to write a cache: compile every time.
            dispatcher.enable_caching()
    dispatcher.compile(result(*arguments))
    dispatcher.disable_compile()
    return dispatcher


def entry_point(dispatcher: Any) -> Callable[..., Any]:
    """The compiled function itself, which takes memoryviews and long integers as they are."""
    (compiled,) = dispatcher.overloads.values()
    function: Callable[..., Any] = compiled.entry_point
    return function
