"""Give numba a compiled form of the `primitives` that work on rows of floats.

They are the inner loops of a network. A row is loaded as one LLVM vector, so a sum of rows stays
in SIMD registers until it is complete. `intrinsics` explains the form that these functions have.

A vector's length must be known when it is compiled. So each function returns None unless its
widths are literals, and numba then asks again with the values of the constants.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

_FLOAT = ir.FloatType()
_I32 = ir.IntType(32)
_I64 = ir.IntType(64)
_INT = types.int64
_PIECE = 64  # This many floats fill half of AVX2's registers.


class _Row:
    """A run of `length` floats, which starts at the sum of `offsets` in a buffer."""

    def __init__(self, builder: Any, buffer: Any, length: int, *offsets: Any) -> None:
        address = buffer
        for offset in offsets:
            address = builder.gep(address, [offset])
        self._builder = builder
        self._pointer = builder.bitcast(address, ir.VectorType(_FLOAT, length).as_pointer())

    def load(self) -> Any:
        return self._builder.load(self._pointer, align=4)

    def store(self, vector: Any) -> None:
        self._builder.store(vector, self._pointer, align=4)

    def added_to(self, total: Any, scale: Any) -> Any:
        """Return the vector `total` + `scale` * this row."""
        builder = self._builder
        in_first_lane = builder.insert_element(total.type(ir.Undefined), scale, _I32(0))
        all_zero_indices = ir.VectorType(_I32, total.type.count)(None)
        in_every_lane = builder.shuffle_vector(in_first_lane, in_first_lane, all_zero_indices)
        return builder.fadd(total, builder.fmul(in_every_lane, self.load()))


def _pieces(length: Any) -> list[tuple[Any, int]]:
    """Cut a literal length into pieces that fit the registers, each as (offset, length)."""
    whole = length.literal_value
    return [(_I64(start), min(_PIECE, whole - start)) for start in range(0, whole, _PIECE)]


def _positive_lanes(builder: Any, vector: Any) -> Any:
    """Return a word with a bit for each float above zero."""
    flags = builder.fcmp_ordered(">", vector, vector.type(None))
    return builder.zext(builder.bitcast(flags, ir.IntType(vector.type.count)), _I64)


@intrinsic
def add_row(
    _: Any, target: Any, target_start: Any, source: Any, source_start: Any, length: Any, scale: Any
) -> Any:
    """Add one scaled row to another."""
    if not isinstance(length, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, target_start, source, source_start, _, scale = args
        target_row = _Row(builder, target, length.literal_value, target_start)
        source_row = _Row(builder, source, length.literal_value, source_start)
        target_row.store(source_row.added_to(target_row.load(), scale))
        return context.get_dummy_value()

    return types.none(target, _INT, source, _INT, length, types.float32), emit


@intrinsic
def add_listed_rows(
    _: Any,
    target: Any,
    target_start: Any,
    matrix: Any,
    matrix_start: Any,
    width: Any,
    rows: Any,
    first: Any,
    stop: Any,
) -> Any:
    """Add or subtract the listed rows of a matrix, one piece of the width at a time."""
    if not isinstance(width, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        target, target_start, matrix, matrix_start, stride, rows, first, stop = args
        for offset, length in _pieces(width):
            target_row = _Row(builder, target, length, target_start, offset)
            total = cgutils.alloca_once_value(builder, target_row.load())
            with cgutils.for_range(builder, stop, first) as loop:
                listed = builder.sext(builder.load(builder.gep(rows, [loop.index])), _I64)
                is_negative = builder.icmp_signed("<", listed, _I64(0))
                number = builder.select(is_negative, builder.neg(listed), listed)
                row_start = builder.mul(number, stride)
                row = _Row(builder, matrix, length, matrix_start, offset, row_start)
                sign = builder.select(is_negative, _FLOAT(-1), _FLOAT(1))
                builder.store(row.added_to(builder.load(total), sign), total)
            target_row.store(builder.load(total))
        return context.get_dummy_value()

    return types.none(target, _INT, matrix, _INT, width, rows, _INT, _INT), emit


@intrinsic
def apply_layer(
    _: Any,
    units: Any,
    output_start: Any,
    matrix: Any,
    matrix_start: Any,
    width: Any,
    input_start: Any,
    input_count: Any,
) -> Any:
    """Start from the bias, and add a row for each input that is positive. ReLU zeroes the rest."""
    if not all(isinstance(size, types.IntegerLiteral) for size in (width, input_count)):
        return None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        units, output_start, matrix, matrix_start, stride, input_start, _ = args
        length = width.literal_value
        bias = _Row(builder, matrix, length, matrix_start).load()
        total = cgutils.alloca_once_value(builder, bias)
        for offset, size in _pieces(input_count):
            inputs = _Row(builder, units, size, input_start, offset).load()
            positive = _positive_lanes(builder, inputs)
            remaining = cgutils.alloca_once_value(builder, positive)
            with cgutils.for_range(builder, builder.ctpop(positive)):
                # Take the lowest bit off `remaining`. Its number is that of the next input.
                bits = builder.load(remaining)
                builder.store(builder.and_(bits, builder.sub(bits, _I64(1))), remaining)
                unit = builder.add(offset, builder.cttz(bits, cgutils.true_bit))
                row = _Row(builder, matrix, length, matrix_start, stride, builder.mul(unit, stride))
                scale = builder.load(builder.gep(units, [builder.add(input_start, unit)]))
                builder.store(row.added_to(builder.load(total), scale), total)
        _Row(builder, units, length, output_start).store(builder.load(total))
        return context.get_dummy_value()

    return types.none(units, _INT, matrix, _INT, width, _INT, input_count), emit
