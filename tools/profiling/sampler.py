"""Find out what a thread spends its time on, by looking at its call stack at regular ticks.

A profiler that hooks every call makes small functions several times slower, and so distorts both
the times and the shares. Sampling adds about the same small cost to all code.

Python handles a timer's signal only between its own instructions. So if the thread has worked on
well past a tick, it was inside compiled code, and the frame that we then see is the one that called
that. Where there is no such signal, a second thread takes the samples. That one cannot tell
compiled code from Python, and it favours the calls that release the GIL.
"""

from __future__ import annotations

import dis
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from random import Random
from time import perf_counter, thread_time
from types import CodeType, FrameType
from typing import NamedTuple

TICK_SECONDS = 0.002
# Python code handles a signal sooner than this.
_LATE_SECONDS = 0.0002
# The instruction at which a function starts, or a generator goes on.
_RESUME = dis.opmap["RESUME"]


class Function(NamedTuple):
    """A function, and the line at which it is defined."""

    name: str
    file: str
    line: int


# The functions that are running, the innermost first. One that recurses is listed once.
Stack = tuple[Function, ...]


@dataclass(frozen=True)
class Usage:
    """The time that some code took.

    Attributes:
        seconds: The time by the clock.
        python_seconds: The processor time that is known to have gone on plain Python.
        compiled_seconds: The processor time that is known to have gone on compiled code.
    """

    seconds: float = 0.0
    python_seconds: float = 0.0
    compiled_seconds: float = 0.0

    def __add__(self, other: Usage) -> Usage:
        return Usage(
            seconds=self.seconds + other.seconds,
            python_seconds=self.python_seconds + other.python_seconds,
            compiled_seconds=self.compiled_seconds + other.compiled_seconds,
        )


Samples = list[tuple[Stack, Usage]]


class Sampler:
    """Samples the main thread inside `with sampler.running()`.

    It uses the signal SIGALRM if `may_use_signal`, and if the system has that.
    """

    def __init__(self, *, may_use_signal: bool) -> None:
        self._uses_signal = may_use_signal and hasattr(signal, "setitimer")
        self._random = Random()
        self._usage: dict[tuple[CodeType, ...], Usage] = {}
        self._is_sampling = False
        self._next_tick = 0.0
        self._last_sample = 0.0
        self._last_processor_time = 0.0
        if self._uses_signal:
            signal.signal(signal.SIGALRM, self._on_signal)
            signal.siginterrupt(signal.SIGALRM, False)  # The agent's system calls carry on.

    @contextmanager
    def running(self) -> Iterator[None]:
        """Take samples until the block ends."""
        # The first tick comes at a random time, so that short moves get their share of samples.
        delay = TICK_SECONDS * self._random.uniform(0.01, 1.0)
        self._last_processor_time = thread_time()
        self._last_sample = perf_counter()
        self._next_tick = self._last_sample + delay
        with self._timer(delay) if self._uses_signal else self._second_thread():
            yield

    def take_samples(self) -> Samples:
        """Return the samples so far, and forget them."""
        usage, self._usage = self._usage, {}
        return [(tuple(map(_function_of, codes)), used) for codes, used in usage.items()]

    @contextmanager
    def _timer(self, delay: float) -> Iterator[None]:
        signal.setitimer(signal.ITIMER_REAL, delay, TICK_SECONDS)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if self._is_sampling:  # The next signal has come while we handle this one.
            return
        self._is_sampling = True
        try:
            self._add(_frame_at_work(frame), self._usage_since_last_sample())
        finally:
            self._is_sampling = False

    def _usage_since_last_sample(self) -> Usage:
        processor_time = thread_time()
        worked = processor_time - self._last_processor_time
        worked_past_the_tick = worked - (self._next_tick - self._last_sample)
        self._last_processor_time = processor_time
        seconds = self._count_ticks() * TICK_SECONDS
        if worked_past_the_tick > _LATE_SECONDS:
            return Usage(seconds, compiled_seconds=worked)
        return Usage(seconds, python_seconds=worked)

    def _count_ticks(self) -> int:
        """Return how many ticks have passed since the last sample."""
        self._last_sample = perf_counter()
        ticks = int((self._last_sample - self._next_tick) // TICK_SECONDS) + 1
        self._next_tick += ticks * TICK_SECONDS
        return ticks

    @contextmanager
    def _second_thread(self) -> Iterator[None]:
        sampled_thread = threading.get_ident()
        is_done = threading.Event()

        def sample() -> None:
            while not is_done.wait(TICK_SECONDS):
                frame = _frame_at_work(sys._current_frames().get(sampled_thread))
                self._add(frame, Usage(self._count_ticks() * TICK_SECONDS))

        thread = threading.Thread(target=sample, daemon=True)
        thread.start()
        try:
            yield
        finally:
            is_done.set()
            thread.join()

    def _add(self, frame: FrameType | None, usage: Usage) -> None:
        # A code object is slow to hash, so those of a recursion are first merged by identity.
        codes = {}
        while frame:
            codes[id(frame.f_code)] = frame.f_code
            frame = frame.f_back
        stack = tuple(codes.values())
        self._usage[stack] = self._usage.get(stack, Usage()) + usage


def _frame_at_work(frame: FrameType | None) -> FrameType | None:
    """Return the caller of a function that has only just begun, since the time went there."""
    if frame and frame.f_code.co_code[frame.f_lasti] == _RESUME:
        return frame.f_back
    return frame


def _function_of(code: CodeType) -> Function:
    # A snapshot compiles each function inside a dummy one, whose name would only confuse.
    name = code.co_qualname.rpartition("<locals>.")[2]
    return Function(name, code.co_filename, code.co_firstlineno)
