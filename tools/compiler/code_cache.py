"""Get the machine code of some kernels, from the cache on disk or else by compiling them.

Compiling happens in child processes that run `emit`, up to one a core. Each result is cached in a
file whose name is a hash of the kernel's name and of all the source that could affect it.
"""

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

from connectx import agents
from connectx.agents.kernels.cpu_features import TARGETS, core_count
from connectx.agents.kernels.machine_code import Image
from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.storage.files import write_atomically
from connectx.tools.workers.child_process import ChildProcess

ImagesByTarget = dict[str, Image]

# With these, nothing of this machine's processor gets into numba's code.
_GENERIC_NUMBA = {
    "NUMBA_CPU_NAME": "generic",
    "NUMBA_CPU_FEATURES": "",
    "NUMBA_OPT": "0",
    "NUMBA_LOOP_VECTORIZE": "0",
    "NUMBA_DISABLE_INTEL_SVML": "1",
}
_MOST_CACHED_FILES = 300
_MOST_PROCESSES = 4


class CompilerError(Exception):
    """No machine code can be made here. One line says why."""


def compile_kernels(names: Iterable[str], targets: Iterable[str] = TARGETS) -> bytes:
    """Return the file that `agents.kernels.machine_code` loads.

    Args:
        names: The `Variant.name` of each kernel.
        targets: The kinds of processor to include.

    Raises:
        CompilerError: If numba is missing, or compilation fails.
    """
    images: dict[str, ImagesByTarget] = {}
    missing = []
    for name in dict.fromkeys(names):
        cached = _read_cache(name)
        if cached is None:
            missing.append(name)
        else:
            images[name] = cached
    if missing:
        images |= _compile_in_children(missing)
    document = {}
    for target in targets:
        document[target] = {name: by_target[target] for name, by_target in images.items()}
    return zlib.compress(json.dumps(document, sort_keys=True).encode(), 9)


def cache_folder() -> Path:
    """Return the folder of the cache, which may not exist yet."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache"), "connectx", "machine-code")


def _compile_in_children(names: list[str]) -> dict[str, ImagesByTarget]:
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    env |= _GENERIC_NUMBA
    child_count = min(core_count(), len(names), _MOST_PROCESSES)
    images = {}
    with ExitStack() as stack, progress("compiling", len(names)) as advance:
        children = []
        for _ in range(child_count):
            child = ChildProcess("connectx.tools.compiler.emit", env, in_our_folder=False)
            children.append(stack.enter_context(closing(child)))
        # Neighbours in `names` tend to share helpers, so each child takes a run of them.
        child_of_name = {}
        for index, name in enumerate(names):
            child_of_name[name] = children[index * child_count // len(names)]
            child_of_name[name].send(name)
        for name in names:
            reply = child_of_name[name].receive()
            if not reply:
                raise CompilerError("the compiler could not start, or crashed")
            if isinstance(reply, str):
                raise CompilerError(reply)
            images[name] = reply
            _write_cache(name, reply)
            advance(1)
    return images


@cache
def _compiler_digest() -> str:
    try:
        versions = [version("numba"), version("llvmlite")]
    except PackageNotFoundError:
        raise CompilerError("numba is not installed") from None
    digest = hashlib.sha256(repr(versions).encode())
    for folder in (Path(agents.__file__).parent, Path(__file__).parent):
        for file in sorted(folder.rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()


def _cache_file(name: str) -> Path:
    digest = hashlib.sha256((_compiler_digest() + name).encode()).hexdigest()
    return cache_folder() / digest[:32]


def _read_cache(name: str) -> ImagesByTarget | None:
    try:
        images: ImagesByTarget = json.loads(zlib.decompress(_cache_file(name).read_bytes()))
    except (OSError, zlib.error, ValueError):
        return None
    return images


def _write_cache(name: str, images: ImagesByTarget) -> None:
    with suppress(OSError, InputError):  # A cache that cannot be written only costs time.
        write_atomically(_cache_file(name), zlib.compress(json.dumps(images).encode()))
        oldest_first = sorted(cache_folder().iterdir(), key=os.path.getmtime)
        for stale in oldest_first[:-_MOST_CACHED_FILES]:
            stale.unlink()
