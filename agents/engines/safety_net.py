"""Keep an agent from forfeiting because one of its `@njit` functions ran as plain Python.

Such a function was never tried in that form. It may raise, as numpy does where compiled code would
let an integer overflow, or it may be too slow to end before the game is lost on time. In a move
in which one has run, `guarded_move` then plays a simple move. Other moves are left as they are.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from time import perf_counter
from typing import Any

from connectx.agents.players.time_control import ACT_TIMEOUT, OVERAGE
from connectx.agents.rules.errors import notify_once
from connectx.agents.rules.observation import field_of
from connectx.agents.rules.position import Position

# A move is stopped only when the game is nearly lost: it may use all the overage but this much.
_OVERAGE_KEPT = 5.0
_SHARE_OF_TIMEOUT = 0.9

_set_pending_exception = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_ulong, ctypes.c_void_p)(
    ("PyThreadState_SetAsyncExc", ctypes.pythonapi)
)


class TooSlow(BaseException):
    """The move has used up its time. An agent's own `except Exception` does not catch this."""


class _Move:
    """One move. Once plain Python has run in it, a timer raises TooSlow in it at its deadline."""

    def __init__(self, obs: Any, config: Any) -> None:
        act_timeout = float(field_of(config, "actTimeout", ACT_TIMEOUT))
        overage = float(field_of(obs, "remainingOverageTime", OVERAGE))
        seconds = _SHARE_OF_TIMEOUT * act_timeout + max(overage - _OVERAGE_KEPT, 0)
        self._deadline = perf_counter() + seconds
        self._thread = threading.get_ident()
        self._lock = threading.Lock()
        self._has_ended = False
        self.timer: threading.Timer | None = None

    def start_timer(self) -> None:
        seconds = min(self._deadline - perf_counter(), threading.TIMEOUT_MAX)
        self.timer = threading.Timer(seconds, self._interrupt)
        self.timer.daemon = True
        self.timer.start()

    def _interrupt(self) -> None:
        with self._lock:
            if not self._has_ended:
                _set_pending_exception(self._thread, id(TooSlow))

    def end(self) -> None:
        with self._lock:
            self._has_ended = True
        if self.timer:
            self.timer.cancel()


class _Running(threading.local):
    move: _Move | None = None


_running = _Running()


def note_plain_python() -> None:
    """Note that an `@njit` function is about to run as plain Python."""
    move = _running.move
    if move and not move.timer:
        move.start_timer()


def guarded_move(agent: Callable[[Any, Any], Any], obs: Any, config: Any) -> Any:
    """Return the agent's move, or a simple one and a notice if plain Python made it fail."""
    move = _running.move = _Move(obs, config)
    board = list(field_of(obs, "board", ()))  # The agent may change the one that it is given.
    try:
        try:
            column = agent(obs, config)
        finally:
            move.end()
        if move.timer and not _is_open(board, column, config):
            raise ValueError(f"{column!r} is not a legal move")
    except (Exception, TooSlow) as error:
        if not move.timer:
            raise
        notify_once(f"the agent failed with plain Python, and a simple move was played: {error!r}")
        as_given = {"board": board, "mark": field_of(obs, "mark", None)}
        return Position.from_observation(as_given, config).sensible_move()
    finally:
        _running.move = None
    return column


def _is_open(board: list[int], column: Any, config: Any) -> bool:
    return column in range(field_of(config, "columns", 7)) and not board[column]
