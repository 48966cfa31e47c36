"""Define the settings of a game: the board, the time control and the referee."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from connectx.agents.players.options import unknown_name_error
from connectx.agents.players.time_control import ACT_TIMEOUT, OVERAGE
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError

# Kaggle ends an episode at its 1,000th state, which matters only on boards of that many cells.
MAX_PLIES = 999
_REFEREES = ("fast", "kaggle")
_DAY_SECONDS = 86_400


@dataclass(frozen=True)
class GameSettings:
    """How games are played. Settings that make no sense raise InputError.

    Attributes:
        board: The shape of the game.
        act_timeout: The seconds allowed for each move.
        overage: The extra seconds that each agent may spend over a whole game.
        referee: "fast" for connectx's own, or "kaggle".
    """

    board: Board = STANDARD
    act_timeout: float = ACT_TIMEOUT
    overage: float = OVERAGE
    referee: str = "fast"

    def __post_init__(self) -> None:
        self.board.within_limits()
        if self.referee not in _REFEREES:
            raise unknown_name_error("referee", self.referee, _REFEREES)
        if self.referee == "kaggle" and not self.board.gravity:
            raise InputError(f"Kaggle's referee does not know {self.board}")
        if not (0 < self.act_timeout <= _DAY_SECONDS and 0 <= self.overage <= _DAY_SECONDS):
            raise InputError(
                "the time a move must be above 0, overage at least 0, both below a day"
            )

    @cached_property
    def config(self) -> dict[str, Any]:
        """The `config` that Kaggle would pass to an agent."""
        return {
            "episodeSteps": MAX_PLIES + 1,
            "actTimeout": self.act_timeout,
            "agentTimeout": 60,
            "runTimeout": 1200,
            "timeout": 2,
            **self.board.config(),
        }

    @property
    def max_move_seconds(self) -> float:
        """The most seconds that one move can take."""
        return self.act_timeout + self.overage
