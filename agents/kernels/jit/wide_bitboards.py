"""Teach numba bitboards of more than 63 bits, so that one kernel source serves every board.

`Wide` is a new numba type. Importing this module tells numba how one is stored, how a constant or
a Python integer becomes one, and what the operators do. `limb_arithmetic` has the arithmetic.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_constant
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

from connectx.agents.kernels.board_constants import INLINE_LIMIT
from connectx.agents.kernels.jit import limb_arithmetic
from connectx.agents.kernels.jit.limb_arithmetic import Limbs, limbs_of


class Wide(types.Type):
    """The type of an unsigned integer of `size` bits, which is stored as an array of limbs."""

    def __init__(self, size: int) -> None:
        self.size = size
        # What is too large to inline cannot become SIMD code, and compiles sooner in one piece.
        self.limb_size = 64 if size <= INLINE_LIMIT else size
        self.llvm_type = ir.ArrayType(ir.IntType(self.limb_size), size // self.limb_size)
        super().__init__(f"wide{size}")


@dataclass(frozen=True)
class WideConstant:
    """A constant that numba is to see as a `Wide` of `size` bits."""

    value: int
    size: int


@register_model(Wide)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Wide) -> None:
        super().__init__(manager, kind, kind.llvm_type)


@typeof_impl.register(WideConstant)
def _type_of_constant(constant: WideConstant, _: Any) -> Wide:
    return Wide(constant.size)


@lower_constant(Wide)
def _emit_constant(context: Any, builder: Any, kind: Wide, constant: WideConstant) -> Any:
    limb_mask = (1 << kind.limb_size) - 1
    starts = range(0, kind.size, kind.limb_size)
    return kind.llvm_type([(constant.value >> start) & limb_mask for start in starts])


@unbox(Wide)
def _unbox_wide(kind: Wide, number: Any, unboxer: Any) -> Any:
    """Turn a Python integer into a Wide, by calling its `to_bytes(length, "little")`."""
    builder = unboxer.builder
    python_api = unboxer.pyapi
    length = python_api.long_from_long(python_api.long(kind.size // 8))
    little = unboxer.context.insert_const_string(builder.module, "little")
    byte_order = python_api.string_from_string(little)
    data = python_api.call_method(number, "to_bytes", [length, byte_order])
    failed = cgutils.is_null(builder, data)
    value = cgutils.alloca_once(builder, kind.llvm_type)
    with builder.if_then(builder.not_(failed)):
        address = builder.bitcast(python_api.bytes_as_string(data), value.type)
        builder.store(builder.load(address, align=1), value)
    for temporary in (length, byte_order, data):
        python_api.decref(temporary)
    return NativeValue(builder.load(value), is_error=failed)


def _define_operator(
    function: Any, emit: Callable[..., Any], *, operands: int = 2, is_comparison: bool = False
) -> None:
    """Define `function` for a Wide on the left, and a Wide or a small integer on the right."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if len(args) != operands or not isinstance(args[0], Wide):
                return None
            result_type = types.boolean if is_comparison else args[0]
            right_types = [kind if isinstance(kind, Wide) else types.int64 for kind in args[1:]]
            return result_type(args[0], *right_types)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if signature.args[0].size > INLINE_LIMIT:
            # LLVM counts each of these as one instruction, and would inline them for minutes.
            builder.function.attributes.add("noinline")
        left = limbs_of(builder, args[0])
        if operands == 1:
            value = emit(builder, left)
        elif args[1].type == args[0].type:
            value = emit(builder, left, limbs_of(builder, args[1]))
        else:
            value = emit(builder, left, limb_arithmetic.widened(builder, args[1], left))
        return value if is_comparison else cgutils.pack_array(builder, value)

    if operands == 1:
        lower_builtin(function, Wide)(lower)
    else:
        lower_builtin(function, Wide, Wide)(lower)
        lower_builtin(function, Wide, types.Integer)(lower)


def _limb_by_limb(instruction: str) -> Callable[[Any, Limbs, Limbs], Limbs]:
    def emit(builder: Any, left: Limbs, right: Limbs) -> Limbs:
        return list(map(getattr(builder, instruction), left, right))

    return emit


def _define_all_operators() -> None:
    binary_operators = [
        (operator.and_, operator.iand, _limb_by_limb("and_")),
        (operator.or_, operator.ior, _limb_by_limb("or_")),
        (operator.xor, operator.ixor, _limb_by_limb("xor")),
        (operator.add, operator.iadd, limb_arithmetic.add),
        (operator.sub, operator.isub, limb_arithmetic.subtract),
        (operator.lshift, operator.ilshift, limb_arithmetic.shift_left),
        (operator.rshift, operator.irshift, limb_arithmetic.shift_right),
    ]
    for function, in_place_function, emit in binary_operators:
        _define_operator(function, emit)
        _define_operator(in_place_function, emit)
    _define_operator(operator.invert, limb_arithmetic.invert, operands=1)
    _define_operator(operator.ne, limb_arithmetic.differ, is_comparison=True)
    _define_operator(operator.eq, limb_arithmetic.equal, is_comparison=True)


_define_all_operators()
