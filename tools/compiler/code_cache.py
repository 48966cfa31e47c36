"""Get the machine code of some kernels, from the cache on disk or else by compiling them.

Compiling happens in child processes that run `emit`, up to one a core. Each result is stored where
`agents.kernels.stored_code` finds it, for later builds and for use at home.
"""

from __future__ import annotations

import json
import os
import zlib
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack, closing, suppress
from importlib.metadata import PackageNotFoundError
from pathlib import Path

from connectx.agents.kernels import stored_code
from connectx.agents.kernels.cpu_features import TARGETS, core_count
from connectx.agents.kernels.stored_code import ImagesByTarget, cache_folder
from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.storage.files import write_atomically
from connectx.tools.workers.child_process import ChildProcess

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


def _compile_in_children(names: list[str]) -> dict[str, ImagesByTarget]:
    env = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    env |= _GENERIC_NUMBA
    child_count = min(core_count(), len(names), _MOST_PROCESSES)
    waiting = deque(names)
    files = {name: stored_code.file_of(name) for name in names}
    images = {}

    def keep_busy(child: ChildProcess, take_next: Callable[[], str]) -> None:
        while True:
            try:
                name = take_next()
            except IndexError:
                return
            images[name] = _compile_in(child, name)
            # A file's name changes with the source. Old code must not be stored under a new name.
            if stored_code.file_of(name) != files[name]:
                raise InputError("connectx's source changed while it was compiled: try again")
            _write_cache(files[name], images[name])
            advance(1)

    with (
        progress("compiling", len(names)) as advance,
        ThreadPoolExecutor(child_count) as pool,
        ExitStack() as children,  # They are closed first, which ends the threads that wait on them.
    ):
        jobs = []
        for index in range(child_count):
            child = ChildProcess("connectx.tools.compiler.emit", env, in_our_folder=False)
            children.enter_context(closing(child))
            # Neighbours in `names` tend to share helpers, so children work in from opposite ends.
            take_next = waiting.pop if index % 2 else waiting.popleft
            jobs.append(pool.submit(keep_busy, child, take_next))
        for job in as_completed(jobs):
            job.result()
    return images


def _compile_in(child: ChildProcess, name: str) -> ImagesByTarget:
    child.send(name)
    reply: ImagesByTarget | str | None = child.receive()
    if not reply:
        raise CompilerError("the compiler could not start, or crashed")
    if isinstance(reply, str):
        raise CompilerError(reply)
    return reply


def _read_cache(name: str) -> ImagesByTarget | None:
    try:
        return stored_code.read(name)
    except PackageNotFoundError:
        raise CompilerError("numba is not installed") from None


def _write_cache(file: Path, images: ImagesByTarget) -> None:
    with suppress(OSError, InputError):  # A cache that cannot be written only costs time.
        write_atomically(file, zlib.compress(json.dumps(images).encode()))
        oldest_first = sorted(cache_folder().iterdir(), key=os.path.getmtime)
        for stale in oldest_first[:-_MOST_CACHED_FILES]:
            stale.unlink()
