"""Turn what numba has compiled for a user's agent into one object file for the runner.

numba keeps LLVM's intermediate code of every signature, so nothing is compiled from Python again:
the built file runs the very code that was measured at home. `compile_engine` works in four steps:

1. Add a wrapper for each signature whose arguments and result can pass to and from Python.
2. Link all into one LLVM module, and leave out each signature that needs numba at run time.
3. Add the operations on the lists and dicts that the others pass.
4. Optimise the module for the runner's processor.
"""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from connectx.agents.engines.frozen_values import python_function_in
from connectx.agents.engines.manifest import CompiledFunction, Manifest, Signature
from connectx.agents.kernels.cpu_features import RUNNERS_TARGET
from connectx.tools.compiler.object_code import object_file_of, optimised_module
from connectx.tools.engines.container_operations import operations_on
from connectx.tools.engines.engine import Engine, FunctionReport
from connectx.tools.engines.numba_types import UnsupportedType, containers_in, describe
from connectx.tools.engines.obstacles import (
    ADDRESS_PREFIX,
    SymbolGraph,
    line_of_objmode,
    unsupported_feature,
)
from connectx.tools.engines.recorder import JitRecorder, RecordedFunction
from connectx.tools.engines.wrappers import add_wrapper

# A recursive call with other types, such as `minimax(..., False)`, is of a signature that is not
# compiled yet. So it goes through a pointer, which has this prefix before that signature's name.
_POINTER_PREFIX = ".numba.unresolved$"
_ENVIRONMENT_VARIABLE = re.compile(r'^(@"?_ZN08NumbaEnv\S+ = ).*global (ptr|i8\*) null.*$', re.M)


class _Obstacle(Exception):
    """A signature cannot run without numba."""

    def __init__(self, reason: str, place: str) -> None:
        super().__init__(reason)
        self.reason = reason
        self.place = place


@dataclass(frozen=True)
class _Entry:
    signature: Signature
    compiled: Any  # numba's result.


def compile_engine(recorder: JitRecorder) -> Engine:
    """Return the machine code of all that `recorder` has seen, and a report on each function."""
    never_called = tuple(
        FunctionReport(function.__name__, _place_of(function), "it was never called in the trial")
        for function in recorder.never_compiled()
    )
    with global_compiler_lock:
        builder = _EngineBuilder(recorder.results)
        reports = [builder.add_function(*item) for item in recorder.compiled.items()]
        object_file = builder.object_file() if builder.entries else b""
    manifest = builder.manifest.to_bytes()
    return Engine(object_file, manifest, tuple(dict.fromkeys(reports)), never_called)


class _EngineBuilder:
    def __init__(self, results: dict[str, Any]) -> None:
        self._results = results
        # The signatures that are called through a pointer, by the name of that pointer.
        self._called_by_pointer: dict[str, Any] = {}
        self.manifest = Manifest({}, {})
        self.entries: list[_Entry] = []
        # For each of numba's variables with an address of this process, its name in the library.
        self._address_symbols: dict[str, str] = {}

    def add_function(self, identity: str, recorded: RecordedFunction) -> FunctionReport:
        function = recorded.dispatcher.py_func
        signatures = []
        unsupported_types = []
        for compiled, values in recorded.overloads.values():
            try:
                addresses = self._array_addresses(function, compiled, values)
                if not any(isinstance(kind, types.Literal) for kind in compiled.signature.args):
                    releases_gil = bool(recorded.dispatcher.targetoptions.get("nogil"))
                    signatures.append(self._add_entry(compiled, releases_gil, addresses))
            except _Obstacle as obstacle:
                self.manifest.functions[identity] = CompiledFunction([], False, {}, obstacle.reason)
                return FunctionReport(function.__name__, obstacle.place, obstacle.reason)
            except UnsupportedType as error:
                unsupported_types.append(str(error))
        is_declared = not recorded.dispatcher._can_compile
        self.manifest.functions[identity] = CompiledFunction(
            signatures, is_declared, recorded.array_checksums
        )
        return FunctionReport(
            function.__name__, _place_of(function), is_called_from_python=not unsupported_types
        )

    def _array_addresses(
        self, function: FunctionType, compiled: Any, values: dict[str, Any]
    ) -> tuple[tuple[str, str], ...]:
        """Return the global arrays that the code reads by address. Raise for any other need."""
        for user in [function, *map(python_function_in, values.values())]:
            if user and (line := line_of_objmode(user)):
                through = "" if user is function else f", in `{user.__name__}`"
                raise _Obstacle(f"it uses objmode{through}", _place_of(user, line))
        if compiled.objectmode:
            raise _Obstacle("it is compiled in object mode", _place_of(function))
        needs, called_by_pointer = self._needs_of(compiled)
        addresses = []
        for path, array in values.items():
            if isinstance(array, np.ndarray):
                # numba also notes the array object's address, which only Python would use.
                needs.discard(f"{ADDRESS_PREFIX}{id(array):x}")
                variable = f"{ADDRESS_PREFIX}{array.ctypes.data:x}"
                if variable in needs:
                    needs.remove(variable)
                    new_symbol = f"connectx_array_{len(self._address_symbols)}"
                    addresses.append((self._address_symbols.setdefault(variable, new_symbol), path))
        if feature := unsupported_feature(needs):
            raise _Obstacle(f"it uses {feature}", _place_of(function))
        self._called_by_pointer |= called_by_pointer
        return tuple(addresses)

    def _needs_of(self, compiled: Any) -> tuple[set[str], dict[str, Any]]:
        """Return what a signature needs from outside, and those that it calls through pointers."""
        needs: set[str] = set()
        called_by_pointer: dict[str, Any] = {}
        pending = [compiled]
        while pending:
            current = pending.pop()
            graph = SymbolGraph(str(current.library._get_module_for_linking()))
            for name in sorted(graph.needs_of(current.fndesc.llvm_func_name)):
                callee = self._results.get(name.removeprefix(_POINTER_PREFIX))
                if callee is None or not name.startswith(_POINTER_PREFIX):
                    needs.add(name)
                elif name not in called_by_pointer:
                    called_by_pointer[name] = callee
                    pending.append(callee)
        return needs, called_by_pointer

    def _add_entry(
        self, compiled: Any, releases_gil: bool = False, addresses: tuple[tuple[str, str], ...] = ()
    ) -> Signature:
        argument_types = compiled.signature.args
        result_type = compiled.signature.return_type
        signature = Signature(
            symbol=f"connectx_entry_{len(self.entries)}",
            arguments=tuple(map(describe, argument_types)),
            result=describe(result_type),
            releases_gil=releases_gil,
            array_addresses=addresses,
        )
        self.entries.append(_Entry(signature, compiled))
        for kind in (*argument_types, result_type):
            for container in containers_in(kind):
                self._add_container(container)
        return signature

    def _add_container(self, container: Any) -> None:
        described = describe(container)
        if described in self.manifest.containers:
            return
        operations = self.manifest.containers[described] = {}
        for name, compiled in operations_on(container).items():
            operations[name] = self._add_entry(compiled)

    def object_file(self) -> bytes:
        context = cpu_target.target_context
        library = context.codegen().create_library("engine")
        module = library.create_ir_module("wrappers")
        with context.push_code_library(library):
            for entry in self.entries:
                add_wrapper(module, context, entry.compiled, entry.signature.symbol)
        for name, callee in self._called_by_pointer.items():
            pointer = ir.GlobalVariable(module, cgutils.voidptr_t, name)
            function = context.declare_function(module, callee.fndesc)
            pointer.initializer = function.bitcast(cgutils.voidptr_t)
        results = [entry.compiled for entry in self.entries] + list(
            self._called_by_pointer.values()
        )
        libraries = dict.fromkeys(result.library for result in results)
        parts = [str(module), *(str(item._get_module_for_linking()) for item in libraries)]
        exported = {entry.signature.symbol: entry.signature.symbol for entry in self.entries}
        texts = [_without_this_process(part) for part in parts]
        module = optimised_module(texts, exported | self._address_symbols)
        return object_file_of(module, RUNNERS_TARGET)


def _without_this_process(llvm_text: str) -> str:
    """Take out of LLVM's text all that means something only in this process."""
    address_variable = rf'^(@"?{re.escape(ADDRESS_PREFIX)}\w+"? = ).*?global (ptr|i8\*) .*$'
    text = re.sub(address_variable, r"\1weak global \2 null", llvm_text, flags=re.MULTILINE)
    text, count = _ENVIRONMENT_VARIABLE.subn(
        r"\1linkonce_odr global \2 @connectx_environment", text
    )
    if count:
        text += "\n@connectx_environment = external global i8\n"
    return text


def _place_of(function: FunctionType, line: int | None = None) -> str:
    code = function.__code__
    return f"{os.path.basename(code.co_filename)}, line {line or code.co_firstlineno}"
