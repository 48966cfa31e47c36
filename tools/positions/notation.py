"""Moves and scores as people write them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import moves_to_win


def parse_moves(text: str, board: Board, *, one_based: bool = False) -> list[int]:
    """A legal game from `3342` or `3,3,4,2`. A lone move above 9 needs its comma: `10,`."""
    text = text.strip()
    separated = re.search(r"[,\s]", text)
    tokens = re.split(r"\s*,\s*|\s+", text.rstrip(", ")) if separated else list(text)
    for number, token in enumerate(tokens, start=1):
        if not re.fullmatch(r"[0-9]{1,4}", token):
            raise InputError(f"move {number} is {token[:20]!r}, which is not a column number")
    moves = [int(token) - one_based for token in tokens]
    if stray := [
        n for n, move in enumerate(moves, 1) if move == (-1 if one_based else board.move_count)
    ]:
        hint = "leave out --one-based" if one_based else "if they are one-based, pass --one-based"
        Position.from_moves(moves[: stray[0] - 1], board)
        raise InputError(f"move {stray[0]} is off the board, which is {board}: {hint}")
    Position.from_moves(moves, board)
    return moves


def format_moves(moves: Sequence[int], *, one_based: bool = False) -> str:
    shown = [str(move + one_based) for move in moves]
    if all(len(move) == 1 for move in shown):
        return "".join(shown)
    return ",".join(shown) + ("," if len(shown) == 1 else "")


def outcome_in_words(score: int) -> str:
    return "wins" if score > 0 else "loses" if score < 0 else "draws"


def score_in_words(position: Position, score: int) -> str:
    """For the side to move. "wins in 7" means with its own seventh stone from now."""
    if score == 0:
        return "draws"
    moves = moves_to_win(position, score)
    return f"{outcome_in_words(score)} in {moves}" if moves else "has lost"
