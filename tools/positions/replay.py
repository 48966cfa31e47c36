"""A game that was played, wherever it was kept."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.tools.display.html import render

DEFAULT_PLAYERS = ("Player 1", "Player 2")
FORFEITS = {"invalid": "an invalid move", "error": "an error", "timeout": "a time-out"}


@dataclass(frozen=True, slots=True)
class Replay:
    source: str
    board: Board
    moves: list[int]
    players: tuple[str, str] = DEFAULT_PLAYERS
    forfeit: tuple[int, str] | None = None  # The seat, and the cause in words.
    opening: int = 0  # Plies that were drawn at random, and so are nobody's.

    def positions(self) -> list[Position]:
        positions = [Position(self.board)]
        for move in self.moves:
            positions.append(positions[-1].play(move))
        return positions

    def result(self) -> str:
        last = self.positions()[-1]
        if self.forfeit:
            return f"{self.players[self.forfeit[0]]} forfeits by {self.forfeit[1]}"
        if last.is_lost():
            return f"{self.players[(last.stones - 1) % 2]} wins on move {last.stones}"
        return "A draw" if last.is_over() else "The game is not finished"

    def outcome_for(self, seat: int) -> int | None:
        """1, 0 or -1; None if the game is not finished."""
        last = self.positions()[-1]
        if self.forfeit or last.is_lost():
            return -1 if seat == (self.forfeit[0] if self.forfeit else last.stones % 2) else 1
        return 0 if last.is_over() else None

    def page_data(self) -> dict[str, Any]:
        board = {"gravity": True, **self.board.config()}
        return {"board": board, "players": self.players, "moves": self.moves}

    def _repr_html_(self) -> str:
        page = (
            render("game.html", game=self.page_data()),
            110 + 300 * self.board.rows // self.board.columns,
        )
        title = "{} (red) against {} (yellow)".format(*self.players)
        return render("fragment.html", parts=[f"{title}: {self.result()}"], page=page)
