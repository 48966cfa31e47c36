"""Show a profile: the time of each move, the functions that take it, and what to change."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import asdict, dataclass, field
from statistics import mean
from typing import Any

from connectx.tools.display.report import Part, Report, Table
from connectx.tools.matches.entrants import Entrant, entry_lines
from connectx.tools.profiling.advice import advice_on, seconds_text, share_text
from connectx.tools.profiling.hot_spots import HotSpot
from connectx.tools.profiling.measurements import Measurements
from connectx.tools.profiling.timed_games import TimedGame, TimedMove

_FUNCTIONS_SHOWN = 10
_SMALLEST_SHARE_SHOWN = 0.01
_BAR_LENGTH = 20  # For a move that takes the whole limit.


@dataclass(frozen=True)
class Profile(Report):
    """Where an agent's time goes, under the runner's conditions."""

    agent: Entrant
    opponent: str
    measured: Measurements = field(repr=False)

    @property
    def functions(self) -> list[HotSpot]:
        """The functions that the moves spend their time in, the slowest first."""
        return self.measured.move_hot_spots

    @property
    def forfeits(self) -> int:
        """The number of games that the agent forfeited."""
        return sum(game.forfeit is not None for game in self.measured.games)

    @property
    def advice(self) -> list[str]:
        """What to change, the most urgent first."""
        return advice_on(self.measured)

    def parts(self) -> list[Part]:
        """Return the summary, the two tables and the advice."""
        count = len(self.measured.games)
        games = "1 game" if count == 1 else f"{count} games"
        parts: list[Part] = [
            f"{self.agent.name} against {self.opponent}: {games}, under the runner's conditions",
            *entry_lines([self.agent]),
            *self._forfeit_lines(),
            *self._summary(),
        ]
        if self.measured.moves:
            parts += [self._table_of_moves(), self._table_of_functions()]
        if advice := self.advice:
            parts += ["What to change:", *(f"- {line}" for line in advice)]
        return parts

    def _forfeit_lines(self) -> list[str]:
        lines = []
        for number, game in enumerate(self.measured.games, start=1):
            if forfeit := game.forfeit:
                lines.append(f"Forfeit in game {number}, at ply {forfeit.ply}: it {forfeit.detail}")
            elif game.opponent_forfeited:
                lines.append(f"Game {number} ended early, because the opponent forfeited")
        return lines

    def _summary(self) -> list[str]:
        measured = self.measured
        settings = measured.settings
        lines = [f"Loading: {seconds_text(measured.load_seconds)}"]
        if measured.first_move_seconds is not None:
            lines.append(f"First move, after loading: {seconds_text(measured.first_move_seconds)}")
        if slowest := measured.slowest_move:
            share = share_text(slowest.seconds / settings.act_timeout)
            lines.append(
                f"Slowest move: {seconds_text(slowest.seconds)} at ply {slowest.ply},"
                f" which is {share} of the {settings.act_timeout:g} s limit"
            )
        lines.append(f"Overage used: {measured.overage_used:.1f} s of {settings.overage:g} s")
        return lines

    def _table_of_moves(self) -> Table:
        """One row for the agent's first moves, one for its second moves, and so on."""
        moves_of_turn: dict[int, list[TimedMove]] = defaultdict(list)
        for game in self.measured.games:
            for turn, move in enumerate(game.moves):
                moves_of_turn[turn].append(move)
        rows = [self._row_of_moves(moves) for moves in moves_of_turn.values()]
        return Table(["ply", "mean", "slowest", "of the limit", "", "overage left"], rows)

    def _row_of_moves(self, moves: list[TimedMove]) -> list[str]:
        slowest = max(move.seconds for move in moves)
        share = slowest / self.measured.settings.act_timeout
        return [
            "-".join(map(str, sorted({move.ply for move in moves}))),
            seconds_text(mean(move.seconds for move in moves)),
            seconds_text(slowest),
            share_text(share),
            "#" * round(_BAR_LENGTH * min(share, 1)),
            f"{min(move.overage_left for move in moves):.1f} s",
        ]

    def _table_of_functions(self) -> Part:
        spots = [spot for spot in self.functions if spot.total_share >= _SMALLEST_SHARE_SHOWN]
        if not spots:
            return "The finished moves were too quick to show which functions take the time."
        rows = [
            [
                spot.title,
                spot.place,
                share_text(spot.share),
                share_text(spot.total_share),
                spot.main_activity,
            ]
            for spot in spots[:_FUNCTIONS_SHOWN]
        ]
        return Table(["function", "where", "share", "with its calls", "mostly"], rows)

    def to_json(self) -> dict[str, Any]:
        """Return the figures, each game's moves, the functions and the advice."""
        measured = self.measured
        slowest = measured.slowest_move
        return {
            "agent": self.agent.name,
            **self.agent.entry.to_json(),
            "opponent": self.opponent,
            "act_timeout": measured.settings.act_timeout,
            "overage": measured.settings.overage,
            "load_seconds": measured.load_seconds,
            "first_move_seconds": measured.first_move_seconds,
            "slowest_move_seconds": slowest.seconds if slowest else None,
            "overage_used": measured.overage_used,
            "forfeits": self.forfeits,
            "games": [_game_to_json(game) for game in measured.games],
            "functions": [spot.to_json() for spot in self.functions],
            "load_functions": [spot.to_json() for spot in measured.load_hot_spots],
            "advice": self.advice,
        }


def _game_to_json(game: TimedGame) -> dict[str, Any]:
    return {
        "seat": game.seat,
        "load_seconds": game.load_seconds,
        "moves": [asdict(move) for move in game.moves],
        "forfeit": asdict(game.forfeit) if game.forfeit else None,
        "opponent_forfeited": game.opponent_forfeited,
    }
