"""Divide a game into three stages, by how much of the board is filled."""

from __future__ import annotations

from connectx.agents.rules.position import Position

STAGES = ("opening", "middle", "end")


def stage_of(position: Position) -> str:
    """Return one of `STAGES`, by which third of the board is being filled."""
    return STAGES[3 * position.stones // position.board.cells]
