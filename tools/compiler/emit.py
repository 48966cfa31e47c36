"""Compile one kernel to machine code for each target. `code_cache` runs this as a child process.

1. numba turns the kernel into LLVM's intermediate code. In this process it is told to optimise
   nothing and to know no processor, so that nothing of this machine gets into the code.
2. `object_code` has LLVM optimise that code afresh, and emit an object file for each target.
3. `linker` lays the object file out as an image.
"""

from __future__ import annotations

import ast
import gc
import pkgutil
import re
import sys
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import types
from numba.extending import intrinsic

from connectx.agents.kernels.cpu_features import TARGETS
from connectx.agents.kernels.jit.compiler import OPTIONS, dispatcher_of
from connectx.agents.kernels.jit.wide_bitboards import Wide
from connectx.agents.kernels.machine_code import Image
from connectx.agents.kernels.variant import Variant
from connectx.agents.rules.board import Board
from connectx.tools.compiler.linker import link
from connectx.tools.compiler.object_code import object_file_of, optimised_module
from connectx.tools.workers.channel import Channel

_ENTRY_SYMBOL = "connectx_entry"
_LONGEST_MESSAGE = 300


def main() -> None:
    """Answer each name that the parent sends: with its images, or with the text of an error."""
    gc.disable()  # numba keeps nearly all that it makes, so collecting would only cost time.
    sys.modules["scipy"] = None  # type: ignore[assignment]  # numba would import it, for nothing.
    # LLVM would load constants ahead of loops that run once or twice, and then spill them.
    binding.set_option("connectx", "-disable-machine-licm")
    channel = Channel()
    for name in channel:
        try:
            channel.reply(images_of(name))
        except Exception as error:
            message = " ".join(str(error).split())
            channel.reply(f"{type(error).__name__}: {message[:_LONGEST_MESSAGE]}")


def images_of(name: str) -> dict[str, Image]:
    """Return an image for each target, of the variant whose `Variant.name` is `name`."""
    kernel = dispatcher_of(_variant_named(name), for_python=False)
    (compiled,) = _with_arguments_as_words(kernel).overloads.values()
    llvm_text = compiled.library.get_llvm_str()
    # Kernels raise nothing, and unwinding tables would only be dead weight.
    llvm_text = re.sub(r"^(attributes #\d+ = \{)", r"\1 nounwind", llvm_text, flags=re.MULTILINE)
    module = optimised_module([llvm_text], {compiled.fndesc.llvm_func_name: _ENTRY_SYMBOL})
    return {target: link(object_file_of(module, target), _ENTRY_SYMBOL) for target in TARGETS}


def _variant_named(name: str) -> Variant:
    entry, sizes, overrides = ast.literal_eval(name)
    for key, value in overrides.items():
        if isinstance(value, str):  # A kernel, as "module:function".
            overrides[key] = pkgutil.resolve_name(value)
    return Variant.of(pkgutil.resolve_name(entry), Board(*sizes), **overrides)


def _with_arguments_as_words(kernel: Any) -> Any:
    """Compile a function that calls `kernel`, and reads all its arguments from an array of words.

    ctypes can then call every kernel in the same way, however wide its bitboards are.
    """
    (signature,) = kernel.nopython_signatures
    argument_types = types.Tuple(signature.args)

    @intrinsic
    def read_arguments(_: Any, words: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            next_word = 0

            def read(kind: Any) -> Any:
                nonlocal next_word
                if isinstance(kind, types.BaseTuple):
                    return context.make_tuple(builder, kind, [read(item) for item in kind])
                address = builder.gep(args[0], [ir.IntType(64)(next_word)])
                next_word += kind.size // 64 if isinstance(kind, Wide) else 1
                pointer_type = context.get_value_type(kind).as_pointer()
                return builder.load(builder.bitcast(address, pointer_type), align=8)

            return read(argument_types)

        return argument_types(words), emit

    def call_kernel(words: Any) -> Any:
        return kernel(*read_arguments(words))

    new_signature = signature.return_type(types.CPointer(types.int64))
    return numba.njit(new_signature, no_cpython_wrapper=True, **OPTIONS)(call_kernel)


if __name__ == "__main__":
    main()
