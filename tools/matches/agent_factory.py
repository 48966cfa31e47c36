"""Make a loaded agent ready for one game: loaded afresh, seeded, and called as Kaggle calls it.

An `Agent` record holds one of several kinds of code. `AgentFactory` hides the difference: for each
game it gives a `MoveFunction`, which the referee calls for every move.
"""

from __future__ import annotations

import os
import pickle
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from connectx.agents.players.player import Player, guarded_move
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.errors import notify_once
from connectx.agents.rules.observation import Struct
from connectx.agents.rules.position import Position
from connectx.tools.loading.agent import BuiltIn, Code, Local, Negamax, Pickled, Program, Submission
from connectx.tools.loading.installing import (
    InstalledSubmission,
    LoadedSubmission,
    import_slow_libraries,
    install,
    unpack,
)
from connectx.tools.runner.calling_convention import call_as_meant, plain_move
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.runner.program import Installation, LoadedProgram
from connectx.tools.workers.replies import Answer, Raised, Reply
from connectx.tools.workers.runner_worker import RunnerWorker

# (position, Kaggle's flat board, overage left) -> whatever the agent answers
MoveFunction = Callable[[Position, list[int], float], Any]
AgentFunction = Callable[[Any, Any], Any]


class RunnerFailure(Exception):
    """What went wrong in an agent that plays under the runner's conditions."""


def observation_of(position: Position, cells: list[int], overage: float) -> dict[str, Any]:
    """Return the `obs` that Kaggle would pass to the side to move."""
    step = position.stones
    mark = 1 + step % 2
    return {"remainingOverageTime": overage, "step": step, "board": cells[:], "mark": mark}


class AgentFactory:
    """Makes a fresh copy of one agent for each game.

    A numpy or torch number counts as a move, as it does in a built file, unless it is `strict`.
    """

    def __init__(self, code: Code, *, strict: bool = False) -> None:
        self.code = code
        self.has_converted_a_move = False
        self._worker: RunnerWorker | None = None
        self._converts = not strict and not isinstance(code, Submission)
        if isinstance(code, Program):
            import_slow_libraries(code)

    def new_move_function(self, seed: int, config: dict[str, Any]) -> MoveFunction:
        """Return the function that makes the agent's moves in one new game.

        `seed` governs the agent's own random choices, and `config` is Kaggle's configuration.
        """
        if isinstance(self.code, BuiltIn):
            return self._built_in_move_function(seed, config)
        if isinstance(self.code, Submission) and self.code.on_runner:
            return self._runner_move_function(seed, config)
        load = self._loader
        agent: AgentFunction | None = None

        def move(position: Position, cells: list[int], overage: float) -> Any:
            nonlocal agent
            # As on Kaggle, loading is part of the first move, and a failure forfeits only the game.
            if agent is None:
                agent = load()
            answer = agent(Struct(observation_of(position, cells, overage)), Struct(config))
            return answer if type(answer) is int else self._converted(answer)

        return move

    def _converted(self, answer: Any) -> Any:
        move = plain_move(answer) if self._converts else answer
        if move is not answer:
            self.has_converted_a_move = True
        return move

    @cached_property
    def _loader(self) -> Callable[[], AgentFunction]:
        """The function that loads the agent afresh. Its files are unpacked only once."""
        code = self.code
        if isinstance(code, Program):
            return partial(_load_program, install(code, self))
        if isinstance(code, Submission):
            return partial(LoadedSubmission, InstalledSubmission(code))
        if isinstance(code, Pickled):
            return lambda: partial(call_as_meant, pickle.loads(code.pickled))
        if isinstance(code, Local):
            return lambda: partial(call_as_meant, code.function)
        assert isinstance(code, Negamax)
        negamax: AgentFunction = kaggle().environments["connectx"]["agents"]["negamax"]
        return lambda: negamax

    @cached_property
    def player(self) -> Player:
        """The player of a built-in agent. Each game plays a copy of it."""
        assert isinstance(self.code, BuiltIn)
        player: Any = pickle.loads(self.code.pickled)
        for option, content in self.code.files.items():
            name = os.path.basename(getattr(player, option))
            folder = unpack({name: content}, self)
            player = replace(player, **{option: os.path.join(folder, name)})
        fresh: Player = player
        return fresh

    def _built_in_move_function(self, seed: int, config: dict[str, Any]) -> MoveFunction:
        # The agent's own seed is mixed in, so that it shapes the match without freezing each game.
        player = replace(self.player, seed=seed ^ (self.player.seed or 0))
        seconds = getattr(player, "seconds", None)

        def move(position: Position, cells: list[int], overage: float) -> int:
            clock = Clock({"remainingOverageTime": overage}, config, seconds)
            return guarded_move(player, position, clock)

        return move

    def _runner_worker(self) -> RunnerWorker:
        """Return the last game's agent process, or a new one if that has ended."""
        assert isinstance(self.code, Submission)
        if self._worker is None or not self._worker.supervisor.is_alive:
            self._worker = RunnerWorker(self.code.files, self.code.main)
            weakref.finalize(self, self._worker.close)
        return self._worker

    def _runner_move_function(self, seed: int, config: dict[str, Any]) -> MoveFunction:
        worker = self._runner_worker()
        worker.new_game()

        def move(position: Position, cells: list[int], overage: float) -> Any:
            obs = observation_of(position, cells, overage)
            allowed = config["actTimeout"] + overage
            return answer_in(worker.move(obs, config, seed + position.stones, allowed))

        return move


def answer_in(reply: Reply) -> Any:
    """Return what an agent process answered, for the referee to judge. Raise its failure."""
    for notice in reply.notices:
        notify_once(notice)
    if reply.kernels.setbacks:
        notify_once(f"a built file runs in a slower way: {', '.join(reply.kernels.setbacks)}")
    outcome = reply.outcome
    if isinstance(outcome, Raised):
        raise RunnerFailure(f"{outcome.type}: {outcome.message}")
    if not isinstance(outcome, Answer):
        raise RunnerFailure(type(outcome).__name__)
    if outcome.move is not None or outcome.kind == "NoneType":
        return outcome.move
    return f"{outcome.text}, a {outcome.kind}"  # The referee refuses this, and shows it.


def _load_program(installation: Installation) -> AgentFunction:
    program = LoadedProgram(installation)

    def agent(obs: Any, config: Any) -> Any:
        config["__raw_path__"] = ""  # The program puts its own path here.
        return program.answer(obs, config)

    return agent
