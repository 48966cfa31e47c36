"""Arithmetic on long integers that are held as lists of LLVM values, the lowest limb first.

LLVM has integers of any width, but will not put those of over 64 bits into SIMD lanes.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir

Limbs = list[Any]

_I64 = ir.IntType(64)


def limbs_of(builder: Any, value: Any) -> Limbs:
    """The limbs of a wide integer. An ordinary integer is one limb."""
    if isinstance(value.type, ir.IntType):
        return [value]
    return [builder.extract_value(value, index) for index in range(value.type.count)]


def widened(builder: Any, number: Any, like: Limbs) -> Limbs:
    """An int64, with its sign extended to the size of `like`."""
    kind = like[0].type
    return [builder.sext(number, kind), *(builder.ashr(number, _I64(63)) for _ in like[1:])]


def lowest_word(builder: Any, limbs: Limbs) -> Any:
    return builder.trunc(limbs[0], _I64)


def add(builder: Any, left: Limbs, right: Limbs) -> Limbs:
    """The carry is read from the top bits: a comparison would become a call that bars SIMD."""
    total = [builder.add(left[0], right[0])]
    for a, b, next_a, next_b in zip(left, right, left[1:], right[1:], strict=False):
        lost = builder.and_(builder.or_(a, b), builder.not_(total[-1]))
        carry = builder.lshr(builder.or_(builder.and_(a, b), lost), _I64(63))
        total.append(builder.add(builder.add(next_a, next_b), carry))
    return total


def subtract(builder: Any, left: Limbs, right: Limbs) -> Limbs:
    return invert(builder, add(builder, invert(builder, left), right))


def invert(builder: Any, limbs: Limbs) -> Limbs:
    return [builder.not_(limb) for limb in limbs]


def keep_lowest_bit(builder: Any, limbs: Limbs) -> Limbs:
    kept, none_yet = [], ir.IntType(1)(1)
    for limb in limbs:
        kept.append(builder.select(none_yet, builder.and_(limb, builder.neg(limb)), limb.type(0)))
        none_yet = builder.and_(none_yet, builder.icmp_unsigned("==", limb, limb.type(0)))
    return kept


def differ(builder: Any, left: Limbs, right: Limbs) -> Any:
    bits = left[0].type(0)
    for a, b in zip(left, right, strict=True):
        bits = builder.or_(bits, builder.xor(a, b))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _moved_up(builder: Any, limbs: Limbs, amount: Any) -> Limbs:
    """Each limb, moved up the list by the whole limbs in `amount` bits."""
    for power in range((len(limbs) - 1).bit_length()):
        is_set = builder.trunc(builder.lshr(amount, _I64(6 + power)), ir.IntType(1))
        moved = [_I64(0)] * (1 << power) + limbs
        limbs = [builder.select(is_set, *pair) for pair in zip(moved, limbs, strict=False)]
    return limbs


def _funnel(builder: Any, name: str, high: Any, low: Any, amount: Any) -> Any:
    shape = ir.FunctionType(_I64, [_I64] * 3)
    return builder.call(builder.module.declare_intrinsic(name, [_I64], shape), [high, low, amount])


def shift_left(builder: Any, limbs: Limbs, by: Limbs) -> Limbs:
    if len(limbs) == 1:
        return [builder.shl(limbs[0], by[0])]
    moved = _moved_up(builder, limbs, by[0])
    pairs = zip(moved, [_I64(0), *moved], strict=False)
    return [_funnel(builder, "llvm.fshl", high, low, by[0]) for high, low in pairs]


def shift_right(builder: Any, limbs: Limbs, by: Limbs) -> Limbs:
    if len(limbs) == 1:
        return [builder.lshr(limbs[0], by[0])]
    moved = _moved_up(builder, limbs[::-1], by[0])[::-1]
    pairs = zip([*moved[1:], _I64(0)], moved, strict=True)
    return [_funnel(builder, "llvm.fshr", high, low, by[0]) for high, low in pairs]


def count_ones(builder: Any, limbs: Limbs) -> Any:
    count = _I64(0)
    for limb in limbs:
        count = builder.add(count, builder.trunc(builder.ctpop(limb), _I64))
    return count


def count_trailing_zeros(builder: Any, limbs: Limbs) -> Any:
    count = None
    for limb in reversed(limbs):
        zeros = builder.trunc(builder.cttz(limb, ir.IntType(1)(0)), _I64)
        is_empty = builder.icmp_unsigned("==", limb, limb.type(0))
        count = builder.select(is_empty, builder.add(zeros, count), zeros) if count else zeros
    return count
