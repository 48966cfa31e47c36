"""Emit the LLVM function through which Python calls one compiled signature.

It is `int wrapper(uint64 *arguments, uint64 *result)`. It reads the arguments from words, calls
numba's code, and writes the result as words. If that code raises, it returns 1, with the address
of the exception's record as the first word. `agents/engines/native_function.py` lists the words of
each type.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

_WORD = ir.IntType(64)
_STATUS = ir.IntType(32)


def add_wrapper(module: Any, context: Any, compiled: Any, symbol: str) -> None:
    """Add to `module` a wrapper called `symbol`, for one of numba's compile results."""
    argument_types = compiled.signature.args
    result_type = compiled.signature.return_type
    wrapper_type = ir.FunctionType(_STATUS, [_WORD.as_pointer(), _WORD.as_pointer()])
    wrapper = ir.Function(module, wrapper_type, symbol)
    builder = ir.IRBuilder(wrapper.append_basic_block())
    argument_words = _Words(context, builder, wrapper.args[0])
    result_words = _Words(context, builder, wrapper.args[1])

    arguments = [argument_words.read(kind) for kind in argument_types]
    callee = context.declare_function(module, compiled.fndesc)
    status, result = context.call_conv.call_function(
        builder, callee, result_type, argument_types, arguments
    )
    with builder.if_then(status.is_error, likely=False):
        builder.store(builder.ptrtoint(status.excinfoptr, _WORD), wrapper.args[1])
        builder.ret(_STATUS(1))
    if isinstance(result_type, types.Optional):
        # A function's own optional result is returned as a plain value, or as a status for None.
        result_words.write(types.boolean, builder.not_(status.is_none))
        result_words.write(result_type.type, result)
    else:
        result_words.write(result_type, result)
    builder.ret(_STATUS(0))


class _Words:
    """An array of words, which is read or written from its start on."""

    def __init__(self, context: Any, builder: Any, start: Any) -> None:
        self._context = context
        self._builder = builder
        self._start = start
        self._count = 0

    def read(self, kind: Any) -> Any:
        context = self._context
        builder = self._builder
        if isinstance(kind, types.Omitted | types.NoneType):
            return context.get_constant_null(kind)
        if isinstance(kind, types.Boolean | types.Integer | types.Float):
            word_type = _word_type_of(kind)
            word = builder.bitcast(self._load(), context.get_value_type(word_type))
            return context.cast(builder, word, word_type, kind)
        if isinstance(kind, types.BaseTuple):
            return context.make_tuple(builder, kind, [self.read(item) for item in kind])
        if isinstance(kind, types.Optional):
            optional = context.make_helper(builder, kind)
            optional.valid = self.read(types.boolean)
            optional.data = self.read(kind.type)
            return optional._getvalue()
        if isinstance(kind, types.Array):
            return self._read_array(kind)
        # A list or a dict is a struct of two pointers.
        value = context.get_constant_undef(kind)
        for index, pointer_type in enumerate(value.type.elements):
            value = builder.insert_value(value, builder.inttoptr(self._load(), pointer_type), index)
        return value

    def _read_array(self, kind: Any) -> Any:
        context = self._context
        builder = self._builder
        array = context.make_array(kind)(context, builder)
        owner = builder.inttoptr(self._load(), array.meminfo.type)
        data = builder.inttoptr(self._load(), array.data.type)
        shape = [self._load() for _ in range(kind.ndim)]
        strides = [self._load() for _ in range(kind.ndim)]
        itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
        context.populate_array(
            array, data=data, shape=shape, strides=strides, itemsize=itemsize, meminfo=owner
        )
        return array._getvalue()

    def write(self, kind: Any, value: Any) -> None:
        context = self._context
        builder = self._builder
        if isinstance(kind, types.NoneType):
            return
        if isinstance(kind, types.Boolean | types.Integer | types.Float):
            word = context.cast(builder, value, kind, _word_type_of(kind))
            self._store(builder.bitcast(word, _WORD))
        elif isinstance(kind, types.BaseTuple):
            for index, item in enumerate(kind):
                self.write(item, builder.extract_value(value, index))
        elif isinstance(kind, types.Optional):
            optional = context.make_helper(builder, kind, value)
            self.write(types.boolean, optional.valid)
            self.write(kind.type, optional.data)
        elif isinstance(kind, types.Array):
            array = context.make_array(kind)(context, builder, value)
            self._store(builder.ptrtoint(array.meminfo, _WORD))
            self._store(builder.ptrtoint(array.data, _WORD))
            for sizes in (array.shape, array.strides):
                for size in cgutils.unpack_tuple(builder, sizes, kind.ndim):
                    self._store(size)
        else:
            for index in range(2):
                self._store(builder.ptrtoint(builder.extract_value(value, index), _WORD))

    def _next_address(self) -> Any:
        address = self._builder.gep(self._start, [_WORD(self._count)])
        self._count += 1
        return address

    def _load(self) -> Any:
        return self._builder.load(self._next_address())

    def _store(self, word: Any) -> None:
        self._builder.store(word, self._next_address())


def _word_type_of(number_type: Any) -> Any:
    if isinstance(number_type, types.Float):
        return types.float64
    is_signed = isinstance(number_type, types.Integer) and number_type.signed
    return types.int64 if is_signed else types.uint64
