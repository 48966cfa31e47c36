"""Keep an agent from forfeiting because code that it wrote for numba ran as plain Python.

Such code was never tried in that form. It may raise, as numpy does where compiled code would let
an integer overflow, or it may be too slow to end before the game is lost on time. If a move fails
after some has run, `guarded_move` plays a simple move instead. Any other failure is the agent's
own, and is left as it is.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from time import perf_counter, sleep
from typing import Any

from connectx.agents.players.time_control import ACT_TIMEOUT, OVERAGE
from connectx.agents.rules.errors import notify_once
from connectx.agents.rules.observation import field_of
from connectx.agents.rules.position import Position

# A move is stopped only when the game is nearly lost: it may use all the overage but this much.
_OVERAGE_KEPT = 5.0
_SHARE_OF_TIMEOUT = 0.9
_REPEAT_SECONDS = 0.02  # A bare `except:` may swallow the exception, so it is raised again.

_set_pending_exception = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_ulong, ctypes.c_void_p)(
    ("PyThreadState_SetAsyncExc", ctypes.pythonapi)
)


class TooSlow(BaseException):
    """The move has used up its time. An agent's own `except Exception` does not catch this."""


class _Move:
    """One move. Past its deadline, TooSlow is raised in each thread that has run plain Python."""

    def __init__(self, obs: Any, config: Any, seconds_used: float) -> None:
        act_timeout = float(field_of(config, "actTimeout", ACT_TIMEOUT))
        overage = float(field_of(obs, "remainingOverageTime", OVERAGE))
        seconds = _SHARE_OF_TIMEOUT * act_timeout + max(overage - _OVERAGE_KEPT, 0)
        self._deadline = perf_counter() + seconds - seconds_used
        self._lock = threading.Lock()
        self.has_ended = False
        self.plain_threads: set[int] = set()

    def add_plain_thread(self, thread: int) -> None:
        self.plain_threads.add(thread)
        threading.Thread(target=self._interrupt_when_late, args=(thread,), daemon=True).start()

    def _interrupt_when_late(self, thread: int) -> None:
        while not self.has_ended:
            sleep(_REPEAT_SECONDS)
            with self._lock:
                if perf_counter() > self._deadline and not self.has_ended:
                    _set_pending_exception(thread, id(TooSlow))

    def play(self, agent: Callable[[Any, Any], Any], obs: Any, config: Any) -> Any:
        """Call the agent. Once this has ended, TooSlow is raised no more."""
        try:
            return agent(obs, config)
        finally:
            self.has_ended = True
            with self._lock:  # An exception that is being sent just now arrives here.
                pass


_moves: list[_Move] = []  # Those that are being played.


def note_plain_python() -> None:
    """Note that code that was written for numba is about to run as plain Python."""
    thread = threading.get_ident()
    for move in _moves:
        if thread not in move.plain_threads:
            move.add_plain_thread(thread)


def guarded_move(
    agent: Callable[[Any, Any], Any], obs: Any, config: Any, seconds_used: float = 0.0
) -> Any:
    """Return the agent's move, or a simple one and a notice if plain Python made it fail.

    `seconds_used` is the time of this move that has already gone on loading.
    """
    move = _Move(obs, config, seconds_used)
    # The agent may change the board that it is given.
    as_given = {"board": list(field_of(obs, "board", ())), "mark": field_of(obs, "mark", None)}
    _moves.append(move)
    try:
        column = move.play(agent, obs, config)
        if move.plain_threads:
            Position.from_observation(as_given, config).play(column)  # Raises if it is illegal.
    except (Exception, TooSlow) as error:
        if not move.plain_threads:
            raise
        notify_once(f"the agent failed with plain Python, and a simple move was played: {error!r}")
        return Position.from_observation(as_given, config).sensible_move()
    finally:
        _moves.remove(move)
    return column
