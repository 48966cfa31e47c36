"""Note each function that a user's code gives to numba, and each signature that numba compiles.

A `JitRecorder` is made in the trial's process, before the user's code is loaded. It changes
numba's dispatcher, the object that `@njit` returns, for good, so it is only for our own processes.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from types import FunctionType, ModuleType
from typing import Any

from connectx.agents.engines.frozen_values import array_checksums, frozen_values, identity_of
from connectx.tools.storage.library_files import is_library_file
from connectx.tools.workers.import_hooks import after_import


@dataclass
class RecordedFunction:
    """One function, with one set of the constants that numba freezes into it.

    Attributes:
        dispatcher: numba's wrapper of the function.
        array_checksums: Those of its global arrays, when it was first compiled.
        overloads: By their argument types, numba's results, each with the values that it froze.
    """

    dispatcher: Any
    array_checksums: dict[str, int]
    overloads: dict[Any, tuple[Any, dict[str, Any]]] = field(default_factory=dict)


class JitRecorder:
    """The user's jitted functions in this process.

    Attributes:
        compiled: Those that were compiled, by `frozen_values.identity_of`.
        results: All of numba's results for them, by the name of their machine code.
    """

    def __init__(self) -> None:
        self.compiled: dict[str, RecordedFunction] = {}
        self.results: dict[str, Any] = {}
        self._decorated: dict[tuple[str, int, str], FunctionType] = {}
        after_import("numba.core.dispatcher", self._watch)

    def never_compiled(self) -> list[FunctionType]:
        """Return the jitted functions for which numba has compiled no signature."""
        compiled = {_key_of(item.dispatcher.py_func) for item in self.compiled.values()}
        return [function for key, function in self._decorated.items() if key not in compiled]

    def _watch(self, module: ModuleType) -> None:
        recorder = self
        dispatcher_class = module.Dispatcher
        initialise = dispatcher_class.__init__
        add_overload = dispatcher_class.add_overload

        def watched_initialise(self: Any, *arguments: Any, **options: Any) -> None:
            initialise(self, *arguments, **options)
            # A function that is always inlined is compiled only as part of its callers.
            if _is_the_users(self.py_func) and self.targetoptions.get("inline") != "always":
                recorder._decorated[_key_of(self.py_func)] = self.py_func

        def watched_add_overload(self: Any, result: Any) -> None:
            add_overload(self, result)
            if _is_the_users(self.py_func):
                recorder._record(self, result)

        dispatcher_class.__init__ = watched_initialise
        dispatcher_class.add_overload = watched_add_overload

    def _record(self, dispatcher: Any, result: Any) -> None:
        self.results[result.fndesc.llvm_func_name] = result
        values = frozen_values(dispatcher.py_func)
        identity = identity_of(dispatcher.py_func, values)
        if identity not in self.compiled:
            self.compiled[identity] = RecordedFunction(dispatcher, array_checksums(values))
        # The agent is loaded anew for each game, and the first load's code is kept.
        overloads = self.compiled[identity].overloads
        overloads.setdefault(str(result.signature.args), (result, values))


def _key_of(function: FunctionType) -> tuple[str, int, str]:
    return function.__module__, function.__code__.co_firstlineno, function.__name__


def _is_the_users(function: FunctionType) -> bool:
    package = (function.__module__ or "").partition(".")[0]
    file = function.__code__.co_filename
    is_ours = function.__module__ and function.__module__.startswith("connectx.")
    is_generated = file == "<string>" or function.__module__ is None
    return not (package == "numba" or is_ours or is_generated or is_library_file(file))
