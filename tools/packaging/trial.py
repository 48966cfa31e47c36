"""Plays a submission under Kaggle's referee, each seat in a process like the runner's."""

from __future__ import annotations

import io
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from typing import Any

from connectx.agents.registry import make_agent
from connectx.tools.matches.referee import Rules
from connectx.tools.packaging.sitting import Reply
from connectx.tools.packaging.watched import Watched
from connectx.tools.runner.referee import environment
from connectx.tools.sources.project import is_library_file
from connectx.tools.storage.files import write_files

_SYSTEM_FOLDERS = ("/proc/", "/sys/", "/dev/", "/etc/", "/usr/", "/lib", "/run/")


def runner_seat(
    files: dict[str, bytes], main: str, *, numba: bool = False, hidden: tuple[str, ...] = ()
) -> Watched:
    """With the submission alone in a folder. `hidden` packages cannot be imported either."""
    seat = Watched("connectx.tools.packaging.runner_process", at_home=False)
    folder = seat.child.scratch.folder / "agent"
    write_files(folder, files)
    seat.start(str(folder / main), numba=numba, hidden=hidden)
    return seat


def users_files(seat: Watched | None, opened: list[str]) -> set[str]:
    """Those that belong neither to the system, nor to a library, nor to the seat itself."""
    return {
        path
        for path in opened
        if not path.startswith(_SYSTEM_FOLDERS)
        and not path.endswith(".pyc")
        and not is_library_file(path)
        and not any(part in path for part in ("/.cache/", "/.config/", "/__pycache__/"))
        and not (seat and seat.child.scratch.holds(path))
    }


@dataclass
class Record:
    """Each move and fault is a seat's reply, with its `scenario`, `step` and `overage`."""

    moves: list[Reply] = field(default_factory=list)
    faults: list[Reply] = field(default_factory=list)
    verdicts: list[tuple[str, str]] = field(default_factory=list)  # (scenario, Kaggle's status)
    outside: set[str] = field(default_factory=set)  # Files that only this machine has.
    is_stateful: bool = False
    memory: list[int] = field(default_factory=list)  # By seat, beyond the referee's own code.
    seat_memory: int = 0  # The most that a seat's whole process held.

    @property
    def loads(self) -> list[Reply]:
        return [load for move in self.moves for load in move.get("loaded", [])]


class _Trial:
    def __init__(self, seats: list[Watched], rules: Rules) -> None:
        self._seats, self._rules, self.record, self._scenario = seats, rules, Record(), ""
        self._config = {**rules.board.config(), "actTimeout": rules.act_timeout}
        self._seen: list[dict[str, Any]] = []

    def _agent(self, seat: Watched) -> Any:
        """The file, loaded afresh. Its first fault is recorded, and forfeits the game."""
        seat.call("new_game")
        is_first = True

        def act(obs: Any, config: Any) -> int:
            nonlocal is_first
            overage, board = obs["remainingOverageTime"], obs["board"]
            self._seen.append(dict(obs))
            allowed = self._rules.act_timeout + overage
            reply = seat.call("move", dict(obs), dict(config), None, allowed=allowed)
            reply |= {
                "scenario": self._scenario,
                "step": obs["step"],
                "overage": overage,
                "is_first": is_first,
            }
            is_first, move = False, reply.get("move", -1)
            self.record.moves += [reply] * ("seconds" in reply)
            self.record.outside |= users_files(seat, reply.get("opened", []))
            if reply.get("seconds", 0) > allowed:
                reply["late"] = True
            elif move in range(self._rules.board.columns) and not board[move]:
                return int(move)
            self.record.faults.append(reply)
            return -1

        return act

    def _game(self, scenario: str, agents: list[Any]) -> None:
        if not self.record.faults:
            self._scenario, env = scenario, environment(self._config, self._rules.overage)
            env.debug = True  # Otherwise it would swallow an error of ours as the agent's.
            seated = [
                self._agent(agent) if isinstance(agent, Watched) else agent for agent in agents
            ]
            with redirect_stdout(io.StringIO()):
                self.record.verdicts += [(scenario, state.status) for state in env.run(seated)[-1]]

    def _answers(self, agent: Any, obs: dict[str, Any], scenario: str) -> bool:
        self._scenario, config = scenario, environment(self._config, 0).configuration
        return bool(agent({**obs, "remainingOverageTime": self._rules.overage}, config) >= 0)

    def _probe(self, probes: list[dict[str, Any]], from_a_real_game: dict[str, Any]) -> None:
        seat, faults = self._seats[0], self.record.faults
        agent = self._agent(seat)
        for probe in probes:
            if self._answers(agent, probe["obs"], probe["name"]):
                continue
            if not seat.child.is_open:
                return
            # An agent that must follow a game from its start would fail any probe, and fairly.
            faults.clear()
            if not self._answers(self._agent(seat), from_a_real_game, "a game's last position"):
                self.record.is_stateful = seat.child.is_open
                del faults[: self.record.is_stateful]
                return
            agent = self._agent(seat)
            if not self._answers(agent, probe["obs"], probe["name"]):
                return

    def run(self, probes: list[dict[str, Any]] | None) -> None:
        first, second = self._seats
        self._game("self-play", [first, second])
        if probes is not None and not self.record.faults:
            latest = self._seen[-1]
            self._game("a game as first player", [first, self._random()])
            self._game("a game as second player", [self._random(), second])
            if not self.record.faults:
                self._probe(probes, latest)

    def _random(self) -> Any:
        """As Kaggle's own, but seeded, so that a check always gives the same verdict."""
        return make_agent("random", seed=len(self._seen))


def run_trial(seats: list[Watched], rules: Rules, probes: list[dict[str, Any]] | None) -> Record:
    """Self-play; then, with `probes`, a game from each seat and those positions."""
    trial = _Trial(seats, rules)
    trial.run(probes)
    trial.record.memory = [seat.memory - seat.baseline for seat in seats]
    trial.record.seat_memory = max(seat.memory for seat in seats)
    return trial.record
