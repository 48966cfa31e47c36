"""Reads what `torch.save` wrote: a zip of one pickle, and the bytes of each tensor."""

from __future__ import annotations

import io
import pickle
import zipfile
from typing import Any

import numpy as np

from connectx.agents.standins.absent import Unsupported
from connectx.agents.standins.layers import Parameter
from connectx.agents.standins.tensor import DTYPES, Tensor

STORAGES = {
    f"{name.title()}Storage": DTYPES[name]
    for name in ("float", "double", "half", "long", "int", "short", "bool")
}
STORAGES |= {"ByteStorage": DTYPES["uint8"], "CharStorage": DTYPES["int8"]}


def _rebuild_tensor(storage: Any, offset: int, shape: Any, strides: Any, *_: Any) -> Tensor:
    steps = [stride * storage.itemsize for stride in strides]
    return Tensor.of(
        np.ndarray(shape, storage.dtype, storage, offset * storage.itemsize, steps).copy()
    )


REBUILDERS = {
    "_rebuild_tensor_v2": _rebuild_tensor,
    "_rebuild_parameter": lambda tensor, *_: Parameter(tensor),
}


def load(f: Any, *_: Any, **__: Any) -> Any:
    try:
        archive = zipfile.ZipFile(f)
    except zipfile.BadZipFile:
        raise Unsupported("the file format of torch before 1.6") from None
    main = next(name for name in archive.namelist() if name.endswith("/data.pkl"))

    class Reader(pickle.Unpickler):
        def persistent_load(self, saved: Any) -> Any:
            _, dtype, key, *_ = saved
            return np.frombuffer(archive.read(f"{main.removesuffix('.pkl')}/{key}"), dtype)

    with archive:
        return Reader(io.BytesIO(archive.read(main))).load()
