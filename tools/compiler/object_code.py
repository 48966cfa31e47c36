"""Optimise LLVM's intermediate code for the runner's processor, and emit object files from it.

Optimising takes most of the time, so all targets share it. For a processor without AVX2, LLVM
splits the wide vectors as it emits the code.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from llvmlite import binding

from connectx.agents.kernels.cpu_features import RUNNERS_TARGET

_TRIPLE = "x86_64-unknown-linux-gnu"


def optimised_module(llvm_texts: Sequence[str], exported: Mapping[str, str]) -> Any:
    """Return one optimised module for x86-64 Linux, whatever this machine is.

    Args:
        llvm_texts: The modules to link together.
        exported: The functions and variables that can be seen from outside, with their new names.
    """
    machine = _machine_for(RUNNERS_TARGET)
    module, *others = (_parse(text, machine) for text in llvm_texts)
    for other in others:
        module.link_in(other)
    # With all else internal, the optimiser may inline it and drop what is not used.
    for item in (*module.functions, *module.global_variables):
        if item.name in exported:
            item.name = exported[item.name]
            item.linkage = "external"
        elif not item.is_declaration:
            item.linkage = "internal"
    _optimise(module, machine)
    return module


def object_file_of(module: Any, target: str) -> bytes:
    """Return the ELF object file of a module, for a kind of processor such as "x86-64-v3"."""
    return bytes(_machine_for(target).emit_object(module.clone()))  # Emitting changes the module.


def _machine_for(target: str) -> Any:
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    return binding.Target.from_triple(_TRIPLE).create_target_machine(
        cpu=target, opt=3, reloc="pic", codemodel="small"
    )


def _parse(llvm_text: str, machine: Any) -> Any:
    module = binding.parse_assembly(llvm_text)
    module.triple = _TRIPLE
    module.data_layout = str(machine.target_data)
    return module


def _optimise(module: Any, machine: Any) -> None:
    if hasattr(binding, "PassManagerBuilder"):  # llvmlite before 0.45.
        builder = binding.PassManagerBuilder()
        builder.opt_level = 3
        builder.inlining_threshold = 275
        builder.loop_vectorize = True
        passes = binding.ModulePassManager()
        machine.add_analysis_passes(passes)
        builder.populate(passes)
        passes.run(module)
    else:
        options = binding.create_pipeline_tuning_options(speed_level=3)
        options.loop_vectorization = True
        options.slp_vectorization = False
        builder = binding.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
