"""Keep the background compiler out of LLVM once Python is about to exit.

numba compiles with LLVM. On exit, LLVM destroys its own global state, and aborts the process if
another thread is still using that. Every call into LLVM takes one lock of llvmlite's. So the
exiting thread takes that lock and keeps it, and no other call can begin.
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
    """Import llvmlite. The compiler's thread does this first, so that the lock exists in time."""
    with _importing:
        import_module("llvmlite.binding")


def lock_llvm_for_good() -> None:
    """Give a kernel that is being compiled a few seconds to finish, and then lock LLVM."""
    _importing.acquire(timeout=_IMPORT_SECONDS)
    # If the thread stops between two kernels, later exit handlers can still use numba.
    numba_locks = sys.modules.get("numba.core.compiler_lock")
    numba_lock = getattr(numba_locks, "global_compiler_lock", None)
    if numba_lock:
        numba_lock._lock.acquire(timeout=_KERNEL_SECONDS)
    llvm_binding = sys.modules.get("llvmlite.binding.ffi")
    if llvm_binding:
        llvm_binding.lib._lock.__enter__()
