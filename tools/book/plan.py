"""The second player's book: the trap planner with time to spare, and real searches to poll."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import partial

from connectx.agents.champion.grader import grades_of
from connectx.agents.champion.impressions import grade_moves
from connectx.agents.champion.opponents import LONGEST_OPENING, shipped_population
from connectx.agents.champion.trapper import ready_looker
from connectx.agents.champion.traps import Node, TrapPlanner, likely_lines
from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position
from connectx.agents.solver.book import move_mask
from connectx.tools.book.polls import polled_move, polls_due
from connectx.tools.book.questions import Questions
from connectx.tools.display.progress import progress
from connectx.tools.positions.solvers import warm_solver

# With fewer empty cells than this, solving again is cheaper than writing the answer down.
_WORTH_KEEPING = 26
# Past this many stones live search is quick enough that only a well-studied move beats it.
_LIVE_FROM, _LEAST_VISITS = 18, 8


def _as_stored(position: Position) -> tuple[Position, bool]:
    is_mirrored = position.key() != position.folded_key()
    return position.mirrored() if is_mirrored else position, is_mirrored


def _grades(megabytes: int, position: Position, _tag: str) -> list[int]:
    """While a perfect opening can last, wins get their exact scores: it may take the quickest."""
    accelerate(grade_moves, position.board).wait()
    solver, moves = warm_solver(position.board, megabytes), position.safe_moves()
    grades = grades_of(solver, position, moves)
    if position.stones >= LONGEST_OPENING or position.mark == 2 or sum(g > 0 for g in grades) < 2:
        return grades
    pairs = zip(moves, grades, strict=True)
    return [g if g <= 0 else -solver.score(position.play(move), high=-g) for move, g in pairs]


class Plan:
    """`known_score` gives the exact score of each position of up to `depth` stones."""

    def __init__(
        self,
        board: Board,
        questions: Questions,
        known_score: Callable[[Position], int],
        depth: int,
        megabytes: int,
    ) -> None:
        self._questions, self._known_score, self._depth = questions, known_score, depth
        self._population, self._solve = shipped_population(), partial(_grades, megabytes)
        looker, start = ready_looker(board, self._population.network), Position(board)
        poll = self._poll if board == STANDARD else None
        self._planner = TrapPlanner(self._population, looker, self._grade, poll)
        self.root = self._planner.node(start, known_score(start), ours=False)

    def _grade(self, position: Position, moves: list[int]) -> list[int]:
        if position.stones < self._depth:
            return [max(-self._known_score(position.play(move)), -1) for move in moves]
        stored, is_mirrored = _as_stored(position)
        if position.board.cells - position.stones < _WORTH_KEEPING:
            grades = self._solve(stored, "grades")
        else:
            (grades,) = self._questions.ask(self._solve, [(stored, ("grades",))])
        by_move = dict(zip(stored.safe_moves(), grades, strict=True))
        return [by_move[position.board.columns - 1 - m if is_mirrored else m] for m in moves]

    def _poll(self, position: Position, visits: int) -> dict[int, list[int]]:
        (stored, is_mirrored), kinds = _as_stored(position), self._population.kinds
        asked, played = [poll for poll in polls_due(visits) if poll[0] in kinds], defaultdict(list)
        moves = self._questions.ask(polled_move, [(stored, poll) for poll in asked])
        for (kind, _), move in zip(asked, moves, strict=True):
            played[kinds.index(kind)].append(
                position.board.columns - 1 - move if is_mirrored else move
            )
        return played

    def study(self, trials: int) -> None:
        with progress("traps", trials) as advance:
            for _ in range(trials):
                self._planner.grow(self.root, self._population.prior)
                advance(1)

    def traps(self) -> dict[int, int]:
        def is_studied(node: Node) -> bool:
            return node.visits >= (3 if node.position.stones < _LIVE_FROM else _LEAST_VISITS)

        return {
            node.position.folded_key(): move_mask(node.position, moves)
            for node in filter(is_studied, likely_lines(self.root))
            if (moves := self._planner.best_moves(node.position, node))
        }

    def sprung(self) -> list[Position]:
        """Where a likely line has given us a win, too early for a short clock to be sure of it."""
        won = (node.position for node in likely_lines(self.root) if node.grade < 0)
        return [
            p for p in won if self._depth <= p.stones < _LIVE_FROM - 4 and not p.winning_moves()
        ]
