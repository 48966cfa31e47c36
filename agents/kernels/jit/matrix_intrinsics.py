"""The compiled twins of the primitives on rows of floats. Their sums stay in SIMD registers.

Each returns None unless its widths are literals; numba then asks again, with the constants' values.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_FLOAT, _I32, _I64 = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_INT = types.int64
_PIECE = 64  # Floats: half of AVX2's registers.


def _pieces(length: Any) -> list[tuple[Any, int]]:
    """(offset, length)"""
    whole = length.literal_value
    return [(_I64(at), min(_PIECE, whole - at)) for at in range(0, whole, _PIECE)]


class _Row:
    """`length` floats at an address."""

    def __init__(self, builder: Any, buffer: Any, length: int, *offsets: Any) -> None:
        for offset in offsets:
            buffer = builder.gep(buffer, [offset])
        self._builder = builder
        self._pointer = builder.bitcast(buffer, ir.VectorType(_FLOAT, length).as_pointer())

    def load(self) -> Any:
        return self._builder.load(self._pointer, align=4)

    def store(self, vector: Any) -> None:
        self._builder.store(vector, self._pointer, align=4)

    def added_to(self, total: Any, scale: Any) -> Any:
        builder, vector = self._builder, total.type
        first = builder.insert_element(vector(ir.Undefined), scale, _I32(0))
        scales = builder.shuffle_vector(first, first, ir.VectorType(_I32, vector.count)(None))
        return builder.fadd(total, builder.fmul(scales, self.load()))


@intrinsic
def add_row(_: Any, target: Any, at: Any, source: Any, start: Any, length: Any, scale: Any) -> Any:
    if not isinstance(length, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        into, row = (_Row(builder, args[i], length.literal_value, args[i + 1]) for i in (0, 2))
        into.store(row.added_to(into.load(), args[5]))
        return context.get_dummy_value()

    return types.none(target, _INT, source, _INT, length, types.float32), emit


@intrinsic
def add_listed_rows(
    _: Any, target: Any, at: Any, matrix: Any, start: Any, width: Any, rows: Any, a: Any, b: Any
) -> Any:
    if not isinstance(width, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, at, matrix, start, stride, rows, first, stop = args
        for offset, length in _pieces(width):
            into = _Row(builder, target, length, at, offset)
            total = cgutils.alloca_once_value(builder, into.load())
            with cgutils.for_range(builder, stop, first) as loop:
                number = builder.sext(builder.load(builder.gep(rows, [loop.index])), _I64)
                is_loss = builder.icmp_signed("<", number, _I64(0))
                number = builder.select(is_loss, builder.neg(number), number)
                row = _Row(builder, matrix, length, start, offset, builder.mul(number, stride))
                sign = builder.select(is_loss, _FLOAT(-1), _FLOAT(1))
                builder.store(row.added_to(builder.load(total), sign), total)
            into.store(builder.load(total))
        return context.get_dummy_value()

    return types.none(target, _INT, matrix, _INT, width, rows, _INT, _INT), emit


def _positive(builder: Any, vector: Any) -> Any:
    """A word with a bit for each float above zero."""
    flags = builder.fcmp_ordered(">", vector, vector.type(None))
    return builder.zext(builder.bitcast(flags, ir.IntType(vector.type.count)), _I64)


@intrinsic
def apply_layer(
    _: Any, units: Any, at: Any, matrix: Any, start: Any, width: Any, source: Any, count: Any
) -> Any:
    if not all(isinstance(size, types.IntegerLiteral) for size in (width, count)):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        units, at, matrix, start, stride, source, _ = args
        length = width.literal_value
        total = cgutils.alloca_once_value(builder, _Row(builder, matrix, length, start).load())
        for offset, size in _pieces(count):
            firing = _positive(builder, _Row(builder, units, size, source, offset).load())
            left = cgutils.alloca_once_value(builder, firing)
            with cgutils.for_range(builder, builder.ctpop(firing)):
                bits = builder.load(left)
                builder.store(builder.and_(bits, builder.sub(bits, _I64(1))), left)
                unit = builder.add(offset, builder.cttz(bits, cgutils.true_bit))
                row = _Row(builder, matrix, length, start, stride, builder.mul(unit, stride))
                scale = builder.load(builder.gep(units, [builder.add(source, unit)]))
                builder.store(row.added_to(builder.load(total), scale), total)
        _Row(builder, units, length, at).store(builder.load(total))
        return context.get_dummy_value()

    return types.none(units, _INT, matrix, _INT, width, _INT, count), emit
