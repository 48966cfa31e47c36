import subprocess
import time

import pytest

from connectx.agents import Board, InputError
from connectx.tools import evaluate, tournament
from support import COMMAND, run_process

SLOW = """
    import random, time
    import pace
    def agent(obs, config):
        time.sleep(pace.SECONDS)
        return random.choice([c for c in range(config.columns) if obs.board[c] == 0])
"""


@pytest.fixture
def agents(write):
    write("pace.py", "SECONDS = 0.002")
    return [str(write("slow.py", SLOW)), "random", "random:seed=1"]


def start(agents, out, *options):
    """A tournament in a process of its own, once it has logged some games."""
    arguments = ["tournament", *agents, "--games=40", "--openings=2", f"--out={out}", *options]
    process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL)
    log = out / "games.jsonl"
    while process.poll() is None and not (log.exists() and log.read_text().count("\n") > 12):
        time.sleep(0.005)
    return process, arguments


@pytest.mark.slow
def test_a_kill_in_the_middle_of_a_line_loses_nothing(agents, tmp_path):
    unbroken = tournament(agents, 40, openings=2, out=tmp_path / "a").standings
    process, arguments = start(agents, tmp_path / "b")
    process.kill()
    process.wait()
    log = tmp_path / "b" / "games.jsonl"
    assert log.read_text().count("\n") < 121
    log.write_bytes(log.read_bytes()[:-20])
    assert run_process(*arguments, "--json").json["standings"] == unbroken
    assert log.read_text().count("\n") == 121


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_standings(agents, tmp_path, cluster, cli):
    address, workers = cluster
    unbroken = tournament(agents, 40, openings=2, out=tmp_path / "a").standings
    process, _ = start(agents, tmp_path / "b", f"--scheduler={address}")
    hidden = (tmp_path / "pace.py").rename(
        tmp_path / "hidden"
    )  # Only a copy that travelled is left.
    workers[0].kill()
    assert process.poll() is None
    assert process.wait(120) == 0
    hidden.rename(tmp_path / "pace.py")
    assert (tmp_path / "b" / "games.jsonl").read_text().count("\n") == 121
    assert tournament(agents, 40, openings=2, out=tmp_path / "b").standings == unbroken
    assert evaluate(*agents[:2], 8, scheduler=address).replays == evaluate(*agents[:2], 8).replays
    book = ["book", "--rows=4", "--columns=4", "--inarow=3", "--depth=2", "--trials=3"]
    cli(*book, "--megabytes=1", "-o", "far.npz", "--scheduler", address)
    cli(*book, "--megabytes=1", "-o", "near.npz")
    assert (tmp_path / "far.npz").read_bytes() == (tmp_path / "near.npz").read_bytes()


def test_other_settings_or_files_are_refused_by_name(agents, tmp_path, write):
    tournament(agents, 2, out=tmp_path)
    with pytest.raises(InputError, match="seed was 0, and is now 1"):
        tournament(agents, 2, out=tmp_path, seed=1)
    with pytest.raises(InputError, match="games was 2"):
        tournament(agents, 1, out=tmp_path)
    with pytest.raises(InputError, match="agents was"):
        tournament(agents[:2], 2, out=tmp_path)
    write("pace.py", "SECONDS = 0")
    with pytest.raises(InputError, match=r"content of .*slow\.py"):
        tournament(agents, 2, out=tmp_path)


@pytest.mark.parametrize("gauntlet", [False, True])
@pytest.mark.quick_cases(1)
def test_a_league_grows_by_only_what_is_missing(gauntlet, tmp_path):
    log, options = tmp_path / "games.jsonl", {"out": tmp_path, "gauntlet": gauntlet, "jobs": 1}
    tournament(["minimax", "random"], 4, **options)
    first = log.read_text().splitlines()[1:]
    grown = tournament(["minimax", "heuristic", "random"], 6, **options)
    lines = log.read_text().splitlines()[1:]
    assert lines[:4] == first
    assert len(lines) == len(set(lines)) == 6 * (3 - gauntlet)
    assert grown.cross_table()["minimax"]["random"] == 1
    assert tournament(["minimax", "random", "heuristic"], 6, **options).standings == grown.standings
    assert log.read_text().splitlines()[1:] == lines


def test_a_gauntlet_pairs_only_the_first_agent(tmp_path):
    result = tournament(["minimax", "random", "random"], 6, out=tmp_path, gauntlet=True)
    games = {row["agent"]: row["games"] for row in result.standings}
    assert games == {"minimax": 12, "random": 6, "random #2": 6}
    assert result.standings[0]["agent"] == "minimax"


def test_a_log_of_format_1_opens(tmp_path, write):
    settings = '"agents": ["random", "heuristic"], "games": 1, "gauntlet": false, "seed": 0'
    settings += ', "openings": 0, "rows": 1, "columns": 1, "inarow": 1, "gravity": true'
    settings += ', "referee": "fast", "act-timeout": 2.0, "overage": 60.0'
    header = '{"version": 1, "kind": "tournament", "settings": {' + settings + "}}"
    game = '{"pair":[0,1],"number":0,"moves":[],"winner":1,"seconds":[0,0],"slowest":[0,0]'
    write("games.jsonl", f'{header}\n{game},"forfeit":"error","detail":"boom"}}\n')
    standings = tournament(["random", "heuristic"], 1, out=tmp_path, board=Board(1, 1, 1)).standings
    assert {row["agent"]: row["forfeits"] for row in standings} == {"heuristic": 0, "random": 1}


READS = {
    "at load": "ORDER = open('o.txt').read()\ndef order(obs): return ORDER",
    "late": "def order(obs): return open('o' + '.txt').read() if obs.step > 3 else '0123456'",
}


@pytest.mark.parametrize("when", READS)
def test_a_changed_data_file_is_refused_by_name(when, write, cli):
    plays = "def agent(obs, c): return next(int(c) for c in order(obs) if not obs.board[int(c)])"
    write("my.py", f"{READS[when]}\n{plays}")
    command = "tournament", "my.py", "random", "--games=2", "--jobs=1"
    write("o.txt", "0123456")
    assert [cli(*command).code, cli(*command).code] == [0, 0]
    write("o.txt", "6543210")
    refused = cli(*command)
    assert refused.code == 2
    assert "o.txt, which" in refused.err.splitlines()[-1]


def test_an_edited_function_plays_anew_and_other_games_are_kept(tmp_path):
    def league(first):
        def mine(obs, config):
            return next(c for c in (first, *range(7)) if not obs.board[c])

        result = tournament([mine, "random", "random:seed=1"], 2, out=tmp_path, jobs=1)
        lines = (tmp_path / "games.jsonl").read_text().splitlines()[1:]
        return result.shown_games[0, 1, 0].moves[0], lines

    (opening, before), (_, again), (edited, after) = league(2), league(2), league(5)
    assert (opening, edited, again) == (2, 5, before)
    assert (len(after), len(set(before) & set(after))) == (6, 2)
    assert (tmp_path / "games.jsonl.bak").read_text().splitlines()[1:] == before


def test_an_old_log_of_another_entry_is_refused(write, cli, tmp_path):
    write("my.py", "def agent(obs, c): return 0\ndef last(obs, c): return 1")
    command = "tournament", "my.py", "random", "--games=2", "--jobs=1"
    cli(*command)
    log = tmp_path / "tournament" / "games.jsonl"
    log.write_text(log.read_text().replace("the entry of", "unknown then"))
    assert "`last` played for my.py" in cli(*command).err


@pytest.mark.slow
def test_a_function_that_finds_a_newer_file_plays_anew(write, tmp_path):
    def newest(obs, config):
        first = int(max(folder.glob("*.py")).read_text())
        return next(c for c in (first, *range(7)) if not obs.board[c])

    folder = tmp_path / ".cache" / "weights"
    for first in (1, 5):
        write(f".cache/weights/{first}.py", str(first))
        result = tournament([newest, "random"], 1, out=tmp_path)
        assert result.shown_games[0, 1, 0].moves[0] == first
