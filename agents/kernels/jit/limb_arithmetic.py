"""Emit LLVM code for arithmetic on long integers, which are held as lists of 64-bit limbs.

A limb is one digit of such an integer, in base 2**64, and the lowest comes first. LLVM has
integers of any width itself, but will not put those of over 64 bits into SIMD lanes. Each function
here takes LLVM's `builder`, writes instructions through it, and returns their result.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir

Limbs = list[Any]

_BIT = ir.IntType(1)
_I64 = ir.IntType(64)


def limbs_of(builder: Any, value: Any) -> Limbs:
    """Return the limbs of a wide integer. An ordinary integer is one limb."""
    if isinstance(value.type, ir.IntType):
        return [value]
    return [builder.extract_value(value, index) for index in range(value.type.count)]


def widened(builder: Any, number: Any, like: Limbs) -> Limbs:
    """Return an int64 with its sign extended to the size of `like`."""
    limbs = [builder.sext(number, like[0].type)]
    for _ in like[1:]:
        limbs.append(builder.ashr(number, _I64(63)))
    return limbs


def lowest_word(builder: Any, limbs: Limbs) -> Any:
    """Return the lowest 64 bits."""
    return builder.trunc(limbs[0], _I64)


def add(builder: Any, left: Limbs, right: Limbs) -> Limbs:
    """Return the sum. The carry is read from top bits, since a comparison would prevent SIMD."""
    total = [builder.add(left[0], right[0])]
    for index in range(1, len(left)):
        # The limb below carried if both of its top bits were set, or one was and the sum's is not.
        both = builder.and_(left[index - 1], right[index - 1])
        either = builder.or_(left[index - 1], right[index - 1])
        lost = builder.and_(either, builder.not_(total[index - 1]))
        carry = builder.lshr(builder.or_(both, lost), _I64(63))
        total.append(builder.add(builder.add(left[index], right[index]), carry))
    return total


def subtract(builder: Any, left: Limbs, right: Limbs) -> Limbs:
    """Return the difference, as ~(~left + right)."""
    return invert(builder, add(builder, invert(builder, left), right))


def invert(builder: Any, limbs: Limbs) -> Limbs:
    """Return the integer with every bit flipped."""
    return [builder.not_(limb) for limb in limbs]


def keep_lowest_bit(builder: Any, limbs: Limbs) -> Limbs:
    """Return only the lowest set bit."""
    result = []
    all_zero_so_far = _BIT(1)
    for limb in limbs:
        zero = limb.type(0)
        lowest_of_limb = builder.and_(limb, builder.neg(limb))
        result.append(builder.select(all_zero_so_far, lowest_of_limb, zero))
        all_zero_so_far = builder.and_(all_zero_so_far, builder.icmp_unsigned("==", limb, zero))
    return result


def differ(builder: Any, left: Limbs, right: Limbs) -> Any:
    """Return whether the two integers differ."""
    zero = left[0].type(0)
    different_bits = zero
    for left_limb, right_limb in zip(left, right, strict=True):
        different_bits = builder.or_(different_bits, builder.xor(left_limb, right_limb))
    return builder.icmp_unsigned("!=", different_bits, zero)


def equal(builder: Any, left: Limbs, right: Limbs) -> Any:
    """Return whether the two integers are equal."""
    return builder.not_(differ(builder, left, right))


def shift_left(builder: Any, limbs: Limbs, amount: Limbs) -> Limbs:
    """Return the integer shifted left: first by whole limbs, and then by the bits that remain."""
    if len(limbs) == 1:
        return [builder.shl(limbs[0], amount[0])]
    moved = _shift_by_whole_limbs(builder, limbs, amount[0])
    limbs_below = [_I64(0), *moved[:-1]]
    pairs = zip(moved, limbs_below, strict=True)
    return [_funnel_shift(builder, "llvm.fshl", high, low, amount[0]) for high, low in pairs]


def shift_right(builder: Any, limbs: Limbs, amount: Limbs) -> Limbs:
    """Return the integer shifted right, with zeros coming in."""
    if len(limbs) == 1:
        return [builder.lshr(limbs[0], amount[0])]
    moved = _shift_by_whole_limbs(builder, limbs[::-1], amount[0])[::-1]
    limbs_above = [*moved[1:], _I64(0)]
    pairs = zip(limbs_above, moved, strict=True)
    return [_funnel_shift(builder, "llvm.fshr", high, low, amount[0]) for high, low in pairs]


def count_ones(builder: Any, limbs: Limbs) -> Any:
    """Return the number of set bits."""
    count = _I64(0)
    for limb in limbs:
        count = builder.add(count, builder.trunc(builder.ctpop(limb), _I64))
    return count


def count_trailing_zeros(builder: Any, limbs: Limbs) -> Any:
    """Return the number of zeros below the lowest set bit."""
    count = None
    for limb in reversed(limbs):
        zeros = builder.trunc(builder.cttz(limb, _BIT(0)), _I64)
        if count is None:
            count = zeros
        else:
            is_zero = builder.icmp_unsigned("==", limb, limb.type(0))
            count = builder.select(is_zero, builder.add(zeros, count), zeros)
    return count


def _shift_by_whole_limbs(builder: Any, limbs: Limbs, bits: Any) -> Limbs:
    """Move each limb up the list by `bits // 64` places, one binary digit of that at a time."""
    for digit in range((len(limbs) - 1).bit_length()):
        is_set = builder.trunc(builder.lshr(bits, _I64(6 + digit)), _BIT)
        moved = [_I64(0)] * (1 << digit) + limbs
        limbs = [builder.select(is_set, new, old) for new, old in zip(moved, limbs, strict=False)]
    return limbs


def _funnel_shift(builder: Any, name: str, high: Any, low: Any, bits: Any) -> Any:
    """Shift two limbs as one number by `bits % 64`, and return one limb of the result."""
    function_type = ir.FunctionType(_I64, [_I64, _I64, _I64])
    function = builder.module.declare_intrinsic(name, [_I64], function_type)
    return builder.call(function, [high, low, bits])
