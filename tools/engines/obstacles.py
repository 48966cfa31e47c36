"""Find what keeps a function's machine code from running without numba.

Compiled code calls some C functions of numba's. A built file has those that engines commonly need
(see `linking`), and the C library's. `SymbolGraph` follows the calls in LLVM's text of the code,
to list the others. `objmode` is found in the Python source, where it has a line.
"""

from __future__ import annotations

import dis
import re
from types import FunctionType

from connectx.agents.engines.frozen_values import code_objects
from connectx.tools.engines.linking import runtime_symbols

# numba keeps an address of this process in a variable whose name ends in that address.
ADDRESS_PREFIX = "numba.dynamic.globals."

_NAME = r'@("[^"]+"|[\w.$-]+)'
_DEFINITION = re.compile(rf"^(?:define [^@\n]*{_NAME}\(.*?^\}}|{_NAME} = [^\n]*)", re.M | re.S)
_EXTERNAL_VARIABLE = re.compile(rf"{_NAME} = external ")
_STRING = re.compile(r'\bc"[^"]*"')
_C_LIBRARY = re.compile(
    r"(a?(sin|cos|tan)h?|atan2|exp|exp2|expm1|log|log2|log10|log1p|pow|sqrt|cbrt|hypot|fmod|erfc?"
    r"|[lt]gamma|floor|ceil|trunc|round|rint|fabs|copysign|nextafter|ldexp|frexp|fmin|fmax)f?"
    r"|mem(cpy|move|set|cmp)|bcmp|malloc|calloc|free|printf|snprintf|puts|putchar|strn?cmp|__powi.f2"
)
# What the user wrote, for the functions of numba's whose names start in these ways.
_FEATURE_OF_PREFIX = {
    "numba_parallel": "parallel=True",
    "get_num_threads": "parallel=True",
    "get_thread_id": "parallel=True",
    "do_scheduling": "parallel=True",
    "allocate_sched": "parallel=True",
    "numba_xx": "linear algebra, such as np.dot",
    "numba_ez": "linear algebra, such as np.linalg",
    "numba_raw": "linear algebra, such as np.linalg",
    "NRT_adapt_ndarray": "an array as a Python object, as in print",
    "_numba_hashsecret": "the hash of a string",
    "numba_poisson": "np.random.poisson",
    ADDRESS_PREFIX: "an address in this process, such as a ctypes function's",
}


class SymbolGraph:
    """Which functions and variables of an LLVM module refer to which."""

    def __init__(self, llvm_text: str) -> None:
        self._references: dict[str, set[str]] = {}
        for match in _DEFINITION.finditer(llvm_text):
            if _EXTERNAL_VARIABLE.match(match[0]):
                continue
            name = (match[1] or match[2]).strip('"')
            mentioned = re.findall(_NAME, _STRING.sub("", match[0]))
            self._references[name] = {other.strip('"') for other in mentioned}

    def needs_of(self, symbol: str) -> set[str]:
        """Return what `symbol` needs from outside the module, addresses of this process too."""
        reached = {symbol}
        pending = [symbol]
        while pending:
            new = self._references.get(pending.pop(), set()) - reached
            reached |= new
            pending += new
        outside = reached - self._references.keys()
        return outside | {name for name in reached if name.startswith(ADDRESS_PREFIX)}


def unsupported_feature(needs: set[str]) -> str | None:
    """Return, in the user's terms, something among `needs` that a built file lacks, or None."""
    missing = sorted(name for name in needs if not _is_available(name))
    for prefix, feature in _FEATURE_OF_PREFIX.items():
        if any(name.startswith(prefix) for name in missing):
            return feature
    return f"numba's own function {missing[0]}" if missing else None


def line_of_objmode(function: FunctionType) -> int | None:
    """Return the line at which `function` itself uses `objmode`, or None."""
    for code in code_objects(function.__code__):
        for instruction in dis.get_instructions(code):
            if instruction.opname.startswith("LOAD") and instruction.argval == "objmode":
                return instruction.positions.lineno if instruction.positions else None
    return None


def _is_available(name: str) -> bool:
    is_pythons = name.startswith(("Py", "_Py_NoneStruct", "_Py_TrueStruct", "_Py_FalseStruct"))
    is_built_in = name.startswith("llvm.") or bool(_C_LIBRARY.fullmatch(name))
    return is_pythons or is_built_in or name in runtime_symbols()
