"""`connectx profile`: what it charges to whom, what it advises, and real games."""

import runpy
from functools import partial
from pathlib import Path

import pytest

import connectx
from connectx.tools.loading.agent import Entry
from connectx.tools.matches.entrants import Entrant
from connectx.tools.profiling.advice import advice_on
from connectx.tools.profiling.hot_spots import hot_spots, with_names
from connectx.tools.profiling.measurements import Measurements
from connectx.tools.profiling.result import Profile
from connectx.tools.profiling.sampler import Function, Usage
from connectx.tools.profiling.source_files import source_file
from connectx.tools.profiling.timed_games import Forfeit, TimedGame, TimedMove
from connectx.tools.runner.game_settings import GameSettings
from support import notebook_of

MAIN = Path("/scratch/agent/main.py")
WRAPPER = Function("agent", str(MAIN), 900)
AGENT = Function("agent", "/scratch/bundle-x1/my.py", 20)
SCORE = Function("score_window", "/scratch/bundle-x1/lib/score.py", 3)
OURS = Function("exact_move", "connectx/agents/solver/exact_play.py", 33)
NUMPY = Function("sum", "/env/site-packages/numpy/core.py", 7)


def named(*samples):
    return with_names(list(samples), partial(source_file, main=MAIN, is_built=True))


def in_python(seconds):
    return Usage(seconds, python_seconds=seconds)


def measured(seconds, **details):
    moves = [TimedMove(1 + 2 * turn, time, 60.0) for turn, time in enumerate(seconds)]
    return Measurements([TimedGame(seat=0, moves=moves, **details)], GameSettings())


def test_time_is_charged_to_the_innermost_function_of_the_users():
    comprehension = SCORE._replace(name="<listcomp>", line=4)
    score, agent = hot_spots(
        named(
            ((comprehension, SCORE, AGENT, WRAPPER), in_python(4)),
            ((SCORE, AGENT, WRAPPER), Usage(1, compiled_seconds=1)),
            ((NUMPY, SCORE, AGENT, WRAPPER), in_python(2)),
            ((NUMPY, OURS, AGENT, WRAPPER), in_python(3)),
        )
    )
    assert score.place == "lib/score.py, line 3"
    assert score.activities == {"plain Python": 0.4, "numpy": 0.2, "compiled code": 0.1}
    assert agent.activities == {"connectx": 0.3}
    assert (agent.share, agent.total_share) == (0.3, 1.0)


def test_a_built_in_agents_time_is_charged_to_connectx():
    (spot,) = hot_spots(named(((OURS, WRAPPER), Usage(1, python_seconds=0.01))))
    assert (spot.title, spot.activities) == ("exact_move", {"waiting": 1.0})


@pytest.mark.parametrize(
    ("measurements", "expected"),
    [
        (measured([0.1, 0.18]), "The slowest move uses 9% of the limit: there is time"),
        (measured([1.5, 1.5]), "75% of the limit: to search deeper, make the search faster"),
        (measured([5, 1, 1]), "250% of the limit. The overage pays"),
        # Each move takes 5.25 s of the overage, so the twelfth is one too many.
        (measured([7.25] * 4), "would run out of overage at ply 23"),
        (measured([4] * 4), "1.5 times as slow, it would run out of overage at ply 31"),
        (measured([0.1], load_seconds=9), "Loading takes 9.00 s"),
        (measured([0.1], uses_torch=True), "`connectx.export`"),
        (measured([62], forfeit=Forfeit(1, "timeout", "")), "ran out of overage at ply 1"),
        (measured([], forfeit=Forfeit(1, "error", "")), "Mend the forfeit first"),
        (
            measured([1], move_samples=named(((SCORE,), in_python(92)), ((OURS,), in_python(8)))),
            "92% is in score_window (lib/score.py, line 3): see docs/faster.md",
        ),
        (
            measured([1], move_samples=named(((AGENT,), Usage(1, compiled_seconds=1)))),
            "in agent (my.py, line 20), in compiled code",
        ),
    ],
)
def test_the_advice_follows_from_the_figures(measurements, expected):
    assert expected in "\n".join(advice_on(measurements))


def test_a_few_samples_give_no_shares():
    assert measured([0.004], move_samples=named(((AGENT,), in_python(0.004)))).move_hot_spots == []


def test_a_notebook_shows_tables_in_which_names_stay_text():
    entrant = Entrant("<b>.py", Entry("agent", "my.py"), is_a_spec=False)
    games = measured([0.2], move_samples=named(((SCORE,), in_python(1))))
    html = Profile(entrant, "random", games)._repr_html_()
    assert html.count("<table") == 2
    assert "&lt;b&gt;.py" in html


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.py", "no such file"),
        ("random --games 0", "games must be"),
        ("random --against nobody", "unknown agent"),
        ("negamax", "Kaggle's own"),
    ],
)
def test_bad_input_gets_one_line(cli, arguments, message):
    result = cli("profile", *arguments.split())
    assert (result.code, result.err.count("\n")) == (2, 1)
    assert message in result.err


BUSY = """
import hashlib
import time

def in_python():
    total = 0
    for number in range(300_000):
        total += number % 7

def in_c():
    hashlib.pbkdf2_hmac("sha256", b"", b"", 50_000)

def asleep():
    time.sleep(0.03)

def agent(obs, config):
    in_python()
    in_c()
    asleep()
    return next(column for column in range(config.columns) if obs.board[column] == 0)
"""


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["file", "function", "notebook"])
def test_real_games_show_each_function_with_its_place_and_activity(kind, write):
    source = write("busy.py", BUSY)
    file = "busy.py"
    if kind == "function":
        source = runpy.run_path(str(source))["agent"]
    elif kind == "notebook":
        source = write("busy.ipynb", notebook_of(BUSY))
        file = "cell 1"
    plies = [1, 2] if kind == "file" else [1]
    result = connectx.profile(source, games=len(plies), against="random")
    found = {spot.title: (spot.place, spot.main_activity) for spot in result.functions}
    assert found["in_python"] == (f"{file}, line 4", "plain Python")
    assert found["in_c"] == (f"{file}, line 9", "compiled code")
    assert found["asleep"] == (f"{file}, line 12", "waiting")
    games = result.to_json()["games"]
    assert [game["moves"][0]["ply"] for game in games] == plies
    assert result.forfeits == 0


@pytest.mark.slow
def test_an_agent_keeps_its_own_alarm(cli, write):
    own_alarm = "import os, signal\nsignal.signal(signal.SIGALRM, lambda *_: os._exit(1))"
    file = write("alarm.py", own_alarm + BUSY)
    result = cli("profile", file, "--against", "random", "-n", 1, "--columns", 5, "--json").json
    assert result["forfeits"] == 0
    assert "asleep" in [spot["function"] for spot in result["functions"]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "reported"),
    [
        ("1 / 0", "raised ZeroDivisionError: division by zero (faulty.py, line 4)"),
        ("return 99", "answered 99"),
        ("ctypes.string_at(0)", "crashed with SIGSEGV (faulty.py, line 4)"),
        ("while True: pass", "took longer than the"),
    ],
)
def test_a_forfeit_is_reported_without_a_traceback(cli, write, fault, reported):
    source = f"""
        import ctypes
        def agent(obs, config):
            if obs.step == 2 and obs.board[-1]:
                {fault}
            return 6
    """
    flags = ["--against", "random", "--games", 1, "--act-timeout", 1, "--overage", 1]
    result = cli("profile", write("faulty.py", source), *flags)
    assert result.code == 0
    assert f"Forfeit in game 1, at ply 3: it {reported}" in result.out
    assert "Traceback" not in result.out + result.err
