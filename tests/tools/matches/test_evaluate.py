import threading

import psutil
import pytest

from connectx.agents import make_agent
from connectx.tools import evaluate, get_win_percentages

LEGAL = "[c for c in range(config.columns) if obs.board[c] == 0]"


def test_the_same_seed_gives_the_same_games_at_any_jobs(write):
    path = write(
        "my.py", f"import random\ndef agent(obs, config):\n    return random.choice({LEGAL})"
    )

    def games(jobs, seed):
        return evaluate(path, "random", 120, jobs=jobs, seed=seed).tally._lines

    assert games(1, 5) == games(3, 5) != games(1, 6)


@pytest.mark.parametrize(
    ("fault", "cause", "told"),
    [
        ("raise KeyError('boom')", "error", 'my.py", line 4'),
        ("sys.exit(0)", "error", "SystemExit"),
        ("os._exit(7)", "error", "code 7"),
        ("input()", "error", "EOFError"),
        ("while True: pass", "timeout", "took longer"),
        ("return 'left'", "invalid", "'left' (str)"),
    ],
)
def test_a_fault_costs_only_its_own_game(fault, cause, told, write, capfd):
    source = f"""
        import os, sys
        def agent(obs, config):
            if obs.step == 1:
                {fault}
            print("noise"); os.write(1, b"noise"); sys.stdout.close()
            return {LEGAL}[0]
    """
    result = evaluate(write("my.py", source), "random", 4, jobs=1, act_timeout=0.5, overage=0)
    assert result.to_json()["forfeit_causes"] == {"a": {cause: 2}, "b": {}}
    assert result.tally.by_seat[1] == {0: 2}
    assert result.tally.by_seat[0].total() == 2
    out, err = capfd.readouterr()
    assert (out, err.count(told)) == ("", 1)
    assert not psutil.Process().children()


def test_files_and_their_helpers_are_loaded_afresh_and_kept_apart(write):
    agent = f"""
        import helper
        def agent(obs, config):
            import helper as again
            helper.calls += 1
            assert again.calls == obs.step // 2 + 1 and helper.name == NAME
            return {LEGAL}[0]
    """
    for name in "ab":
        write(f"{name}/helper.py", f"calls, name = 0, {name!r}")
    a, b = (write(f"{name}/my.py", agent.replace("NAME", repr(name))) for name in "ab")
    assert evaluate(a, b, 4, jobs=1).forfeits == {"a": 0, "b": 0}


def test_the_last_callable_plays_unless_one_is_named(write):
    path = write("my.py", f"def good(obs, config): return {LEGAL}[0]\ndef bad(): return -1\n")
    assert evaluate(path, f"{path}:good", 2, jobs=1).forfeits == {"a": 2, "b": 0}


def test_win_percentages_take_notebook_functions_and_print_the_courses_lines(capsys):
    inner = make_agent("minimax")
    result = get_win_percentages(lambda obs, config: inner(obs, config), lambda: 9, n_rounds=5)
    assert capsys.readouterr().out.splitlines() == [
        "Agent 1 Win Percentage: 1.0",
        "Agent 2 Win Percentage: 0.0",
        "Number of Invalid Plays by Agent 1: 0",
        "Number of Invalid Plays by Agent 2: 5",
    ]
    assert result.wins == 5
    assert "<table>" in result._repr_html_()


def test_a_function_that_cannot_be_pickled_still_plays():
    lock = threading.Lock()

    def agent(obs):
        with lock:
            return obs.board.index(0)

    assert evaluate(agent, "random", 4).forfeits == {"a": 0, "b": 0}


def test_replayed_games_get_a_wide_interval_and_advice(capsys):
    def leftmost(obs):
        return obs.board.index(0)

    replayed = evaluate(leftmost, leftmost, 200, jobs=1)
    assert replayed.score_ci95[1] - replayed.score_ci95[0] > 0.8
    assert "--openings" in capsys.readouterr().err
    varied = evaluate(leftmost, leftmost, 200, openings=6, jobs=1)
    assert varied.tally.samples.counts == {0.5: 100}
    assert varied.score_ci95[1] - varied.score_ci95[0] < 0.05
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("a", "b", "verdict"), [("minimax", "random", "H1"), ("random", "minimax", "H0")]
)
def test_sprt_stops_early(a, b, verdict):
    result = evaluate(a, b, sprt=(0, 50))
    assert result.to_json()["sprt"]["verdict"] == verdict
    assert result.games < 100


def test_negamax_under_kaggles_referee():
    result = evaluate("minimax:depth=7", "negamax", 2, referee="kaggle", jobs=1)
    assert (result.wins, result.forfeits) == (2, {"a": 0, "b": 0})
