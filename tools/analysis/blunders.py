"""The kinds of mistake that can be seen without a solver."""

from __future__ import annotations

from connectx.agents.rules.position import Position

MISSED_WIN = "missing a win in one"
NO_BLOCK = "failing to block"
UNDER_THREAT = "playing under a threat"
DOUBLE_THREAT = "allowing a double threat"
DEEPER = "a deeper error"
FORFEIT = "forfeiting"
# Each with what mends it.
KINDS = {
    MISSED_WIN: "look for a winning move before anything else",
    NO_BLOCK: "if the opponent could win with its next stone, play there",
    UNDER_THREAT: "skip a column if the opponent would win on top of your stone",
    DOUBLE_THREAT: "look four plies ahead, or score the opponent's open twos",
    DEEPER: "search deeper, or value odd and even threats (`connectx train weights`)",
    FORFEIT: "`connectx check` names the cause",
}


def _allows_double_threat(position: Position, move: int) -> bool:
    """Whether the opponent then has a move to which no reply is safe."""
    after = position.play(move)
    replies = (after.play(reply) for reply in after.safe_moves())
    return any(not reply.is_over() and not reply.safe_moves() for reply in replies)


def blunder_in(position: Position, move: int, *, deep: bool = True) -> tuple[str, list[int]] | None:
    """Its kind, and the moves that avoid it, if there are any. `deep` looks for double threats."""
    if wins := position.winning_moves():
        return None if move in wins else (MISSED_WIN, wins)
    safe = position.safe_moves()
    if safe and move not in safe:
        threatened = Position(position.board, position.opponent, position.occupied).winning_moves()
        return NO_BLOCK if threatened else UNDER_THREAT, safe
    if deep and safe and _allows_double_threat(position, move):
        sound = [other for other in safe if not _allows_double_threat(position, other)]
        return (DOUBLE_THREAT, sound) if sound else None
    return None
