"""Define the jobs of a match process: the games of a pairing, or single moves in given positions.

A job is a numbered list of items. Each item's seed comes from its number, so the results are the
same however the items are shared among processes.
"""

from __future__ import annotations

import hashlib
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from connectx.agents.rules.position import Position
from connectx.tools.loading.agent import Agent, BuiltIn, Local
from connectx.tools.matches.agent_factory import AgentFactory
from connectx.tools.matches.openings import Openings
from connectx.tools.matches.referee import BeforeMove, Game, play_game, single_move
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.monitoring import seed_generators

_SEED_BYTES = 7


class Job(Protocol):
    """Numbered items, each of which ends in a `Game`. An item depends on its number alone."""

    @property
    def id(self) -> str:
        """A unique name, by which a process knows that it already has the job."""

    @property
    def revision(self) -> int:
        """A job with the same id and another revision takes this one's place in a process."""

    @property
    def game_settings(self) -> GameSettings:
        """The settings of its games."""

    @property
    def agents(self) -> Sequence[Agent]:
        """The agents that play."""

    @property
    def records_files(self) -> bool:
        """Whether to report the files that its agents read."""

    def run(self, factories: Sequence[AgentFactory], number: int, before_move: BeforeMove) -> Game:
        """Play the item `number`, with one factory for each of `agents`."""


def _seed(*parts: object) -> int:
    """Return a seed that depends only on `parts`, and is the same on every machine."""
    hashed = hashlib.blake2b(repr(parts).encode(), digest_size=_SEED_BYTES)
    return int.from_bytes(hashed.digest())


def _seed_globals(factories: Sequence[AgentFactory], seed: int) -> None:
    """Seed the global generators, from which users' agents and Kaggle's own may draw."""
    if not all(isinstance(factory.code, BuiltIn) for factory in factories):
        seed_generators(seed)


@dataclass(frozen=True)
class Pairing:
    """The games between two agents.

    Agent 0 starts the even-numbered games. Games 2n and 2n + 1 share one of the `openings`.
    """

    agents: tuple[Agent, Agent]
    game_settings: GameSettings
    seed: int = 0
    openings: Openings = field(default_factory=Openings)
    salt: int = 0  # Pairings of a tournament share their openings, but not their other seeds.
    records_files: bool = False  # Whether to report the files that its agents read.
    revision: int = 0
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def opening(self, number: int) -> list[int]:
        """Return the moves with which game `number` starts."""
        pair = number // 2
        return self.openings.moves(
            self.game_settings.board, pair, _seed(self.seed, "opening", pair)
        )

    def run(self, factories: Sequence[AgentFactory], number: int, before_move: BeforeMove) -> Game:
        """Play game `number`."""
        seed = _seed(self.seed, self.salt, number)
        _seed_globals(factories, seed)
        move_functions = []
        for seat in (0, 1):
            factory = factories[(number + seat) % 2]
            seat_seed = seed + (seat << 8 * _SEED_BYTES)  # The seat is one more, highest bit.
            move_functions.append(factory.new_move_function(seat_seed, self.game_settings.config))
        return play_game(self.game_settings, move_functions, self.opening(number), before_move)


@dataclass(frozen=True)
class PositionsJob:
    """One move in each position, by a fresh agent with a full clock."""

    agents: tuple[Agent]
    game_settings: GameSettings
    positions: list[Position]
    seed: int = 0
    records_files: bool = False  # Whether to report the files that its agents read.
    revision: int = 0
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def run(self, factories: Sequence[AgentFactory], number: int, before_move: BeforeMove) -> Game:
        """Ask for a move in position `number`, and return it as a game of one move."""
        seed = _seed(self.seed, number)
        _seed_globals(factories, seed)
        move_function = factories[0].new_move_function(seed, self.game_settings.config)
        return single_move(self.game_settings, move_function, self.positions[number], before_move)


def factories_of(job: Job) -> list[AgentFactory]:
    """Return a factory for each of the job's agents."""
    return [
        AgentFactory(agent.code, strict=job.game_settings.referee == "kaggle")
        for agent in job.agents
    ]


def is_local(job: Job) -> bool:
    """Return whether the job has an agent that cannot leave this process."""
    return any(isinstance(agent.code, Local) for agent in job.agents)
