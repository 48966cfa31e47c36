"""Bitboards of more than 63 bits for numba, so that one kernel source serves every board.

This teaches numba the operators that kernels use on them; `limbs` has the arithmetic.
"""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.imputils import lower_builtin, lower_constant
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

from connectx.agents.kernels.board_constants import INLINE_LIMIT
from connectx.agents.kernels.jit import limb_arithmetic


def _each(name: str) -> Any:
    return lambda builder, left, right: list(map(getattr(builder, name), left, right))


_BINARY = {
    (operator.and_, operator.iand): _each("and_"),
    (operator.or_, operator.ior): _each("or_"),
    (operator.xor, operator.ixor): _each("xor"),
    (operator.add, operator.iadd): limb_arithmetic.add,
    (operator.sub, operator.isub): limb_arithmetic.subtract,
    (operator.lshift, operator.ilshift): limb_arithmetic.shift_left,
    (operator.rshift, operator.irshift): limb_arithmetic.shift_right,
}


class Wide(types.Type):
    """An unsigned integer of `size` bits."""

    def __init__(self, size: int) -> None:
        self.size = size
        # What is too large to inline cannot become SIMD code, and compiles sooner in one piece.
        self.limb = 64 if size <= INLINE_LIMIT else size
        self.llvm = ir.ArrayType(ir.IntType(self.limb), size // self.limb)
        super().__init__(f"wide{size}")


@dataclass(frozen=True)
class WideConstant:
    value: int
    size: int


@register_model(Wide)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Wide) -> None:
        super().__init__(manager, kind, kind.llvm)


@typeof_impl.register(WideConstant)
def _type_of_constant(constant: WideConstant, _: Any) -> Wide:
    return Wide(constant.size)


@lower_constant(Wide)
def _emit_constant(context: Any, builder: Any, kind: Wide, constant: WideConstant) -> Any:
    starts = range(0, kind.size, kind.limb)
    return kind.llvm([(constant.value >> start) % (1 << kind.limb) for start in starts])


@unbox(Wide)
def _unbox_wide(kind: Wide, number: Any, unboxer: Any) -> Any:
    api, builder = unboxer.pyapi, unboxer.builder
    length = api.long_from_long(api.long(kind.size // 8))
    order = api.string_from_string(unboxer.context.insert_const_string(builder.module, "little"))
    data = api.call_method(number, "to_bytes", [length, order])
    failed = cgutils.is_null(builder, data)
    value = cgutils.alloca_once(builder, kind.llvm)
    with builder.if_then(builder.not_(failed)):
        address = builder.bitcast(api.bytes_as_string(data), value.type)
        builder.store(builder.load(address, align=1), value)
    for temporary in (length, order, data):
        api.decref(temporary)
    return NativeValue(builder.load(value), is_error=failed)


def _teach(function: Any, operands: int, emit: Any, result: Any = None) -> None:
    """Define `function` for a Wide on the left, and a Wide or a small integer on the right."""

    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, args: Any, keywords: Any) -> Any:
            if len(args) != operands or not isinstance(args[0], Wide):
                return None
            rest = [kind if isinstance(kind, Wide) else types.int64 for kind in args[1:]]
            return (result or args[0])(args[0], *rest)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if signature.args[0].size > INLINE_LIMIT:
            # LLVM counts each of these as one instruction, and would inline them for minutes.
            builder.function.attributes.add("noinline")
        first = limb_arithmetic.limbs_of(builder, args[0])
        rest = [
            limb_arithmetic.limbs_of(builder, a)
            if a.type == args[0].type
            else limb_arithmetic.widened(builder, a, first)
            for a in args[1:]
        ]
        value = emit(builder, first, *rest)
        return value if result else cgutils.pack_array(builder, value)

    for rest in [()] if operands == 1 else [(Wide,), (types.Integer,)]:
        lower_builtin(function, Wide, *rest)(lower)


for _functions, _emit in _BINARY.items():
    for _function in _functions:
        _teach(_function, 2, _emit)
_teach(operator.invert, 1, limb_arithmetic.invert)
_teach(operator.ne, 2, limb_arithmetic.differ, types.boolean)
_teach(operator.eq, 2, lambda b, x, y: b.not_(limb_arithmetic.differ(b, x, y)), types.boolean)
