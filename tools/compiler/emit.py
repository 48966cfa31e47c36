"""One kernel as machine code for each target. `images` runs this in a process of its own.

There numba is told to optimise nothing and to know no processor, so that nothing of the host gets
into the code. LLVM then optimises the kernel's whole module afresh for each target.
"""

from __future__ import annotations

import ast
import pkgutil
import re
from itertools import count
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import types
from numba.extending import intrinsic

from connectx.agents.kernels.cpu_features import TARGETS
from connectx.agents.kernels.definition import Variant
from connectx.agents.kernels.jit.compiler import OPTIONS, dispatcher_of
from connectx.agents.rules.board import Board
from connectx.tools.compiler.linker import link
from connectx.tools.workers.channel import Channel

_TRIPLE, _ENTRY = "x86_64-unknown-linux-gnu", "connectx_entry"


def _variant_named(name: str) -> Variant:
    entry, board, overrides = ast.literal_eval(name)
    found = {k: pkgutil.resolve_name(v) if isinstance(v, str) else v for k, v in overrides.items()}
    return Variant.of(pkgutil.resolve_name(entry), Board(*board), **found)


def _taking_words(kernel: Any) -> Any:
    """`kernel` compiled into a function that reads all its arguments from one array of words."""
    (signature,) = kernel.nopython_signatures
    arguments = types.Tuple(signature.args)

    @intrinsic
    def unpacked(_: Any, words: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            offsets = count()

            def read(kind: Any) -> Any:
                if isinstance(kind, types.BaseTuple):
                    return context.make_tuple(builder, kind, [read(item) for item in kind])
                first, *_ = (next(offsets) for _ in range(getattr(kind, "size", 64) // 64))
                address = builder.gep(args[0], [ir.IntType(64)(first)])
                pointer = context.get_value_type(kind).as_pointer()
                return builder.load(builder.bitcast(address, pointer), align=8)

            return read(arguments)

        return arguments(words), emit

    compiled = signature.return_type(types.CPointer(types.int64))
    return numba.njit(compiled, no_cpython_wrapper=True, **OPTIONS)(
        lambda words: kernel(*unpacked(words))
    )


def _optimise(module: Any, machine: Any) -> None:
    if hasattr(binding, "PassManagerBuilder"):  # llvmlite before 0.45.
        passes, builder = binding.ModulePassManager(), binding.PassManagerBuilder()
        builder.opt_level, builder.inlining_threshold, builder.loop_vectorize = 3, 275, True
        machine.add_analysis_passes(passes)
        builder.populate(passes)
        passes.run(module)
        return
    options = binding.create_pipeline_tuning_options(speed_level=3)
    options.loop_vectorization, options.slp_vectorization = True, False
    builder = binding.create_pass_builder(machine, options)
    builder.getModulePassManager().run(module, builder)


def _object_code(text: str, entry: str, target: str) -> bytes:
    machine = binding.Target.from_triple(_TRIPLE).create_target_machine(
        cpu=target, opt=3, reloc="pic", codemodel="small"
    )
    module = binding.parse_assembly(text)
    module.triple, module.data_layout = _TRIPLE, str(machine.target_data)
    for item in (*module.functions, *module.global_variables):
        if item.name == entry:
            item.name, item.linkage = _ENTRY, "external"
        elif not item.is_declaration:
            item.linkage = "internal"
    _optimise(module, machine)
    return bytes(machine.emit_object(module))


def images_of(name: str) -> dict[str, dict[str, Any]]:
    """The image of the variant called `name`, by target."""
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    entry = _taking_words(dispatcher_of(_variant_named(name), for_python=False))
    (compiled,) = entry.overloads.values()
    # Kernels raise nothing, and unwinding tables would only be dead weight.
    text = re.sub(
        r"^(attributes #\d+ = \{)", r"\1 nounwind", compiled.library.get_llvm_str(), flags=re.M
    )
    symbol = compiled.fndesc.llvm_func_name
    return {target: link(_object_code(text, symbol, target), _ENTRY) for target in TARGETS}


def main() -> None:
    channel = Channel()
    for name in channel:
        try:
            channel.reply(images_of(name))
        except Exception as error:
            channel.reply(f"{type(error).__name__}: {' '.join(str(error).split())[:300]}")


if __name__ == "__main__":
    main()
