"""Hold the result of a tournament: the standings, a cross table, and the page that shows them.

`tournament` returns a `Tournament`, which works all these out from the tally of each pairing.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.tools.display.html import render
from connectx.tools.display.report import Part, Report, Table
from connectx.tools.matches.budget import stop_lines
from connectx.tools.matches.entrants import Entrant, entry_lines
from connectx.tools.matches.evaluation import describe_forfeits
from connectx.tools.matches.log_format import replay_of_game
from connectx.tools.matches.ratings import certainly_stronger, ratings
from connectx.tools.matches.referee import Game
from connectx.tools.matches.tally import Tally


@dataclass(frozen=True, repr=False)
class Tournament(Report):
    """The result of a tournament.

    Attributes:
        entrants: The agents, with their names and entries.
        board: The board that was played on.
        tallies: The results of each pair of agents, by their indices in `entrants`.
        shown_games: The games that the page replays, by (agent, agent, number of the game).
        folder: Where the log and `report.html` are.
        stopped_by: "time" or "interrupt" if it was cut short, and otherwise None.
    """

    entrants: list[Entrant]
    board: Board
    tallies: dict[tuple[int, int], Tally]
    shown_games: dict[tuple[int, int, int], Game]
    folder: Path
    stopped_by: str | None = None

    @cached_property
    def names(self) -> list[str]:
        """The agents' names, in the order of `entrants`."""
        return [entrant.name for entrant in self.entrants]

    @cached_property
    def standings(self) -> list[dict[str, Any]]:
        """One dict for each agent, the best first.

        Its keys are "agent", "elo", "elo_ci95", "games", "wins", "draws", "losses", "score",
        "forfeits" and "forfeit_causes".
        """
        elos, margins = ratings(len(self.names), self.tallies)
        rows = [
            self._row(agent, float(elos[agent]), float(margins[agent]))
            for agent in range(len(self.names))
        ]
        return sorted(rows, key=lambda row: -row["elo"])

    def _row(self, agent: int, elo: float, margin: float) -> dict[str, Any]:
        games = 0
        wins = 0
        draws = 0
        causes: Counter[str] = Counter()
        for pair, tally in self.tallies.items():
            if agent not in pair:
                continue
            side = pair.index(agent)
            games += tally.games
            wins += tally.count(1 - side)  # A tally's scores are those of side 0.
            draws += tally.count(0.5)
            causes += tally.conduct[side].forfeits
        return {
            "agent": self.names[agent],
            "elo": round(elo, 2) + 0.0,  # Adding 0.0 turns -0.0 into 0.0.
            "elo_ci95": [round(elo - margin, 2), round(elo + margin, 2)],
            "games": games,
            "wins": wins,
            "draws": draws,
            "losses": games - wins - draws,
            "score": (wins + draws / 2) / max(games, 1),
            "forfeits": causes.total(),
            "forfeit_causes": dict(causes),
        }

    def seconds_a_move(self) -> dict[str, float]:
        """Return each agent's mean time for a move, by name."""
        seconds = dict.fromkeys(self.names, 0.0)
        moves = Counter[str]()
        for pair, tally in self.tallies.items():
            for agent, stats in zip(pair, tally.conduct, strict=True):
                seconds[self.names[agent]] += stats.seconds
                moves[self.names[agent]] += stats.moves
        return {name: seconds[name] / max(moves[name], 1) for name in self.names}

    def cross_table(self) -> dict[str, dict[str, float]]:
        """Return each agent's score against each one that it met, by their names."""
        table: dict[str, dict[str, float]] = {row["agent"]: {} for row in self.standings}
        for (first, second), tally in self.tallies.items():
            if not tally.games:
                continue
            table[self.names[first]][self.names[second]] = tally.score
            table[self.names[second]][self.names[first]] = 1 - tally.score
        return table

    def __repr__(self) -> str:
        ranking = ", ".join(f"{row['agent']} {row['elo']:+.0f}" for row in self.standings)
        return f"<tournament, in Elo: {ranking}>"

    def to_json(self) -> dict[str, Any]:
        """Return the result as `connectx tournament --json` prints it."""
        return {
            "standings": self.standings,
            "entries": {entrant.name: entrant.entry.to_json() for entrant in self.entrants},
            "differences": self.differences(),
            "cross_table": self.cross_table(),
            "seconds_a_move": self.seconds_a_move(),
            "stopped_by": self.stopped_by,
            "report": str(self.folder / "report.html"),
        }

    def _standings_table(self) -> Table:
        times = self.seconds_a_move()
        rows = [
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
        return Table(["agent", "Elo", "95%", "games", "score", "forfeits", "s a move"], rows)

    def _scores_table(self) -> Table:
        cross_table = self.cross_table()
        header = ["score against"]
        rows = []
        for rank, (name, scores) in enumerate(cross_table.items(), start=1):
            header.append(str(rank))
            cells = [f"{scores[other]:.0%}" if other in scores else "-" for other in cross_table]
            rows.append([f"{rank}. {name}", *cells])
        return Table(header, rows)

    def differences(self) -> list[str]:
        """Return sentences on which agents are stronger beyond chance, and which are too close."""
        is_stronger = certainly_stronger(len(self.names), self.tallies)
        order = [self.names.index(row["agent"]) for row in self.standings]
        sentences = []
        for rank, agent in enumerate(order[:-1]):
            below = order[rank + 1 :]
            close = [self.names[other] for other in below if not is_stronger[agent, other]]
            name = self.names[agent]
            if not close:
                others = "all below it" if len(below) > 1 else self.names[below[0]]
                sentences.append(f"{name} is stronger than {others}.")
            else:
                rest = (
                    ", but is stronger than the others below it" if len(close) < len(below) else ""
                )
                sentences.append(f"{name} cannot be told apart from {' or '.join(close)}{rest}.")
        return sentences

    def parts(self) -> list[Part]:
        """Return the tables and lines of the report."""
        return [
            *stop_lines(self.stopped_by),
            self._standings_table(),
            " ".join(["With 95% confidence for each pair:", *self.differences()]),
            self._scores_table(),
            *entry_lines(self.entrants),
        ]

    def page(self) -> str:
        """Return the text of `report.html`."""
        games = []
        for (first, second, number), game in sorted(self.shown_games.items()):
            replay = replay_of_game(
                game,
                number,
                source=f"game {number + 1}",
                board=self.board,
                names=[self.names[first], self.names[second]],
                opening_lengths=self.tallies[first, second].opening_lengths,
            )
            games.append(replay.page_data())
        bounds = [bound for row in self.standings for bound in row["elo_ci95"]]
        return render(
            "tournament.html",
            board=self.board,
            parts=self.parts(),
            standings=self.standings,
            low=min(bounds),
            span=max(bounds) - min(bounds),
            data={"games": games},
        )
