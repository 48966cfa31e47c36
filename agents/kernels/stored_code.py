"""Find the machine code that `tools.compiler` has stored on this machine, and run it at home.

So a kernel that was compiled for a built file is not compiled again by numba. Each kernel has a
file, whose name is a hash of the kernel's name and of all the source that could affect it.
"""

from __future__ import annotations

import hashlib
import json
import os
import time
import zlib
from contextlib import suppress
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path

from connectx.agents.kernels.cpu_features import RUNNERS_TARGET, runnable_targets
from connectx.agents.kernels.machine_code import Image, LoadedKernel, MachineCodeError, NativeKernel
from connectx.agents.kernels.variant import Variant

ImagesByTarget = dict[str, Image]

# Set to 1, it has numba compile for this very processor, whatever is stored.
NUMBA_VARIABLE = "CONNECTX_NUMBA"
_IMPORTED_AT = time.time()


def load(variant: Variant) -> LoadedKernel | None:
    """Return the variant's stored machine code, or None if numba should compile it."""
    if os.environ.get(NUMBA_VARIABLE, "0") not in ("", "0"):
        return None
    is_in_a_built_file = not isinstance(globals()["__loader__"], SourceFileLoader)
    # On a processor without AVX2, numba's code is quicker than the other target's.
    if is_in_a_built_file or RUNNERS_TARGET not in runnable_targets():
        return None
    with suppress(ImportError, OSError, MachineCodeError):
        images = read(variant.name)
        if images and not _was_source_edited():
            return LoadedKernel(NativeKernel(variant, images[RUNNERS_TARGET]), RUNNERS_TARGET)
    return None


def read(name: str) -> ImagesByTarget | None:
    """Return what is stored for the kernel with this `Variant.name`. Damage counts as absence."""
    try:
        images: ImagesByTarget = json.loads(zlib.decompress(file_of(name).read_bytes()))
    except (OSError, zlib.error, ValueError):
        return None
    return images


def file_of(name: str) -> Path:
    """Return the file for the kernel with this name. Raises ImportError if numba is missing."""
    digest = hashlib.sha256(repr([name, _compiler_versions()]).encode())
    for file in _source_files():
        digest.update(file.read_bytes())
    return cache_folder() / digest.hexdigest()[:32]


def cache_folder() -> Path:
    """Return the folder of the stored code, which may not exist yet."""
    base = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(base or os.path.expanduser("~/.cache"), "connectx", "machine-code")


@cache
def _compiler_versions() -> list[str]:
    from importlib.metadata import version  # This is slow to import, and a built file needs none.

    return [version("numba"), version("llvmlite")]


def _was_source_edited() -> bool:
    """After an edit, the modules in memory may differ from those that the code was made from."""
    return any(file.stat().st_mtime > _IMPORTED_AT for file in _source_files())


def _source_files() -> list[Path]:
    agents = Path(__file__).resolve().parent.parent
    compiler = agents.parent / "tools" / "compiler"
    return [*sorted(agents.rglob("*.py")), *sorted(compiler.rglob("*.py"))]
