"""Get the machine code of an agent's `@njit` functions, at the end of its trial.

numba compiles a function when it is first called. An endgame solver may not have been called in
the few games of the trial, so the agent is first asked about some late positions too.
"""

from __future__ import annotations

from contextlib import suppress
from random import Random

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.tools.engines.engine import Engine
from connectx.tools.loading.move_sample import ask
from connectx.tools.loading.trial_worker import TrialWorker
from connectx.tools.runner.game_settings import GameSettings

# How full the board is in those positions.
_SHARES_OF_CELLS = (0.9, 0.75, 0.5, 0.25)
_ATTEMPTS = 200


def engine_of(worker: TrialWorker, game_settings: GameSettings) -> Engine | None:
    """Return the agent's compiled functions, or None if it gives none to numba."""
    engine = worker.engine()
    if engine is None or not engine.never_called:
        return engine
    board = game_settings.board
    worker.load(0, game_settings.max_move_seconds)
    for share in _SHARES_OF_CELLS:
        if not worker.has_uncalled_jit_functions():
            break
        if moves := _quiet_game(board, int(share * board.cells)):
            ask(worker, game_settings, 0, moves)
    # An agent that follows its game may hang or crash when it is dropped into another.
    return worker.engine() or engine


def _quiet_game(board: Board, length: int) -> tuple[int, ...] | None:
    """Return so many moves, after which nobody can win at once and there is a choice of moves."""
    random = Random(0)
    for _ in range(_ATTEMPTS):
        position = Position(board)
        moves: list[int] = []
        with suppress(IndexError):  # There was no safe move.
            while len(moves) < length and not position.winning_moves():
                moves.append(random.choice(position.safe_moves()))
                position = position.play(moves[-1])
        if len(moves) == length and len(position.safe_moves()) > 1:
            return tuple(moves)
    return None
