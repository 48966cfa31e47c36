"""Report on many reviewed games: one player's weakness, and a line for each game.

`analyze` returns `Reviews` for a folder, a log or a list of games.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from connectx.tools.analysis.mistake_summary import Weakness
from connectx.tools.analysis.review import PAGE_HEIGHT, Review
from connectx.tools.display.html import render
from connectx.tools.display.report import Part, Report, Table

_GAMES_IN_A_NOTEBOOK = 8


class ShownGame(NamedTuple):
    """One entry in the review page's menu of games."""

    review: Review
    opens_at: int | None = None  # The number of stones at which it opens; None for the default.
    label: str = ""


@dataclass(frozen=True, repr=False)
class Reviews(Report):
    """The result of `analyze` for many games.

    Attributes:
        games: The review of each game.
        skipped: For each file of a folder that was not read, the reason.
        summary: Where and how one player turned wins or draws into worse results.
        is_brief: Whether there are too many games to list them, or their moves.
    """

    games: list[Review]
    skipped: list[str]
    summary: Weakness
    is_brief: bool = False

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
        return {"summary": self.summary.to_json(), "games": games, "skipped": self.skipped}

    def parts(self) -> list[Part]:
        """Return the text and tables to show: the summary, and the games if they are few."""
        if self.is_brief:
            return self.summary.parts()
        rows = [
            [
                Path(review.replay.source).name,
                " against ".join(review.replay.players),
                review.summary(),
                ", ".join(str(mistake["ply"]) for mistake in review.mistakes),
            ]
            for review in self.games
        ]
        table = Table(["file", "players", "result", "mistakes at ply"], rows)
        return [*self.summary.parts(), table]

    def games_to_show(self, most: int) -> list[ShownGame]:
        """Return up to `most` games for a page, each only once.

        First comes an example of each kind of mistake, then the other games that a mistake
        decided, and then the rest.
        """
        shown: dict[int, ShownGame] = {}
        for mistake in [*self.summary.examples(), *self.summary.decisive]:
            label = f"{mistake.kind.capitalize()}. "
            shown.setdefault(id(mistake.review), ShownGame(mistake.review, mistake.index, label))
        for review in self.games:
            shown.setdefault(id(review), ShownGame(review))
        return list(shown.values())[:most]

    def inline_page(self) -> tuple[str, int]:
        """Return a page of the first few games for a notebook, and its height."""
        games = [
            shown.review.with_quick_details().page_data(shown.opens_at, shown.label)
            for shown in self.games_to_show(_GAMES_IN_A_NOTEBOOK)
        ]
        return render("review.html", games=games, parts=[]), PAGE_HEIGHT
