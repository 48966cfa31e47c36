"""Keeps the compiler's thread out of LLVM once Python is about to exit.

On exit, LLVM destroys its own global state, and aborts if another thread is still using that.
Every call into LLVM takes one lock of llvmlite's. The exiting thread gives a kernel that is being
compiled a few seconds to finish. Then it takes that lock and keeps it, so no other call can begin.
"""

from __future__ import annotations

import sys
import threading
from importlib import import_module

# Importing takes a fraction of this, unless it hangs, and then it has not reached LLVM.
_IMPORT_SECONDS = 5.0
_KERNEL_SECONDS = 10.0
_importing = threading.RLock()


def import_llvm() -> None:
    """The compiler's thread calls this first, so that its lock exists by the time it matters."""
    with _importing:
        import_module("llvmlite.binding")


def lock_llvm_for_good() -> None:
    _importing.acquire(timeout=_IMPORT_SECONDS)
    # If the thread stops between two kernels, later exit handlers can still use numba.
    if lock := getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None):
        lock._lock.acquire(timeout=_KERNEL_SECONDS)
    if ffi := sys.modules.get("llvmlite.binding.ffi"):
        ffi.lib._lock.__enter__()
