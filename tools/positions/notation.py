"""Convert moves and scores to and from the text that people write.

A game is its columns in order: `3342`, or `3,3,4,2`. Columns count from 0, unless `one_based`.
"""

from __future__ import annotations

import re
from collections.abc import Sequence

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import moves_to_win


def parse_moves(text: str, board: Board, *, one_based: bool = False) -> list[int]:
    """Return the moves, counted from 0, of text such as `3342` or `3,3,4,2`.

    A lone move above 9 needs its comma: `10,`.

    Raises:
        InputError: If the text is not a legal game on `board`.
    """
    text = text.strip()
    has_separators = re.search(r"[,\s]", text)
    tokens = re.split(r"\s*,\s*|\s+", text.rstrip(", ")) if has_separators else list(text)
    for number, token in enumerate(tokens, start=1):
        if not re.fullmatch(r"[0-9]{1,4}", token):
            raise InputError(f"move {number} is {token[:20]!r}, which is not a column number")
    moves = [int(token) - first_column(one_based) for token in tokens]

    # A move just off the board suggests that the text counts columns the other way.
    off_by_one = -1 if one_based else board.move_count
    if off_by_one in moves:
        index = moves.index(off_by_one)
        Position.from_moves(moves[:index], board)  # An earlier illegal move is reported first.
        hint = "leave out --one-based" if one_based else "if they are one-based, pass --one-based"
        raise InputError(f"move {index + 1} is off the board, which is {board}: {hint}")
    Position.from_moves(moves, board)  # It raises if a move is illegal.
    return moves


def format_moves(moves: Sequence[int], *, one_based: bool = False) -> str:
    """Return the shortest text that `parse_moves` reads as `moves`."""
    tokens = [str(move + first_column(one_based)) for move in moves]
    if all(len(token) == 1 for token in tokens):
        return "".join(tokens)
    if len(tokens) == 1:
        return f"{tokens[0]},"
    return ",".join(tokens)


def first_column(one_based: bool) -> int:
    """Return the number that people see for the leftmost column."""
    return 1 if one_based else 0


def mover_symbol(stones: int) -> str:
    """Return "X" or "O", for the side that moves when the board has so many stones."""
    return "X" if stones % 2 == 0 else "O"


def outcome_in_words(score: int) -> str:
    """Return "wins", "draws" or "loses", for a score or an outcome."""
    if score == 0:
        return "draws"
    return "wins" if score > 0 else "loses"


def score_in_words(position: Position, score: int) -> str:
    """Return the mover's score in words. "wins in 7" means with its seventh stone from now."""
    if score == 0:
        return "draws"
    moves = moves_to_win(position, score)
    return f"{outcome_in_words(score)} in {moves}" if moves else "has lost"
