"""The two promises: programs against version 0.1 keep working, and its files keep opening."""

import importlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from connectx.agents import Board
from connectx.agents.players.model import load_model
from connectx.tools import analyze, tournament
from connectx.tools.training.alphago.examples import Examples

HERE = Path(__file__).parent
AGENTS = [
    "alphago",
    "champion",
    "dp",
    "heuristic",
    "mcts",
    "minimax",
    "random_moves",
    "reward_table",
    "sarsa",
]
TOOLS = [
    "analyze",
    "build",
    "check",
    "evaluate",
    "get_win_percentages",
    "score",
    "solve",
    "tournament",
    "train",
]
PUBLIC = {
    "connectx.agents": ["Board", "InputError", "Position", "make_agent"],
    "connectx.agents.solver": ["OutOfTime", "Solver"],
    "connectx.tools": TOOLS,
    **{f"connectx.agents.{name}": ["agent"] for name in AGENTS},
}


@pytest.fixture
def files(tmp_path, monkeypatch):
    shutil.copytree(HERE / "version_1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("module", PUBLIC)
def test_every_public_name_is_still_there(module):
    imported = importlib.import_module(module)
    assert [name for name in PUBLIC[module] if not callable(getattr(imported, name))] == []
    assert set(PUBLIC[module]) <= set(imported.__all__)


def without_new_keys(value, released):
    """A later release may add keys to a result."""
    if isinstance(value, dict) and isinstance(released, dict):
        return {key: without_new_keys(value[key], released[key]) for key in released}
    if isinstance(value, list) and isinstance(released, list) and len(value) == len(released):
        return list(map(without_new_keys, value, released))
    return value


@pytest.mark.slow
def test_a_program_gives_the_results_that_it_gave(files):
    run = subprocess.run([sys.executable, HERE / "program.py"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    released = json.loads((files / "results.json").read_text())
    assert without_new_keys(json.loads(run.stdout), released) == released


def test_an_old_log_grows_and_is_reviewed(files):
    before = (files / "league" / "games.jsonl").read_text().splitlines()[1:]
    agents = ["leftmost.py", "random", "minimax", "heuristic"]
    tournament(agents, 6, out="league", openings=2, jobs=1)
    after = (files / "league" / "games.jsonl").read_text().splitlines()[1:]
    assert (after[:12], len(after)) == (before, 36)
    assert analyze("league", seconds=0.01).summary.results.total() == 18


def test_old_labels_and_an_old_books_checkpoint_are_used(files, cli):
    rows = load_model("alphago.labels.npz", "labels").arrays["rows"]
    assert len(rows) / 2 <= len(Examples.of_labels(Board(3, 4, 3), rows)) <= len(rows)
    old, checkpoint = load_model("book.npz", "book"), files / "book.npz.checkpoint"
    answers = checkpoint.read_text()
    flags = "--rows=3", "--columns=4", "--inarow=3", "--depth=3", "--work=1", "--megabytes=1"
    assert cli("book", *flags, "--trials=0", "-o", "book.npz").code == 0
    assert checkpoint.read_text() == answers
    assert load_model("book.npz", "book").arrays["wins"].tolist() == old.arrays["wins"].tolist()
