"""A tournament's result: standings, a cross table, and the page that shows them."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.tools.display.html import render
from connectx.tools.display.report import Part, Report, Table
from connectx.tools.matches.entrants import Entrant, entry_lines
from connectx.tools.matches.evaluation import describe_forfeits
from connectx.tools.matches.ratings import ratings
from connectx.tools.matches.referee import Game
from connectx.tools.matches.tally import Tally


@dataclass(frozen=True, repr=False)
class Tournament(Report):
    entrants: list[Entrant]
    board: Board
    tallies: dict[tuple[int, int], Tally]
    shown_games: dict[tuple[int, int, int], Game]  # By (agent, agent, number).
    folder: Path

    @cached_property
    def names(self) -> list[str]:
        return [entrant.name for entrant in self.entrants]

    @cached_property
    def standings(self) -> list[dict[str, Any]]:
        """Best first."""
        elos, spreads = ratings(len(self.names), self.tallies)
        rows = [self._row(i, float(elos[i]), float(spreads[i])) for i in range(len(self.names))]
        return sorted(rows, key=lambda row: -row["elo"])

    def _row(self, agent: int, elo: float, spread: float) -> dict[str, Any]:
        own = [(pair.index(agent), tally) for pair, tally in self.tallies.items() if agent in pair]
        conduct = [tally.conduct[side] for side, tally in own]
        games = sum(tally.games for _, tally in own)
        wins, draws = sum(t.count(1 - side) for side, t in own), sum(t.count(0.5) for _, t in own)
        causes = sum((item.forfeits for item in conduct), Counter[str]())
        return {
            "agent": self.names[agent],
            "elo": round(elo, 2) + 0.0,
            "elo_ci95": [round(elo - spread, 2), round(elo + spread, 2)],
            "games": games,
            "wins": wins,
            "draws": draws,
            "losses": games - wins - draws,
            "score": (wins + draws / 2) / games,
            "forfeits": causes.total(),
            "forfeit_causes": dict(causes),
        }

    def seconds_a_move(self) -> dict[str, float]:
        seconds, moves = dict.fromkeys(self.names, 0.0), Counter[str]()
        for pair, tally in self.tallies.items():
            for agent, conduct in zip(pair, tally.conduct, strict=True):
                seconds[self.names[agent]] += conduct.seconds
                moves[self.names[agent]] += conduct.moves
        return {name: seconds[name] / max(moves[name], 1) for name in self.names}

    def cross_table(self) -> dict[str, dict[str, float]]:
        """Each agent's score against each one that it met."""
        table: dict[str, dict[str, float]] = {row["agent"]: {} for row in self.standings}
        for (a, b), tally in self.tallies.items():
            table[self.names[a]][self.names[b]] = tally.score
            table[self.names[b]][self.names[a]] = 1 - tally.score
        return table

    def __repr__(self) -> str:
        ranking = ", ".join(f"{row['agent']} {row['elo']:+.0f}" for row in self.standings)
        return f"<tournament, in Elo: {ranking}>"

    def to_json(self) -> dict[str, Any]:
        return {
            "standings": self.standings,
            "entries": {entrant.name: entrant.entry.to_json() for entrant in self.entrants},
            "cross_table": self.cross_table(),
            "seconds_a_move": self.seconds_a_move(),
            "report": str(self.folder / "report.html"),
        }

    def parts(self) -> list[Part]:
        cross, times = self.cross_table(), self.seconds_a_move()
        standings = [
            [
                f"{rank}. {row['agent']}",
                f"{row['elo']:+.0f}",
                f"±{row['elo_ci95'][1] - row['elo']:.0f}",
                row["games"],
                f"{row['score']:.1%}",
                describe_forfeits(row["forfeit_causes"]),
                f"{times[row['agent']]:.4f}",
            ]
            for rank, row in enumerate(self.standings, start=1)
        ]
        scores = [
            [f"{rank}. {name}", *(f"{met[other]:.0%}" if other in met else "-" for other in cross)]
            for rank, (name, met) in enumerate(cross.items(), start=1)
        ]
        return [
            Table(["agent", "Elo", "95%", "games", "score", "forfeits", "s a move"], standings),
            Table(["score against", *map(str, range(1, len(cross) + 1))], scores),
            *entry_lines(self.entrants),
        ]

    def page(self) -> str:
        games = []
        for (a, b, number), game in sorted(self.shown_games.items()):
            players = [self.names[agent] for agent in ((b, a) if number % 2 else (a, b))]
            result = "draw" if game.winner is None else f"{players[game.winner]} wins"
            result += f" by forfeit ({game.forfeit})" if game.forfeit else ""
            games.append({"players": players, "moves": game.moves, "result": result})
        bounds = [bound for row in self.standings for bound in row["elo_ci95"]]
        return render(
            "tournament.html",
            board=self.board,
            parts=self.parts(),
            standings=self.standings,
            low=min(bounds),
            span=max(bounds) - min(bounds),
            data={"board": {"gravity": True, **self.board.config()}, "games": games},
        )
