"""Ask an agent for moves on a live board, in a process of its own.

An agent that hangs or crashes then takes only that process with it, and the next request starts
another. An agent may remember its game, so it is loaded afresh whenever the board jumps elsewhere.
"""

from __future__ import annotations

import os
import secrets
import sys
import threading
from contextlib import suppress

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.tools.loading.agent import Code, Local
from connectx.tools.matches.agent_factory import AgentFactory, MoveFunction
from connectx.tools.matches.referee import Game, single_move, too_slow
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.monitoring import NullOutput, seed_generators
from connectx.tools.workers.replies import Exited, TimedOut
from connectx.tools.workers.supervisor import Supervisor

# A move that nobody wants may go on for this long, since a new process would take time too.
_PATIENCE_SECONDS = 2.5


class _Player:
    """The side of a `LiveAgent` that runs the agent's code."""

    def __init__(self, code: Code, seed: int | None) -> None:
        self._factory = AgentFactory(code)
        self._seed = seed
        self._is_in_its_own_process = not isinstance(code, Local)
        self._function: MoveFunction | None = None
        self._game: tuple[Board, list[int]] | None = None  # Up to its own last move.

    def move(self, board: Board, moves: list[int]) -> Game:
        settings = GameSettings(board)
        if self._function is None or self._game != (board, moves[:-1]):
            seed = secrets.randbits(32) if self._seed is None else self._seed
            if self._is_in_its_own_process:
                sys.stdout = sys.stderr = NullOutput()
                seed_generators(seed)
            self._function = self._factory.new_move_function(seed, settings.config)
        position = Position.from_moves(moves, board)
        turn = single_move(settings, self._function, position, lambda game, allowed: None)
        self._game = None if turn.forfeit else (board, moves + turn.moves)
        return turn


class LiveAgent:
    """One agent, for one thread at a time."""

    def __init__(self, code: Code, seed: int | None) -> None:
        self._code = code
        self._seed = seed
        self._local_player = _Player(code, seed) if isinstance(code, Local) else None
        self._supervisor: Supervisor | None = None

    def move(self, board: Board, moves: list[int], cancelled: threading.Event) -> Game:
        """Return the agent's answer after `moves`, as a game of one move or of a forfeit."""
        if self._local_player:
            return self._local_player.move(board, moves)
        if self._supervisor is None or not self._supervisor.is_alive:
            self._supervisor = Supervisor(os.environ)
            self._supervisor.start(_Player, self._code, self._seed)
        supervisor = self._supervisor
        answered = threading.Event()
        watcher = threading.Thread(
            target=_stop_if_unwanted, args=(supervisor, answered, cancelled), daemon=True
        )
        watcher.start()
        try:
            seconds = GameSettings(board).max_move_seconds
            turn = supervisor.call(_Player.move, board, moves, seconds=seconds)
        finally:
            answered.set()
            watcher.join()
        if isinstance(turn, Game):
            return turn
        if isinstance(turn, TimedOut):
            return Game([]).forfeited("timeout", too_slow(turn.seconds))
        signal = turn.signal if isinstance(turn, Exited) else None
        return Game([]).forfeited("error", f"ended its process ({signal or 'no signal'})")

    def close(self) -> None:
        """End the agent's process."""
        if self._supervisor:
            with suppress(OSError):
                self._supervisor.close()


def _stop_if_unwanted(
    supervisor: Supervisor, answered: threading.Event, cancelled: threading.Event
) -> None:
    while not answered.wait(_PATIENCE_SECONDS):
        if cancelled.is_set():
            supervisor.close()
            return
