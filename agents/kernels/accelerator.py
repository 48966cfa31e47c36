"""The quickest way to run a kernel that an agent can never lose by.

First a bundle's machine code; else numba, which compiles beside the game and may fail or hang;
else, and until then, plain Python.
"""

from __future__ import annotations

import atexit
import math
import os
import threading
from importlib import import_module
from time import perf_counter
from typing import Any, Generic, Protocol

from connectx.agents.kernels import machine_code, shutdown
from connectx.agents.kernels.definition import Function, Variant
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import say_once

# Several times what compilation should take. After that, nobody with a clock waits for it.
PATIENCE = 20.0
PLAIN, NUMBA = "plain Python", "numba"

# All that was asked for in this process, which shows `build` what an agent uses.
requested: set[Variant] = set()
# The notices that this module has given, which `check` puts in its own words.
said_of_speed: set[str] = set()
_THREAD = "connectx-compiler"
_seconds_waited = 0.0
_compiler_lock = threading.Lock()
_accelerators: dict[tuple[Variant, bool], Accelerator[Any]] = {}


class Waiting(Protocol):
    """What waiting for the compiler needs of a move's clock."""

    def limit(self, share: float) -> float: ...
    def excuse(self, seconds: float) -> None: ...


class Accelerator(Generic[Function]):
    """One kernel on one board. `path` says how `run` runs: a target, NUMBA or PLAIN."""

    def __init__(self, variant: Variant) -> None:
        self.run: Function = variant.build(compiled=False)
        self.path = PLAIN
        self._variant, self.setbacks = variant, list[str]()
        self._started = perf_counter()
        self._has_numba = False
        self._finished = threading.Event()

    @property
    def compiled(self) -> bool:
        return self.path != PLAIN

    def start(self) -> None:
        try:
            if loaded := machine_code.load(self._variant):
                run: Any = loaded[0]
                self.run, self.path = run, loaded[1]
                return self._finished.set()
        except machine_code.Unfit as reason:
            self.setbacks.append(str(reason))
        threading.Thread(target=self._compile, name=_THREAD, daemon=True).start()

    def _compile(self) -> None:
        try:
            shutdown.import_llvm()
            import_module("numba")
            self._has_numba = True
            with _compiler_lock:
                self.run = self._variant.build(compiled=True)
            self.path = NUMBA
        except ImportError:
            self.setbacks.append("numba is not available")
        except Exception as error:
            self.setbacks.append(f"compilation failed ({type(error).__name__})")
        finally:
            self._finished.set()

    def switch_off(self) -> None:
        self.setbacks.append("CONNECTX_PLAIN is set")
        self._finished.set()

    def wait(
        self, clock: Waiting | None = None, at_most: float = math.inf
    ) -> Accelerator[Function]:
        """Wait for the compiler, for as long as `clock` can afford; with no clock, to the end."""
        global _seconds_waited
        if not self._finished.is_set():
            now = perf_counter()
            if clock is None:
                self._finished.wait()
            else:
                self._wait_within(clock, at_most)
                clock.excuse(perf_counter() - now)
            _seconds_waited += perf_counter() - now
        if self.setbacks and self._finished.is_set():
            way = "with numba" if self.compiled else "in plain Python, which is much slower"
            _say(f"{', and '.join(self.setbacks)}: running {way}")
        return self

    def _wait_within(self, clock: Waiting, at_most: float) -> None:
        affordable = min(self._started + PATIENCE, clock.limit(0.4)) - perf_counter()
        is_done = self._finished.wait(max(min(affordable, at_most), 0))
        if not is_done and affordable < at_most and self._has_numba:
            _say("compilation is slow: playing in plain Python until it is done")

    def finish(self) -> None:
        """Give the compiler the rest of its time, so that its work reaches the cache."""
        self._finished.wait(self._started + PATIENCE - perf_counter())


@atexit.register
def _before_exit() -> None:
    try:
        for accelerator in list(_accelerators.values()):
            accelerator.finish()
    finally:
        if any(thread.name == _THREAD for thread in threading.enumerate()):
            shutdown.lock_llvm_for_good()


def seconds_waited() -> float:
    """How long this process has waited for the compiler in all."""
    return _seconds_waited


def _say(message: str) -> None:
    said_of_speed.add(message)
    say_once(message)


def accelerator_of(variant: Variant) -> Accelerator[Any]:
    """Load or start compiling `variant`, unless this process has done so already."""
    plain = os.environ.get("CONNECTX_PLAIN", "0") not in ("", "0")
    requested.add(variant)
    if (variant, plain) not in _accelerators:
        accelerator = _accelerators[variant, plain] = Accelerator[Any](variant)
        if plain:
            accelerator.switch_off()
        else:
            accelerator.start()
    return _accelerators[variant, plain]


def accelerate(entry: Function, board: Board, **overrides: Any) -> Accelerator[Function]:
    return accelerator_of(Variant.of(entry, board, **overrides))


def paths_taken() -> dict[str, str]:
    """The name of each variant that this process has asked for, and how it runs."""
    return {variant.name: item.path for (variant, _), item in _accelerators.items()}


def setbacks() -> list[str]:
    """Why any kernel of this process runs in a slower way than it might."""
    reasons = (reason for item in _accelerators.values() for reason in item.setbacks)
    return list(dict.fromkeys(reasons))


def forget() -> None:
    """Choose afresh how each kernel runs, the next time that it is asked for."""
    _accelerators.clear()
