"""Plays a submission under Kaggle's referee, each seat in a process like the runner's."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from typing import Any

from connectx.agents.registry import make_agent
from connectx.tools.checking.edge_cases import Probe
from connectx.tools.checking.findings import Moment
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.runner.kaggle_referee import environment
from connectx.tools.workers.replies import Answer, FileLoad, Reply
from connectx.tools.workers.runner_worker import RunnerWorker

_FORFEIT = -1
KaggleAgent = Callable[[Any, Any], int]


@dataclass(frozen=True)
class Move:
    reply: Reply
    moment: Moment
    overage: float  # What the seat had left before it.
    is_first: bool  # The file was loaded inside it.
    is_late: bool = False  # It came, but after all the time was gone.


@dataclass
class Record:
    moves: list[Move] = field(default_factory=list)
    fault: Move | None = None  # The move that ended the rehearsal.
    statuses: list[tuple[str, str]] = field(default_factory=list)  # Kaggle's, with the scenario.
    is_stateful: bool = False
    memory: int = 0  # For both seats, beyond the referee's own code.
    seat_memory: int = 0  # The most that a seat's whole process held.

    @property
    def loads(self) -> list[FileLoad]:
        return [move.reply.load for move in self.moves if move.reply.load]


class _Rehearsal:
    def __init__(self, seats: Sequence[RunnerWorker], rules: GameSettings) -> None:
        self._seats = seats
        self._rules = rules
        self._config = {**rules.board.config(), "actTimeout": rules.act_timeout}
        self._scenario = ""
        self._latest_obs: dict[str, Any] = {}
        self.record = Record()

    def _agent(self, seat: RunnerWorker) -> KaggleAgent:
        """The file, loaded afresh. Its first fault is recorded, and forfeits the game."""
        seat.new_game()
        is_first = True

        def act(obs: Any, config: Any) -> int:
            nonlocal is_first
            self._latest_obs = dict(obs)
            overage = obs["remainingOverageTime"]
            allowed = self._rules.act_timeout + overage
            reply = seat.move(dict(obs), dict(config), None, allowed)
            moment = Moment(self._scenario, obs["step"])
            move = Move(reply, moment, overage, is_first, is_late=reply.seconds > allowed)
            is_first = False
            self.record.moves.append(move)
            column = reply.outcome.move if isinstance(reply.outcome, Answer) else None
            is_a_column = column is not None and 0 <= column < self._rules.board.columns
            if column is not None and is_a_column and not obs["board"][column] and not move.is_late:
                return column
            self.record.fault = move
            return _FORFEIT

        return act

    def _game(self, scenario: str, players: list[RunnerWorker | KaggleAgent]) -> None:
        if self.record.fault:
            return
        self._scenario = scenario
        env = environment(self._config, self._rules.overage)
        env.debug = True  # Otherwise it would swallow an error of ours as the agent's.
        agents = [self._agent(item) if isinstance(item, RunnerWorker) else item for item in players]
        with redirect_stdout(io.StringIO()):
            self.record.statuses += [(scenario, state.status) for state in env.run(agents)[-1]]

    def _answers(self, agent: KaggleAgent, probe: Probe) -> bool:
        self._scenario = probe.name
        obs = {**probe.obs, "remainingOverageTime": self._rules.overage}
        return agent(obs, environment(self._config, 0).configuration) != _FORFEIT

    def _probe(self, probes: Sequence[Probe], from_a_real_game: Probe) -> None:
        seat = self._seats[0]
        agent = self._agent(seat)
        for probe in probes:
            if self._answers(agent, probe):
                continue
            if not seat.supervisor.is_alive:
                return
            # An agent that must follow a game from its start would fail any probe, and fairly.
            self.record.fault = None
            if not self._answers(self._agent(seat), from_a_real_game):
                if seat.supervisor.is_alive:
                    self.record.is_stateful = True
                    self.record.fault = None
                return
            agent = self._agent(seat)
            if not self._answers(agent, probe):
                return

    def run(self, probes: Sequence[Probe] | None) -> None:
        first, second = self._seats
        self._game("self-play", [first, second])
        if probes is None:
            return
        last_position = Probe("a game's last position", self._latest_obs)
        self._game("a game as first player", [first, self._random()])
        self._game("a game as second player", [self._random(), second])
        if not self.record.fault:
            self._probe(probes, last_position)

    def _random(self) -> KaggleAgent:
        """As Kaggle's own, but seeded, so that a check always gives the same verdict."""
        return make_agent("random", seed=len(self.record.moves))


def rehearse(
    seats: Sequence[RunnerWorker], rules: GameSettings, probes: Sequence[Probe] | None
) -> Record:
    """Self-play; then, with `probes`, a game from each seat and those positions."""
    rehearsal = _Rehearsal(seats, rules)
    rehearsal.run(probes)
    record = rehearsal.record
    supervisors = [seat.supervisor for seat in seats]
    record.memory = sum(item.peak_memory - item.memory_at_start for item in supervisors)
    record.seat_memory = max(item.peak_memory for item in supervisors)
    return record
