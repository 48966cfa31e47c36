"""Fetch the recent games of the ladder's teams, and report how each plays (`connectx scout`)."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.errors import InputError, notify
from connectx.tools.display.report import Part, Report, Table, shell_word
from connectx.tools.matches.game_reader import GameReader
from connectx.tools.matches.kaggle_episodes import player_name
from connectx.tools.scouting.fetch import fetch_games
from connectx.tools.scouting.teams import TeamRecord, records_of
from connectx.tools.upload.client import Client, UploadError
from connectx.tools.workers.pool import open_pool

_MOST_TEAMS = 1000
_MOST_GAMES = 1000


@dataclass(frozen=True, repr=False)
class Scouting(Report):
    """The result of `scout`.

    Attributes:
        folder: Where the replays are.
        games: How many games it holds.
        records: What they show of each team, by name.
        ranks: The rank of each team that was looked up on the leaderboard.
    """

    folder: Path
    games: int
    records: dict[str, TeamRecord]
    ranks: dict[str, int]

    def __repr__(self) -> str:
        return f"<{len(self.records)} teams, in {self.games} games>"

    def to_json(self) -> dict[str, Any]:
        """Return the folder, and the record of each team."""
        teams = [
            {"team": name, "rank": self.ranks.get(name), **record.to_json()}
            for name, record in self.records.items()
        ]
        return {"path": str(self.folder), "games": self.games, "teams": teams}

    def parts(self) -> list[Part]:
        """Return a table of the teams, what its columns mean, and how to look further."""
        teams = self.to_json()["teams"]
        header = ["team", "won-drawn-lost", "first mistake", "opening", "middle", "end", "repeats"]
        parts: list[Part] = [
            Table([*header, "overage"], list(map(_row, teams))),
            "First mistake: its earliest move number, and the median of games with one. "
            "Opening, middle and end: "
            "mistakes, of the moves with something to lose. Repeats: the same move as last time, "
            "of the positions met again. Overage: seconds a game; a replay has no time below 2 s.",
        ]
        if unknown := sum(team["unknown"] for team in teams):
            parts.append(f"{unknown} moves could not be solved in time, and are not counted.")
        return [
            *parts,
            f"To explore all {self.games} games: connectx show {shell_word(self.folder)}",
        ]


def _row(team: dict[str, Any]) -> list[str]:
    first_mistake = "none" if any(stage["chances"] for stage in team["stages"].values()) else ""
    if team["earliest_mistake"]:
        first_mistake = f"{team['earliest_mistake']}; {team['median_first_mistake']}"
    overage = team["overage_a_game"]
    return [
        f"{team['rank']}. {team['team']}" if team["rank"] else team["team"],
        f"{team['wins']}-{team['draws']}-{team['losses']}",
        first_mistake,
        *(f"{stage['mistakes']}/{stage['chances']}" for stage in team["stages"].values()),
        f"{team['repeats']}/{team['revisits']}",
        "" if overage is None else f"{overage:.1f}",
    ]


def scout(
    out: str | Path = "ladder",
    *,
    teams: int = 10,
    games: int = 20,
    near_me: bool = False,
    fetch: bool = True,
    one_based: bool = False,
    competition: str = Client.competition,
    timeout: float = Client.timeout,
) -> Scouting:
    """Fetch other teams' games, and sum up how each of those teams plays.

    Args:
        out: The folder for the replays. Those that are there are not fetched again.
        teams: How many teams, from the top of the leaderboard.
        games: How many of each team's latest games.
        near_me: Take the teams nearest to your own rank instead.
        fetch: If False, ask Kaggle nothing, and sum up every player of the games in `out`.
        one_based: Whether the columns in lists of moves count from 1.
        competition: The competition's name in its address.
        timeout: The seconds to wait for each answer from Kaggle.

    Raises:
        InputError: If a number is out of range, or there are no games.
        UploadError: If Kaggle keeps refusing. What was fetched is kept, and the same call resumes.
    """
    if not (1 <= teams <= _MOST_TEAMS and 1 <= games <= _MOST_GAMES):
        raise InputError(f"teams and games must each be from 1 to {_MOST_GAMES:,}")
    folder = Path(out)
    ranks = {}
    if fetch:
        try:
            chosen = fetch_games(Client(competition, timeout), folder, teams, games, near_me)
        except UploadError as error:
            raise UploadError(f"{error}. The same command goes on from here") from None
        ranks = {player_name(team.name): team.rank for team in chosen}
    replays = GameReader(STANDARD, one_based).read(folder).replays
    if len({replay.board for replay in replays}) > 1:
        notify(f"the games in {folder} are on several boards, and are summed up together")
    with open_pool() as pool:
        records = records_of(replays, pool)
    names = list(ranks) or sorted(records, key=lambda name: -records[name].results.total())
    shown = {name: records.get(name, TeamRecord()) for name in names}
    return Scouting(folder, len(replays), shown, ranks)
