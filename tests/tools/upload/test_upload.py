"""Kaggle's real client, against a mock on loopback."""

import json

import pytest

from connectx.tools.checking.result import Check
from connectx.tools.upload import submit
from mock_kaggle import KEY

SOUND = "def agent(obs, config):\n    return obs.board.index(0)\n"


@pytest.fixture
def send(cli, kaggle, write, monkeypatch):
    """Submit a sound file. Its check is tested elsewhere, and takes seconds."""
    monkeypatch.setattr(submit, "check", lambda path: Check(str(path), 0))

    def run(*options):
        result = cli("submit", write("my.py", SOUND), "-m", "hello", *options)
        assert KEY not in result.out + result.err
        return result

    return run


def test_success_sends_the_file_and_the_message_as_they_are(cli, kaggle, write):
    message = '--wait "$(rm x)" é\n`y` %s'
    result = cli("submit", write("my agent.py", SOUND), "-m", message, "--wait", "--json")
    assert (result.code, result.json["ref"], result.json["status"]) == (0, 77, "COMPLETE")
    assert kaggle.sent("blob") == [SOUND.encode()]
    (created,) = kaggle.sent("CreateSubmission")
    assert (created["submissionDescription"], created["competitionName"]) == (message, "connectx")


def test_a_file_that_fails_its_check_is_never_sent(cli, kaggle, write):
    result = cli("submit", write("my.py", "def agent(:"), "-m", "x")
    assert (result.code, kaggle.calls) == (1, [])
    assert "failed its check" in result.err


def test_a_dry_run_only_asks_for_the_limit(send, kaggle):
    assert send("--dry-run").code == 0
    assert [name for name, _ in kaggle.calls] == ["GetSubmissionLimits"]


@pytest.mark.parametrize(
    ("call", "answer", "words", "created"),
    [
        ("GetSubmissionLimits", {"numToday": 2}, "limit", 0),
        ("GetSubmissionLimits", (401, {}), "credentials", 0),
        ("StartSubmissionUpload", (403, {}), "accepted the rules", 0),
        ("blob", (500, {}), "failed", 0),
        ("CreateSubmission", {"message": "Not today"}, "Not today", 1),
        ("CreateSubmission", {"message": "No.\nSubmission ref: 9\n"}, "did not accept", 1),
        ("CreateSubmission", (503, {}), "connectx status", 1),
        ("CreateSubmission", "hang", "timed out", 1),
    ],
)
@pytest.mark.quick_cases(3)
def test_no_failure_passes_for_success_or_is_retried(call, answer, words, created, send, kaggle):
    kaggle.answers[call] = answer
    result = send("--json", "--timeout", 6 if answer == "hang" else 60)
    assert (result.code, result.json["ok"], result.err.count("\n")) == (1, False, 1)
    assert words in result.err
    assert kaggle.calls[-1][0] == call  # It is this failure, and no earlier one.
    assert len(kaggle.sent("CreateSubmission")) == created


def test_no_credentials(send, cli, monkeypatch):
    monkeypatch.delenv("KAGGLE_KEY")
    for result in (send(), cli("status")):
        assert result.code == 1
        assert "credentials" in result.err


@pytest.mark.slow
def test_a_failed_validation_shows_its_log(send, kaggle):
    states = iter(
        [{"status": "PENDING"}, {"status": "ERROR", "errorDescription": "Episode failed"}]
    )
    kaggle.answers["GetSubmission"] = lambda request: {"ref": 77, **next(states)}
    result = send("--wait")
    assert result.code == 1
    assert "Episode failed" in result.err
    assert "NameError: [bold]oops" in result.out


def test_an_empty_list(cli, kaggle):
    result = cli("status", "--json")
    assert (result.code, result.json["submissions"]) == (0, [])
    assert len(kaggle.sent("ListSubmissions")) == 1


@pytest.mark.slow
def test_a_paged_list_with_replays(cli, kaggle, tmp_path):
    pages = {
        None: {"submissions": [{"ref": 2, "description": "[red]\x1b[2J"}], "nextPageToken": "more"},
        "more": {"submissions": [{"ref": 1, "status": "COMPLETE", "publicScore": "612.5"}]},
    }
    kaggle.answers["ListSubmissions"] = lambda request: pages[request.get("pageToken")]
    result = cli("status", "--download", "replays")
    assert "612.5" in result.out
    assert "[red]\\x1b[2J" in result.out
    assert json.loads((tmp_path / "replays/episode-5-replay.json").read_text()) == {
        "name": "connectx"
    }


def test_episodes_with_no_replay_are_skipped_and_counted(cli, kaggle, tmp_path):
    states = {4: "CREATED", 5: "ERRORED", 6: "COMPLETED"}
    kaggle.answers["ListSubmissions"] = {"submissions": [{"ref": 1}]}
    episodes = [{"id": number, "state": state} for number, state in states.items()]
    kaggle.answers["ListSubmissionEpisodes"] = {"episodes": episodes}
    kaggle.answers["GetEpisodeReplay"] = lambda asked: (
        (404, {}) if int(asked["episodeId"]) == 5 else {"a": 1}
    )
    result = cli("status", "--download", "replays")
    assert (result.code, "Skipped 2" in result.out) == (0, True)
    assert [path.name for path in (tmp_path / "replays").iterdir()] == ["episode-6-replay.json"]
    assert len(kaggle.sent("GetEpisodeReplay")) == 2
