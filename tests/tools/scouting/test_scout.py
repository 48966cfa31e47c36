"""`scout` through Kaggle's real client and a mock, and what it makes of the games."""

import json
import time
from itertools import pairwise

import pytest

from connectx.tools.scouting import pacing
from connectx.tools.scouting.scout import scout
from connectx.tools.upload.client import UploadError
from support import replay

TEAMS = ["[bold]Top", "Second  best", "Me", "Fourth", "Fifth"]


@pytest.fixture
def ladder(kaggle, monkeypatch):
    """Team n has the submission 10n. All share the game 1, and 7 has no replay."""

    def leaderboard(request):
        rows = [{"teamId": rank, "teamName": name} for rank, name in enumerate(TEAMS, start=1)]
        if request.get("pageToken") == "more":
            return {"submissions": rows[3:]}
        return {"submissions": rows[:3], "nextPageToken": "more"}

    def episodes(request):
        ended = [{"id": number, "state": "COMPLETED"} for number in (1, 7, request["submissionId"])]
        return {"episodes": [*ended, {"id": 99, "state": "CREATED"}]}

    def episode(request):
        number = request["episodeId"]
        game = replay([3, 3, 3], [TEAMS[max(number // 10, 1) - 1], "Somebody"])
        return (404, {}) if number == 7 else game

    kaggle.answers |= {
        "GetLeaderboard": leaderboard,
        "ListCompetitions": {"competitions": [{"ref": "https://k/c/connectx", "userRank": 3}]},
        "ListTeamPublicSubmissions": lambda ask: {"submissions": [{"id": 10 * ask["teamId"]}]},
        "ListSubmissionEpisodes": episodes,
        "GetEpisodeReplay": episode,
    }
    monkeypatch.setattr(pacing, "WAITS_AFTER_REFUSALS", (0.1, 0.2))
    kaggle.fetched = lambda: [request["episodeId"] for request in kaggle.sent("GetEpisodeReplay")]
    return kaggle


@pytest.mark.slow
def test_it_keeps_its_pace_backs_off_and_fetches_nothing_twice(ladder, cli):
    real = ladder.answers["GetEpisodeReplay"]
    moments = []

    def busy_at_first(request):
        moments.append(time.monotonic())
        return (429, {}) if len(moments) == 1 else real(request)

    ladder.answers["GetEpisodeReplay"] = busy_at_first
    result = cli("scout", "--teams=2")
    assert (result.code, "trying again" in result.err, "skipped" in result.err) == (0, True, False)
    assert ladder.fetched() == [10, 10, 7, 1, 20]
    assert min(later - earlier for earlier, later in pairwise(moments)) >= 1
    assert "1. [bold]Top" in result.out
    again = cli("scout", "--teams=2", "--json").json
    assert len(ladder.fetched()) == 5
    assert [(team["team"], team["games"]) for team in again["teams"]] == [
        ("[bold]Top", 2),
        ("Second best", 1),
    ]


@pytest.mark.slow
def test_teams_near_ones_own_rank_and_resuming_after_refusals(ladder, cli, monkeypatch):
    monkeypatch.setattr(pacing, "SECONDS_BETWEEN_CALLS", 0)
    real = ladder.answers["GetEpisodeReplay"]
    ladder.answers["GetEpisodeReplay"] = lambda ask: (
        (503, {}) if ask["episodeId"] == 40 else real(ask)
    )
    command = "scout", "--near-me", "--teams=2", "--games=1", "--json"
    stopped = cli(*command)
    assert (stopped.code, "The same command goes on" in stopped.err) == (1, True)
    ladder.answers["GetEpisodeReplay"] = real
    assert [team["rank"] for team in cli(*command).json["teams"]] == [2, 4]
    assert ladder.fetched() == [20, 40, 40, 40, 40]


def test_the_calls_of_earlier_runs_count_towards_the_day():
    pacer = pacing.Pacer([0.0] * 9 + [time.time()] * (pacing.CALLS_A_DAY - 1), lambda moment: None)
    assert pacer.call(lambda: "answer") == "answer"
    with pytest.raises(UploadError, match="3,600 calls"):
        pacer.call(lambda: "answer")


def test_what_the_games_show(write, tmp_path):
    # A keeps its win until move 5, where it plays 4. B hands the game back with its next move.
    games = [[3, 3, 3, 3, 4, 4], [3, 3, 3, 3, 4], [3, 2]]
    for number, moves in enumerate(games):
        write(f"games/{number}.json", json.dumps(replay(moves, ["A", "B"], overage_left=54)))
    first, second = scout(tmp_path / "games", fetch=False).to_json()["teams"]
    assert (first["games_with_a_mistake"], first["earliest_mistake"]) == (2, 5)
    assert first["stages"]["opening"] == {"chances": 7, "mistakes": 2}
    assert (first["repeats"], first["revisits"], first["overage_a_game"]) == (4, 4, 6)
    assert second["stages"]["opening"] == {"chances": 1, "mistakes": 1}
    assert (second["repeats"], second["revisits"], second["overage_a_game"]) == (2, 3, 0)
