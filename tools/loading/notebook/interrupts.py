"""Stop a notebook's statement that is taking too long.

`execution` uses this for statements that the agent can do without, such as a long plot or match.
The statement runs in the main thread. When its time is up, a timer thread sends it the signal of
Ctrl-C, and the handler raises `Interrupted` inside it.
"""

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
    """Raised inside the statement, to stop it."""


def _is_importing_a_library(frame: FrameType | None) -> bool:
    """Return whether a library is being imported. Stopped half-way, it would stay broken."""
    # Walk up the stack as far as `TimeLimit.run`, in this module.
    while frame and frame.f_globals.get("__name__") != __name__:
        code = frame.f_code
        is_module = code.co_name == "<module>" and frame.f_globals.get("__name__") != "__main__"
        if is_module and is_library_file(code.co_filename):
            return True
        frame = frame.f_back
    return False


class TimeLimit:
    """A limit of `seconds` on one action. Afterwards, `was_reached` says if it was stopped.

    When time is up, `extension` is called once, and returns the seconds to add. That lets a
    match go on, if it turns out to be changing the agent.
    """

    def __init__(self, seconds: float, extension: Callable[[], float]) -> None:
        self._seconds = seconds
        self._extension: Callable[[], float] | None = extension
        self._deadline = 0.0
        self._is_running = False
        self._finished = threading.Event()
        self.was_reached = False

    def run(self, action: Callable[[], None]) -> None:
        """Run `action` in the main thread, until it ends or is interrupted.

        Its errors are raised, but not once it has been interrupted: they are then only an effect.
        """
        self._deadline = monotonic() + self._seconds
        signal.signal(signal.SIGINT, self._on_signal)
        timer = threading.Thread(target=self._send_signals, daemon=True)
        timer.start()
        try:
            # A signal can arrive even inside this `finally`, and the outer `try` then catches it.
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
            if monotonic() < self._deadline:
                continue
            if hasattr(signal, "pthread_kill"):
                signal.pthread_kill(main, signal.SIGINT)  # This also ends a `time.sleep`.
            else:
                _thread.interrupt_main()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        if not self._is_running or monotonic() < self._deadline:
            return
        if _is_importing_a_library(frame):
            self._deadline = monotonic() + self._seconds
            return
        if extension := self._extension:
            self._extension = None
            self._deadline = float("inf")  # No more signals while it decides.
            self._deadline = extension() + monotonic()
            return
        self.was_reached = True
        raise Interrupted
