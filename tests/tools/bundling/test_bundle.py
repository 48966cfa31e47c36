import shutil
import sys
import tarfile
import tempfile
import traceback
from pathlib import Path
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kaggle_environments.agent import get_last_callable

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.registry import PLAYERS
from connectx.tools import build, check, train
from support import ROOT, after, ask, bundled, machine_code_of, random_game, some_positions


def load(spec, includes=(), board=None):
    return get_last_callable(bundled(spec, board, includes))


@pytest.mark.parametrize(
    "spec",
    [
        "random:seed=1",
        "heuristic:seed=1",
        "minimax:seed=1,depth=2",
        "mcts:seed=1,simulations=30",
        "sarsa",
        pytest.param("alphago:seed=1,simulations=10", marks=pytest.mark.slow),
    ],
)
@pytest.mark.quick_cases(2)
def test_a_built_in_bundle_plays_the_real_agents_moves(spec, plain):
    built, real, game = load(spec), make_agent(spec), random_game(Board(), Random(0))[:-1]
    assert [ask(built, p) for p in game] == [ask(real, p) for p in game]


@pytest.mark.slow
def test_a_bundle_holds_only_what_it_needs_and_is_always_the_same():
    text = bundled("minimax:depth=2,seed=1")
    assert text == bundled("minimax:seed=1,depth=2")
    assert "def negamax(" in text
    assert not [word for word in ("solver", "mcts", "champion", "book.npz") if f"/{word}" in text]
    assert len(bundled("champion")) < 2_000_000


def test_the_champion_builds_and_passes_compiled(tmp_path):
    machine_code_of("champion")
    result = build("champion:seconds=0.05", tmp_path / "submission.py")
    assert (result.check.problems, result.check.warnings) == ([], [])
    assert (result.check.played_with, result.check.target) == ("machine code", "x86-64-v3")
    assert result.check.bytes == (tmp_path / "submission.py").stat().st_size


@pytest.mark.parametrize(
    ("spec", "board"),
    [
        ("mcts:simulations=5", Board()),
        ("dp", Board(4, 4)),
        ("reward-table", Board()),
        ("sarsa", Board()),
        ("alphago:simulations=3", Board()),
        ("champion:seconds=0.02", Board()),
    ],
)
@pytest.mark.quick_cases(2)
def test_bundles_pass_without_numba(spec, board, write):
    path = write("submission.py", bundled(spec, board).encode())
    result = check(path, board=board, numba=False)
    # A player that fails hides it behind a simple move, and gives only a notice.
    assert (result.problems, [w for w in result.warnings if "failed" in w]) == ([], [])


def test_a_users_model_is_embedded(tmp_path):
    board = Board(3, 4, 3)
    path = train("value-iteration", tmp_path / "my table.npz", board=board).path
    built = load(f"dp:model={path}", board=board)
    with pytest.raises(InputError, match="does not fit"):
        load(f"dp:model={path}")
    path.unlink()
    positions = [p for p in some_positions(60, board) if len(p.safe_moves()) > 1]
    moves = [ask(built, position) for position in positions]
    assert moves == [ask(make_agent("dp"), position) for position in positions]
    assert moves != [position.sensible_move() for position in positions]


def test_bundles_disturb_neither_each_other_nor_the_installed_package(write):
    source = "import helper\ndef agent(obs, config):\n    helper.N += 1\n    return helper.N"
    for name, start in (("a", 0), ("b", 3)):
        write(f"{name}/helper.py", f"N = {start}")
    installed = sys.modules["connectx.agents.rules.board"]
    a, again, b = (load(write(f"{name}/my.py", source)) for name in "aab")
    built_in = load("random")
    assert [ask(agent, Position()) for agent in (a, b, a, again)] == [1, 4, 2, 1]
    assert ask(built_in, Position()) in range(7)
    assert sys.modules["connectx.agents.rules.board"] is installed
    assert "helper" not in sys.modules


def test_tracebacks_name_the_original_file_and_line(write):
    write("pkg/deep.py", b"\n\n# '''\\\ndef boom():\n    return 1 / 0\n")
    agent = load(write("my.py", "from pkg.deep import boom\ndef agent(obs): return boom()"))
    with pytest.raises(ZeroDivisionError) as caught:
        ask(agent, Position())
    frame = traceback.extract_tb(caught.tb)[-1]
    assert (Path(frame.filename).parts[-2:], frame.lineno) == (("pkg", "deep.py"), 5)
    assert frame.line == "return 1 / 0"


STYLES = [
    ("import {full}", "{full}.f(x)"),
    ("import {full} as alias{i}", "alias{i}.f(x)"),
    ("from {full} import f as f{i}", "f{i}(x)"),
    ("import importlib", "importlib.import_module('{full}').f(x)"),
    ("def late{i}(x):\n    from {full} import f\n    return f(x)", "late{i}(x)"),
    ("from . import {short}", "{short}.f(x)"),
]
SAVINGS = [
    lambda text: text.encode(),
    lambda text: text.encode("utf-8-sig"),
    lambda text: text.replace("\n", "\r\n").encode(),
    lambda text: f"# coding: latin-1\n{text}".encode("latin-1"),
]


def generate_project(folder, random):
    """A chain of modules in and out of a package, each importing the next in its own way."""
    names = ["main", *(random.choice([f"m{i}", f"pkg.m{i}"]) for i in range(random.randint(1, 5)))]
    (folder / "pkg").mkdir(parents=True)
    if random.random() < 0.5:
        (folder / "pkg" / "__init__.py").touch()
    for i, name in enumerate(names):
        statement, call = "", "x"
        if names[i + 1 :]:
            both_inside = "." in name and "." in names[i + 1]
            words = {"full": names[i + 1], "short": names[i + 1].split(".")[-1], "i": i}
            statement, call = (s.format(**words) for s in random.choice(STYLES[: 5 + both_inside]))
        circle = f"import {names[i - 1]}" if i > 1 and random.random() < 0.5 else ""
        text = (
            f"from __future__ import annotations\nfrom dataclasses import dataclass\n{circle}\n"
            f"{statement}\n@dataclass\nclass Box:\n    n: int = {random.randint(1, 99)}\n"
            f"WORDS = '''é\\n\\\\''' + r'\\d'\n"
            f"def f(x):\n    return {call} * Box().n + sum(map(ord, WORDS))\n"
            "if __name__ == '__main__':\n    raise SystemExit\n"
        )
        if name == "main":
            text += (
                "def agent(obs, config):\n    return f(sum(obs['board'])) % 7\ndef last(): pass\n"
            )
        (folder / f"{name.replace('.', '/')}.py").write_bytes(random.choice(SAVINGS)(text))
    return {name.partition(".")[0] for name in names}


@settings(max_examples=40)
@given(st.integers())
def test_generated_agents_play_the_same_once_their_source_is_gone(seed):
    game = random_game(Board(), Random(seed))[:-1]
    with tempfile.TemporaryDirectory() as top, pytest.MonkeyPatch.context() as patch:
        folder = Path(top, "mon agent préféré")
        own = generate_project(folder, Random(seed))
        text = bundled(folder / "main.py")
        patch.syspath_prepend(folder)
        try:
            expected = [ask(__import__("main").agent, position) for position in game]
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] in own]:
                del sys.modules[name]
        shutil.rmtree(folder)
    agent = get_last_callable(text)
    assert [ask(agent, position) for position in game] == expected


@pytest.mark.slow
def test_data_numpy_moves_and_our_agents_in_one_archive(write, tmp_path):
    source = """
        from pathlib import Path
        import numpy as np
        from connectx.agents import make_agent
        inner = make_agent("random")
        OFFSET = int((Path(__file__).parent / "data" / "zero.txt").read_text())
        def same(x):
            return x
        def never_called():
            import pandas
        def play(obs, config):
            return np.int64(same(inner(obs, config)) + OFFSET)
        def agent(obs, config):
            return -1
    """
    path, output = write("my.py", source), tmp_path / "out.tar.gz"
    result = build(f"{path}:play", output, include=[write("data/zero.txt", "0")])
    assert result.check.problems == []
    assert len([warning for warning in result.check.warnings if "imports pandas" in warning]) == 1
    with tarfile.open(output) as archive:
        assert archive.getnames() == ["main.py"]
    assert result.check.bytes < 200_000


@pytest.mark.slow
def test_a_spec_that_is_computed_brings_every_agent(write):
    source = "from connectx.agents import make_agent\nNAME = 'random'\nagent = make_agent(NAME)"
    text = bundled(write("my.py", source))
    assert all(f"class {target.partition(':')[2]}(" in text for target in PLAYERS.values())


def test_the_starter_blocks_a_threat():
    assert ask(load(ROOT / "submission" / "my_agent.py"), after("01010")) == 0


def test_a_failed_build_leaves_the_previous_file(write, capsys):
    output = write("submission.py", "previous")
    source = write("my.py", "def agent(obs, config):\n    return {}[obs.step]")
    result = build(source, output)
    assert result.check.problems[0].startswith("my.py, line 2: raises KeyError")
    assert output.read_text() == "previous"
    assert "the build failed" in capsys.readouterr().err
    with pytest.raises(InputError, match="own files"):
        build(source, source)
