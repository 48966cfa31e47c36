"""Matches stop at a time limit or on Ctrl-C, and can start from the user's own openings."""

import json
import signal
import subprocess
import time

import pytest

from connectx import InputError, analyze, evaluate, tournament
from connectx.tools.matches.referee import Game
from connectx.tools.matches.tally import Tally
from support import COMMAND

STUCK_LATER = """
import os, time

def agent(obs):
    if os.path.exists({flag!r}) and os.path.getsize({flag!r}) > 40:
        time.sleep(50)
    with open({flag!r}, "a") as file:
        file.write(".")
    return obs.board.index(0)
"""


@pytest.mark.slow
def test_the_limit_ends_even_a_game_that_is_stuck(write, tmp_path):
    path = write("my.py", STUCK_LATER.format(flag=str(tmp_path / "moves")))
    result = evaluate(path, "random", minutes=0.2, jobs=1)
    assert (result.stopped_by, result.forfeits["a"], 0 < result.games < 20) == ("time", 0, True)
    assert "It was stopped at the time limit, and this is what it had." in result.parts()
    with pytest.raises(InputError, match="no game ended within the time limit"):
        evaluate("random", "random", minutes=1e-6)


@pytest.mark.slow
def test_a_tournament_reports_on_ctrl_c_and_resumes(tmp_path):
    agents = ["random", "heuristic", "minimax"]
    command = [*COMMAND, "tournament", *agents, "--minutes=9", "--json", f"--out={tmp_path}"]
    log = tmp_path / "games.jsonl"
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while process.poll() is None and not (log.exists() and log.stat().st_size > 20_000):
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        report = json.loads(process.stdout.read())
    assert (process.returncode, report["stopped_by"]) == (130, "interrupt")
    resumed = tournament(agents, out=tmp_path, minutes=0.15)
    assert resumed.standings[0]["games"] > report["standings"][0]["games"] > 0
    assert tournament(agents, 4, out=tmp_path).standings[0]["games"] == 8


def test_ctrl_c_still_ends_a_program_and_has_the_result_so_far(monkeypatch):
    real = Tally.add

    def add(self, number, game):
        if number == 3:
            raise KeyboardInterrupt
        real(self, number, game)

    monkeypatch.setattr(Tally, "add", add)
    with pytest.raises(KeyboardInterrupt) as raised:
        evaluate("random", "random", jobs=1)
    assert raised.value.result.games == 3


@pytest.mark.parametrize("games", [900, 5000])
def test_a_game_that_is_replayed_from_a_reused_opening_counts_once(games):
    tally = Tally(paired=True, opening_lengths=[2] * 300)
    for number in range(games):
        tally.add(number, Game([number % 600], winner=0))
    assert tally.worth == 300


def test_openings_from_a_file_of_games(write, tmp_path, cli):
    write("openings.txt", "33\n24310\n33333322222211114\n33\n010101")
    assert (
        cli("evaluate", "random", "random", "-n8", "--openings=openings.txt", "--out=a").code == 0
    )
    games = [review.replay for review in analyze(tmp_path / "a", seconds=0.01).games]
    openings = ["".join(map(str, game.moves[: game.opening])) for game in games]
    assert openings[::2] == openings[1::2]
    # A finished game gives its start, and no opening leaves a win in one.
    assert sorted(openings[::2]) == ["01010", "24310", "33", "33333322"]
    write("openings.txt", "44")
    refused = cli("evaluate", "random", "random", "-n8", "--openings=openings.txt", "--out=a")
    assert "cannot resume" in refused.err
    assert "no such file" in cli("evaluate", "random", "random", "--openings=typo.txt").err
    write("openings.txt", "7")
    cli("evaluate", "random", "random", "-n2", "--openings=openings.txt", "--one-based", "--out=b")
    assert analyze(tmp_path / "b", seconds=0.01).games[0].replay.moves[0] == 6
