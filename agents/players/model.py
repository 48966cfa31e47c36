"""The one file format of books, tables and weights: numpy's .npz, with a JSON header."""

from __future__ import annotations

import io
import json
import os
import zipfile
from dataclasses import asdict, dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError

# A file carries the oldest version that can read it: 2 is for what version 0.1 would misread.
FORMAT_VERSION = 2
MAX_BYTES = 2**31

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Model:
    """Arrays, with what they are for (`kind`, `board`) and how they were made (`settings`)."""

    kind: str
    board: Board
    arrays: dict[str, Array]
    settings: dict[str, Any] = field(default_factory=dict)
    version: int = 1

    def to_bytes(self) -> bytes:
        header = {
            "version": self.version,
            "kind": self.kind,
            "board": asdict(self.board),
            "settings": self.settings,
        }
        text = np.frombuffer(json.dumps(header).encode(), np.uint8)
        contents: dict[str, Any] = {"header": text, **self.arrays}
        file = io.BytesIO()
        np.savez_compressed(file, **contents)
        return file.getvalue()


def _read(path: str) -> bytes:
    try:
        if os.path.isfile(path) and os.path.getsize(path) > MAX_BYTES:
            raise InputError(f"{path} is over the limit of 2 GB for a model")
        # The module's loader reads the disk at home, and the embedded files in a bundle.
        data: bytes = globals()["__loader__"].get_data(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or 'no such file'}") from None
    return data


def _unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError("too large once unpacked")
        arrays = {
            name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
            for name in archive.namelist()
        }
    return json.loads(arrays.pop("header").tobytes()), arrays


def load_model(
    path: str | os.PathLike[str], kind: str | None, needs: tuple[str, ...] = ()
) -> Model:
    """Open a model file, and refuse one that is damaged, too new, or of another kind."""
    data = _read(os.fspath(path))
    try:
        header, arrays = _unpack(data)
        version = int(header["version"])
        if version <= FORMAT_VERSION:
            board = Board(**header["board"])
            model = Model(header["kind"], board, arrays, dict(header["settings"]), version)
    except Exception:
        raise InputError(f"{path} is damaged, or is not a connectx model file") from None
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has format version {version}: upgrade connectx to read it")
    if kind not in (None, model.kind):
        raise InputError(f"{path} holds a model of the kind {model.kind}, but {kind} is needed")
    for name in needs:
        if name not in arrays:
            raise InputError(f"{path} is damaged: its array '{name}' is missing")
    return model


def shared_model(path: str, kind: str, needs: tuple[str, ...] = ()) -> Model:
    """As `load_model`, but read once for all the fresh players of a match. Do not change it."""
    stamp = os.stat(path) if os.path.isfile(path) else None
    return _shared_model(
        path, kind, needs, stamp and (stamp.st_ino, stamp.st_mtime_ns, stamp.st_size)
    )


@lru_cache(maxsize=4)
def _shared_model(path: str, kind: str, needs: tuple[str, ...], _stamp: object) -> Model:
    return load_model(path, kind, needs)


@lru_cache
def shipped_model(name: str, kind: str) -> Model:
    """A file of `agents/data`. The bundler embeds each one that a module names in a string."""
    agents = os.path.dirname(os.path.dirname(__file__))
    return load_model(os.path.join(agents, "data", name), kind)


def to_gaps(keys: Array) -> Array:
    """Sorted keys as the gaps between them, which compress to a fraction. `cumsum` undoes it."""
    gaps: Array = np.diff(keys, prepend=0)
    return gaps.astype(np.uint32) if gaps.max(initial=0) < 2**32 else gaps


def from_gaps(gaps: Array) -> Array:
    return np.cumsum(gaps, dtype=np.int64)


def find(keys: Array, values: Array, key: int) -> int | None:
    """The value of `key` among sorted `keys`, if it is there."""
    index = int(np.searchsorted(keys, key))
    return int(values[index]) if index < len(keys) and keys[index] == key else None
