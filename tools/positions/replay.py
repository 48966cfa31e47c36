"""Record a game that was played, in one form wherever it came from.

Matches, logs and Kaggle's episodes all give a `Replay`. `analyze` reviews it, and a notebook shows
it as a board to step through.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.tools.display.html import render

DEFAULT_PLAYERS = ("Player 1", "Player 2")
FORFEITS = {"invalid": "an invalid move", "error": "an error", "timeout": "a time-out"}
_FRAME_HEIGHT = 480  # In a notebook, in pixels.


@dataclass(frozen=True, slots=True)
class Replay:
    """A replay is the moves of one game, and who played them.

    Attributes:
        source: Where the game came from, such as a file's name.
        board: The shape of the game.
        moves: The columns that were played.
        players: The names of the first and the second player.
        forfeit: If a player forfeited, its seat and the cause in words.
        opening: How many of the first plies were drawn at random, and so are nobody's.
        overage_used: The seconds of overage that each player used, if the source tells.
    """

    source: str
    board: Board
    moves: list[int]
    players: tuple[str, str] = DEFAULT_PLAYERS
    forfeit: tuple[int, str] | None = None
    opening: int = 0
    overage_used: tuple[float, float] | None = field(default=None, compare=False)

    def positions(self) -> list[Position]:
        """Return the empty board, and then the position after each move."""
        positions = [Position(self.board)]
        for move in self.moves:
            positions.append(positions[-1].play(move))
        return positions

    def result(self) -> str:
        """Return how the game ended, in words."""
        last = self.positions()[-1]
        if self.forfeit:
            seat, cause = self.forfeit
            return f"{self.players[seat]} forfeits by {cause}"
        if last.is_lost():
            winner = self.players[(last.stones - 1) % 2]
            return f"{winner} wins on move {last.stones}"
        return "A draw" if last.is_over() else "The game is not finished"

    def outcome_for(self, seat: int) -> int | None:
        """Return 1 if that seat won, 0 if it drew, -1 if it lost, or None if unfinished."""
        last = self.positions()[-1]
        if self.forfeit:
            losing_seat, _ = self.forfeit
        elif last.is_lost():
            losing_seat = last.stones % 2
        else:
            return 0 if last.is_over() else None
        return -1 if seat == losing_seat else 1

    def title(self) -> str:
        """Return a line that tells this game from others: its source, players and result."""
        first, second = self.players
        return f"{Path(self.source).name}: {first} against {second}. {self.result()}"

    def page_data(self) -> dict[str, Any]:
        """Return the game as `display/templates/board.js` reads it."""
        return {
            "board": {"gravity": True, **self.board.config()},
            "players": self.players,
            "moves": self.moves,
            "title": self.title(),
            "result": self.result(),
            "outcome": self.outcome_for(0),
            "isForfeited": bool(self.forfeit),
        }

    def _repr_html_(self) -> str:
        page = render("page.html", data={"games": [self.page_data()]})
        first, second = self.players
        title = f"{first} (red) against {second} (yellow): {self.result()}"
        return render("fragment.html", parts=[title], page=(page, _FRAME_HEIGHT))
