"""Review one game, move by move, against the solver.

`Review.of` solves each position of the game for its outcome. A move is a *mistake* if it leaves
its player a worse outcome than before, and there the review also looks for better moves. What
cannot be solved in time stays unknown. The rest of `Review` presents the findings.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from connectx.agents.rules.position import Position
from connectx.agents.solver import Solver
from connectx.tools.analysis.verdict import Verdict, judge, outcome_within, ready_solver
from connectx.tools.display.html import render
from connectx.tools.display.report import Diagram, Part, Report, Table
from connectx.tools.positions.notation import first_column, mover_symbol
from connectx.tools.positions.replay import Replay

OUTCOMES = {1: "win", 0: "draw", -1: "loss", None: "unknown"}
PAGE_HEIGHT = 680  # In pixels.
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
    """

    replay: Replay
    outcomes: list[int | None]
    details: dict[int, Verdict]
    one_based: bool = False

    @staticmethod
    def of(
        replay: Replay, solver: Solver | None, seconds: float, one_based: bool = False
    ) -> Review:
        """Return the review of `replay`, giving the solver up to `seconds` for each position."""
        positions = replay.positions()
        outcomes: list[int | None] = [None] * len(positions)
        details = {}
        failures = 0
        next_outcome = None
        # It goes backwards, so that each search finds the later positions in the table.
        for position in reversed(positions):
            allowed = seconds if failures < _MOST_FAILURES else min(seconds, _QUICK_SECONDS)
            outcome = outcome_within(position, solver, allowed)
            if _is_mistake(outcome, next_outcome):
                details[position.stones] = judge(position, solver, seconds, detail=False)
            outcomes[position.stones] = outcome
            next_outcome = outcome
            failures = failures + 1 if outcome is None else 0
        return Review(replay, outcomes, details, one_based)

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
        outcome, next_outcome = self.outcomes[index : index + 2]
        return _is_mistake(outcome, next_outcome)

    @property
    def deciding_ply(self) -> int | None:
        """Return the number, from 1, of the last move that changed the outcome; or None."""
        for index in reversed(range(len(self.replay.moves))):
            if self.is_mistake(index):
                return index + 1
        return None

    @property
    def plies(self) -> list[dict[str, Any]]:
        """Return a dict for each move.

        It has the "ply" from 1, the "player", the column "played", that player's outcome "before"
        and "after" it, whether it is a "mistake", and if so a "better" move and "all_better" ones.
        """
        offset = first_column(self.one_based)
        rows = []
        for index, move in enumerate(self.replay.moves):
            before, for_opponent = self.outcomes[index : index + 2]
            after = None if for_opponent is None else -for_opponent
            is_mistake = self.is_mistake(index)
            better = self.details[index].better_moves() if is_mistake else []
            rows.append(
                {
                    "ply": index + 1,
                    "player": self.replay.players[index % 2],
                    "played": move + offset,
                    "before": OUTCOMES[before],
                    "after": OUTCOMES[after],
                    "mistake": is_mistake,
                    "better": better[0] + offset if better else None,
                    "all_better": [other + offset for other in better],
                }
            )
        return rows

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
        return f"{self.replay.result()}. {mistakes}{doubt}."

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
        names = ["ply", "player", "played", "before", "after"]
        rows = []
        diagrams = []
        for ply in self.plies:
            note = ""
            if ply["mistake"]:
                better = ", ".join(map(str, ply["all_better"])) or "unknown"
                note = f"?? better: {better}"
                position = self.details[ply["ply"] - 1].position
                caption = (
                    f"Move {ply['ply']}: {ply['player']} ({mover_symbol(position.stones)}) played "
                    f"{ply['played']}, turning a {ply['before']} into a {ply['after']}; "
                    f"better: {better}"
                )
                diagrams.append(Diagram(position, caption, offset))
            rows.append([*(ply[name] for name in names), note])
        diagrams.append(Diagram(self.replay.positions()[-1], "The last position", offset))
        first, second = self.replay.players
        title = f"{first} (X) against {second} (O)"
        return [title, Table([*names, ""], rows), *diagrams, self.summary()]

    def page_data(self, opens_at: int | None = None, label: str = "") -> dict[str, Any]:
        """Return the review as the page's script reads it.

        The page opens with `opens_at` stones on the board; by default, where the game was decided.
        """
        if opens_at is None:
            opens_at = self._stones_when_decided()
        return self.replay.page_data() | {
            "summary": self.summary(),
            "label": label,
            "opensAt": opens_at,
            "plies": self.plies,
            "firstColumn": first_column(self.one_based),
            "outcomes": self.outcomes,
            "columns": [self._columns(position) for position in self.replay.positions()],
        }

    def _stones_when_decided(self) -> int:
        if self.replay.forfeit:
            return len(self.replay.moves)
        deciding_ply = self.deciding_ply
        return 0 if deciding_ply is None else deciding_ply - 1

    def _columns(self, position: Position) -> list[dict[str, Any]]:
        if position.is_over():
            return []
        verdict = self.details.get(position.stones, Verdict(position))
        return [verdict.column(move) for move in range(position.board.columns)]

    def with_quick_details(self) -> Review:
        """Return a copy with as much detail as a notebook can wait for."""
        return self.in_detail(ready_solver(self.replay.board), _QUICK_SECONDS, everywhere=True)

    def inline_page(self) -> tuple[str, int]:
        """Return a page on which to step through the game in a notebook, and its height."""
        page = render("review.html", games=[self.with_quick_details().page_data()], parts=[])
        return page, PAGE_HEIGHT

    def __repr__(self) -> str:
        return f"<review: {self.summary()}>"


def _is_mistake(outcome: int | None, next_outcome: int | None) -> bool:
    """Compare the outcomes before and after a move. Each is for the side then to move."""
    return outcome is not None and next_outcome is not None and -next_outcome < outcome
