"""Play a submission under Kaggle's referee, in two agent processes that imitate its runner.

`play_validation_games` starts with self-play, as Kaggle does with each upload. A full check adds a
game against random moves from each seat, and the edge cases. Play stops at the first fault. Every
move is recorded, for `diagnosis` and for the figures of the report.
"""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from typing import Any

from connectx.agents.registry import make_agent
from connectx.tools.checking.edge_cases import EdgeCase
from connectx.tools.checking.findings import Moment
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.kaggle_referee import environment
from connectx.tools.workers.replies import Answer, FileLoad, Reply
from connectx.tools.workers.runner_worker import RunnerWorker

_FORFEIT = -1
KaggleAgent = Callable[[Any, Any], int]


@dataclass(frozen=True)
class Move:
    """One move that the submission was asked for."""

    reply: Reply
    moment: Moment
    overage: float  # What the agent had left before it.
    is_first: bool  # The file was loaded inside it.
    is_late: bool = False  # It came, but after all the time was gone.


@dataclass
class ValidationRecord:
    """All that happened in the validation games."""

    moves: list[Move] = field(default_factory=list)
    fault: Move | None = None  # The move that ended the games.
    statuses: list[tuple[str, str]] = field(default_factory=list)  # Kaggle's, with the scenario.
    is_stateful: bool = False  # The agent plays only in games that it has seen from the start.
    memory: int = 0  # Of both agent processes, beyond the referee's own code.
    process_memory: int = 0  # The most that one whole agent process held.

    @property
    def loads(self) -> list[FileLoad]:
        """Each load of the file, in order."""
        return [move.reply.load for move in self.moves if move.reply.load]


class _ValidationGames:
    def __init__(self, workers: Sequence[RunnerWorker], game_settings: GameSettings) -> None:
        self._workers = workers
        self._game_settings = game_settings
        self._config = {**game_settings.board.config(), "actTimeout": game_settings.act_timeout}
        self._scenario = ""
        self._latest_obs: dict[str, Any] = {}
        self.record = ValidationRecord()

    def _agent(self, worker: RunnerWorker) -> KaggleAgent:
        """Return the file as a fresh agent. Its first fault is recorded, and forfeits."""
        worker.new_game()
        is_first = True

        def act(obs: Any, config: Any) -> int:
            nonlocal is_first
            self._latest_obs = dict(obs)
            overage = obs["remainingOverageTime"]
            allowed = self._game_settings.act_timeout + overage
            reply = worker.move(dict(obs), dict(config), None, allowed)
            moment = Moment(self._scenario, obs["step"])
            move = Move(reply, moment, overage, is_first, is_late=reply.seconds > allowed)
            is_first = False
            self.record.moves.append(move)
            column = reply.outcome.move if isinstance(reply.outcome, Answer) else None
            if column is not None and self._is_open(column, obs) and not move.is_late:
                return column
            self.record.fault = move
            return _FORFEIT

        return act

    def _is_open(self, column: int, obs: Any) -> bool:
        return 0 <= column < self._game_settings.board.columns and not obs["board"][column]

    def _play_game(self, scenario: str, players: list[RunnerWorker | KaggleAgent]) -> None:
        if self.record.fault:
            return
        self._scenario = scenario
        env = environment(self._config, self._game_settings.overage)
        env.debug = True  # Otherwise it would swallow an error of ours as the agent's.
        agents = [
            self._agent(player) if isinstance(player, RunnerWorker) else player
            for player in players
        ]
        with redirect_stdout(io.StringIO()):
            final_states = env.run(agents)[-1]
        self.record.statuses += [(scenario, state.status) for state in final_states]

    def _plays_legally(self, agent: KaggleAgent, edge_case: EdgeCase) -> bool:
        self._scenario = edge_case.name
        obs = {**edge_case.obs, "remainingOverageTime": self._game_settings.overage}
        return agent(obs, environment(self._config, 0).configuration) != _FORFEIT

    def _try_edge_cases(self, edge_cases: Sequence[EdgeCase], from_a_real_game: EdgeCase) -> None:
        worker = self._workers[0]
        agent = self._agent(worker)
        for edge_case in edge_cases:
            if self._plays_legally(agent, edge_case):
                continue
            if not worker.supervisor.is_alive:
                return
            # An agent that must follow a game from its start would fail any of these, and fairly.
            self.record.fault = None
            if not self._plays_legally(self._agent(worker), from_a_real_game):
                if worker.supervisor.is_alive:
                    self.record.is_stateful = True
                    self.record.fault = None
                return
            # It may have been confused only by the earlier edge cases, so a fresh load tries again.
            agent = self._agent(worker)
            if not self._plays_legally(agent, edge_case):
                return

    def run(self, edge_cases: Sequence[EdgeCase] | None) -> None:
        first, second = self._workers
        self._play_game("self-play", [first, second])
        if edge_cases is None:
            return
        last_position = EdgeCase("a game's last position", self._latest_obs)
        self._play_game("a game as first player", [first, self._random_agent()])
        self._play_game("a game as second player", [self._random_agent(), second])
        if not self.record.fault:
            self._try_edge_cases(edge_cases, last_position)

    def _random_agent(self) -> KaggleAgent:
        """Return an agent like Kaggle's "random", but seeded, so verdicts never vary."""
        return make_agent("random", seed=len(self.record.moves))


def play_validation_games(
    workers: Sequence[RunnerWorker],
    game_settings: GameSettings,
    edge_cases: Sequence[EdgeCase] | None,
) -> ValidationRecord:
    """Play the submission against itself, in the two `workers`, and return the record.

    Unless `edge_cases` is None, it then plays a game from each seat, and moves in those positions.
    """
    games = _ValidationGames(workers, game_settings)
    games.run(edge_cases)
    record = games.record
    supervisors = [worker.supervisor for worker in workers]
    record.memory = sum(
        supervisor.peak_memory - supervisor.memory_at_start for supervisor in supervisors
    )
    record.process_memory = max(supervisor.peak_memory for supervisor in supervisors)
    return record
