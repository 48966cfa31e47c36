"""`tune` finds better values, resumes, and claims no gain that it has not seen."""

import numpy as np
import pytest

from connectx import InputError, Position, build, tune
from connectx.tools.tuning.parameters import Parameter
from connectx.tools.tuning.spsa import Spsa
from support import play_file

AGENT = """
import random
from connectx import Position

CARE = 0.1
CENTRE = 0
UNUSED = 5
NAME = "mine"

def agent(obs, config):
    position = Position.from_observation(obs, config)
    moves = position.candidate_moves() if random.random() < CARE else position.legal_moves()
    return min(moves, key=lambda move: CENTRE * abs(move - 3) + 4 * random.random())
"""


def careless(obs, config, care=0.0):
    import random

    position = Position.from_observation(obs, config)
    return random.choice(
        position.candidate_moves() if random.random() < care else position.legal_moves()
    )


def test_spsa_climbs_through_noise_on_each_kind_of_range():
    parameters = [Parameter("a", -10.0, 10.0), Parameter("b", 1, 4), Parameter("c", 1, 10**6)]
    peak = np.array([0.8, 2 / 3, 0.25])
    optimiser = Spsa(parameters, [0.0, 0.0, 1.0])
    random = np.random.default_rng(0)
    for step in range(3000):
        trial = optimiser.trial(step / 3000, random)
        lead = np.sum((trial.minus - peak) ** 2 - (trial.plus - peak) ** 2)
        optimiser.step([trial], [np.sign(2 * lead + random.normal())], step / 3000, 3000)
    a, b, c = map(Parameter.value_at, parameters, optimiser.best())
    assert (4 < a < 8, b, 8 < c < 130, type(c)) == (True, 3, True, int)


def test_a_file_is_tuned_and_the_same_command_resumes(write, cli, tmp_path):
    write("my.py", AGENT)
    command = ["tune", "my.py:UNUSED=6", "CARE=0..1", "CENTRE=-2..4", "--games=400", "--json"]
    result = cli(*command).json
    best = result["best"]
    assert (best["CARE"] > 0.7, type(best["CENTRE"]), result["gain"]) == (True, int, True)
    assert result["spec"] == f"my.py:UNUSED=6,CARE={best['CARE']},CENTRE={best['CENTRE']}"
    assert result["score_ci95"][0] > 0.7
    assert (tmp_path / result["plot"]).read_bytes().startswith(b"\x89PNG")

    (log,) = tmp_path.glob("tuning/*.jsonl")
    whole = log.read_text()
    log.write_text(whole[: len(whole) // 2])
    assert cli(*command).json == result
    assert log.read_text().startswith(whole[: len(whole) // 3])
    assert log.read_text().count("\n") == whole.count("\n")


@pytest.mark.slow
def test_a_constant_that_does_nothing_is_no_gain(write, cli):
    write("my.py", AGENT)
    assert "within chance" in cli("tune", "my.py", "UNUSED=0..9", "--games=40").out


@pytest.mark.slow
def test_a_function_is_tuned_against_an_opponent_and_built(tmp_path):
    result = tune(careless, care=(0, 1), against="heuristic", games=600, out=tmp_path)
    assert (result.best["care"] > 0.7, result.is_a_gain) == (True, True)
    assert "data:image/png" in result._repr_html_()
    built = build(result.agent, tmp_path / "out.py")
    moves, _, _ = play_file(built.path, [Position.from_moves([0, 1, 0, 1, 0])] * 20)
    assert moves.count(0) > 10


@pytest.mark.slow
def test_a_built_in_agent_is_tuned_on_a_cluster_within_its_minutes(cluster, tmp_path):
    ranges = ["simulations=2..100", "exploration=0..3"]
    result = tune("mcts:simulations=2", ranges, minutes=0.5, out=tmp_path, scheduler=cluster[0])
    assert (result.best["simulations"] > 30, type(result.best["exploration"])) == (True, float)
    assert result.spec.startswith(f"mcts:simulations={result.best['simulations']},exploration=")
    assert result.is_a_gain


@pytest.mark.parametrize(
    ("agent", "text", "cause"),
    [
        ("minimax", "depth=0..3", "depth must be from 1"),
        ("minimax", "dept=1..3", "did you mean 'depth'"),
        ("minimax", "depth=3..1", "the lower first"),
        ("minimax", "depth=3", "NAME=LOW..HIGH"),
        ("my.py", "NAME=0..1", "only a number can be tuned"),
        ("my.py", "DEPTH=0..1", "it has CARE, CENTRE, UNUSED, NAME"),
        ("negamax", "depth=0..1", "no numbers that can be tuned"),
    ],
)
def test_bad_input(agent, text, cause, write, monkeypatch, tmp_path):
    monkeypatch.chdir(write("my.py", AGENT).parent)
    with pytest.raises(InputError, match=cause):
        tune(agent, [text])
