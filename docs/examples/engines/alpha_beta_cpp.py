"""Search by alpha-beta in C++. The search itself is in `alpha_beta.cpp`."""

import ctypes
import time
from typing import Any

from connectx.agents import load_native

SECONDS = 1.0
Cells = ctypes.c_int * 42

engine = load_native("alpha_beta.cpp")
engine.search.argtypes = [Cells, ctypes.c_int, ctypes.c_int]
engine.search.restype = ctypes.c_int


def search(board: list[int], mark: int, depth: int) -> int:
    """Return the best column at this depth."""
    return int(engine.search(Cells(*board), mark, depth))


def agent(obs: Any, config: Any) -> int:
    """Search one ply deeper each time, while the next search is likely to end in time."""
    started = time.perf_counter()
    column = search(obs["board"], obs["mark"], 1)
    for depth in range(2, obs["board"].count(0) + 1):
        if time.perf_counter() - started > SECONDS / 10:
            break
        column = search(obs["board"], obs["mark"], depth)
    return column
