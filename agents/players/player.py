"""Define the base class of the built-in agents, and turn one into `agent(obs, config)`.

A `Player` only has to choose a move in a `Position`. `as_agent` wraps it for Kaggle: it reads the
observation, starts the clock, and plays a simple legal move if the player fails in any way.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property, partial
from random import Random
from typing import Any, ClassVar, Self

from connectx.agents.kernels.variant import Variant
from connectx.agents.players.options import option
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import notify_once
from connectx.agents.rules.position import Position

Agent = Callable[[Any, Any], int]

# Each is told of every new player and its options. `build` listens, to learn which an agent uses.
new_player_listeners: list[Callable[[Player, dict[str, Any]], None]] = []


@dataclass(kw_only=True)
class Player(ABC):
    """One way of playing. A subclass is a dataclass whose fields are its options."""

    needs_gravity: ClassVar[bool] = True

    seed: int | None = option(None, "makes its random choices repeatable", 0, 2**63)

    def __new__(cls, *_: Any, **options: Any) -> Self:
        """Make a player, and tell the listeners of it."""
        player = super().__new__(cls)
        for listener in new_player_listeners:
            listener(player, options)
        return player

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the same options, and none of the tables or compiled code."""
        return partial(type(self), **self.options()), ()

    @cached_property
    def random(self) -> Random:
        """The source of all this player's random choices."""
        return Random(self.seed)

    def options(self) -> dict[str, Any]:
        """Return the value of every option, by name."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    @abstractmethod
    def choose(self, position: Position, clock: Clock) -> int:
        """Return a legal move. The game is not over."""

    def unsupported_reason(self, board: Board) -> str | None:
        """Return why this player cannot play its own way on `board`, or None if it can."""
        return None

    def misfit(self, board: Board) -> str | None:
        """Call `unsupported_reason`. Released programs know it by this name."""
        return self.unsupported_reason(board)

    def unsupported_notice(self, board: Board) -> str:
        """Return what to tell the user about an unsupported board."""
        return f"{self.unsupported_reason(board)}: playing without it"

    def fallback_move(self, position: Position, clock: Clock) -> int:
        """Return a move on an unsupported board."""
        return position.sensible_move()

    def kernels(self, board: Board) -> list[Variant]:
        """Return every kernel that it may run on `board`. `build` embeds their machine code."""
        if self.unsupported_reason(board):
            return []
        return self.own_kernels(board)

    def own_kernels(self, board: Board) -> list[Variant]:
        """Return the kernels that `choose` runs. A subclass that has any lists them here."""
        return []


@dataclass(kw_only=True)
class Searcher(Player):
    """A player that plays better with more time."""

    seconds: float | None = option(None, "time a move, in place of Kaggle's clock", 1e-4, 3600)


def as_agent(player: Player) -> Agent:
    """Return `player` as the function that Kaggle calls."""

    def agent(obs: Any, config: Any = None) -> int:
        clock = Clock(obs, config, getattr(player, "seconds", None))
        return guarded_move(player, Position.from_observation(obs, config), clock)

    vars(agent)["player"] = player  # Lets a referee start each game with a fresh copy.
    return agent


def guarded_move(player: Player, position: Position, clock: Clock) -> int:
    """Return the player's move, or a simple one and a notice if anything at all goes wrong."""
    try:
        move = _move_of(player, position, clock)
        position.play(move)  # Raises if the move is illegal.
    except Exception as error:
        notify_once(f"{type(player).__name__} failed, and played a simple move: {error!r}")
        return position.sensible_move()
    return move


def _move_of(player: Player, position: Position, clock: Clock) -> int:
    board = position.board
    if player.needs_gravity and not board.gravity:
        notify_once(f"{type(player).__name__} does not play {board}: playing simple moves")
        return position.sensible_move()
    if player.unsupported_reason(board):
        notify_once(player.unsupported_notice(board))
        return int(player.fallback_move(position, clock))
    return int(player.choose(position, clock))
