"""Review one game, move by move, against the solver.

`Review.of` solves each position of the game for its outcome. A move is a *mistake* if it leaves
its player a worse outcome than before, and there the review also finds better moves and an
`Explanation`. What cannot be solved in time stays unknown. The moves of a random opening are
nobody's, so none of them is a mistake.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from threading import Event
from typing import Any

from connectx.agents.rules.position import Position
from connectx.agents.solver import Solver
from connectx.tools.analysis.agent_choices import AgentChoices
from connectx.tools.analysis.blunders import Blunder, blunder_in
from connectx.tools.analysis.explanation import Explanation, explain
from connectx.tools.analysis.move_comments import (
    agents_answer,
    agents_record,
    comment_on,
    move_table,
)
from connectx.tools.analysis.review_pages import PAGE_HEIGHT, review_page
from connectx.tools.analysis.verdict import Verdict, judge, outcome_within, ready_solver
from connectx.tools.display.report import Diagram, Part, Report
from connectx.tools.positions.notation import first_column, mover_symbol
from connectx.tools.positions.replay import Replay

OUTCOMES = {1: "win", 0: "draw", -1: "loss", None: "unknown"}
# Earlier positions are harder still, so after this many failures in a row they get little time.
_MOST_FAILURES = 2
_QUICK_SECONDS = 0.02


@dataclass(frozen=True, repr=False)
class Review(Report):
    """The result of `analyze` for one game.

    Attributes:
        replay: The game.
        outcomes: The mover's outcome in each position, from the empty board to the last; None
            where it is not known.
        details: What is known of the moves of a position, by its number of stones. It has at
            least the positions in which a mistake was made.
        one_based: Whether the report counts columns from 1.
        explanations: One for each mistake, by its number of stones.
        agent: What the agent that was given to `analyze` would have played.
    """

    replay: Replay
    outcomes: list[int | None]
    details: dict[int, Verdict]
    one_based: bool = False
    explanations: dict[int, Explanation] = field(default_factory=dict)
    agent: AgentChoices | None = None

    @staticmethod
    def of(
        replay: Replay,
        solver: Solver | None,
        seconds: float,
        one_based: bool = False,
        cancelled: Event | None = None,
    ) -> Review:
        """Return the review of `replay`, giving the solver up to `seconds` for each position.

        Once `cancelled` is set, the remaining positions get no time.
        """
        positions = replay.positions()
        outcomes: list[int | None] = [None] * len(positions)
        details = {}
        explanations = {}
        failures = 0
        next_outcome = None
        # It goes backwards, so that each search finds the later positions in the table.
        for position in reversed(positions):
            if cancelled and cancelled.is_set():
                seconds = 0
            allowed = seconds if failures < _MOST_FAILURES else min(seconds, _QUICK_SECONDS)
            outcome = outcome_within(position, solver, allowed)
            index = position.stones
            if _is_mistake(outcome, next_outcome) and index >= replay.opening:
                details[index] = judge(position, solver, seconds, detail=False)
                explanations[index] = explain(position, replay.moves[index], solver, seconds)
            outcomes[index] = outcome
            next_outcome = outcome
            failures = failures + 1 if outcome is None else 0
        return Review(replay, outcomes, details, one_based, explanations)

    def in_detail(self, solver: Solver | None, seconds: float, *, everywhere: bool) -> Review:
        """Return a copy with every move scored: where mistakes were made, or `everywhere`."""
        details = dict(self.details)
        positions = self.replay.positions()
        indices = range(len(positions)) if everywhere else sorted(details)
        for index in reversed(indices):
            position = positions[index]
            known = details.get(index, Verdict(position))
            if len(known.scores) < len(position.legal_moves()):
                allowed = 0 if self.outcomes[index] is None else seconds
                fuller = judge(position, solver, allowed, detail=True)
                details[index] = fuller if len(fuller.outcomes) >= len(known.outcomes) else known
        return replace(self, details=details)

    def is_mistake(self, index: int) -> bool:
        """Return whether the move at `index`, from 0, is known to have made the outcome worse."""
        return index in self.explanations

    @property
    def deciding_ply(self) -> int | None:
        """Return the number, from 1, of the last move that changed the outcome; or None."""
        return max(self.explanations) + 1 if self.explanations else None

    @cached_property
    def harmless_blunders(self) -> dict[int, Blunder]:
        """The plain blunders that did not change the outcome, by their number of stones."""
        found = {}
        positions = self.replay.positions()
        for index in range(self.replay.opening, len(self.replay.moves)):
            blunder = blunder_in(positions[index], self.replay.moves[index], deep=False)
            if blunder and not self.is_mistake(index):
                found[index] = blunder
        return found

    @cached_property
    def plies(self) -> list[dict[str, Any]]:
        """A dict for each move. "One game" in docs/analysis.md lists its keys."""
        positions = self.replay.positions()
        return [self._ply(index, positions[index]) for index in range(len(self.replay.moves))]

    def _ply(self, index: int, position: Position) -> dict[str, Any]:
        offset = first_column(self.one_based)
        before, for_opponent = self.outcomes[index : index + 2]
        better = self.details[index].better_moves() if self.is_mistake(index) else []
        row: dict[str, Any] = {
            "ply": index + 1,
            "player": self.replay.players[index % 2],
            "played": self.replay.moves[index] + offset,
            "before": OUTCOMES[before],
            "after": OUTCOMES[None if for_opponent is None else -for_opponent],
            "mistake": self.is_mistake(index),
            "better": better[0] + offset if better else None,
            "all_better": [other + offset for other in better],
        }
        if index < self.replay.opening:
            row["random"] = True
        if explanation := self.explanations.get(index):
            row["kind"] = explanation.kind
            row["depth"] = explanation.depth
            row["refutation"] = [move + offset for move in explanation.refutation]
            row["refutation_is_complete"] = explanation.is_complete
            row["missed_win"] = [move + offset for move in explanation.missed_win]
        if self.agent and (choice := self.agent.by_position.get(position)):
            row["agent_move"] = None if choice.move is None else choice.move + offset
            row["agent_after"] = OUTCOMES[choice.outcome]
            row["agent_is_good"] = self.agent.keeps(position, before)
        return row

    def comment(self, index: int, name: str) -> str:
        """Return sentences on the move at `index`, in which its player is called `name`."""
        ply = self.plies[index]
        text = comment_on(ply, name, self.harmless_blunders.get(index), self.one_based)
        if self.agent and "agent_move" in ply:
            text += f" {self.agent.name} would {agents_answer(ply)}."
        return text

    @property
    def mistakes(self) -> list[dict[str, Any]]:
        """Return those of `plies` that are mistakes."""
        return [row for row in self.plies if row["mistake"]]

    @property
    def unknown(self) -> int:
        """Return how many moves could not be judged."""
        return len([row for row in self.plies if "unknown" in (row["before"], row["after"])])

    def summary(self) -> str:
        """Return the result and the number of mistakes, in words."""
        count = len(self.mistakes)
        mistakes = "1 mistake" if count == 1 else f"{count or 'No'} mistakes"
        doubt = f" found; {self.unknown} moves are unknown" if self.unknown else ""
        summary = f"{self.replay.result()}. {mistakes}{doubt}."
        return f"{summary} {agents_record(self.agent.name, self.plies)}" if self.agent else summary

    def to_json(self) -> dict[str, Any]:
        """Return the review as `--json` prints it."""
        forfeit = None
        if self.replay.forfeit:
            seat, cause = self.replay.forfeit
            forfeit = {"player": seat + 1, "cause": cause}
        return {
            "moves": [move + first_column(self.one_based) for move in self.replay.moves],
            "mistakes": self.mistakes,
            "players": self.replay.players,
            "result": self.replay.result(),
            "forfeit": forfeit,
            "unknown": self.unknown,
            "deciding_ply": self.deciding_ply,
            "plies": self.plies,
        }

    def parts(self) -> list[Part]:
        """Return a table of the moves, a diagram of each mistake and of the end, and a summary."""
        offset = first_column(self.one_based)
        diagrams = []
        for index in sorted(self.explanations):
            name = f"{self.replay.players[index % 2]} ({mover_symbol(index)})"
            position = self.details[index].position
            diagrams.append(Diagram(position, self.comment(index, name), offset))
        diagrams.append(Diagram(self.replay.positions()[-1], "The last position", offset))
        first, second = self.replay.players
        title = f"{first} (X) against {second} (O)"
        table = move_table(self.plies, self.agent.name if self.agent else None)
        return [title, table, *diagrams, self.summary()]

    def with_quick_details(self) -> Review:
        """Return a copy with as much detail as a notebook can wait for."""
        return self.in_detail(ready_solver(self.replay.board), _QUICK_SECONDS, everywhere=True)

    def inline_page(self) -> tuple[str, int]:
        """Return a page on which to step through the game in a notebook, and its height."""
        return review_page([self.with_quick_details()]), PAGE_HEIGHT

    def __repr__(self) -> str:
        return f"<review: {self.summary()}>"


def _is_mistake(outcome: int | None, next_outcome: int | None) -> bool:
    """Compare the outcomes before and after a move. Each is for the side then to move."""
    return outcome is not None and next_outcome is not None and -next_outcome < outcome
