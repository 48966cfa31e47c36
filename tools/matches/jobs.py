"""Batches of work for a seat process: games of a pairing, or single moves in given positions."""

from __future__ import annotations

import hashlib
import random
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from connectx.agents.rules.position import Position
from connectx.tools.matches.contender import Contender
from connectx.tools.matches.movers import Loader
from connectx.tools.matches.referee import Game, Rules, Watcher, play_game, single_move
from connectx.tools.positions.sampling import random_opening


class Job(Protocol):
    """Numbered items, each of which ends in a `Game`. An item depends on its number alone."""

    @property
    def id(self) -> str: ...
    @property
    def rules(self) -> Rules: ...
    @property
    def contenders(self) -> Sequence[Contender]: ...
    def run(self, loaders: Sequence[Loader], number: int, watch: Watcher) -> Game: ...


def _seed(*parts: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(parts).encode(), digest_size=7).digest())


def _seed_globals(loaders: Sequence[Loader], seed: int) -> None:
    """For agents that draw from the shared generators, as Kaggle's own do."""
    if any(loader.contender.kind != "player" for loader in loaders):
        random.seed(seed)
        np.random.seed(seed % 2**32)


@dataclass(frozen=True)
class Pairing:
    """Contender 0 starts the even-numbered games. Games 2n and 2n + 1 share an opening."""

    contenders: tuple[Contender, Contender]
    rules: Rules
    seed: int = 0
    openings: int = 0
    salt: int = 0  # Pairings of a tournament share their openings, but not their luck.
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __post_init__(self) -> None:
        self.opening(0)  # Refuses openings that are too long for the board, before any game.

    def opening(self, number: int) -> list[int]:
        if not self.openings:
            return []
        chance = random.Random(_seed(self.seed, "opening", number // 2))
        return random_opening(self.rules.board, self.openings, chance)

    def run(self, loaders: Sequence[Loader], number: int, watch: Watcher) -> Game:
        seed = _seed(self.seed, self.salt, number)
        _seed_globals(loaders, seed)
        movers = [
            loaders[(number + seat) % 2].mover(seed + (seat << 56), self.rules.config)
            for seat in (0, 1)
        ]
        return play_game(self.rules, movers, self.opening(number), watch)


@dataclass(frozen=True)
class Exam:
    """One move in each position, by a fresh agent with a full clock."""

    contenders: tuple[Contender]
    rules: Rules
    positions: list[Position]
    seed: int = 0
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def run(self, loaders: Sequence[Loader], number: int, watch: Watcher) -> Game:
        seed = _seed(self.seed, number)
        _seed_globals(loaders, seed)
        mover = loaders[0].mover(seed, self.rules.config)
        return single_move(self.rules, mover, self.positions[number], watch)


def loaders_of(job: Job) -> list[Loader]:
    return [Loader(c, kaggle=job.rules.referee == "kaggle") for c in job.contenders]


def run_here(job: Job, numbers: Sequence[int]) -> Iterator[Game]:
    """In this process, for an agent that cannot leave it."""
    loaders = loaders_of(job)
    for number in numbers:
        yield job.run(loaders, number, lambda game, allowed: None)
