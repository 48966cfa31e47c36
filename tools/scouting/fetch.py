"""Download the recent games of some teams of the leaderboard into a folder.

A team has active submissions, a submission has episodes, and an episode has a replay. A replay that
is in the folder is never fetched again. A journal there holds the episodes that had none.
"""

from __future__ import annotations

import time
from functools import partial
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.matches.game_reader import SCOUTS_JOURNAL
from connectx.tools.scouting.pacing import SECONDS_IN_A_DAY, Pacer
from connectx.tools.storage.journal import Journal
from connectx.tools.upload.client import Client, Team, UploadError, replay_name
from connectx.tools.upload.status import fetch_replay


def fetch_games(client: Client, folder: Path, teams: int, games: int, near_me: bool) -> list[Team]:
    """Fetch up to so many `games` of each of so many `teams`, and return those teams.

    Raises UploadError if Kaggle keeps refusing. All that was fetched until then is kept.
    """
    with Journal(folder / SCOUTS_JOURNAL, "scout", {"competition": client.competition}) as journal:
        entries = [entry for _, entry in journal.entries() if isinstance(entry, dict)]
        # A replay that was missing may only have been late, so it is asked for again another day.
        a_day_ago = time.time() - SECONDS_IN_A_DAY
        recent = [entry for entry in entries if entry.get("time", 0) > a_day_ago]
        without_replay = {entry.get("no replay") for entry in recent}
        calls = [entry["call"] for entry in entries if isinstance(entry.get("call"), float)]
        pacer = Pacer(calls, lambda moment: journal.append({"call": moment}))
        chosen = _choose_teams(client, pacer, teams, near_me)
        with progress("teams", len(chosen)) as advance:
            for team in chosen:
                for episode in _recent_episodes(client, pacer, team)[:games]:
                    path = folder / replay_name(episode)
                    if path.exists() or episode in without_replay:
                        continue
                    if not pacer.call(partial(fetch_replay, client, episode, path)):
                        without_replay.add(episode)
                        journal.append({"no replay": episode, "time": time.time()})
                advance(1)
    return chosen


def _choose_teams(client: Client, pacer: Pacer, count: int, near_me: bool) -> list[Team]:
    own_rank = pacer.call(client.own_rank) if near_me else 0
    if near_me and not own_rank:
        raise InputError("you have no rank in this competition yet: leave out --near-me")
    ranked: list[Team] = []
    page = ""
    while len(ranked) < own_rank + count:
        teams, page = pacer.call(partial(client.leaderboard, page, ranks_before=len(ranked)))
        ranked += teams
        if not page or not teams:
            break
    if not ranked:
        raise UploadError("Kaggle's leaderboard has no teams")
    others = [team for team in ranked if team.rank != own_rank]
    nearest = sorted(others, key=lambda team: abs(team.rank - own_rank))[:count]
    return sorted(nearest)


def _recent_episodes(client: Client, pacer: Pacer, team: Team) -> list[int]:
    """Return the finished games of all its active submissions. Later ones have higher numbers."""
    episodes = set()
    for submission in pacer.call(partial(client.team_submissions, team.id)):
        has_ended = pacer.call(partial(client.episodes, submission))
        episodes |= {episode for episode in has_ended if has_ended[episode]}
    return sorted(episodes, reverse=True)
