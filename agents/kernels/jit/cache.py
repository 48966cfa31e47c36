"""Make numba's cache on disk safe against files that a kill or a full disk has damaged."""

from __future__ import annotations

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps


class _ChecksummedEntries(CompileResultCacheImpl):
    """Damaged machine code would load and then crash, so each entry carries a checksum."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        data = dumps(super().reduce(result))
        return hashlib.sha256(data).digest(), data

    def rebuild(self, context: Any, entry: tuple[bytes, bytes]) -> Any:
        checksum, data = entry
        if checksum != hashlib.sha256(data).digest():
            raise ValueError("the checksum is wrong")
        return super().rebuild(context, pickle.loads(data))


class CheckedCache(FunctionCache):
    """A cache in which a damaged entry counts as absent, and so is compiled and saved again."""

    _impl_class = _ChecksummedEntries

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the cached code, or None if there is none that can be trusted."""
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Save compiled code, if that can be done. A failure only costs time on the next run."""
        with suppress(Exception):
            super().save_overload(signature, result)
