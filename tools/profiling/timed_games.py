"""Play one game of a submission under the runner's conditions, and record its time.

As on Kaggle, each game has a new process, so imports and tables start cold. The file is loaded
inside the first move and on its clock, but the two are timed apart.
"""

from __future__ import annotations

import signal
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from time import perf_counter
from typing import Any

from connectx.agents.rules.position import Position
from connectx.tools.loading.agent import Submission
from connectx.tools.loading.built_file import is_built
from connectx.tools.matches.agent_factory import MoveFunction, answer_in, observation_of
from connectx.tools.matches.referee import Cause, Game, play_game, too_slow
from connectx.tools.profiling.hot_spots import NamedSamples, with_names
from connectx.tools.profiling.sampled_process import SampledProcess
from connectx.tools.profiling.source_files import Owner, source_file
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.replies import Failure, OutOfMemory, Raised, Reply, TimedOut
from connectx.tools.workers.runner_worker import RunnerWorker

# The time that a move gets when the load has left it none. To a worker, 0 would mean no limit.
_INSTANT = 0.001


@dataclass(frozen=True)
class TimedMove:
    """One move that the agent was asked for. Plies count from 1."""

    ply: int
    seconds: float  # Without the load.
    overage_left: float  # After it.


@dataclass(frozen=True)
class Forfeit:
    """How the agent lost a game without finishing it."""

    ply: int
    cause: Cause
    detail: str


@dataclass
class TimedGame:
    """All that was measured in one game."""

    seat: int
    load_seconds: float = 0.0
    moves: list[TimedMove] = field(default_factory=list)
    load_samples: NamedSamples = field(default_factory=list)
    move_samples: NamedSamples = field(default_factory=list)
    uses_torch: bool = False
    forfeit: Forfeit | None = None
    opponent_forfeited: bool = False


def play_timed_game(
    submission: Submission, opponent: MoveFunction, settings: GameSettings, *, seat: int, seed: int
) -> TimedGame:
    """Play `submission` from `seat`. A crash or a hang ends only this game, as a forfeit."""
    with closing(RunnerWorker(submission.files, submission.main, process=SampledProcess)) as worker:
        worker.supervisor.wait_for_start()
        agent = _TimedAgent(worker, submission, settings, TimedGame(seat), seed)
        players = [agent.move, opponent] if seat == 0 else [opponent, agent.move]
        game = play_game(settings, players, [], lambda game, seconds: None)
        return agent.finish(game)


class _TimedAgent:
    """Asks the agent's process for each move, and keeps its time and samples."""

    def __init__(
        self,
        worker: RunnerWorker,
        submission: Submission,
        settings: GameSettings,
        record: TimedGame,
        seed: int,
    ) -> None:
        self._worker = worker
        self._settings = settings
        self._record = record
        self._seed = seed
        self._failure: Failure | None = None
        self._is_loaded = False
        built = is_built(submission.files[submission.main])
        self._describe = cache(partial(source_file, main=worker.main, is_built=built))

    def move(self, position: Position, cells: list[int], overage: float) -> Any:
        """Return the agent's answer for the referee to judge, or raise its failure."""
        seconds_left = self._settings.act_timeout + overage
        if not self._is_loaded:
            seconds_left -= self._load(seconds_left)
        obs = observation_of(position, cells, overage)
        seed = self._seed + position.stones
        started = perf_counter()
        reply = self._worker.move(obs, self._settings.config, seed, max(seconds_left, _INSTANT))
        seconds = _seconds_of(reply, started)
        overage_left = min(overage, max(seconds_left - seconds, 0.0))
        self._record.moves.append(TimedMove(position.stones + 1, seconds, overage_left))
        self._record.move_samples += self._take_samples()
        return self._answer_in(reply)

    def _load(self, seconds: float) -> float:
        """Load the file, and return how long that took."""
        started = perf_counter()
        reply = self._worker.load(self._seed, seconds)
        self._record.load_seconds = _seconds_of(reply, started)
        self._record.load_samples = self._take_samples()
        self._answer_in(reply)
        self._is_loaded = True
        return self._record.load_seconds

    def _answer_in(self, reply: Reply) -> Any:
        self._failure = reply.failure
        self._record.uses_torch |= reply.uses_torch
        return answer_in(reply)

    def _take_samples(self) -> NamedSamples:
        samples = self._worker.supervisor.call(SampledProcess.take_samples)
        # A process that was stopped takes the samples of its last move with it.
        return with_names(samples, self._describe) if isinstance(samples, list) else []

    def finish(self, game: Game) -> TimedGame:
        """Return the record, with the referee's verdict in it."""
        if game.forfeit and game.winner == self._record.seat:
            self._record.opponent_forfeited = True
        elif game.forfeit:
            self._record.forfeit = self._forfeit(len(game.moves) + 1, game.forfeit, game.detail)
        return self._record

    def _forfeit(self, ply: int, cause: Cause, referees_detail: str) -> Forfeit:
        failure = self._failure
        if failure is None:
            return Forfeit(ply, cause, referees_detail)
        detail = _what_happened(failure)
        if not self._is_loaded:
            detail += ", while it was loading"
        for frame in reversed(failure.frames):
            file = self._describe(frame.file)
            if file.owner is Owner.USER:
                detail += f" ({file.name}, line {frame.line})"
                break
        return Forfeit(ply, "timeout" if isinstance(failure, TimedOut) else "error", detail)


def _seconds_of(reply: Reply, started: float) -> float:
    """Return how long an action took. A process that was stopped could not say so itself."""
    if isinstance(reply.outcome, TimedOut):
        return reply.outcome.seconds
    return reply.seconds or perf_counter() - started


def _what_happened(failure: Failure) -> str:
    if isinstance(failure, Raised):
        return f"raised {failure.type}: {failure.message}".removesuffix(": ")
    if isinstance(failure, TimedOut):
        return too_slow(failure.seconds)
    if isinstance(failure, OutOfMemory):
        return "used more memory than the runner has"
    with suppress(ValueError):  # A negative exit code is the number of a signal.
        return f"crashed with {signal.Signals(-(failure.code or 0)).name}"
    return f"ended its process with exit code {failure.code}"
