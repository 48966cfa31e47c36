"""Say how numba's objects go into the snapshot of a live function.

numba's own pickles could not be read in a built file. `agents/engines/restore_numba.py` restores
these instead, with or without numba.
"""

from __future__ import annotations

import json
import pickle
from typing import Any

from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.core.typing import Signature
from numba.typed import Dict, List

from connectx.agents.engines import restore_numba
from connectx.agents.engines.value_types import OTHER, ValueType
from connectx.tools.engines.numba_types import UnsupportedType, describe


def reduce_numba_object(value: Any) -> tuple[Any, ...] | None:
    """Return how to pickle one of numba's objects, or None if it cannot be saved."""
    if isinstance(value, Dispatcher):
        declared = [] if value._can_compile else value.nopython_signatures
        options = {**value.targetoptions, "locals": value.locals}
        return restore_numba.jitted, (value.py_func, options, declared)
    item_types: tuple[Any, ...]
    if isinstance(value, Dict):
        item_types = (
            (value._dict_type.key_type, value._dict_type.value_type) if value._typed else ()
        )
        return restore_numba.typed_dict, (item_types, list(value.items()))
    if isinstance(value, List):
        item_types = (value._list_type.item_type,) if value._typed else ()
        return restore_numba.typed_list, (item_types, list(value))
    if isinstance(value, types.Type | Signature):
        return restore_numba.numba_type, (pickle.dumps(value), json.dumps(_described(value)))
    return None


def _described(numba_type: Any) -> ValueType:
    try:
        return describe(numba_type)
    except UnsupportedType:
        return ValueType(OTHER, "an unknown type")
