"""Play a random legal move. This is the simplest agent, and the one to copy for a new one."""

from __future__ import annotations

from dataclasses import dataclass

from connectx.agents.players.player import Player, as_agent
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.position import Position

__all__ = ["agent"]


@dataclass(kw_only=True)
class RandomMoves(Player):
    """Any legal move, as Kaggle's `random` plays."""

    needs_gravity = False

    def choose(self, position: Position, clock: Clock) -> int:
        """Return one of the legal moves, each with the same chance."""
        return self.random.choice(position.legal_moves())


agent = as_agent(RandomMoves())
