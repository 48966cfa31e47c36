"""Compilation that an agent can never lose by: it runs beside the game, and may fail or hang."""

from __future__ import annotations

import atexit
import math
import os
import threading
from time import perf_counter
from typing import Any, Generic

from connectx.agents.core.board import Board
from connectx.agents.core.clock import Clock
from connectx.agents.core.errors import say_once
from connectx.agents.core.kernels import Function, build

# Several times what compilation should take. After that, nobody with a clock waits for it.
PATIENCE = 20.0

_compiler_lock = threading.Lock()
_accelerators: dict[Any, Accelerator[Any]] = {}


class Accelerator(Generic[Function]):
    """One kernel on one board. `run` is plain Python until the compiled version is ready."""

    def __init__(self, entry: Function, board: Board, overrides: dict[str, Any]) -> None:
        self.run: Function = build(entry, board, compiled=False, **overrides)
        self.compiled = False
        self._failure = ""
        self._started = perf_counter()
        self._finished = threading.Event()
        self._job = entry, board, overrides

    def start(self) -> None:
        threading.Thread(target=self._compile, name="connectx-compiler", daemon=True).start()
        # LLVM can crash a process that exits while it is at work.
        atexit.register(lambda: self._finished.wait(self._started + PATIENCE - perf_counter()))

    def _compile(self) -> None:
        entry, board, overrides = self._job
        try:
            with _compiler_lock:
                self.run = build(entry, board, compiled=True, **overrides)
            self.compiled = True
        except ImportError:
            self._failure = "numba is not available"
        except Exception as error:
            self._failure = f"compilation failed ({type(error).__name__})"
        finally:
            self._finished.set()

    def switch_off(self) -> None:
        self._failure = "CONNECTX_PLAIN is set"
        self._finished.set()

    def wait(self, clock: Clock | None = None, at_most: float = math.inf) -> Accelerator[Function]:
        """Wait for the compiler, for as long as `clock` can afford; with no clock, to the end."""
        if clock is None:
            self._finished.wait()
        elif not self._finished.is_set():
            now = perf_counter()
            until = min(self._started + PATIENCE, clock.limit(0.4))
            if not self._finished.wait(max(min(until - now, at_most), 0)) and until < now + at_most:
                say_once("compilation is slow: playing in plain Python until it is done")
            clock.excuse(perf_counter() - now)
        if self._failure:
            say_once(f"{self._failure}: running in plain Python, which is much slower")
        return self


def accelerate(entry: Function, board: Board, **overrides: Any) -> Accelerator[Function]:
    """Start compiling `entry` for `board`, unless this process has done so already."""
    plain = os.environ.get("CONNECTX_PLAIN", "0") not in ("", "0")
    key = entry, board, plain, tuple(sorted(overrides.items()))
    if key not in _accelerators:
        accelerator = _accelerators[key] = Accelerator(entry, board, overrides)
        if plain:
            accelerator.switch_off()
        else:
            accelerator.start()
    return _accelerators[key]
