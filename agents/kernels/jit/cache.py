"""numba's cache on disk, made safe against files that a kill or a full disk has damaged."""

from __future__ import annotations

import hashlib
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps


class _Sealed(CompileResultCacheImpl):
    """Damaged machine code would load and then crash, so each entry carries a checksum."""

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        data = dumps(super().reduce(result))
        return hashlib.sha256(data).digest(), data

    def rebuild(self, context: Any, sealed: tuple[bytes, bytes]) -> Any:
        if sealed[0] != hashlib.sha256(sealed[1]).digest():
            raise ValueError("the checksum is wrong")
        return super().rebuild(context, pickle.loads(sealed[1]))


class MendingCache(FunctionCache):
    """What cannot be read counts as absent, and is replaced once it has been compiled again."""

    _impl_class = _Sealed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):  # The code is compiled, and keeping it is only a saving.
            super().save_overload(signature, result)
