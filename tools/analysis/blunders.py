"""Recognise blunders: the kinds of mistake that can be seen without a solver.

`blunder_in` tests one move for them, the most obvious first. `mistake_summary` calls a mistake
that is none of these a deeper error.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.rules.position import Position

MISSED_WIN = "missing a win in one"
NO_BLOCK = "failing to block"
UNDER_THREAT = "playing under a threat"
DOUBLE_THREAT = "allowing a double threat"
DEEPER = "a deeper error"
FORFEIT = "forfeiting"
# Each kind of mistake, with advice on how to mend it.
KINDS = {
    MISSED_WIN: "look for a winning move before anything else",
    NO_BLOCK: "if the opponent could win with its next stone, play there",
    UNDER_THREAT: "skip a column if the opponent would win on top of your stone",
    DOUBLE_THREAT: "look four plies ahead, or score the opponent's open twos",
    DEEPER: "search deeper, or value odd and even threats (`connectx train weights`)",
    FORFEIT: "`connectx check` names the cause",
}


class Blunder(NamedTuple):
    """A blunder has a kind, and moves that would have avoided it."""

    kind: str
    better: list[int]


def blunder_in(position: Position, move: int, *, deep: bool = True) -> Blunder | None:
    """Return the blunder that `move` is, or None if it is none, or if no move was better.

    Only with `deep` does it look for double threats, which takes three more plies.
    """
    winning_moves = position.winning_moves()
    if winning_moves:
        return None if move in winning_moves else Blunder(MISSED_WIN, winning_moves)
    safe_moves = position.safe_moves()
    if not safe_moves:
        return None
    if move not in safe_moves:
        opponent_to_move = Position(position.board, position.opponent, position.occupied)
        kind = NO_BLOCK if opponent_to_move.winning_moves() else UNDER_THREAT
        return Blunder(kind, safe_moves)
    if deep and _allows_double_threat(position, move):
        better = [other for other in safe_moves if not _allows_double_threat(position, other)]
        if better:
            return Blunder(DOUBLE_THREAT, better)
    return None


def _allows_double_threat(position: Position, move: int) -> bool:
    """Return whether the opponent then has a reply after which no move is safe."""
    after_move = position.play(move)
    for reply in after_move.safe_moves():
        after_reply = after_move.play(reply)
        if not after_reply.is_over() and not after_reply.safe_moves():
            return True
    return False
