"""A game, move by move, against the solver. What cannot be solved in time stays unknown."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.scores import evident_score, outcome_of
from connectx.agents.solver.solver import can_solve
from connectx.tools.display.html import render
from connectx.tools.display.report import Diagram, Part, Report, Table
from connectx.tools.positions.notation import outcome_in_words, score_in_words
from connectx.tools.positions.replay import Replay
from connectx.tools.positions.worker_solvers import warm_solver

OUTCOMES = {1: "win", 0: "draw", -1: "loss", None: "unknown"}
# Earlier positions are harder still, so after this many failures in a row they get a glance only.
_FAILURES, _GLANCE = 2, 0.02
_MEGABYTES, PAGE_HEIGHT = 64, 680


@dataclass
class Verdict:
    """What is known of one position, for the side to move."""

    position: Position
    outcome: int | None = None
    outcomes: dict[int, int] = field(default_factory=dict)  # By move.
    scores: dict[int, int] = field(default_factory=dict)

    def better_moves(self) -> list[int]:
        """The moves known to keep the outcome, best first."""
        keeping = [move for move, outcome in self.outcomes.items() if outcome == self.outcome]
        return sorted(keeping, key=lambda move: -self.scores.get(move, self.outcomes[move]))

    def column(self, move: int) -> dict[str, Any]:
        words = "unknown" if self.position.landing(move) else "full"
        if move in self.scores:
            words = score_in_words(self.position, self.scores[move])
        elif move in self.outcomes:
            words = outcome_in_words(self.outcomes[move])
        return {"outcome": self.outcomes.get(move), "score": self.scores.get(move), "words": words}


def _outcome(position: Position, solver: Solver | None, seconds: float) -> int | None:
    if solver is None:
        evident = evident_score(position)
        return None if evident is None else outcome_of(evident)
    solver.deadline = perf_counter() + seconds
    with suppress(OutOfTime):
        return solver.outcome(position)
    return None


def judge(position: Position, solver: Solver | None, seconds: float, detail: bool) -> Verdict:
    """The outcome, then a move that keeps it, then (with `detail`) each column, as time allows."""
    verdict = Verdict(position, _outcome(position, solver, seconds))
    verdict.outcomes = dict.fromkeys([] if position.is_over() else position.winning_moves(), 1)
    if solver is None or verdict.outcome is None or position.is_over():
        return verdict
    with suppress(OutOfTime):
        keeping = solver.move_reaching(position, verdict.outcome) if verdict.outcome >= 0 else None
        if keeping is not None:
            verdict.outcomes[keeping] = verdict.outcome
        moves = position.legal_moves() if detail else []
        for move in moves:
            verdict.outcomes[move] = -solver.outcome(position.play(move))
        for move in moves:
            verdict.scores[move] = -solver.score(position.play(move))
    return verdict


@dataclass(frozen=True, repr=False)
class Review(Report):
    replay: Replay
    outcomes: list[int | None]  # For the side to move. One more than there are moves.
    details: dict[int, Verdict]  # By the number of stones: at least wherever a mistake was made.
    one_based: bool = False

    @staticmethod
    def of(
        replay: Replay, solver: Solver | None, seconds: float, one_based: bool = False
    ) -> Review:
        """From the last move back, so that each position finds the later ones in the table."""
        positions, outcomes, details, failures = replay.positions(), list[int | None](), {}, 0
        for position in reversed(positions):
            allowed = seconds if failures < _FAILURES else min(seconds, _GLANCE)
            outcome = _outcome(position, solver, allowed)
            if (
                outcomes
                and outcome is not None
                and outcomes[0] is not None
                and -outcomes[0] < outcome
            ):
                details[position.stones] = judge(position, solver, seconds, detail=False)
            outcomes.insert(0, outcome)
            failures = failures + 1 if outcome is None else 0
        return Review(replay, outcomes, details, one_based)

    def in_detail(self, solver: Solver | None, seconds: float, *, everywhere: bool) -> Review:
        """With the score of every move: at its mistakes, or `everywhere`."""
        details, positions = dict(self.details), self.replay.positions()
        for ply in reversed(range(len(positions)) if everywhere else sorted(details)):
            known = details.get(ply, Verdict(positions[ply]))
            if len(known.scores) < len(positions[ply].legal_moves()):
                allowed = seconds if self.outcomes[ply] is not None else 0
                fuller = judge(positions[ply], solver, allowed, detail=True)
                details[ply] = fuller if len(fuller.outcomes) >= len(known.outcomes) else known
        return replace(self, details=details)

    def is_mistake(self, index: int) -> bool:
        before, reply = self.outcomes[index : index + 2]
        return before is not None and reply is not None and -reply < before

    @property
    def deciding_ply(self) -> int | None:
        """The last move that changed the outcome, counted from 1."""
        plies = reversed(range(len(self.replay.moves)))
        return next((index + 1 for index in plies if self.is_mistake(index)), None)

    @property
    def plies(self) -> list[dict[str, Any]]:
        """Outcomes are for the player who makes the move."""
        rows = []
        for index, move in enumerate(self.replay.moves):
            before, reply = self.outcomes[index : index + 2]
            better = self.details[index].better_moves() if self.is_mistake(index) else []
            rows.append(
                {
                    "ply": index + 1,
                    "player": self.replay.players[index % 2],
                    "played": move + self.one_based,
                    "before": OUTCOMES[before],
                    "after": OUTCOMES[None if reply is None else -reply],
                    "mistake": self.is_mistake(index),
                    "better": better[0] + self.one_based if better else None,
                    "all_better": [other + self.one_based for other in better],
                }
            )
        return rows

    @property
    def mistakes(self) -> list[dict[str, Any]]:
        return [row for row in self.plies if row["mistake"]]

    @property
    def unknown(self) -> int:
        return sum("unknown" in (row["before"], row["after"]) for row in self.plies)

    def summary(self) -> str:
        count = len(self.mistakes)
        found = f"{count or 'No'} mistake{'' if count == 1 else 's'}"
        doubt = f" found; {self.unknown} moves are unknown" if self.unknown else ""
        return f"{self.replay.result()}. {found}{doubt}."

    def to_json(self) -> dict[str, Any]:
        forfeit = self.replay.forfeit
        return {
            "moves": [move + self.one_based for move in self.replay.moves],
            "mistakes": self.mistakes,
            "players": self.replay.players,
            "result": self.replay.result(),
            "forfeit": forfeit and {"player": forfeit[0] + 1, "cause": forfeit[1]},
            "unknown": self.unknown,
            "deciding_ply": self.deciding_ply,
            "plies": self.plies,
        }

    def parts(self) -> list[Part]:
        def advice(row: dict[str, Any]) -> str:
            return f"better: {', '.join(map(str, row['all_better'])) or 'unknown'}"

        names = "ply", "player", "played", "before", "after"
        rows = [
            [*(row[n] for n in names), f"?? {advice(row)}" * row["mistake"]] for row in self.plies
        ]
        diagrams = [
            Diagram(
                self.details[row["ply"] - 1].position,
                f"Move {row['ply']}: {row['player']} ({'OX'[row['ply'] % 2]}) played "
                f"{row['played']}, turning a {row['before']} into a {row['after']}; "
                f"{advice(row)}",
                self.one_based,
            )
            for row in self.mistakes
        ]
        end = Diagram(self.replay.positions()[-1], "The last position", self.one_based)
        title = "{} (X) against {} (O)".format(*self.replay.players)
        return [title, Table([*names, ""], rows), *diagrams, end, self.summary()]

    def page_data(self, opens_at: int | None = None, label: str = "") -> dict[str, Any]:
        """It opens before the move that decided the game, unless told otherwise."""
        columns, deciding = range(self.replay.board.columns), self.deciding_ply
        verdicts = [self.details.get(p.stones, Verdict(p)) for p in self.replay.positions()]
        if opens_at is None:
            opens_at = len(self.replay.moves) if self.replay.forfeit else (deciding or 1) - 1
        return self.replay.page_data() | {
            "summary": self.summary(),
            "label": label,
            "opensAt": opens_at,
            "plies": self.plies,
            "firstColumn": int(self.one_based),
            "outcomes": self.outcomes,
            "columns": [
                [] if verdict.position.is_over() else [verdict.column(move) for move in columns]
                for verdict in verdicts
            ],
        }

    def for_a_glance(self) -> Review:
        """With as much detail as a notebook can wait for."""
        return self.in_detail(ready_solver(self.replay.board), _GLANCE, everywhere=True)

    def inline_page(self) -> tuple[str, int]:
        return render("review.html", games=[self.for_a_glance().page_data()], parts=[]), PAGE_HEIGHT

    def __repr__(self) -> str:
        return f"<review: {self.summary()}>"


def ready_solver(board: Board) -> Solver | None:
    """One for this thread, on the table that the process shares."""
    if not can_solve(board):
        return None
    solver = warm_solver(board, _MEGABYTES)
    solver.book = shipped_book(board)
    solver.kernel.wait()
    return solver
