"""Bitboards of more than 63 bits for numba, so that one kernel source serves every board.

LLVM has integers of any width. This teaches numba the operators that kernels use on them.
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

from connectx.agents.core.layout import INLINE_LIMIT

_BINARY = {
    "and_": (operator.and_, operator.iand),
    "or_": (operator.or_, operator.ior),
    "xor": (operator.xor, operator.ixor),
    "add": (operator.add, operator.iadd),
    "sub": (operator.sub, operator.isub),
    "mul": (operator.mul, operator.imul),
    "shl": (operator.lshift, operator.ilshift),
    "lshr": (operator.rshift, operator.irshift),
}
_UNARY = {"not_": operator.invert, "neg": operator.neg}
_COMPARISONS = {"==": operator.eq, "!=": operator.ne}


class Wide(types.Type):
    """An unsigned integer of `size` bits."""

    def __init__(self, size: int) -> None:
        self.size = size
        super().__init__(f"wide{size}")


@dataclass(frozen=True)
class WideConstant:
    value: int
    size: int


@register_model(Wide)
class _WideModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Wide) -> None:
        super().__init__(manager, kind, ir.IntType(kind.size))


@typeof_impl.register(WideConstant)
def _type_of_constant(constant: WideConstant, _: Any) -> Wide:
    return Wide(constant.size)


@lower_constant(Wide)
def _emit_constant(context: Any, builder: Any, kind: Wide, constant: WideConstant) -> Any:
    return ir.IntType(kind.size)(constant.value)


@unbox(Wide)
def _unbox_wide(kind: Wide, number: Any, unboxer: Any) -> Any:
    api, builder = unboxer.pyapi, unboxer.builder
    length = api.long_from_long(api.long(kind.size // 8))
    order = api.string_from_string(unboxer.context.insert_const_string(builder.module, "little"))
    data = api.call_method(number, "to_bytes", [length, order])
    failed = cgutils.is_null(builder, data)
    value = cgutils.alloca_once(builder, ir.IntType(kind.size))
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
        kind = args[0].type
        if kind.width > INLINE_LIMIT:
            # LLVM counts each of these as one instruction, and would inline them for minutes.
            builder.function.attributes.add("noinline")
        return emit(builder, *(a if a.type == kind else builder.sext(a, kind) for a in args))

    for rest in [()] if operands == 1 else [(Wide,), (types.Integer,)]:
        lower_builtin(function, Wide, *rest)(lower)


for _name, _functions in _BINARY.items():
    for _function in _functions:
        _teach(_function, 2, getattr(ir.IRBuilder, _name))
for _name, _unary in _UNARY.items():
    _teach(_unary, 1, getattr(ir.IRBuilder, _name))
for _name, _function in _COMPARISONS.items():
    _teach(_function, 2, lambda b, x, y, test=_name: b.icmp_unsigned(test, x, y), types.boolean)
