"""The terms on which a game is played: the board, the time control and the referee."""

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


@dataclass(frozen=True)
class GameSettings:
    board: Board = STANDARD
    act_timeout: float = ACT_TIMEOUT
    overage: float = OVERAGE
    referee: str = "fast"

    def __post_init__(self) -> None:
        self.board.within_limits()
        if self.referee not in ("fast", "kaggle"):
            raise unknown_name_error("referee", self.referee, ("fast", "kaggle"))
        if self.referee == "kaggle" and not self.board.gravity:
            raise InputError(f"Kaggle's referee does not know {self.board}")
        if not (0 < self.act_timeout <= 86_400 and 0 <= self.overage <= 86_400):
            raise InputError(
                "the time a move must be above 0, overage at least 0, both below a day"
            )

    @cached_property
    def config(self) -> dict[str, Any]:
        timing = {"actTimeout": self.act_timeout, "agentTimeout": 60, "runTimeout": 1200}
        return {"episodeSteps": MAX_PLIES + 1, **timing, "timeout": 2, **self.board.config()}

    @property
    def full_clock(self) -> float:
        """The most that one move can take."""
        return self.act_timeout + self.overage
