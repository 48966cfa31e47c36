"""What stands for all that has no stand-in: it can be set up and passed around, but not used."""

from __future__ import annotations

from typing import Any, NoReturn


class Unsupported(AttributeError):
    """A move needed something that only the real library has."""


def _refuse(absent: Any, *_: Any, **__: Any) -> NoReturn:
    raise Unsupported(absent._absent_name)


class _Lenient(type):
    def __getattr__(cls, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return absent(f"{cls._absent_name}.{name}")


class Absent(metaclass=_Lenient):
    """An optimiser, a loss or a replay buffer is often made beside a network, and never used."""

    _absent_name = "an unknown object"

    def __init__(self, *_: Any, **__: Any) -> None:
        pass

    def __setstate__(self, state: Any) -> None:
        pass

    __call__ = __iter__ = __getitem__ = __bool__ = __array__ = __index__ = __float__ = _refuse
    __add__ = __radd__ = __mul__ = __rmul__ = __sub__ = __rsub__ = __len__ = _refuse

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        _refuse(self)


def absent(name: str) -> Any:
    return _Lenient(name.rpartition(".")[2], (Absent,), {"_absent_name": name})
