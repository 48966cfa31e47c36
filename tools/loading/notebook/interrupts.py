"""Stops a statement that is taking too long, if the agent can do without it."""

from __future__ import annotations

import _thread
import signal
import threading
from collections.abc import Callable
from time import monotonic
from types import FrameType

from connectx.tools.storage.library_files import is_library_file

# A bare `except:` swallows one interrupt, so they keep coming.
_REPEAT_SECONDS = 0.02


class Interrupted(BaseException):
    """Raised inside the statement."""


def _is_importing_a_library(frame: FrameType | None) -> bool:
    """A library that was stopped half-way through its import would stay broken."""
    while frame and frame.f_globals.get("__name__") != __name__:
        code = frame.f_code
        is_module = code.co_name == "<module>" and frame.f_globals.get("__name__") != "__main__"
        if is_module and is_library_file(code.co_filename):
            return True
        frame = frame.f_back
    return False


class TimeLimit:
    """`extension` is asked once, when time is up, and gives the seconds to add."""

    def __init__(self, seconds: float, extension: Callable[[], float] = lambda: 0.0) -> None:
        self._seconds = seconds
        self._extension: Callable[[], float] | None = extension
        self._due = 0.0
        self._is_running = False
        self._finished = threading.Event()
        self.was_reached = False

    def run(self, action: Callable[[], None]) -> None:
        """Run `action` in the main thread, until it ends or is interrupted."""
        self._due = monotonic() + self._seconds
        signal.signal(signal.SIGINT, self._on_signal)
        timer = threading.Thread(target=self._send_signals, daemon=True)
        timer.start()
        try:
            try:
                self._is_running = True
                action()
            finally:
                self._is_running = False
        except BaseException:
            if not self.was_reached:
                raise
        finally:
            self._finished.set()
            timer.join()

    def _send_signals(self) -> None:
        main = threading.main_thread().ident or 0
        while not self._finished.wait(_REPEAT_SECONDS):
            if monotonic() < self._due:
                continue
            if hasattr(signal, "pthread_kill"):
                signal.pthread_kill(main, signal.SIGINT)  # This also ends a `time.sleep`.
            else:
                _thread.interrupt_main()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if not self._is_running or monotonic() < self._due:
            return
        if _is_importing_a_library(frame):
            self._due = monotonic() + self._seconds
            return
        if extension := self._extension:
            self._extension = None
            self._due = float("inf")  # No more signals while it decides.
            self._due = extension() + monotonic()
            return
        self.was_reached = True
        raise Interrupted
