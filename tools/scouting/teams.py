"""Sum up how each team plays, from its games: when it errs, whether it repeats itself, its time.

A *chance to err* is a move in a position that is won or drawn for the team, and has more than one
safe move. Rates are counted over those, since no move in a lost position is a mistake.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from statistics import fmean, median_low
from typing import Any

from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import has_obvious_move
from connectx.tools.analysis.verdict import outcome_within, ready_solver
from connectx.tools.display.progress import map_with_progress
from connectx.tools.positions.replay import Replay
from connectx.tools.positions.stages import STAGES, stage_of
from connectx.tools.workers.pool import Pool

_SECONDS_A_POSITION = 5.0


@dataclass
class TeamRecord:
    """What the games of one team show.

    Attributes:
        results: How many games had each outcome for it: 1, 0, -1, or None if unfinished.
        first_mistakes: The number of the move, from 1, of its first mistake in each game with one.
        chances: Its chances to err, by stage.
        mistakes: Its mistakes, by stage.
        unknown: How many of its moves the solver could not judge.
        revisits: How often it had a choice in a position that it had met before.
        repeats: How often it then played the move that it had played there last.
        overage_used: The seconds of overage that it used, in each game whose replay tells.
    """

    results: Counter[int | None] = field(default_factory=Counter)
    first_mistakes: list[int] = field(default_factory=list)
    chances: Counter[str] = field(default_factory=Counter)
    mistakes: Counter[str] = field(default_factory=Counter)
    unknown: int = 0
    revisits: int = 0
    repeats: int = 0
    overage_used: list[float] = field(default_factory=list)
    _last_moves: dict[Position, int] = field(default_factory=dict)

    def add(self, replay: Replay, seat: int, outcomes: Sequence[int | None]) -> None:
        """Count one game. `outcomes` has the mover's outcome in each of its positions."""
        self.results[replay.outcome_for(seat)] += 1
        if replay.overage_used:
            self.overage_used.append(replay.overage_used[seat])
        positions = replay.positions()
        mistakes = []
        for index in range(seat, len(replay.moves), 2):
            if index < replay.opening:
                continue
            self._note_repeat(positions[index], replay.moves[index])
            if self._note_mistake(positions[index], outcomes[index], outcomes[index + 1]):
                mistakes.append(index + 1)
        self.first_mistakes += mistakes[:1]

    def _note_mistake(self, position: Position, before: int | None, reply: int | None) -> bool:
        if before is None or reply is None:
            self.unknown += 1
            return False
        is_mistake = -reply < before
        if is_mistake or (before >= 0 and not has_obvious_move(position)):
            self.chances[stage_of(position)] += 1
        if is_mistake:
            self.mistakes[stage_of(position)] += 1
        return is_mistake

    def _note_repeat(self, position: Position, move: int) -> None:
        if has_obvious_move(position):
            return
        if position in self._last_moves:
            self.revisits += 1
            if self._last_moves[position] == move:
                self.repeats += 1
        self._last_moves[position] = move

    def to_json(self) -> dict[str, Any]:
        """Return the record as `connectx scout --json` prints it."""
        first = self.first_mistakes
        return {
            "games": self.results.total(),
            "wins": self.results[1],
            "draws": self.results[0],
            "losses": self.results[-1],
            "games_with_a_mistake": len(first),
            "earliest_mistake": min(first, default=None),
            "median_first_mistake": median_low(first) if first else None,
            "stages": {
                stage: {"chances": self.chances[stage], "mistakes": self.mistakes[stage]}
                for stage in STAGES
            },
            "unknown": self.unknown,
            "revisits": self.revisits,
            "repeats": self.repeats,
            "overage_a_game": fmean(self.overage_used) if self.overage_used else None,
        }


def records_of(replays: Sequence[Replay], pool: Pool) -> dict[str, TeamRecord]:
    """Return the record of every player of these games, by name."""
    records: dict[str, TeamRecord] = defaultdict(TeamRecord)
    solved = map_with_progress(pool, "games", partial(_outcomes, _SECONDS_A_POSITION), replays)
    for replay, outcomes in zip(replays, solved, strict=True):
        for seat, name in enumerate(replay.players):
            records[name].add(replay, seat, outcomes)
    return dict(records)


def _outcomes(seconds: float, replay: Replay) -> list[int | None]:
    """Solve from the end, so that each search finds the later positions in the table."""
    solver = ready_solver(replay.board)
    outcomes: list[int | None] = []
    for position in reversed(replay.positions()):
        is_hopeless = bool(outcomes) and outcomes[-1] is None  # Earlier ones are harder still.
        outcomes.append(outcome_within(position, solver, 0 if is_hopeless else seconds))
    return outcomes[::-1]
