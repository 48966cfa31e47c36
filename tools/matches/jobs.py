"""Batches of work for a match process: games of a pairing, or single moves in given positions."""

from __future__ import annotations

import hashlib
import random
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from connectx.agents.rules.position import Position
from connectx.tools.loading.agent import Agent, BuiltIn, Local
from connectx.tools.matches.agent_factory import AgentFactory
from connectx.tools.matches.referee import Game, Watcher, play_game, single_move
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.monitoring import seed_generators


class Job(Protocol):
    """Numbered items, each of which ends in a `Game`. An item depends on its number alone."""

    @property
    def id(self) -> str: ...
    @property
    def rules(self) -> GameSettings: ...
    @property
    def agents(self) -> Sequence[Agent]: ...
    @property
    def records_files(self) -> bool: ...
    def run(self, factories: Sequence[AgentFactory], number: int, watch: Watcher) -> Game: ...


def _seed(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=7).digest())


def _seed_globals(factories: Sequence[AgentFactory], seed: int) -> None:
    """For agents that draw from the shared generators, as Kaggle's own do."""
    if not all(isinstance(factory.code, BuiltIn) for factory in factories):
        seed_generators(seed)


@dataclass(frozen=True)
class Pairing:
    """Agent 0 starts the even-numbered games. Games 2n and 2n + 1 share an opening."""

    agents: tuple[Agent, Agent]
    rules: GameSettings
    seed: int = 0
    openings: int = 0
    salt: int = 0  # Pairings of a tournament share their openings, but not their luck.
    records_files: bool = False  # Whether to report the files that its agents read.
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        self.opening(0)  # Refuses openings that are too long for the board, before any game.

    def opening(self, number: int) -> list[int]:
        if not self.openings:
            return []
        chance = random.Random(_seed(self.seed, "opening", number // 2))
        return random_opening(self.rules.board, self.openings, chance)

    def run(self, factories: Sequence[AgentFactory], number: int, watch: Watcher) -> Game:
        seed = _seed(self.seed, self.salt, number)
        _seed_globals(factories, seed)
        movers = [
            factories[(number + seat) % 2].mover(seed + (seat << 56), self.rules.config)
            for seat in (0, 1)
        ]
        return play_game(self.rules, movers, self.opening(number), watch)


@dataclass(frozen=True)
class PositionsJob:
    """One move in each position, by a fresh agent with a full clock."""

    agents: tuple[Agent]
    rules: GameSettings
    positions: list[Position]
    seed: int = 0
    records_files: bool = False  # Whether to report the files that its agents read.
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def run(self, factories: Sequence[AgentFactory], number: int, watch: Watcher) -> Game:
        seed = _seed(self.seed, number)
        _seed_globals(factories, seed)
        mover = factories[0].mover(seed, self.rules.config)
        return single_move(self.rules, mover, self.positions[number], watch)


def factories_of(job: Job) -> list[AgentFactory]:
    return [AgentFactory(agent.code, strict=job.rules.referee == "kaggle") for agent in job.agents]


def is_local(job: Job) -> bool:
    """Whether it has an agent that cannot leave this process."""
    return any(isinstance(agent.code, Local) for agent in job.agents)
