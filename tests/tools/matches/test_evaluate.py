import threading

import numpy as np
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
@pytest.mark.quick_cases(3)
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


TWO_AGENTS = f"def agent(obs, config): return {LEGAL}[0]\ndef bad(obs, config): return -1\n"


def test_the_entry_is_the_builds_and_one_notice_says_what_kaggle_would_do(write, capsys):
    path = write("my.py", TWO_AGENTS)
    result = evaluate(path, f"{path}:bad", 2, jobs=1)
    assert result.forfeits == {"a": 0, "b": 2}
    assert result.to_json()["entries"]["a"] == {"entry": "agent", "entry_place": "my.py"}
    assert f"Entry of {path}: `agent` (my.py)" in result.parts()
    assert capsys.readouterr().err.count("Kaggle would call `bad`, its last callable") == 1


def test_kaggles_referee_keeps_kaggles_rule(write):
    result = evaluate(write("my.py", TWO_AGENTS), "random", 1, jobs=1, referee="kaggle")
    assert (result.forfeits["a"], result.entrants[0].entry.function) == (1, "bad")


def test_a_file_plays_as_its_built_file_will(write, capsys):
    source = """
        import numpy, pathlib
        ORDER = numpy.loadtxt(pathlib.Path(__file__).parent / "order.txt", int)
        def agent(obs, config):
            return next(c for c in ORDER if not obs.board[c])
    """
    write("order.txt", "5 0 1 2 3 4 6")
    result = evaluate(write("my.py", source), "random", 2, jobs=1)
    assert (result.forfeits["a"], result.replays[0].moves[0]) == (0, 5)
    (notice,) = capsys.readouterr().err.splitlines()
    assert "uses __file__; it reads a data file; it returns a numpy" in notice
    assert "connectx build" in notice


def test_a_functions_numpy_move_counts_with_one_notice(capsys):
    def mine(obs, config):
        return np.argmin(obs.board[:7]) if obs.step else 3

    assert evaluate(mine, "random", 4, jobs=1).forfeits["a"] == 0
    assert capsys.readouterr().err.count("connectx.build(mine)") == 1


def test_games_do_not_depend_on_the_hash_seed_of_the_process_that_starts_them(monkeypatch):
    def by_a_set(obs, config):
        return next(int(c) for c in set("0123456") if not obs.board[int(c)])

    def games(hash_seed):
        monkeypatch.setenv("PYTHONHASHSEED", hash_seed)  # As a Dask worker has it.
        result = evaluate(by_a_set, "random", 2, jobs=1)
        assert result.forfeits["a"] == 0
        return [replay.moves for replay in result.replays]

    assert games("6640") == games("1")


@pytest.mark.slow
def test_the_runners_conditions(write, cli):
    source = """
        import os
        try:
            import numba
            FIRST = 1
        except ImportError:
            FIRST = int(open("first.txt").read()) if os.environ["CUDA_VISIBLE_DEVICES"] else 2
        def agent(obs, config):
            return next(c for c in (FIRST, *range(7)) if not obs.board[c])
    """
    write("my.py", source.rstrip() + '\n        open("first.txt").close()\n')
    write("first.txt", "5")
    assert evaluate("my.py", "random", 1).replays[0].moves[0] == 1
    result = evaluate("my.py", "negamax", 2, runner=True)
    assert (result.replays[0].moves[0], result.forfeits["a"]) == (5, 0)
    scored = cli("score", "minimax:depth=2", "--runner", "--limit=20", "--json").json
    assert (scored["runner"], scored["forfeits"], scored["positions"]) == (True, 0, 20)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "cause"),
    [("while True: pass", "timeout"), ("import os; os._exit(3)", "error"), ("1 / 0", "error")],
)
def test_a_fault_on_the_runner_costs_only_its_own_game(fault, cause, write):
    source = f"def agent(obs, config):\n if obs.step == 1:\n  {fault}\n return {LEGAL}[0]"
    path = write("my.py", source)
    result = evaluate(path, "random", 3, runner=True, act_timeout=1, overage=0)
    assert result.to_json()["forfeit_causes"] == {"a": {cause: 1}, "b": {}}
    assert not psutil.Process().children()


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
    words = f"{a} is stronger than {b}" if verdict == "H1" else f"{a} is not stronger than {b}"
    assert f"SPRT: {words}" in str(result.parts())


@pytest.mark.slow
def test_negamax_under_kaggles_referee():
    result = evaluate("minimax:depth=7", "negamax", 2, referee="kaggle", jobs=1)
    assert (result.wins, result.forfeits) == (2, {"a": 0, "b": 0})
