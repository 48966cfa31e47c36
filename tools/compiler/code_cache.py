"""The machine code for some kernels, from the cache or from compiler processes."""

from __future__ import annotations

import hashlib
import json
import os
import zlib
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from connectx import agents
from connectx.agents.kernels.cpu_features import TARGETS
from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.storage.files import write_atomically
from connectx.tools.workers.child_process import ChildProcess
from connectx.tools.workers.pool import core_count

_NO_HOST = {
    "NUMBA_CPU_NAME": "generic",
    "NUMBA_CPU_FEATURES": "",
    "NUMBA_OPT": "0",
    "NUMBA_LOOP_VECTORIZE": "0",
    "NUMBA_DISABLE_INTEL_SVML": "1",
}
_MOST_CACHED = 300


class CompilerError(Exception):
    """No machine code can be made here. One line says why."""


def cache_folder() -> Path:
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache"), "connectx", "machine-code")


@cache
def _compiler_digest() -> str:
    try:
        digest = hashlib.sha256(repr([version("numba"), version("llvmlite")]).encode())
    except PackageNotFoundError:
        raise CompilerError("numba is not installed") from None
    for folder in (Path(agents.__file__).parent, Path(__file__).parent):
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def _cache_file(name: str) -> Path:
    return cache_folder() / hashlib.sha256((_compiler_digest() + name).encode()).hexdigest()[:32]


def _cached(name: str) -> Any:
    with suppress(OSError, zlib.error, ValueError):
        return json.loads(zlib.decompress(_cache_file(name).read_bytes()))
    return None


def _keep(name: str, images: Any) -> None:
    with suppress(OSError, InputError):
        write_atomically(_cache_file(name), zlib.compress(json.dumps(images).encode()))
        for stale in sorted(cache_folder().iterdir(), key=os.path.getmtime)[:-_MOST_CACHED]:
            stale.unlink()


def _compile(names: list[str]) -> dict[str, Any]:
    """Neighbours in `names` tend to share helpers, so each process takes a run of them."""
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    count, found = min(core_count(), len(names), 4), {}
    with ExitStack() as stack, progress("compiling", len(names)) as advance:
        children = [
            stack.enter_context(
                closing(ChildProcess("connectx.tools.compiler.emit", env | _NO_HOST, at_home=False))
            )
            for _ in range(count)
        ]
        owners = [children[index * count // len(names)] for index in range(len(names))]
        for name, child in zip(names, owners, strict=True):
            child.send(name)
        for name, child in zip(names, owners, strict=True):
            found[name] = child.receive() or "the compiler could not start, or crashed"
            if isinstance(found[name], str):
                raise CompilerError(found[name])
            _keep(name, found[name])
            advance(1)
    return found


def compile_kernels(names: Iterable[str], targets: Iterable[str] = TARGETS) -> bytes:
    """The file that `agents.kernels.machine_code` loads, for the variants with these names."""
    images = {name: _cached(name) for name in names}
    if missing := [name for name in images if images[name] is None]:
        images |= _compile(missing)
    document = {target: {name: images[name][target] for name in images} for target in targets}
    return zlib.compress(json.dumps(document, sort_keys=True).encode(), 9)
