"""Referee one game: ask each agent for its moves, keep its clock, and judge its answers.

`play_game` uses either our fast referee or Kaggle's own, and the two give the same verdicts. An
agent forfeits by an invalid move, an exception, or running out of time. Each move may take
`act_timeout` seconds, and any more comes out of the agent's overage.
"""

from __future__ import annotations

import os
import reprlib
import traceback
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any, Literal

from connectx.agents.kernels.accelerator import seconds_waited
from connectx.agents.rules.position import Position
from connectx.tools.loading import installing
from connectx.tools.matches.agent_factory import MoveFunction
from connectx.tools.runner import calling_convention
from connectx.tools.runner.game_settings import MAX_PLIES, GameSettings
from connectx.tools.runner.kaggle_referee import environment
from connectx.tools.workers.replies import type_name

_MAX_TRACEBACK_LENGTH = 8000

Cause = Literal["invalid", "error", "timeout"]
# Is called before each move, with the game so far and the seconds that the move may take.
BeforeMove = Callable[["Game", float], None]


@dataclass(slots=True)
class Game:
    """The record of a game. Seat 0 moves first. After a forfeit, the loser is the side to move."""

    moves: list[int]
    winner: int | None = None  # A seat, or None for a draw.
    forfeit: Cause | None = None
    detail: str = ""  # What the loser did to forfeit.
    # By seat: the time of all its moves, and that of its slowest.
    seconds: list[float] = field(default_factory=lambda: [0.0, 0.0])
    slowest: list[float] = field(default_factory=lambda: [0.0, 0.0])

    def forfeited(self, cause: Cause, detail: str) -> Game:
        """End the game as a loss for the side to move, and return it."""
        self.winner = 1 - len(self.moves) % 2
        self.forfeit = cause
        self.detail = detail
        return self

    def timed(self, seconds: float) -> None:
        """Add the time of one move to the side to move."""
        seat = len(self.moves) % 2
        self.seconds[seat] += seconds
        if seconds > self.slowest[seat]:
            self.slowest[seat] = seconds


def _traceback(error: BaseException) -> str:
    """Return the traceback of an agent's error, without the referee's own frames."""
    frames = error.__traceback__
    our_folders = {
        os.path.dirname(file)
        for file in (__file__, calling_convention.__file__, installing.__file__)
    }
    our_folders.add("")  # Python's own import machinery has no folder.
    while frames and os.path.dirname(frames.tb_frame.f_code.co_filename) in our_folders:
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames))
    return text[-_MAX_TRACEBACK_LENGTH:]


def _timed_answer(
    move_function: MoveFunction, game: Game, position: Position, cells: list[int], overage: float
) -> tuple[Any, float]:
    """Return the agent's answer, or the exception that it raised, and the seconds taken."""
    started = perf_counter()
    waited_before = seconds_waited()
    try:
        answer = move_function(position, cells, overage)
    except BaseException as error:
        answer = error
    seconds = perf_counter() - started
    # Waiting for the compiler is on the clock, but says nothing of how fast the agent is.
    game.timed(max(seconds - (seconds_waited() - waited_before), 0.0))
    return answer, seconds


def _not_a_move(answer: Any) -> str:
    kind = type_name(answer)
    return f"answered {reprlib.repr(answer)} ({kind}); a move is a plain int, and must have room"


def too_slow(allowed: float) -> str:
    """Return the description of a forfeit on time."""
    return f"took longer than the {allowed:.1f} s that it had left"


def play_game(
    game_settings: GameSettings,
    move_functions: Sequence[MoveFunction],
    opening: list[int],
    before_move: BeforeMove,
) -> Game:
    """Play one game from the `opening` moves on. `move_functions` has the agent of each seat."""
    referee = _kaggle_game if game_settings.referee == "kaggle" else _fast_game
    return referee(game_settings, move_functions, opening, before_move)


def _take_turn(
    game_settings: GameSettings,
    move_function: MoveFunction,
    game: Game,
    position: Position,
    *,
    cells: list[int],
    overage: float,
) -> float:
    """Add the agent's move or its forfeit to `game`, and return the overage that it has left."""
    answer, seconds = _timed_answer(move_function, game, position, cells, overage)
    if answer is None:
        answer = 0  # Kaggle plays None as column 0.
    if seconds > game_settings.act_timeout + overage:
        game.forfeited("timeout", too_slow(game_settings.act_timeout + overage))
    elif isinstance(answer, BaseException):
        game.forfeited("error", _traceback(answer))
    elif (
        not isinstance(answer, int)
        or isinstance(answer, bool)
        or not 0 <= answer < game_settings.board.move_count
        or cells[answer]
    ):
        game.forfeited("invalid", _not_a_move(answer))
    else:
        game.moves.append(int(answer))
    if seconds <= game_settings.act_timeout:
        return overage
    return overage + game_settings.act_timeout - seconds


def single_move(
    game_settings: GameSettings,
    move_function: MoveFunction,
    position: Position,
    before_move: BeforeMove,
) -> Game:
    """Ask for one move in `position`, and return it as a game of one move, or of a forfeit."""
    game = Game([])
    before_move(game, game_settings.act_timeout + game_settings.overage)
    _take_turn(
        game_settings,
        move_function,
        game,
        position,
        cells=position.cells(),
        overage=game_settings.overage,
    )
    return game


def _fast_game(
    game_settings: GameSettings,
    move_functions: Sequence[MoveFunction],
    opening: list[int],
    before_move: BeforeMove,
) -> Game:
    board = game_settings.board
    game = Game(list(opening))
    overage = [game_settings.overage] * 2
    position = Position.from_moves(opening, board)
    cells = position.cells()
    for ply in range(len(opening), min(board.cells, MAX_PLIES)):
        seat = ply % 2
        before_move(game, game_settings.act_timeout + overage[seat])
        overage[seat] = _take_turn(
            game_settings, move_functions[seat], game, position, cells=cells, overage=overage[seat]
        )
        if game.forfeit:
            break
        occupied_before = position.occupied
        position = position.play(game.moves[-1])
        # Updating the one cell is quicker than making Kaggle's flat board anew.
        new_stone = position.occupied ^ occupied_before
        cells[board.cell_of_bit[new_stone.bit_length() - 1]] = seat + 1
        if position.is_lost():
            game.winner = seat
            break
    return game


def _kaggle_game(
    game_settings: GameSettings,
    move_functions: Sequence[MoveFunction],
    opening: list[int],
    before_move: BeforeMove,
) -> Game:
    settings = {**game_settings.board.config(), "actTimeout": game_settings.act_timeout}
    env = environment(settings, game_settings.overage)
    game = Game([])
    answers: list[Any] = []

    def agent(obs: Any) -> Any:
        # Kaggle asks again only if it has accepted all the answers so far.
        game.moves[:] = [int(answer or 0) for answer in answers]
        if obs.step < len(opening):
            answers.append(opening[obs.step])
            return answers[-1]
        overage = obs.remainingOverageTime
        before_move(game, game_settings.act_timeout + overage)
        position = Position.from_observation(obs, settings)
        answer, _ = _timed_answer(move_functions[obs.step % 2], game, position, obs.board, overage)
        answers.append(answer)
        return answer

    try:
        final_states = env.run([agent, agent])[-1]
    except TypeError:  # A whole float gets past Kaggle's check, and crashes its rules.
        return game.forfeited("invalid", _not_a_move(answers[-1]))
    seat = len(game.moves) % 2  # Of the agent that answered last.
    status = final_states[seat].status
    if status == "TIMEOUT":
        overage = env.steps[-2][seat].observation.remainingOverageTime
        return game.forfeited("timeout", too_slow(game_settings.act_timeout + overage))
    if status == "ERROR":
        return game.forfeited("error", _traceback(answers[-1]))
    if status != "DONE":
        return game.forfeited("invalid", _not_a_move(answers[-1]))
    game.moves.append(int(answers[-1] or 0))
    game.winner = next((seat for seat in (0, 1) if final_states[seat].reward == 1), None)
    return game
