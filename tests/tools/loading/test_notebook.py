"""Saved notebooks, run under IPython. Each sound one opens with column 5."""

import shutil

import pytest

from connectx.agents import InputError, Position
from connectx.tools import build, evaluate
from connectx.tools.loading.load import load
from connectx.tools.loading.request import Request
from connectx.tools.matches.agent_factory import AgentFactory
from connectx.tools.runner.game_settings import GameSettings
from support import SHARED, needs_shared, notebook_of, run_notebook

slow = pytest.mark.slow
FAILS = "raise SystemExit('the agent does not need this')"
ENDLESS = "while True:\n    try:\n        pass\n    except Exception:\n        pass"
AGENT = "def my_agent(obs, config):\n    return next(c for c in ORDER if not obs.board[c])"
ORDER = "ORDER = [5, *range(7)]"
KAGGLE = "from kaggle_environments import evaluate, make"
WRITES = "import inspect\nopen('/kaggle/working/submission.py', 'a').write(inspect.getsource({}))"
LATER = "import time\ndef later():\n    time.sleep(1.3)\n"


def player(name, first):
    order = (first, *range(7))
    return f"def {name}(obs, config):\n    return next(c for c in {order} if not obs.board[c])\n"


def loaded(write, *cells, encoding="utf-8", function="", seconds=60):
    path = write("work/nb.ipynb", notebook_of(*cells).encode(encoding))
    return load(f"{path}{function}", Request(GameSettings(), seconds=seconds))


def opening(agent):
    mover = AgentFactory(agent.code).new_move_function(0, GameSettings().config)
    return mover(Position(), [0] * 42, 60)


SOUND = {
    "magics and failures": [f"!pip install x\n%matplotlib inline\n{ORDER}", AGENT, FAILS],
    "written files": [
        f"%%writefile submission.py\nfrom rules import ORDER\n{AGENT}",
        ENDLESS,
        "%%writefile rules.py\nORDER = [5]",
        "%%writefile -a rules.py\nORDER += range(7)",
    ],
    "bound again": ["ORDER = [0]", AGENT, f"print(ORDER); {FAILS}", ORDER],
    "timed": ["%%time\nN = 4\nN += 1\nORDER = [N, *range(7)]\nN = 0", AGENT, "%%bash\nls"],
    "a broken cell": [ORDER, "def oops(:", AGENT, "def legal(obs, config): pass"],
    "help": ["x = !ls\nif True:\n    %time ORDER = (12 % 7, *range(7))", AGENT, "my_agent?"],
    "dead training": ["ORDER = None\nORDER.learn(10**9)", ORDER, AGENT],
    "the last output": ["[5, *range(7)]", "ORDER = _", AGENT],
    "long matches": [KAGGLE, ORDER, AGENT, "evaluate('connectx', [my_agent] * 2, {}, [], 10**6)"],
    "a draft that is written last": [
        player("my_agent", 0),
        player("draft", 5),
        WRITES.format("my_agent"),
        WRITES.format("draft"),
    ],
    "a written function that lacks its table": [
        "ORDER = [*range(7)]",
        AGENT,
        WRITES.format("my_agent"),
        LATER + "    ORDER.insert(0, 5)\nlater()",
    ],
    "a written closure": [
        "def make(first):\n    def inner(obs, config):\n        return first\n    return inner",
        "best = make(5)\n" + player("my_agent", 0),
        WRITES.format("best"),
    ],
    "a file that slow work saves": [
        "open('o.txt', 'w').write('0123456')",
        LATER + "    open('/content/o.txt', 'w').write('50123456')\nlater()",
        AGENT.replace("ORDER", "map(int, open('o.txt').read())"),
    ],
    "globals": [LATER + "    globals()['ORD' + 'ER'] = [5]", "ORDER = [0]", "later()", AGENT],
    "a learner in a match": [
        KAGGLE,
        "ORDER = [*range(7)]",
        "def my_agent(obs, config):\n    if obs.step == 3: ORDER.insert(0, 5)\n"
        "    return next(c for c in ORDER if not obs.board[c])",
        "env = make('connectx')\nenv.run(['random', my_agent])",
    ],
    "a learner that is slow to start": [
        "import time\nORDER = [*range(7)]",
        "def learner(obs, config):\n    time.sleep(1.3)\n    ORDER[0] = 5",
        "for step in range(2):\n    learner(None, None)",
        AGENT,
    ],
    "a library's state": [
        "import os, time\nos.environ.update(FIRST=time.sleep(1.3) or '5')",
        "ORDER = [int(os.environ.get('FIRST', 0))]",
        AGENT,
    ],
    "a submission that another program writes": [
        "%%writefile best.txt\n" + player("best", 5),
        player("my_agent", 0),
        "import subprocess\nsubprocess.run('cp best.txt submission.py', shell=True)",
    ],
    "a module that is reloaded": [
        "%load_ext autoreload\n%autoreload 2",
        "%%writefile brain.py\nORDER = [0]",
        "import brain, time\ntime.sleep(0.1)",
        "%%writefile brain.py\nORDER = [5]",
        AGENT.replace("ORDER", "brain.ORDER"),
    ],
    "its own build": [
        player("my_agent", 0) + player("best", 5),
        "import connectx\nconnectx.build(best, 'best.py')",
    ],
    "a seeded stream that slow work draws from": [
        "import random\nrandom.seed(0)",
        LATER.replace(":\n", ":\n    random.random()\n") + "    random.random()\nlater()",
        "ORDER = [5 if round(random.random(), 3) == 0.421 else 0]",
        AGENT,
    ],
}


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[slow] * (n > 1)) for n, case in enumerate(SOUND)]
)
@pytest.mark.quick_cases(1)
def test_the_agent_is_that_of_the_whole_notebook(case, write):
    agent = loaded(write, *SOUND[case])
    assert (opening(agent), agent.notebook.doubts) == (5, ())


@slow
def test_a_notebook_saved_as_utf_16(write):
    assert opening(loaded(write, ORDER, AGENT, encoding="utf-16")) == 5


def test_what_it_writes_never_lands_on_the_users_files(write, tmp_path):
    names = ["work/a.txt", "work/data/b.txt", "beside/c.txt", "far/d.txt", "far/e.txt"]
    files = [write(name, "mine") for name in names]
    cells = [
        "import os, pathlib, shutil\nopen('a.txt', 'w').write('x')",
        "pathlib.Path('../beside/c.txt').write_text('x')",
        f"open({str(files[3])!r}, 'a').write('5')\nos.remove({str(files[4])!r})",
        f"!rm {files[0]}\nos.system('rm {files[1]}')\nos.mkdir({str(tmp_path / 'new')!r})",
        f"ORDER = [int(open({str(files[3])!r}).read()[-1])]",
        AGENT,
    ]
    before = set(tmp_path.rglob("*"))
    agent = loaded(write, *cells, "shutil.rmtree('data')", "os.remove('../beside/c.txt')")
    assert opening(agent) == 5
    assert [file.read_text() for file in files] == ["mine"] * 5
    assert set(tmp_path.rglob("*")) - before == {tmp_path / "work" / "nb.ipynb"}


@slow
def test_a_long_match_that_changes_the_agent_is_left_out_whole_and_said_to_be(write):
    counts = AGENT.replace(":\n", ":\n    ORDER[0] = 5 * (obs.step == 0 and ORDER[0] == 5)\n")
    match = "evaluate('connectx', [my_agent, 'random'], num_episodes=10**6)"
    agent = loaded(write, KAGGLE, ORDER, counts, match)
    (doubt,) = agent.notebook.doubts
    assert (opening(agent), doubt.kind.name, doubt.cell) == (5, "MATCH", 4)


@slow
def test_a_written_file_reads_and_writes_the_runs_copy_of_a_folder_beside(write):
    weights, notes = write("models/w.txt", "0"), write("models/notes.txt", "mine")
    reads = "ORDER = [int(open('../models/w.txt').read())]\nopen('../models/notes.txt', 'w')\n"
    trains = "open('../models/w.txt', 'w').write('5')"
    assert opening(loaded(write, trains, f"%%writefile submission.py\n{reads}{AGENT}")) == 5
    assert (weights.read_text(), notes.read_text()) == ("0", "mine")


@slow
def test_what_it_writes_elsewhere_it_can_find_again(write, tmp_path):
    old = write("far/away/1.txt", "0")
    cells = [
        f"import glob, os, pathlib\nFOLDER = pathlib.Path({str(old.parent)!r})",
        "os.makedirs(FOLDER / 'new', exist_ok=True)\n(FOLDER / '2.txt').write_text('5')",
        "assert (FOLDER / 'new').is_dir() and os.path.exists(FOLDER / '2.txt')",
        "first, last = sorted(glob.glob(f'{FOLDER}/*.txt'))\nORDER = [int(open(last).read())]",
        "open(first, 'a').write('0')\nORDER.append(len(list(FOLDER.iterdir())))",
        AGENT,
    ]
    agent = loaded(write, *cells)
    assert (opening(agent), agent.notebook.left_out) == (5, ())
    assert [path.read_text() for path in old.parent.iterdir()] == ["0"]


REFUSED = {
    "too long": (
        ["ORDER = [5]", "while True:\n    ORDER[0] += 1", AGENT],
        r"cell 2: still running at the limit of 2 s.*connectx\.build\(agent.*--seconds",
    ),
    "several": ([player("a", 1), player("b", 2)], r"`a` \(cell 1\), `b` \(cell 2\)"),
    "none": (["x = 1"], "defines no agent"),
    "syntax": (["ORDER = [5]\ndef f(:", AGENT], "cell 1, line 2: syntax error"),
    "failure": (
        ["def f():\n    return 1 / 0", "\n\nORDER = f()", AGENT],
        r"cell 1, line 2 \(called from cell 2\): ZeroDivisionError",
    ),
    "a failed better agent": (
        [player("baseline", 1), "import absent_library", "my_agent = absent_library.make()"],
        "cell 2, line 1: it needs absent_library",
    ),
    "a failed write": ([player("my_agent", 1), WRITES.format("best")], "cell 2, line 2: NameError"),
    "output of the shell": (["ORDER = !echo 5", AGENT], "cell 1, line 1: .*never run"),
    "written by the shell": ([ORDER, AGENT, "!cp other.py submission.py"], "cell 3: `cp other"),
    "copied by the shell": ([ORDER, AGENT, "!cp ../input/submission.py ."], "cell 3: `cp"),
    "its own failed build": (
        [
            "import connectx\n" + player("good", 1),
            "connectx.build(good, 'submission.py')",
            "connectx.build(lambda obs: 9, 'submission.py')",
        ],
        "cell 3, line 1: .*connectx.build failed",
    ),
    "exit": (["import os\nos._exit(4)", ORDER, AGENT], r"cell 1: it ended .*exit code 4"),
}


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[slow] * (n > 1)) for n, case in enumerate(REFUSED)]
)
def test_a_refusal_names_the_cell(case, write):
    cells, message = REFUSED[case]
    with pytest.raises(InputError, match=message):
        loaded(write, *cells, seconds=2 if case == "too long" else 60)


@pytest.mark.parametrize(
    ("text", "message"), [(notebook_of(AGENT)[:-9], "cut off"), ("[]", "not a Jupyter notebook")]
)
def test_damaged_notebooks(text, message, write):
    with pytest.raises(InputError, match=message):
        evaluate(write("nb.ipynb", text), "random")


@slow
def test_the_report_has_the_entry_what_was_left_out_and_what_is_not_verified(write, cli):
    write("o.txt", "50123456")
    reads = AGENT.replace("ORDER", "map(int, open('o.txt').read())")
    write("nb.ipynb", notebook_of("!python train.py", reads, ENDLESS, player("rival", 0)))
    result = cli("build", "nb.ipynb", "-o", "out.py", "--json").json
    assert (result["ok"], result["entry"], result["path"]) == (True, "my_agent", "out.py")
    assert result["entry_place"] == "nb.ipynb, cell 2"
    left_out = [(item["cell"], item["reason"]) for item in result["left_out"]]
    assert left_out == [(1, "shell"), (3, "slow")]
    assert "the shell command in cell 1 was not run" in result["unverified"][0]
    assert "plays as its source" not in str(result["notes"])
    assert cli("build", "nb.ipynb:rival", "-o", "out.py", "--json").json["entry"] == "rival"


@slow
@needs_shared
@pytest.mark.parametrize(
    ("names", "column"),
    [
        ("result_kept timed_line run_script/main book_loop", 5),
        ("rival_from_factory export_ignored starter exercise as_text imported/imported", 3),
    ],
)
def test_the_notebooks_that_were_misjudged(names, column, tmp_path):
    shutil.copytree(SHARED / "misjudged", tmp_path / "cases")
    for name in names.split():
        result = build(tmp_path / "cases" / f"{name}.ipynb", tmp_path / "out.py")
        assert (result.ok, opening(load(result.path, Request(GameSettings())))) == (True, column), (
            name
        )


@pytest.mark.slow
def test_an_agent_over_several_cells_of_a_real_kernel(write, tmp_path):
    cells = [
        "!echo set up\nimport numpy as np, connectx\nfrom dataclasses import dataclass",
        """
        @dataclass
        class Taste:
            liking: np.ndarray
            def of(self, column):
                return self.liking[column]
        """,
        "taste = Taste(np.zeros(7))\nfor _ in range(3):\n    taste.liking[5] += 1",
        "%time pass\nlegal = lambda obs: [c for c in range(7) if not obs.board[c]]",
        "def agent(obs, config):\n    return max(legal(obs), key=taste.of)",
        "print(connectx.evaluate(agent, 'random', 4).forfeits)",
        "print(connectx.build(agent, 'out.py'), connectx.check('out.py'))",
    ]
    outputs = run_notebook(write("nb.ipynb", notebook_of(*cells)), tmp_path)
    printed = "".join(output.get("text", "") for output in outputs)
    assert "{'a': 0, 'b': 0}\n<build of out.py: passed> <check of out.py: passed>" in printed
    assert "return self.liking[column]" in (tmp_path / "out.py").read_text()
    assert evaluate(tmp_path / "out.py", "random", 1).replays[0].moves[0] == 5
