"""A game, move by move, against the solver. What cannot be solved in time stays unknown."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from time import perf_counter
from typing import Any

from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver
from connectx.agents.solver.scores import evident_score, outcome_of
from connectx.tools.analysis.replay import Replay
from connectx.tools.display.progress import progress
from connectx.tools.display.report import Diagram, Part, Report, Table
from connectx.tools.positions.notation import outcome_in_words, score_in_words

_OUTCOMES = {1: "win", 0: "draw", -1: "loss", None: "unknown"}
# Earlier positions are harder still, so after this many failures in a row they get a glance only.
_FAILURES, _GLANCE = 2, 0.02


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


def judge(position: Position, solver: Solver | None, seconds: float, detail: bool) -> Verdict:
    """The outcome, then a move that keeps it, then (with `detail`) each column, as time allows."""
    verdict, evident = Verdict(position), evident_score(position)
    verdict.outcome = None if evident is None else outcome_of(evident)
    verdict.outcomes = dict.fromkeys([] if position.is_over() else position.winning_moves(), 1)
    if solver is None or position.is_over():
        return verdict
    solver.deadline = perf_counter() + seconds
    with suppress(OutOfTime):
        verdict.outcome = solver.outcome(position)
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
    verdicts: list[Verdict]  # One more than there are moves.
    one_based: bool = False

    @staticmethod
    def of(replay: Replay, solver: Solver | None, seconds: float, detail: bool) -> Review:
        """From the last move back, so that each position finds the later ones in the table."""
        verdicts, failures = list[Verdict](), 0
        with progress("positions", len(replay.moves) + 1) as advance:
            for position in reversed(replay.positions()):
                allowed = seconds if failures < _FAILURES else min(seconds, _GLANCE)
                verdicts.insert(0, judge(position, solver, allowed, detail))
                failures = failures + 1 if verdicts[0].outcome is None else 0
                advance(1)
        review = Review(replay, verdicts)
        for mistake in [] if detail else review.mistakes:
            ply = mistake["ply"] - 1
            fuller = judge(verdicts[ply].position, solver, seconds, detail=True)
            verdicts[ply] = fuller if fuller.better_moves() else verdicts[ply]
        return review

    @property
    def plies(self) -> list[dict[str, Any]]:
        """Outcomes are for the player who makes the move."""
        rows = []
        for index, move in enumerate(self.replay.moves):
            before, reply = self.verdicts[index].outcome, self.verdicts[index + 1].outcome
            after = None if reply is None else -reply
            is_mistake = before is not None and after is not None and after < before
            better = self.verdicts[index].better_moves() if is_mistake else []
            rows.append(
                {
                    "ply": index + 1,
                    "player": self.replay.players[index % 2],
                    "played": move + self.one_based,
                    "before": _OUTCOMES[before],
                    "after": _OUTCOMES[after],
                    "mistake": is_mistake,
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
                self.verdicts[row["ply"] - 1].position,
                f"Move {row['ply']}: {row['player']} ({'OX'[row['ply'] % 2]}) played "
                f"{row['played']}, turning a {row['before']} into a {row['after']}; "
                f"{advice(row)}",
                self.one_based,
            )
            for row in self.mistakes
        ]
        end = Diagram(self.verdicts[-1].position, "The last position", self.one_based)
        title = "{} (X) against {} (O)".format(*self.replay.players)
        return [title, Table([*names, ""], rows), *diagrams, end, self.summary()]

    def page_data(self) -> dict[str, Any]:
        columns = range(self.replay.board.columns)
        return {
            "board": {"gravity": True, **self.replay.board.config()},
            "players": self.replay.players,
            "moves": self.replay.moves,
            "summary": self.summary(),
            "plies": self.plies,
            "firstColumn": int(self.one_based),
            "outcomes": [verdict.outcome for verdict in self.verdicts],
            "columns": [
                [] if verdict.position.is_over() else [verdict.column(move) for move in columns]
                for verdict in self.verdicts
            ],
        }
