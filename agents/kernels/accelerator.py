"""Run each kernel in the quickest way that cannot cost an agent the game.

`accelerate(kernel, board)` returns an `Accelerator`, whose `run` can be called at once. It is:

1. machine code, if a built file carries some for this processor, or if some is stored at home;
2. else numba's code, once a background thread has compiled it, which may fail or hang;
3. else, and until then, plain Python.

`check` inspects built files of every release through `requested`, `said_of_speed`,
`accelerator_of`, `paths_taken` and `setbacks`, so those names must stay.
"""

from __future__ import annotations

import atexit
import math
import os
import threading
from importlib import import_module
from time import perf_counter
from typing import Any, Generic, Protocol

from connectx.agents.kernels import machine_code, shutdown, stored_code
from connectx.agents.kernels.definition import Function
from connectx.agents.kernels.plain_python import plain_function
from connectx.agents.kernels.variant import Variant
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import notify_once

PLAIN = "plain Python"
NUMBA = "numba"
# Several times what compilation should take. After that, nobody with a clock waits for it.
MAX_WAIT_SECONDS = 20.0
_OVERAGE_SHARE = 0.4  # How much of its spare overage a move may spend on waiting.
_THREAD_NAME = "connectx-compiler"

# Every variant that this process has asked for.
requested: set[Variant] = set()
# The notices that this module has given, which `check` puts in its own words.
said_of_speed: set[str] = set()
_seconds_waited = 0.0
_compiler_lock = threading.Lock()
# By variant, and by whether CONNECTX_PLAIN was set.
_accelerators: dict[tuple[Variant, bool], Accelerator[Any]] = {}


class MoveClock(Protocol):
    """What waiting for the compiler needs of `players.time_control.Clock`."""

    def latest_end(self, share: float) -> float:
        """Return when the move must end, if it may spend this share of the spare overage."""

    def add_setup_time(self, seconds: float) -> None:
        """Note time that was not thinking time."""


class Accelerator(Generic[Function]):
    """One variant of a kernel, in the quickest form that is ready so far.

    Attributes:
        run: The kernel. A quicker form replaces it when compilation ends.
        path: How it runs: PLAIN, NUMBA, or the target of its machine code.
        setbacks: Why it does not run in a quicker way.
    """

    def __init__(self, variant: Variant) -> None:
        self.run: Function = plain_function(variant)
        self.path = PLAIN
        self.setbacks: list[str] = []
        self._variant = variant
        self._started = perf_counter()
        self._has_numba = False
        self._finished = threading.Event()

    @property
    def compiled(self) -> bool:
        """Whether `run` is machine code or numba's."""
        return self.path != PLAIN

    def start(self) -> None:
        """Load the machine code, or else start to compile in the background."""
        try:
            loaded = machine_code.load(self._variant) or stored_code.load(self._variant)
        except machine_code.MachineCodeError as reason:
            self.setbacks.append(str(reason))
            loaded = None
        if loaded:
            self.run = loaded.function
            self.path = loaded.target
            self._finished.set()
        else:
            threading.Thread(target=self._compile, name=_THREAD_NAME, daemon=True).start()

    def stay_plain(self) -> None:
        """Do not compile, because the user has asked for plain Python."""
        self.setbacks.append("CONNECTX_PLAIN is set")
        self._finished.set()

    def wait(
        self, clock: MoveClock | None = None, at_most: float = math.inf
    ) -> Accelerator[Function]:
        """Wait for the compiler, tell the user of any setback, and return this accelerator.

        Args:
            clock: The clock of the move, which limits the wait. With None, it waits to the end.
            at_most: A further limit in seconds, where there is a clock.
        """
        global _seconds_waited
        if not self._finished.is_set():
            started = perf_counter()
            if clock is None:
                self._finished.wait()
            else:
                self._wait_within(clock, at_most)
                clock.add_setup_time(perf_counter() - started)
            _seconds_waited += perf_counter() - started
        if self.setbacks and self._finished.is_set():
            way = "with numba" if self.compiled else "in plain Python, which is much slower"
            _notify_of_speed(f"{', and '.join(self.setbacks)}: running {way}")
        return self

    def finish(self) -> None:
        """Give the compiler the rest of its time, so that its work reaches the cache."""
        self._finished.wait(self._started + MAX_WAIT_SECONDS - perf_counter())

    def _wait_within(self, clock: MoveClock, at_most: float) -> None:
        give_up_at = min(self._started + MAX_WAIT_SECONDS, clock.latest_end(_OVERAGE_SHARE))
        affordable = give_up_at - perf_counter()
        is_done = self._finished.wait(max(min(affordable, at_most), 0))
        if not is_done and affordable < at_most and self._has_numba:
            _notify_of_speed("compilation is slow: playing in plain Python until it is done")

    def _compile(self) -> None:
        try:
            shutdown.import_llvm()
            import_module("numba")
            self._has_numba = True
            with _compiler_lock:
                # This is imported late because it needs numba, which the runner lacks.
                from connectx.agents.kernels.jit import compiler

                self.run = compiler.compiled_function(self._variant)
            self.path = NUMBA
        except ImportError:
            self.setbacks.append("numba is not available")
        except Exception as error:
            self.setbacks.append(f"compilation failed ({type(error).__name__})")
        finally:
            self._finished.set()


def accelerate(entry: Function, board: Board, **overrides: Any) -> Accelerator[Function]:
    """Return the accelerator of a kernel on `board`. `Variant` explains the overrides."""
    return accelerator_of(Variant.of(entry, board, **overrides))


def accelerator_of(variant: Variant) -> Accelerator[Any]:
    """Return this process's one accelerator of `variant`, which is started on first use."""
    stays_plain = os.environ.get("CONNECTX_PLAIN", "0") not in ("", "0")
    requested.add(variant)
    key = (variant, stays_plain)
    if key not in _accelerators:
        accelerator = Accelerator[Any](variant)
        _accelerators[key] = accelerator
        if stays_plain:
            accelerator.stay_plain()
        else:
            accelerator.start()
    return _accelerators[key]


def seconds_waited() -> float:
    """Return how long this process has waited for the compiler in all."""
    return _seconds_waited


def paths_taken() -> dict[str, str]:
    """Return how each variant that this process has asked for runs, by its name."""
    return {variant.name: item.path for (variant, _), item in _accelerators.items()}


def setbacks() -> list[str]:
    """Return each reason why some kernel of this process runs more slowly than it might."""
    reasons = []
    for accelerator in _accelerators.values():
        reasons += accelerator.setbacks
    return list(dict.fromkeys(reasons))


def forget() -> None:
    """Choose afresh how each kernel runs, the next time that it is asked for."""
    _accelerators.clear()


def _notify_of_speed(message: str) -> None:
    said_of_speed.add(message)
    notify_once(message)


@atexit.register
def _before_exit() -> None:
    try:
        for accelerator in list(_accelerators.values()):
            accelerator.finish()
    finally:
        if any(thread.name == _THREAD_NAME for thread in threading.enumerate()):
            shutdown.lock_llvm_for_good()
