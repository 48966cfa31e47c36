"""A spec sets a file's constants, wherever an agent is named."""

import pytest

from connectx import InputError, Position, build, evaluate
from connectx.tools.loading.constants import parse_file_spec, with_constants
from support import notebook_of, play_file

AGENT = """
from settings import STEP

FIRST = 0
COLUMN = FIRST + STEP

def other(obs):
    return 6 if obs['board'][6] == 0 else obs['board'].index(0)

def agent(obs):
    return COLUMN if obs['board'][COLUMN] == 0 else obs['board'].index(0)
"""


def values_after(source, **given):
    (rewritten,) = with_constants({"my": source}, given, "my.py").values()
    assert rewritten.count("\n") == source.count("\n")
    scope = {"__name__": "my"}
    exec(rewritten, scope)
    return scope


@pytest.mark.parametrize(
    "source",
    [
        "A = 1  # é\nB = 2 * A",
        "é = 'é'; A: int = 1; B = 2 * A",
        "A, C = 1, 7\nB = 2 * A",
        "C = A = 1\nB = 2 * A",
        "A = (\n    0\n    + 1\n)\nB = 2 * A",
        "A = max(0,\n    1); B = 2 * A",
        "A = 1\nif A:\n    A = 2\nB = 2 * A",
        "try:\n    A = int('x')\nexcept ValueError: A = 1\ndef f(a=A):\n    A = 0\n    return a\nB = 2 * f()",  # noqa: E501
    ],
)
def test_derived_values_follow_however_the_constant_is_written(source):
    scope = values_after(source, A="-4")
    assert (scope["A"], scope["B"], scope.get("C", 7) in (1, 7)) == (-4, -8, True)


def test_an_update_follows_too():
    assert values_after("N = 2\nN *= 10\nN = N + 1", N="3")["N"] == 31


def test_values_take_the_kind_that_the_constant_has():
    source = "FAST = True\nNAME = 'a'\nRATE = 0.5\nORDER = [1]\nLIMIT = None"
    scope = values_after(source, FAST="off", NAME="12", RATE="2", ORDER="3,2", LIMIT="1e3")
    found = [repr(scope[name]) for name in ("FAST", "NAME", "RATE", "ORDER", "LIMIT")]
    assert found == ["False", "'12'", "2.0", "[3, 2]", "1000.0"]
    with pytest.raises(InputError, match="RATE must be a number, not 'high'"):
        values_after(source, RATE="high")
    with pytest.raises(InputError, match="no constant 'X': it has FAST, NAME, RATE, ORDER, LIMIT"):
        values_after(source + "\nif __name__ == '__main__':\n    X = 1", X="2")


def test_numbas_cache_cannot_keep_the_old_value():
    source = "import numba\nA = 1\n@numba.njit(cache=True)\ndef f(): return A"
    rewritten = with_constants({"my": source + "\nsearch(cache=table)"}, {"A": "2"}, "my.py")["my"]
    assert ("njit(cache=False)" in rewritten, "cache=table" in rewritten) == (True, True)


def test_an_array_stays_an_array_and_a_fraction_a_float():
    source = "import numpy as np\nW = np.array([1, 2], np.int8)\nTHIRD = 1 / 3\nZ = np.zeros(2)"
    scope = values_after(source, W="3,4", THIRD="1")
    assert (repr(scope["W"]), repr(scope["THIRD"])) == ("array([3, 4], dtype=int8)", "1.0")
    with pytest.raises(InputError, match="Z is not written as a list"):
        values_after(source, Z="3,4")


def test_the_forms_of_a_spec():
    assert parse_file_spec("a.b/my.py:act")[1:] == ("act", {})
    assert parse_file_spec("my.py:A=1.5,B=[1, 2]")[1:] == (None, {"A": "1.5", "B": "[1, 2]"})
    assert parse_file_spec("my.py:act, P=a.b:c")[1:] == ("act", {"P": "a.b:c"})


@pytest.mark.slow
def test_a_match_and_a_build_play_the_constants(write, tmp_path, cli):
    write("settings.py", "STEP = 1")
    path = write("my.py", AGENT)
    match = evaluate(f"{path}:FIRST=2,STEP=3", f"{path}:other,FIRST=1", 2, jobs=1)
    assert match.replays[0].moves[:2] == [5, 6]
    built = build(f"{path}:agent,FIRST=3", tmp_path / "out.py")
    assert play_file(built.path, [Position()])[0] == [4]
    assert path.read_text() == AGENT.lstrip()
    assert "has no constant 'FIRTS': it has STEP, FIRST" in cli("score", "my.py:FIRTS=1").err
    assert "set the constants of its source" in cli("score", "out.py:FIRST=1").err


@pytest.mark.slow
@pytest.mark.parametrize("first_line", ["%matplotlib inline", "%%writefile submission.py"])
def test_a_notebooks_constants(write, first_line):
    cell = f"{first_line}\nFIRST = 0\nCOLUMN = FIRST + 1\n" + AGENT[AGENT.index("def agent") :]
    path = write("my.ipynb", notebook_of(cell))
    assert evaluate(f"{path}:FIRST=4", "random", 1, jobs=1).replays[0].moves[0] == 5
