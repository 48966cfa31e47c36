"""Name the kinds of mistake, and recognise blunders: those that can be seen without a solver.

`blunder_in` tests one move for them, the most obvious first. Any other mistake is named by its
depth, which `explanation` finds.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.rules.position import Position

MISSED_WIN = "missing a win in one"
NO_BLOCK = "failing to block"
UNDER_THREAT = "playing under a threat"
DOUBLE_THREAT = "allowing a double threat"
SHORT_TACTIC = "missing a tactic of up to 6 plies"
MEDIUM_TACTIC = "missing a tactic of 7 or 8 plies"
LONG_TACTIC = "missing a tactic of 9 to 14 plies"
ZUGZWANG = "misjudging a zugzwang"
POSITIONAL = "an error over 14 plies deep"
UNKNOWN_DEPTH = "an error of unknown depth"
FORFEIT = "forfeiting"
# Nearly every long game of best play ends in a zugzwang, which then says little about the mistake.
_DEEPEST_ZUGZWANG = 20
# These are looked for at every move, even where the outcome stays the same.
PLAIN_BLUNDERS = (MISSED_WIN, NO_BLOCK, UNDER_THREAT)
# Each kind of mistake, with advice on how to mend it.
KINDS = {
    MISSED_WIN: "look for a winning move before anything else",
    NO_BLOCK: "if the opponent could win with its next stone, play there",
    UNDER_THREAT: "skip a column if the opponent would win on top of your stone",
    DOUBLE_THREAT: "look four plies ahead, or score the opponent's open twos",
    SHORT_TACTIC: "search 6 plies deep",
    MEDIUM_TACTIC: "search 8 plies deep",
    LONG_TACTIC: "search deeper, with compiled code (see docs/faster.md)",
    ZUGZWANG: (
        "value threats by their row, odd or even (`connectx train weights`), "
        "or let `exact_move` play the endgame"
    ),
    POSITIONAL: "score positions better, or let `exact_move` play from the book and the solver",
    UNKNOWN_DEPTH: "give `analyze` more --seconds, to find the cause",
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


def kind_at_depth(depth: int | None, by_zugzwang: bool) -> str:
    """Return the kind of a mistake that is no blunder. A short zugzwang counts as a tactic."""
    if depth is None:
        return UNKNOWN_DEPTH
    if depth <= 6:
        return SHORT_TACTIC
    if depth <= 8:
        return MEDIUM_TACTIC
    if by_zugzwang and depth <= _DEEPEST_ZUGZWANG:
        return ZUGZWANG
    return LONG_TACTIC if depth <= 14 else POSITIONAL


def _allows_double_threat(position: Position, move: int) -> bool:
    """Return whether the opponent then has a reply after which no move is safe."""
    after_move = position.play(move)
    for reply in after_move.safe_moves():
        after_reply = after_move.play(reply)
        if not after_reply.is_over() and not after_reply.safe_moves():
            return True
    return False
