"""Helpers for many tests: plain reference versions of the rules, and the real command."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path
from random import Random
from textwrap import dedent

import pytest
from filelock import FileLock

from connectx.agents import Board, Position
from connectx.agents.kernels.plain_python import plain_function
from connectx.agents.kernels.stored_code import cache_folder
from connectx.agents.kernels.variant import Variant
from connectx.agents.registry import make_player
from connectx.tools.bundling.bundle import bundle
from connectx.tools.compiler.code_cache import compile_kernels
from connectx.tools.loading.agent import Agent, Entry, Origin
from connectx.tools.loading.kernel_discovery import kernels_of
from connectx.tools.loading.load import load
from connectx.tools.loading.packing import pack
from connectx.tools.loading.project import Project
from connectx.tools.loading.request import Purpose, Request
from connectx.tools.runner.game_settings import GameSettings

ROOT = Path(__file__).parent.parent
SHARED = ROOT.parent / "shared" / "data"
COMMAND = [sys.executable, "-m", "connectx.tools.cli"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside data folder is absent")


def random_game(board, random):
    """Every position of one random game, the last included."""
    game = [Position(board)]
    while not game[-1].is_over():
        game.append(game[-1].play(random.choice(game[-1].legal_moves())))
    return game


def quiet_position(board, empty, random):
    """A position with about `empty` free cells, reached without allowing a win in one."""
    while True:
        position = Position(board)
        while board.cells - position.stones > empty:
            moves = [m for m in position.legal_moves() if not position.play(m).is_lost()]
            moves = [m for m in moves if not position.play(m).winning_moves()] or moves
            if not moves:
                break
            position = position.play(random.choice(moves))
        else:
            return position


@cache
def brute_force(position):
    """The exact score, with no pruning and no knowledge."""
    if position.is_lost():
        return -((position.board.cells + 2 - position.stones) // 2)
    return max((-brute_force(position.play(move)) for move in position.legal_moves()), default=0)


def ask(agent, position, **clock):
    return agent({**position.observation(), **clock}, position.board.config())


def play_out(first, second, board):
    position = Position(board)
    while not position.is_over():
        move = ask((first, second)[position.stones % 2], position)
        assert type(move) is int
        position = position.play(move)
    return position


def function_of(variant, *, compiled):
    """A kernel as a function, in one way or the other, with no fallback."""
    if not compiled:
        return plain_function(variant)
    from connectx.agents.kernels.jit.compiler import compiled_function

    return compiled_function(variant)


def build_kernel(entry, board, *, compiled):
    return function_of(Variant.of(entry, board), compiled=compiled)


@cache
def machine_code_of(*specs):
    """While one test process compiles it, on every core, the others wait for its cache."""
    cache_folder().mkdir(parents=True, exist_ok=True)
    with FileLock(cache_folder().with_name("tests.lock")):
        return compile_kernels(kernels_of(map(make_player, specs), Board()))


def after(moves, board=None):
    return Position.from_moves(map(int, moves), board or Board())


class Run:
    def __init__(self, code, out, err):
        self.code, self.out, self.err = code, out, err

    @property
    def json(self):
        return json.loads(self.out)


def run_process(*arguments, **options):
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options
    )
    return Run(done.returncode, done.stdout, done.stderr)


def run_notebook(path, folder):
    """In a real Jupyter kernel. Returns the outputs of all its cells."""
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(folder)}}).execute()
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def notebook_of(*cells):
    """The text of a notebook with these code cells."""
    blank = {"cell_type": "code", "metadata": {}, "execution_count": None, "outputs": []}
    code = [{**blank, "source": dedent(cell).strip("\n").splitlines(True)} for cell in cells]
    return json.dumps({"cells": code, "metadata": {}, "nbformat": 4, "nbformat_minor": 4})


def bundled(source, board=None, includes=(), function="agent"):
    """The text of a built file, with no check. A Path is packed without even a trial run."""
    board = board or Board()
    if isinstance(source, Path):
        project = Project.around(source)
        program = pack(project, function, project.working_folder(includes), includes)
        agent = Agent("", Origin.FILE, Entry(function, source.name), program, "")
    else:
        agent = load(source, Request(GameSettings(board), Purpose.UPLOAD, tuple(includes)))
    return bundle(agent, board).content.decode()


PLAY_PER_FILE = """
import json, sys
sys.modules.update(dict.fromkeys({hidden}))
{setup}
scope = {{}}
exec(compile(open(sys.argv[1], encoding="utf-8").read(), "submission", "exec"), scope)
moves = [scope["agent"](obs, config) for obs, config in json.load(sys.stdin)]
homes = [m for name, m in sys.modules.items() if name.endswith("kernels.accelerator")]
print(json.dumps([moves, sorted({{p for m in homes for p in m.paths_taken().values()}})]))
"""


def play_file(path, positions, *, hidden=("numba", "llvmlite"), setup="", python=(sys.executable,)):
    """A built file in a fresh process: (its moves, how its kernels ran, what it said)."""
    script = PLAY_PER_FILE.format(hidden=["connectx", *hidden], setup=dedent(setup))
    asked = json.dumps(
        [(position.observation(), position.board.config()) for position in positions]
    )
    command = [*python, "-c", script, str(path)]
    done = subprocess.run(command, input=asked, capture_output=True, text=True, cwd=path.anchor)
    assert done.returncode == 0, done.stderr
    return *json.loads(done.stdout), done.stderr


def some_positions(count, board=None):
    random, found = Random(7), []
    while len(found) < count:
        found += random_game(board or Board(), random)[:-1]
    return found[:count]


def stones_on(page):
    return page.locator(".grid .cell.first, .grid .cell.second").count()


def cut_off_tables(page):
    return page.eval_on_selector_all(
        "table", "all => all.filter(t => t.scrollWidth > t.parentNode.clientWidth + 1).length"
    )


def replay(moves, names, overage_left=60):
    """A game as Kaggle's replay, with only the fields that are read."""
    boards = [Position.from_moves(moves[:length]).cells() for length in range(len(moves) + 1)]
    steps = [
        [
            {"observation": {"board": board, "remainingOverageTime": 60}, "status": "DONE"},
            {"observation": {"remainingOverageTime": 60}, "status": "DONE"},
        ]
        for board in boards
    ]
    steps[-1][0]["observation"]["remainingOverageTime"] = overage_left
    return {"name": "connectx", "info": {"TeamNames": names}, "steps": steps}
