"""The commands give clear output, and bad input gets one line and exit code 2."""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

import pytest
from typer.main import get_command

from connectx.agents.solver.opening_book import Book, open_book
from connectx.tools.cli.commands import COMMANDS
from connectx.tools.storage.locks import claim
from support import COMMAND, ROOT


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("evaluate champ random", "did you mean 'champion'"),
        ("evaluate random:depth=2 random", "option 'depth'"),
        ("evaluate missing.py random", "missing.py"),
        ("evaluate random random --rows 65", "64x64"),
        ("evaluate random random --inarow 0", "inarow must"),
        ("evaluate random random --games 0", "games must be from 1"),
        ("evaluate random random --games many", "--games"),
        ("evaluate random random --jobs 0", "jobs must be from 1"),
        ("evaluate random random --referee slow", "unknown referee"),
        ("evaluate random random --sprt 5 0", "ELO0"),
        ("evaluate random random --openings 50", "opening"),
        ("evaluate mcts random --game tictactoe", "does not play"),
        ("evaluate sarsa:model=no.npz random", "no.npz"),
        ("evaluate random", "Missing argument"),
        ("solve 33x", "move 3"),
        ("solve 0000000", "move 7 is in a full column"),
        ("solve 0 --one-based", "move 1"),
        ("solve 0101010", "already over"),
        ("solve --rows 20 --columns 20", "at most 256"),
        ("solve --file nothing.txt", "nothing.txt"),
        ("build negamax", "cannot be bundled"),
        ("build dp", "too large"),
        ("build random -o x.zip", ".tar.gz"),
        ("check", "submission.py"),
        ("score random .", "directory"),
        ("train value-iteration", "positions"),
        ("train sarsa --lambda 2", "lam must be from 0 to 1"),
        ("train nothing", "nothing"),
        ("tournament random", "2 to"),
        ("analyze lost.json", "lost.json"),
        ("bench nothing", "nothing"),
        ("bench --target arm", "unknown target"),
        ("spar random --half best", "unknown half"),
        ("evaluate minimax:columns=1,2 random", "columns takes 7 numbers"),
        ("label --rows 20 --columns 20", "at most 256"),
        ("train move-order --rows 5", "trained only on 7x6"),
        ("book --rows 9 --columns 9 --scheduler tcp://127.0.0.1:1", "at most 63 bits"),
        ("frobnicate", "frobnicate"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(command, cause, cli, tmp_path):
    result = cli(*shlex.split(command))
    assert (result.code, result.out, result.err.count("\n")) == (2, "", 1)
    assert cause in result.err
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "rest", ["missing.py", "random --jobs 0", "random --openings 50", "random --out slow.py/a"]
)
def test_bad_input_is_refused_before_any_agent_is_loaded(rest, cli, write, tmp_path):
    write("slow.py", "open('loaded', 'w')\ndef agent(obs, config): return 0")
    for command in ("evaluate", "tournament"):
        assert cli(command, "slow.py", *rest.split()).code == 2
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize(
    "command",
    [
        "train reward-table -o out.npz",
        "label -o out.npz",
        "book -o out.npz",
        "build random -o out.py",
        "analyze 33 --html out.npz",
    ],
)
def test_two_runs_never_share_an_output(command, cli, tmp_path):
    with claim(tmp_path / command.split()[-1]):
        result = cli(*command.split())
    assert (result.code, "is in use by another run" in result.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.slow
def test_a_book_to_start_from_never_overrules_a_flag_in_silence(cli):
    board = "--rows=3", "--columns=4", "--inarow=3"
    flags = *board, "--trials=0", "--megabytes=1"
    assert cli("book", *flags, "--depth=2", "-o", "a.npz").code == 0
    assert "keeps the depth of a.npz, 2" in cli("book", *flags, "--from=a.npz", "--depth=3").err
    assert "keeps the work" in cli("book", *flags, "--from=a.npz", "--work=5").err
    assert cli("book", *flags, "--from=a.npz", "--depth=2").code == 0
    assert "--depth has no effect" in cli("book", "--verify=1", "-o", "a.npz", "--depth=3").err


@pytest.mark.slow
def test_a_book_keeps_its_traps_and_gains_the_wins_that_are_hard_today(cli):
    flags = "--rows=4", "--columns=5", "--inarow=3", "--megabytes=1"
    assert cli("book", *flags, "--depth=1", "--work=1", "--trials=0", "-o", "a.npz").code == 0
    whole = open_book("a.npz")
    traps = {next(iter(whole.entries("scores"))): 2}
    sections = {"scores": whole.entries("scores"), "wins": {}, "traps": traps}
    without_wins = Book.of(whole.model.board, whole.model.settings, **sections)
    Path("b.npz").write_bytes(without_wins.model.to_bytes())
    assert "is for --from" in cli("book", *flags, "--keep-traps").err
    assert cli("book", *flags, "--from=b.npz", "--keep-traps", "-o", "c.npz").code == 0
    made = open_book("c.npz")
    assert made.entries("traps") == traps
    assert made.entries("wins") == whole.entries("wins") != {}


@pytest.mark.slow
def test_a_file_in_a_windows_code_page_is_read_as_check_promises(cli, write):
    source = (
        "# \u2013\n\ndef agent(obs, config):\n    return len('\u00e9\u2013') and obs.board.index(0)"
    )
    write("my.py", source.encode("cp1252"))
    assert "connectx build" in cli("check", "my.py").out
    built = cli("build", "my.py", "-o", "out.py")
    assert (built.code, "reading it as cp1252" in built.err) == (0, True)
    assert "'\u00e9\u2013'" in Path("out.py").read_text("utf-8")


def test_a_shipped_model_that_does_not_fit_says_what_was_measured(cli):
    said = cli("evaluate", "sarsa", "random", "-n", 2, "-j", 1, "--columns", 5).err
    assert "results are for simple moves" in said
    assert "`connectx train sarsa --rows 6 --columns 5 --inarow 4`" in said


def test_solve_in_words(cli):
    out = cli("solve", "2233").out
    assert "X to move wins in 2" in out
    assert re.search(r"^ *1 +18 +wins in 2", out, re.MULTILINE)


def test_solve_reads_files_and_notations(cli, write):
    path = write("lines.txt", "# two\r\n 3, 3, 4, 4\t18\r\n\r\n4\r\n".encode("utf-16"))
    solved = cli("solve", "--file", path, "--one-based", "--json").json["positions"]
    assert [(item["moves"], item["score"]) for item in solved] == [("3344", 18), ("4", -1)]
    (weak,) = cli("solve", "2233", "--weak", "--no-book", "--json").json["positions"]
    assert weak["score"] == 1
    assert weak["nodes"] > 0


def test_json_keys(cli):
    match = cli("evaluate", "dp", "random", "--game", "tictactoe", "--games", 30, "--json").json
    assert (match["games"], match["losses"], match["forfeits"]) == (30, 0, {"a": 0, "b": 0})
    assert match["score_ci95"][0] < match["score"] <= match["score_ci95"][1]
    trained = cli("train", "policy-iteration", "--game", "tictactoe", "--json").json
    assert (trained["states"], trained["classes"], trained["value"]) == (5478, 765, 0)
    assert cli("score", "heuristic", "--limit", 9, "--json").json["positions"] == 9
    assert len(cli("agents", "--json").json["agents"]) == 10


def test_play_with_a_hint_a_slip_and_undo(cli, monkeypatch, write):
    agent = write("right.py", "def agent(): return 6")
    monkeypatch.setattr(sys, "stdin", io.StringIO("u\nh\n9\n0\nu\n3\n3\n3\n3\n"))
    out = cli("play", agent).out
    for words in ("nothing to undo", "Hint: play 3", "'9' is not a legal move", "You win."):
        assert words in out
    assert ". . . X . . O\n 0 1 2" in out


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("no_color", ["", "1"])
@pytest.mark.quick_cases(1)
def test_colour_on_a_terminal_unless_it_is_declined(no_color):
    outer, inner = os.openpty()
    env = {**os.environ, "NO_COLOR": no_color, "TERM": "xterm"}
    command = [*COMMAND, "play", "--second", "--game", "tictactoe"]
    subprocess.run(command, input=b"q\n", stdout=inner, env=env, check=True)
    shown = os.read(outer, 10_000)
    os.close(outer)
    os.close(inner)
    assert b"dp plays" in shown
    assert (b"\x1b[" in shown) == (not no_color)


def test_the_wheel_holds_every_module_and_data_file(tmp_path):
    for name in ("agents", "tools"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(ROOT / "connectx", tmp_path / "connectx", symlinks=True)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    files = [p for name in ("agents", "tools") for p in (tmp_path / name).rglob("*") if p.is_file()]
    build = "from setuptools import build_meta; build_meta.build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").iterdir())) as wheel:
        held = {name for name in wheel.namelist() if name.startswith("connectx/")}
    front_door = {f"connectx/{name}" for name in ("__init__.py", "__main__.py", "py.typed")}
    assert held - front_door == {f"connectx/{f.relative_to(tmp_path).as_posix()}" for f in files}
    assert front_door <= held


def test_help_lists_exactly_the_commands_that_there_are(cli):
    for module in {command.module for command in COMMANDS.values()}:
        defined = get_command(import_module(f"connectx.tools.cli.{module}").app).commands
        assert set(defined) == {name for name in COMMANDS if COMMANDS[name].module == module}
    assert all(f"\n  {name} " in cli("--help", "build").out for name in COMMANDS)
    assert "champion" in cli("--", "agents").out


@pytest.mark.parametrize(
    ("arguments", "unneeded"),
    [(["--help"], {"numpy"}), (["solve", "--help"], {"scipy", "tornado", "matplotlib"})],
)
def test_a_command_imports_only_its_own_libraries(arguments, unneeded):
    code = "from connectx.tools.cli.__main__ import *; main(); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)
    assert "typer" in run.stdout.split()
    assert not unneeded & set(run.stdout.split())
