"""Run one action of an agent, and report what it answered, how long it took, and what it read.

`observe` is the main function. An action is a load or a move, and the report is a `Reply`.
"""

from __future__ import annotations

import io
import random
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from typing import Any

import numpy as np

from connectx.agents.rules.observation import Struct
from connectx.tools.workers.file_access import take_files_read
from connectx.tools.workers.replies import Answer, Raised, Reply

_CLOCKS = ("time", "perf_counter", "monotonic", "process_time")
# These read the clock for their own records, as numba does when it compiles.
_ONLY_TIMING_THEMSELVES = ("llvmlite", "logging", "numba")
_perf_counter = time.perf_counter
_clock_reads = 0


class NullOutput(io.TextIOBase):
    """A stream that discards what agents print. One agent cannot close it on another."""

    def write(self, text: str) -> int:
        """Discard `text`."""
        return len(text)

    def close(self) -> None:
        """Stay open."""


def count_clock_reads() -> None:
    """Replace the clocks of `time` with ones that count how often they are read.

    The count shows whether an agent searches against the clock. Call this only in a process of our
    own.
    """

    def counted(read: Callable[[], float]) -> Callable[[], float]:
        def clock() -> float:
            global _clock_reads
            caller = sys._getframe(1).f_globals.get("__name__") or ""
            if caller.partition(".")[0] not in _ONLY_TIMING_THEMSELVES:
                _clock_reads += 1
            return read()

        # A snapshot of an agent refers to the clock by this name.
        clock.__module__ = "time"
        clock.__name__ = clock.__qualname__ = read.__name__
        return clock

    for name in (*_CLOCKS, *(f"{clock}_ns" for clock in _CLOCKS)):
        setattr(time, name, counted(getattr(time, name)))


def seed_generators(seed: int) -> None:
    """Seed the global random generators: Python's, numpy's, and torch's if it is imported."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if torch := sys.modules.get("torch"):
        torch.default_generator.manual_seed(seed)


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global random generators, and restore them on exit."""
    with ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        stack.callback(np.random.set_state, np.random.get_state())
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_rng_state, torch.get_rng_state())
        seed_generators(seed)
        yield


def observe(action: Callable[[], Any], seed: int | None = None) -> Reply:
    """Run `action` with its output discarded, and return what happened.

    With `seed`, the global random generators are seeded for it. Any exception but Ctrl-C is caught,
    and becomes the reply's outcome.
    """
    outcome: Answer | Raised
    output: Any = NullOutput()
    take_files_read()
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(output))
        stack.enter_context(redirect_stderr(output))
        if seed is not None:
            stack.enter_context(_seeded(seed))
        reads_before = _clock_reads
        started = _perf_counter()
        try:
            outcome = Answer.of(action())
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            outcome = Raised.of(error)
        seconds = _perf_counter() - started
    return Reply(outcome, seconds, take_files_read(), _clock_reads - reads_before)


def as_kaggle_passes(obs: dict[str, Any], config: dict[str, Any]) -> tuple[Struct, Struct]:
    """Return copies of `obs` and `config` that can be read by attribute or by key."""
    return Struct({**obs, "board": list(obs["board"])}), Struct(config)
