import pytest

from connectx.agents import InputError
from connectx.tools import evaluate
from connectx.tools.sources.project import Project
from support import notebook_of, run_notebook

NEVER = "raise SystemExit('this cell must not run')"
AGENT = "def my_agent(obs, config):\n    return next(c for c in ORDER if not obs.board[c])"


def opening(write, *cells, encoding="utf-8"):
    path = write("nb.ipynb", notebook_of(*cells).encode(encoding))
    result = evaluate(path, "random", 1, jobs=1)
    assert result.forfeits["a"] == 0, result.tally.conduct[0].first_fault
    return result.replays[0].moves[0]


@pytest.mark.parametrize(
    "cells",
    [
        ["!pip install x\n%matplotlib inline\nORDER = [5, *range(7)]", AGENT, NEVER],
        ["ORDER = [0]", AGENT, f"print(ORDER); {NEVER}", "ORDER = [5, *range(7)]"],
        ["ORDER = []\nfor c in range(7):\n    ORDER.append((c + 5) % 7)", AGENT],
        ["def fill():\n    global ORDER\n    ORDER = [5, *range(7)]", "fill()", AGENT],
        ["def add(l):\n    l.insert(0, 5)", "ORDER = [*range(7)]\nadd(ORDER)", AGENT],
        ["%%time\nN = 4\nN += 1\nORDER = [N, *range(7)]\nN = 0", AGENT, "%%bash\nexit 1"],
        ["ORDER = [5, *range(7)]", "def oops(:", AGENT, "def legal(obs, config): pass"],
        ["ORDER = [5, *range(7)]", AGENT, "for _ in range(9):\n    env.run([my_agent, None])"],
        ["x = !ls\nif True:\n    %time ORDER = (12\n% 7, *range(7))", AGENT, "my_agent?"],
        ["ORDER = None\nORDER.learn(10**9)", "ORDER = [5, *range(7)]", AGENT],
        [
            f"%%writefile submission.py\nfrom rules import ORDER\n{AGENT}",
            NEVER,
            "%%writefile rules.py\nORDER = [5]",
            "%%writefile -a rules.py\nORDER += range(7)",
        ],
    ],
    ids=range(11),
)
def test_only_what_the_agent_needs_is_run(cells, write):
    assert opening(write, *cells) == 5


def test_a_notebook_saved_as_utf_16(write):
    assert opening(write, "ORDER = [5, *range(7)]", AGENT, encoding="utf-16") == 5


@pytest.mark.parametrize(
    "training",
    [
        "ORDER.learn(total_timesteps=10)",
        "for episode in range(10):\n    ORDER[0] += 1",
        "while True:\n    state = env.step(0)\n    ORDER[state] = 1",
        "def train():\n    for _ in range(9):\n        loss(ORDER).backward()\ntrain()",
        "def train(table):\n    for _ in range(9):\n        table[env.reset()] = 1\ntrain(ORDER)",
    ],
    ids=range(5),
)
def test_training_that_the_agent_needs_is_refused_and_not_run(training, write):
    path = write("nb.ipynb", notebook_of("ORDER = dict()\nmodel = ORDER", training, AGENT))
    text = path.read_text().replace("ORDER", "table_" if "backward" in training else "ORDER")
    with pytest.raises(InputError, match=r"training in cell 2.*connectx\.build\(my_agent\)"):
        Project.around(write("nb.ipynb", text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (notebook_of("x = 1"), "no agent"),
        (notebook_of("def ORDER(:", AGENT), "cell 1: a syntax error"),
        (notebook_of(AGENT)[:-9], "cut off"),
        ("[]", "not a Jupyter notebook"),
    ],
    ids=range(4),
)
def test_bad_notebooks(text, message, write):
    with pytest.raises(InputError, match=message):
        Project.around(write("nb.ipynb", text))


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
