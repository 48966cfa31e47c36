"""What all agents share: options, and the guard that turns a player into `agent(obs, config)`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from random import Random
from typing import Any, ClassVar, Self

from connectx.agents.kernels.definition import Variant
from connectx.agents.players.options import option
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import say_once
from connectx.agents.rules.position import Position

Agent = Callable[[Any, Any], int]

# Each is told of every new player and its options. `build` listens, to learn which an agent uses.
new_player_listeners: list[Callable[[Player, dict[str, Any]], None]] = []


@dataclass(kw_only=True)
class Player(ABC):
    """One way of playing. A subclass is a dataclass whose fields are its options."""

    needs_gravity: ClassVar[bool] = True

    seed: int | None = option(None, "makes its random choices repeatable", 0, 2**63)

    def __new__(cls, **options: Any) -> Self:
        """Make a player, and tell the listeners of it."""
        player = super().__new__(cls)
        for listener in new_player_listeners:
            listener(player, options)
        return player

    @cached_property
    def random(self) -> Random:
        return Random(self.seed)

    def options(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the same options, and none of the tables or compiled code."""
        return partial(type(self), **self.options()), ()

    @abstractmethod
    def choose(self, position: Position, clock: Clock) -> int:
        """A legal move. The game is not over."""

    def misfit(self, board: Board) -> str | None:
        """Why this player cannot play its own way on `board`, if it cannot."""
        return None

    def advice(self, board: Board) -> str:
        """What to tell the user about a board that does not fit."""
        return f"{self.misfit(board)}: playing without it"

    def kernels(self, board: Board) -> list[Variant]:
        """All that it can come to compile on `board`. `build` embeds their machine code."""
        return [] if self.misfit(board) else self.own_kernels(board)

    def own_kernels(self, board: Board) -> list[Variant]:
        return []

    def improvise(self, position: Position, clock: Clock) -> int:
        """A move on a board that does not fit."""
        return position.sensible_move()


@dataclass(kw_only=True)
class Searcher(Player):
    """A player that can use more time."""

    seconds: float | None = option(None, "time a move, in place of Kaggle's clock", 1e-4, 3600)


def as_agent(player: Player) -> Agent:
    """`player` as Kaggle calls it."""

    def agent(obs: Any, config: Any = None) -> int:
        clock = Clock(obs, config, getattr(player, "seconds", None))
        return guarded_move(player, Position.from_observation(obs, config), clock)

    vars(agent)["player"] = player  # Lets a referee start each game with a fresh copy.
    return agent


def guarded_move(player: Player, position: Position, clock: Clock) -> int:
    """The player's move, or a simple one if anything at all goes wrong."""
    try:
        move = _move_of(player, position, clock)
        position.play(move)
    except Exception as error:
        say_once(f"{type(player).__name__} failed, and played a simple move: {error!r}")
        return position.sensible_move()
    return move


def _move_of(player: Player, position: Position, clock: Clock) -> int:
    if player.needs_gravity and not position.board.gravity:
        say_once(f"{type(player).__name__} does not play {position.board}: playing simple moves")
        return position.sensible_move()
    if player.misfit(position.board):
        say_once(player.advice(position.board))
        return int(player.improvise(position, clock))
    return int(player.choose(position, clock))
