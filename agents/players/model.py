"""Read and write model files, the one format of opening books, tables and weights.

A model file is numpy's .npz archive. One of its arrays, `header`, holds JSON text that says what
the others are for. Nothing in it is pickled, so opening a stranger's file runs no code.
"""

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

# The newest version that can be read. A file carries the oldest version that reads it correctly.
FORMAT_VERSION = 3
MAX_BYTES = 2**31

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Model:
    """The content of a model file.

    Attributes:
        kind: What the arrays are, such as "sarsa" or "book".
        board: The board that they were made for.
        arrays: The data, by name.
        settings: How they were made.
        version: The format version.
    """

    kind: str
    board: Board
    arrays: dict[str, Array]
    settings: dict[str, Any] = field(default_factory=dict)
    version: int = 1

    def to_bytes(self) -> bytes:
        """Return the bytes of the file."""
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


def load_model(
    path: str | os.PathLike[str], kind: str | None, needs: tuple[str, ...] = ()
) -> Model:
    """Open a model file.

    Args:
        path: The file.
        kind: The kind that it must be, or None for any.
        needs: The names of arrays that it must have.

    Raises:
        InputError: If it is missing, damaged, too new, or of another kind.
    """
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
    if kind is not None and kind != model.kind:
        raise InputError(f"{path} holds a model of the kind {model.kind}, but {kind} is needed")
    for name in needs:
        if name not in arrays:
            raise InputError(f"{path} is damaged: its array '{name}' is missing")
    return model


def shared_model(path: str, kind: str, needs: tuple[str, ...] = ()) -> Model:
    """Open a file as `load_model` does, but only once until it changes.

    A match makes fresh players for every game. They share the result, so none may change it.
    """
    file_version = None
    if os.path.isfile(path):
        status = os.stat(path)
        file_version = (status.st_ino, status.st_mtime_ns, status.st_size)
    return _cached_model(path, kind, needs, file_version)


@lru_cache(maxsize=8)
def _cached_model(path: str, kind: str, needs: tuple[str, ...], _file_version: object) -> Model:
    return load_model(path, kind, needs)


@lru_cache
def shipped_model(name: str, kind: str) -> Model:
    """Open a file of `agents/data`. A built file carries each one that a module names."""
    agents_folder = os.path.dirname(os.path.dirname(__file__))
    return load_model(os.path.join(agents_folder, "data", name), kind)


def _read(path: str) -> bytes:
    try:
        if os.path.isfile(path) and os.path.getsize(path) > MAX_BYTES:
            raise InputError(f"{path} is over the limit of 2 GB for a model")
        # This module's loader reads the disk at home, and the embedded files in a built file.
        data: bytes = globals()["__loader__"].get_data(path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or 'no such file'}") from None
    return data


def _unpack(data: bytes) -> tuple[dict[str, Any], dict[str, Array]]:
    """Return the header and the other arrays."""
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise ValueError("too large once unpacked")
        for name in archive.namelist():
            content = io.BytesIO(archive.read(name))
            arrays[name.removesuffix(".npy")] = np.load(content, allow_pickle=False)
    header = json.loads(arrays.pop("header").tobytes())
    return header, arrays
