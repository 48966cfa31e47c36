"""Projects in the shapes that people give them. Each sound one opens with column 5."""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import sysconfig
import tarfile
import time

import psutil
import pytest
from kaggle_environments.agent import get_last_callable

from connectx.agents import InputError, Position
from connectx.tools import build, check, evaluate
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.workers.scratch_folder import ScratchFolder, _sweep
from support import COMMAND, SHARED, ask, bundled, needs_shared, play_file, run_process

slow = pytest.mark.slow
ORDER = "5 1 0 2 3 4 6"
PLAYS = "def agent(obs, config):\n    return next(int(c) for c in {} if not obs['board'][int(c)])\n"
LADDER = "/kaggle_simulations/agent"
# (the agent's file, what comes before its function, the expression that gives its order, data)
READERS = {
    "at load": ("main.py", "ORDER = open('o.txt').read().split()", "ORDER", "o.txt"),
    "later": ("main.py", "import numpy", "numpy.loadtxt('data/o.txt')", "data/o.txt"),
    "glob": (
        "main.py",
        "import glob",
        "open(glob.glob('data/*.txt')[0]).read().split()",
        "data/o.txt",
    ),
    "ladder": ("main.py", "import numpy", f"numpy.loadtxt('{LADDER}/o.txt')", "o.txt"),
    "ladder, joined": (
        "main.py",
        "from pathlib import Path",
        "(Path('/kaggle_simulations') / 'agent' / 'o.txt').read_text().split()",
        "o.txt",
    ),
    "raw path": (
        "main.py",
        "import os",
        "open(os.path.dirname(config.get('__raw_path__', './')) + '/o.txt').read().split()",
        "o.txt",
    ),
    "from the root": ("bots/a/main.py", "", "open('data/o.txt').read().split()", "data/o.txt"),
    "from its folder": ("bots/main.py", "", "open('o.txt').read().split()", "bots/o.txt"),
    "above": ("bots/main.py", "", "open(__file__[:-12] + 'o.txt').read().split()", "o.txt"),
    "absolute": ("main.py", "", "open('HOME/data/o.txt').read().split()", "data/o.txt"),
}


@pytest.fixture
def project(tmp_path, monkeypatch, write):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")
    return lambda name, text: write(f"project/{name}", text).relative_to(tmp_path / "project")


def opening_without_sources(path):
    os.chdir(path.parent)
    shutil.rmtree(path.parent / "project")
    return play_file(path, [Position()])[0]


@pytest.mark.parametrize("kind", READERS)
def test_data_is_found(kind, project, tmp_path):
    main, before, order, data = READERS[kind]
    source = f"{before}\n{PLAYS.format(order)}".replace("HOME", str(tmp_path / "project"))
    text = bundled(project(main, source), includes=[project(data, ORDER)])
    (tmp_path / "out.py").write_text(text)
    assert opening_without_sources(tmp_path / "out.py") == [5]


@pytest.mark.parametrize(
    ("main", "module", "name"),
    [
        ("bots/deep/agent.py", "lib/rules.py", "lib.rules"),
        ("bots/agent.py", "src/rules.py", "rules"),
        ("main.py", "connectx/rules.py", "connectx.rules"),
        ("main.py", "connectx.py", "connectx"),
        ("main.py", "agents/rules.py", "agents.rules"),
    ],
)
@pytest.mark.quick_cases(2)
def test_modules_are_found(main, module, name, project, tmp_path):
    kaggle()  # As in a notebook. Its other games add to the import path.
    project(module, f"ORDER = {ORDER.split()}")
    path = project(main, f"from {name} import ORDER\n{PLAYS.format('ORDER')}")
    assert evaluate(path, "random", 1, jobs=1).replays[0].moves[0] == 5
    (tmp_path / "out.py").write_text(bundled(path))
    assert opening_without_sources(tmp_path / "out.py") == [5]


@pytest.mark.parametrize("home", ["policy", pytest.param("__main__", marks=slow)])
def test_a_pickle_finds_its_class(home, project, tmp_path):
    definition = "class Policy:\n    pass\n"
    project("policy.py", definition)
    state = pickle.dumps({"order": ORDER.split()}, 0)[:-1]
    data = project("p.pkl", f"c{home}\nPolicy\n)\x81".encode("latin-1") + state + b"b.")
    loads = "import pickle\nP = pickle.load(open('p.pkl', 'rb'))\n"
    main = project("main.py", definition * (home == "__main__") + loads + PLAYS.format("P.order"))
    result = build(main, tmp_path / "out.py", include=[data])
    assert (result.check.problems, result.check.warnings) == ([], [])
    assert result.compared >= 40
    assert opening_without_sources(result.path) == [5]


def test_two_bundles_with_the_same_names_disturb_nothing(write, tmp_path):
    agents = []
    for name, order in (("a", "5"), ("b", "2")):
        write(f"{name}/helper.py", "def order(): return open('o.txt').read()")
        main = write(f"{name}/my.py", "import helper\n" + PLAYS.format("helper.order()"))
        text = bundled(main, includes=[write(f"{name}/o.txt", order)])
        agents.append(get_last_callable(text))
    before = os.getcwd(), sys.path[:], sys.meta_path[:], sys.modules["__main__"]
    assert [ask(agent, Position()) for agent in agents * 2] == [5, 2, 5, 2]
    assert (os.getcwd(), sys.path, sys.meta_path, sys.modules["__main__"]) == before


def test_a_file_that_plays_differently_fails_and_names_what_it_lacks(project, tmp_path):
    project("o.txt", ORDER)
    source = (
        "import os\nORDER = open('o.txt').read().split() if os.path.exists('o.txt') else '3'*9\n"
    )
    main = project("main.py", source + PLAYS.format("[*ORDER, *'0123456']"))
    result = build(main, tmp_path / "out.py", include=[project("spare.bin", "")])
    assert result.check.problems == [
        "the source read o.txt at home, and the bundle lacks it: add --include o.txt",
        "the built file plays differently: on the empty board, the source plays 5 but the built "
        "file plays 3",
    ]
    assert "never opened in" in result.check.warnings[0]
    assert result.check.warnings[0].endswith("spare.bin")
    assert not result.path.exists()


@slow
@pytest.mark.parametrize(
    "luck", ["random.SystemRandom().choice(legal)", "legal[time.time_ns() // 1000 % len(legal)]"]
)
def test_a_source_that_disagrees_with_itself_is_built_with_a_warning(luck, project, tmp_path):
    legal = "legal = [c for c in range(7) if not obs.board[c]]"
    main = project("main.py", f"import random, time\ndef agent(obs):\n {legal}\n return {luck}")
    result = build(main, tmp_path / "out.py")
    assert (result.ok, result.compared) == (True, None)
    assert "comparison with the source was not possible" in result.check.warnings[0]
    assert "Not verified: that it plays as its source does" in result.check.verdict()
    assert "It plays as its source does" not in str(result.parts())


def test_an_archive_gets_the_ladders_path_and_no_warning_about_what_is_inside(project):
    project("lib/chooser/__init__.py", f"ORDER = open('{LADDER}/o.txt').read().split()")
    project("o.txt", ORDER)
    imports = f"import sys, kaggle_environments\nsys.path.append('{LADDER}/lib')\nimport chooser\n"
    project("main.py", imports + PLAYS.format("chooser.ORDER"))
    with tarfile.open("../a.tar.gz", "w:gz") as archive:
        archive.add(".")
    result = check("../a.tar.gz", quick=True)
    assert (result.problems, result.warnings) == ([], [])


def test_a_file_that_reads_from_this_machine_fails(project):
    data = project("o.txt", ORDER).absolute()
    result = check(project("main.py", PLAYS.format(f"open('{data}').read().split()")), quick=True)
    assert f"reads {data}, which Kaggle will not have" in result.problems[0]


def test_a_library_that_only_this_machine_lacks_is_no_verdict(project):
    source = "raise ModuleNotFoundError('no torch', name='torch')\n" + PLAYS.format("'5'")
    for result in (check(project("main.py", source)), build("main.py", "out.py")):
        shown = " ".join(map(str, result.parts()))
        assert ("could not be checked here" in shown, "pip install torch" in shown) == (True, True)
        assert (result.ok, "do not upload" in shown) == (False, False)


EXTENSION = """
    #include <Python.h>
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, "fast"};
    PyMODINIT_FUNC PyInit_fast(void) {
        PyObject *module = PyModule_Create(&definition);
        PyModule_AddStringConstant(module, "ORDER", "5102346");
        return module;
    }
"""


@slow
@pytest.mark.skipif(
    not shutil.which("gcc") or sys.version_info[:2] != (3, 11), reason="needs gcc, 3.11"
)
def test_a_compiled_extension_travels_or_is_refused_by_name(project, tmp_path):
    name = "fast" + sysconfig.get_config_var("EXT_SUFFIX")
    flags = "-shared", "-fPIC", f"-I{sysconfig.get_path('include')}", "-o", name
    subprocess.run(["gcc", project("fast.c", EXTENSION), *flags], check=True)
    main = project("main.py", "import fast\n" + PLAYS.format("fast.ORDER"))
    for other, why in (("fast.cpython-312-x86_64-linux-gnu.so", "3.12"), ("fast.pyd", "")):
        os.rename(name, other)
        if not why:
            project(other, b"MZ")
        with pytest.raises(
            InputError, match=f"{other} cannot be loaded.*{why or 'not built for Linux'}"
        ):
            build(main, tmp_path / "out.py")
        os.rename(other, name)
        subprocess.run(["gcc", "fast.c", *flags], check=True)
    assert build(main, tmp_path / "out.py").check.problems == []
    assert opening_without_sources(tmp_path / "out.py") == [5]


def test_a_file_that_build_did_not_make_is_kept(write, tmp_path):
    output = write("out.py", "by hand")
    build("random", output)
    build("random:seed=1", output)
    edited = output.read_text() + "# A change.\n"
    output.write_text(edited)
    build("random", output)
    assert [path.read_text() for path in sorted(tmp_path.glob("*.bak*"))] == ["by hand", edited]


SPINS = """
    import os, subprocess, sys
    def agent(obs):
        child = subprocess.Popen([sys.executable, "-c", "while 1: pass"], start_new_session=True)
        open(os.environ["PIDS"] + str(child.pid), "w")
        return 10 ** 10 ** 10  # This holds the GIL.
"""


@pytest.mark.parametrize(
    ("command", "kill"),
    [
        ("check", signal.SIGKILL),
        ("evaluate random", signal.SIGTERM),
        pytest.param("check", signal.SIGTERM, marks=slow),
        pytest.param("evaluate random", signal.SIGKILL, marks=slow),
        pytest.param("build", signal.SIGKILL, marks=slow),
    ],
)
@pytest.mark.quick_cases(1)
def test_a_killed_command_leaves_nothing(command, kill, write, tmp_path):
    (tmp_path / "tmp").mkdir()
    env = {**os.environ, "TMPDIR": str(tmp_path / "tmp"), "PIDS": str(tmp_path / "pid")}
    process = psutil.Popen(
        [*COMMAND, *command.split(), write("my.py", SPINS)], env=env, cwd=tmp_path
    )
    while not list(tmp_path.glob("pid*")) and process.poll() is None:
        time.sleep(0.05)
    family = process.children(recursive=True)
    assert len(family) >= 3
    process.send_signal(kill)
    process.wait()

    def left():
        alive = [p for p in family if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]
        return alive + list((tmp_path / "tmp").iterdir())

    give_up = time.monotonic() + 30
    while left() and time.monotonic() < give_up:
        time.sleep(0.05)
    assert left() == []


def test_the_next_run_sweeps_up_after_a_power_cut(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with ScratchFolder() as in_use:
        (tmp_path / f"connectx-run-{2**22 + 1}-x" / "files").mkdir(parents=True)
        _sweep.cache_clear()
        ScratchFolder().close()
        assert list(tmp_path.iterdir()) == [in_use.parent]


@slow
@needs_shared
@pytest.mark.parametrize(
    ("folder", "agent", "include"),
    [
        ("optional_weights", "main.py", ["order.json"]),
        ("relative_data", "main.py", ["models"]),
        ("ladder_path", "main.py", ["order.json"]),
        ("project_root", "bots/deep/agent.py", []),
        ("own_connectx", "main.py", []),
        (".", "object_named_agent.py", []),
        (".", "uses_the_kit.py", []),
        (".", "helpers_in_cells.ipynb", []),
        (".", "writefile.ipynb", []),
    ],
)
def test_the_shapes_of_public_agents(folder, agent, include, tmp_path, monkeypatch):
    shutil.copytree(SHARED / "own_agents" / folder, tmp_path / "project")
    monkeypatch.chdir(tmp_path / "project")
    result = build(agent, tmp_path / "out.py", include=include)
    assert (result.check.problems, result.check.warnings) == ([], [])
    assert evaluate(result.path, "random", 1, jobs=1).replays[0].moves[0] == 5


def test_a_decorated_agent_is_found_and_gets_its_arguments(project, tmp_path):
    source = """
        import contextlib
        @contextlib.contextmanager
        def quietly():
            yield
        @quietly()
        def play(obs, config):
            return next(c for c in (5, *range(7)) if is_open(obs, c))
        def is_open(obs, column):
            return obs["board"][column] == 0
    """
    path = project("main.py", source)
    assert evaluate(path, "random", 1, jobs=1).replays[0].moves[0] == 5
    (tmp_path / "out.py").write_text(bundled(path, function="play"))
    assert opening_without_sources(tmp_path / "out.py") == [5]


USES_THE_SOLVER = """
    from connectx import Position, Solver
    solver = Solver()
    def agent(obs, config):
        position = Position.from_observation(obs, config)
        if position.stones < 12:
            return position.sensible_move()
        scores = solver.move_scores(position)
        return max(scores, key=scores.get)
"""


@slow
def test_a_host_that_cannot_run_the_machine_code_validates_with_numba(write, tmp_path):
    write("arm/sitecustomize.py", "import platform\nplatform.machine = lambda: 'aarch64'")
    env = {**os.environ, "PYTHONPATH": str(tmp_path / "arm")}
    env["NUMBA_CACHE_DIR"] = str(tmp_path / "numba")
    write("my.py", USES_THE_SOLVER)
    result = run_process("build", "my.py", "-o", "out.py", "--json", env=env, cwd=tmp_path).json
    assert (result["problems"], result["played_with"]) == ([], "numba")
    assert result["unverified"] == ["its x86-64-v3 machine code, which this host cannot run"]
    assert [warning for warning in result["warnings"] if "at home" in warning] == []
    write("my.py", USES_THE_SOLVER + "    import numba\n")
    result = run_process("build", "my.py", "-o", "out.py", "--json", env=env, cwd=tmp_path).json
    assert "needs numba" in result["problems"][0]


@slow
def test_a_function_that_its_snapshot_gets_wrong_is_never_shipped(tmp_path, write, monkeypatch):
    monkeypatch.syspath_prepend(write("settings_of_mine.py", "FIRST = 1").parent)
    monkeypatch.setattr("settings_of_mine.FIRST", 5)

    def agent(obs, config):
        import settings_of_mine  # A built file imports it afresh, and finds the value on disk.

        return next(c for c in (settings_of_mine.FIRST, *range(7)) if not obs.board[c])

    result = build(agent, tmp_path / "out.py")
    assert "the source plays 5 but the built file plays 1" in result.check.problems[0]
    assert not result.path.exists()


@pytest.mark.slow
def test_a_fault_that_only_a_game_against_random_moves_meets_fails_the_build(project):
    source = "def agent(obs):\n    assert not obs.board[41]\n    return obs.board.index(0)"
    (problem,) = build(project("main.py", source), "out.py").check.problems
    assert problem.startswith("main.py, line 2: raises AssertionError")


@slow
def test_a_variable_of_this_machines_environment_is_not_verified(project, monkeypatch):
    monkeypatch.setenv("ORDER", "5102346")
    main = project("main.py", "import os\n" + PLAYS.format("os.getenv('ORDER', '0123456')"))
    assert "where $ORDER is not as it is here" in build(main, "out.py").check.verdict()
    evaluate(main, "random", 1, out="games")
    monkeypatch.delenv("ORDER")
    with pytest.raises(InputError, match="an environment variable"):
        evaluate(main, "random", 1, out="games")
