"""Explain why a move was a mistake: the line that punishes it, and how deep that lies.

A search can tell that a move is a mistake in two ways. It sees the opponent's win after the move,
or it sees a win of its own that the move passes up. The *depth* of the mistake is the fewer plies
of the two, with the move itself counted, as in `minimax:depth=N`.
"""

from __future__ import annotations

from contextlib import nullcontext, suppress
from dataclasses import dataclass, field

from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver
from connectx.agents.solver.scores import evident_score, has_obvious_move, moves_to_win, win_now
from connectx.tools.analysis.blunders import blunder_in, kind_at_depth

# A zugzwang comes when the harmless moves have run out, which is shortly before the end.
_PLIES_SEARCHED_FOR_ZUGZWANG = 10


@dataclass
class Explanation:
    """What is known of one mistake. Moves count from 0.

    Attributes:
        kind: One of `blunders.KINDS`.
        depth: The plies that a search needs to see the mistake, or None if that is not known.
        refutation: Best play by both sides after the move.
        is_complete: Whether `refutation` reaches the end of the game. If not, time ran out.
        missed_win: The winning line that the move passed up, if that is what gives `depth`.
        by_zugzwang: Whether the loser of the deciding line would be saved if it could pass once.
    """

    kind: str = ""
    depth: int | None = None
    refutation: list[int] = field(default_factory=list)
    is_complete: bool = False
    missed_win: list[int] = field(default_factory=list)
    by_zugzwang: bool = False


def explain(position: Position, move: int, solver: Solver | None, seconds: float) -> Explanation:
    """Return as much as can be found in `seconds` about a move that made the outcome worse."""
    found = Explanation()
    with suppress(OutOfTime), solver.limit(seconds=seconds) if solver else nullcontext():
        _fill_in(found, position, move, solver)
    blunder = blunder_in(position, move)
    found.kind = blunder.kind if blunder else kind_at_depth(found.depth, found.by_zugzwang)
    return found


def _fill_in(found: Explanation, position: Position, move: int, solver: Solver | None) -> None:
    """Each finding is stored at once, since time may run out at any step."""
    if position.winning_moves():
        found.depth = 1
    after = position.play(move)
    opponents_score = _score(after, solver, above=-1)
    # A win passed up matters only if it is quicker than the loss, and that is cheaper to ask.
    score_to_beat = 0
    if opponents_score > 0:
        score_to_beat = max(win_now(position) - moves_to_win(after, opponents_score), 0)
    own_score = _score(position, solver, above=score_to_beat)
    misses_a_win = own_score > score_to_beat
    if misses_a_win:
        found.depth = 2 * moves_to_win(position, own_score) - 1
    else:
        found.depth = 2 * moves_to_win(after, opponents_score)

    _add_best_play(found.refutation, after, opponents_score, solver)
    found.is_complete = True
    if misses_a_win:
        line: list[int] = []
        _add_best_play(line, position, own_score, solver)
        found.missed_win = line
        found.by_zugzwang = _ends_by_zugzwang(position, line, solver)
    else:
        found.by_zugzwang = _ends_by_zugzwang(after, found.refutation, solver)


def _score(position: Position, solver: Solver | None, *, above: int) -> int:
    """Return the exact score if it is above `above`, and otherwise no more than that."""
    score = evident_score(position)
    if score is not None:
        return score
    if solver is None:
        raise OutOfTime("this board is too large for the solver")
    return solver.score(position, low=above)


def _add_best_play(line: list[int], position: Position, score: int, solver: Solver | None) -> None:
    """Add the moves to the end of the game: the winner's quickest, and the loser's slowest."""
    while not position.is_over():
        move: int | None = position.sensible_move()
        if solver and not has_obvious_move(position):
            move = solver.move_reaching(position, score)
        assert move is not None
        line.append(move)
        position = position.play(move)
        score = -score


def _ends_by_zugzwang(start: Position, line: list[int], solver: Solver | None) -> bool:
    """Return whether the loser, at one of its last turns, loses only because it has to move."""
    positions = [start]
    for move in line[:-1]:
        positions.append(positions[-1].play(move))
    # The winner moves in the last of these, so the loser moves in every second one before it.
    for position in positions[-2 : -_PLIES_SEARCHED_FOR_ZUGZWANG - 1 : -2]:
        after_a_pass = Position(position.board, position.opponent, position.occupied)
        if solver and solver.score(after_a_pass, 0, 1) == 0:
            return True
    return False
