"""Report on many reviewed games: one player's weakness, and a line for each game.

`analyze` returns `Reviews` for a folder, a log or a list of games.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.tools.analysis.agent_choices import AgentChoices
from connectx.tools.analysis.mistake_summary import Weakness
from connectx.tools.analysis.review import Review
from connectx.tools.analysis.review_pages import PAGE_HEIGHT, review_page
from connectx.tools.display.report import Part, Report, Table

_GAMES_IN_A_NOTEBOOK = 8


@dataclass(frozen=True, repr=False)
class Reviews(Report):
    """The result of `analyze` for many games.

    Attributes:
        games: The review of each game.
        skipped: For each file of a folder that was not read, the reason.
        summary: Where and how one player turned wins or draws into worse results.
        is_brief: Whether there are too many games to list them, or their moves.
        agent: What the agent that was given to `analyze` would have played.
    """

    games: list[Review]
    skipped: list[str]
    summary: Weakness
    is_brief: bool = False
    agent: AgentChoices | None = None

    def __repr__(self) -> str:
        return f"<reviews of {len(self.games)} games>"

    def to_json(self) -> dict[str, Any]:
        """Return the summary, each game's review, and the files that were skipped."""
        games = []
        for review in self.games:
            game = {"file": review.replay.source, **review.to_json()}
            if self.is_brief:
                del game["plies"]
            games.append(game)
        summary = self.summary.to_json()
        if self.agent:
            summary["agent"] = self._agents_record(self.agent)
        return {"summary": summary, "games": games, "skipped": self.skipped}

    def _agents_record(self, agent: AgentChoices) -> dict[str, Any]:
        outcomes = {
            item.position: item.review.outcomes[item.index] for item in self.summary.mistakes
        }
        is_avoided = [agent.keeps(position, outcome) for position, outcome in outcomes.items()]
        return {
            "name": agent.name,
            "mistakes": len(is_avoided),
            "avoids": is_avoided.count(True),
            "unknown": is_avoided.count(None),
        }

    def summary_parts(self, *, with_boards: bool) -> list[Part]:
        """Return the summary, with a line on the agent that was asked."""
        headline, advice, *rest = self.summary.parts(with_boards=with_boards)
        if self.agent is None:
            return [headline, advice, *rest]
        record = self._agents_record(self.agent)
        doubt = f"; {record['unknown']} of its moves are not solved" if record["unknown"] else ""
        line = (
            f"{self.agent.name} would avoid {record['avoids']} of the {record['mistakes']} "
            f"distinct mistakes of {self.summary.player}{doubt}."
        )
        return [headline, advice, line, *rest]

    def parts(self) -> list[Part]:
        """Return the text and tables to show: the summary, and the games if they are few."""
        parts = self.summary_parts(with_boards=True)
        if self.is_brief:
            return parts
        rows = [
            [
                Path(review.replay.source).name,
                " against ".join(review.replay.players),
                review.summary(),
                ", ".join(str(mistake["ply"]) for mistake in review.mistakes),
            ]
            for review in self.games
        ]
        return [*parts, Table(["file", "players", "result", "mistakes at move"], rows)]

    def games_to_show(self, most: int) -> list[Review]:
        """Return the games for a page, in their own order.

        They are the example of each kind of mistake, and then up to `most` in all. Games that a
        mistake decided are preferred.
        """
        chosen = {id(mistake.review) for mistake in self.summary.examples()}
        for review in [*(mistake.review for mistake in self.summary.decisive), *self.games]:
            if len(chosen) < most:
                chosen.add(id(review))
        return [review for review in self.games if id(review) in chosen]

    def inline_page(self) -> tuple[str, int]:
        """Return a page of a few games for a notebook, and its height."""
        games = [review.with_quick_details() for review in self.games_to_show(_GAMES_IN_A_NOTEBOOK)]
        return review_page(games, examples=self.summary.examples()), PAGE_HEIGHT
