"""One game, under the fast referee or under Kaggle's. The two give the same verdicts."""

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

Cause = Literal["invalid", "error", "timeout"]
# Told (the game so far, seconds that the move may take) before each move.
Watcher = Callable[["Game", float], None]


@dataclass(slots=True)
class Game:
    """Seat 0 moves first. After a forfeit, the loser is the side that was to move."""

    moves: list[int]
    winner: int | None = None
    forfeit: Cause | None = None
    detail: str = ""
    seconds: list[float] = field(default_factory=lambda: [0.0, 0.0])
    slowest: list[float] = field(default_factory=lambda: [0.0, 0.0])

    def forfeited(self, cause: Cause, detail: str) -> Game:
        self.winner, self.forfeit, self.detail = 1 - len(self.moves) % 2, cause, detail
        return self

    def timed(self, seconds: float) -> None:
        seat = len(self.moves) % 2
        self.seconds[seat] += seconds
        if seconds > self.slowest[seat]:
            self.slowest[seat] = seconds


def _traceback(error: BaseException) -> str:
    """Without the referee's own frames."""
    frames = error.__traceback__
    ours = {
        os.path.dirname(file)
        for file in (__file__, calling_convention.__file__, installing.__file__)
    }
    ours.add("")  # Python's own import machinery has no folder.
    while frames and os.path.dirname(frames.tb_frame.f_code.co_filename) in ours:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames))[-8000:]


def _timed_answer(
    mover: MoveFunction, game: Game, position: Position, cells: list[int], overage: float
) -> tuple[Any, float]:
    started = perf_counter()
    waited_before = seconds_waited()
    try:
        answer = mover(position, cells, overage)
    except BaseException as error:
        answer = error
    seconds = perf_counter() - started
    # Waiting for the compiler is on the clock, but says nothing of how fast the agent is.
    game.timed(max(seconds - (seconds_waited() - waited_before), 0.0))
    return answer, seconds


def _not_a_move(answer: Any) -> str:
    kind = f"{type(answer).__module__}.{type(answer).__name__}".removeprefix("builtins.")
    return f"answered {reprlib.repr(answer)} ({kind}); a move is a plain int, and must have room"


def too_slow(allowed: float) -> str:
    return f"took longer than the {allowed:.1f} s that it had left"


def play_game(
    rules: GameSettings, movers: Sequence[MoveFunction], opening: list[int], watch: Watcher
) -> Game:
    referee = _kaggle_game if rules.referee == "kaggle" else _fast_game
    return referee(rules, movers, opening, watch)


def _take_turn(
    rules: GameSettings,
    mover: MoveFunction,
    game: Game,
    position: Position,
    cells: list[int],
    overage: float,
) -> float:
    """Add the mover's move to `game`, or its forfeit. Returns the overage that it has left."""
    answer, seconds = _timed_answer(mover, game, position, cells, overage)
    if answer is None:
        answer = 0  # Kaggle plays None as column 0.
    if seconds > rules.act_timeout + overage:
        game.forfeited("timeout", too_slow(rules.act_timeout + overage))
    elif isinstance(answer, BaseException):
        game.forfeited("error", _traceback(answer))
    elif (
        not isinstance(answer, int)
        or isinstance(answer, bool)
        or not 0 <= answer < rules.board.move_count
        or cells[answer]
    ):
        game.forfeited("invalid", _not_a_move(answer))
    else:
        game.moves.append(int(answer))
    return overage if seconds <= rules.act_timeout else overage + rules.act_timeout - seconds


def single_move(
    rules: GameSettings, mover: MoveFunction, position: Position, watch: Watcher
) -> Game:
    """A game of one move, or of one forfeit, from `position`."""
    game = Game([])
    watch(game, rules.act_timeout + rules.overage)
    _take_turn(rules, mover, game, position, position.cells(), rules.overage)
    return game


def _fast_game(
    rules: GameSettings, movers: Sequence[MoveFunction], opening: list[int], watch: Watcher
) -> Game:
    board, game, overage = rules.board, Game(list(opening)), [rules.overage] * 2
    position = Position.from_moves(opening, board)
    cells = position.cells()
    for ply in range(len(opening), min(board.cells, MAX_PLIES)):
        seat = ply % 2
        watch(game, rules.act_timeout + overage[seat])
        overage[seat] = _take_turn(rules, movers[seat], game, position, cells, overage[seat])
        if game.forfeit:
            break
        before, position = position.occupied, position.play(game.moves[-1])
        cells[board.cell_of_bit[(position.occupied ^ before).bit_length() - 1]] = seat + 1
        if position.is_lost():
            game.winner = seat
            break
    return game


def _kaggle_game(
    rules: GameSettings, movers: Sequence[MoveFunction], opening: list[int], watch: Watcher
) -> Game:
    settings = {**rules.board.config(), "actTimeout": rules.act_timeout}
    env, game, answers = environment(settings, rules.overage), Game([]), list[Any]()

    def agent(obs: Any) -> Any:
        game.moves[:] = [int(answer or 0) for answer in answers]
        if obs.step < len(opening):
            answers.append(opening[obs.step])
            return answers[-1]
        overage = obs.remainingOverageTime
        watch(game, rules.act_timeout + overage)
        position = Position.from_observation(obs, settings)
        answers.append(_timed_answer(movers[obs.step % 2], game, position, obs.board, overage)[0])
        return answers[-1]

    try:
        last = env.run([agent, agent])[-1]
    except TypeError:  # A whole float gets past Kaggle's check, and crashes its rules.
        return game.forfeited("invalid", _not_a_move(answers[-1]))
    loser = last[len(game.moves) % 2]
    if loser.status == "TIMEOUT":
        before = env.steps[-2][len(game.moves) % 2].observation.remainingOverageTime
        return game.forfeited("timeout", too_slow(rules.act_timeout + before))
    if loser.status == "ERROR":
        return game.forfeited("error", _traceback(answers[-1]))
    if loser.status != "DONE":
        return game.forfeited("invalid", _not_a_move(answers[-1]))
    game.moves.append(int(answers[-1] or 0))
    game.winner = next((seat for seat in (0, 1) if last[seat].reward == 1), None)
    return game
