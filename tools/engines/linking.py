"""Link the object file of a user's `@njit` functions into a shared library for the runner.

numba's code calls C functions for memory, random numbers and containers. `data/runtime.c` has the
first two. The typed dicts and lists are numba's own C sources, which its wheel carries.
`data/direct_call.c` lets Python call the code quickly.
"""

from __future__ import annotations

import re
import tempfile
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from connectx.tools.compiler.runner_library import library_for_runner

_DATA = Path(__file__).parent / "data"
_RUNTIME = _DATA / "runtime.c"
_FUNCTION_DEFINITION = re.compile(r"^(?:\w[\w ]*[ *])?((?:numba|NRT)_\w+)\(", re.MULTILINE)


def link_engine(object_file: bytes) -> bytes:
    """Return the shared library. Raises CompilerError if there is no C compiler that can serve."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "engine.o")
        path.write_bytes(object_file)
        sources = [path, _RUNTIME, _DATA / "direct_call.c"]
        if re.search(rb"numba_(dict|list|set)_", object_file):
            sources += _container_sources()
        # numba's sources include Python.h, for which `data` has a stand-in.
        return library_for_runner(sources, [f"-I{_DATA}", "-DNDEBUG", "-w"])


@cache
def runtime_symbols() -> frozenset[str]:
    """Return the names of the C functions that `link_engine` can supply."""
    names = []
    for source in [_RUNTIME, *_container_sources()]:
        names += _FUNCTION_DEFINITION.findall(source.read_text("utf-8"))
    return frozenset(names)


def _container_sources() -> list[Path]:
    numba = find_spec("numba")
    if numba is None or numba.origin is None:
        return []
    return sorted(Path(numba.origin).with_name("cext").glob("*.c"))
