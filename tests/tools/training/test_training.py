"""Each training method learns, and a run that is resumed ends with the same model."""

import subprocess
import time
from random import Random

import numpy as np
import pytest

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.alphago.player import AlphaGo
from connectx.agents.champion.planner.move_features import LOGIT
from connectx.agents.champion.planner.opponent_model import OpponentModel
from connectx.agents.players.model import load_model
from connectx.agents.rules.board import TICTACTOE
from connectx.tools import evaluate, train
from connectx.tools.positions.labelled import shipped_positions
from connectx.tools.training import run
from connectx.tools.training.alphago import networks
from connectx.tools.training.alphago.examples import Examples, packed
from connectx.tools.training.alphago.trainer import AlphaGoTrainer
from connectx.tools.training.dp import PolicyIteration
from connectx.tools.training.reward_table import RewardTableSettings, RewardTableTrainer
from connectx.tools.training.sarsa import SarsaTrainer
from support import COMMAND, ROOT, ask, brute_force, function_of, random_game

SMALL = Board(4, 4, 3)


@pytest.mark.parametrize(
    ("method", "trainer", "options"),
    [
        ("policy-iteration", PolicyIteration, {"board": SMALL}),
        ("reward-table", RewardTableTrainer, {"games": 600}),
        ("sarsa", SarsaTrainer, {"games": 200, "tuples": 8, "length": 4}),
    ],
)
@pytest.mark.quick_cases(2)
def test_a_resumed_run_ends_with_the_same_bytes(method, trainer, options, tmp_path, monkeypatch):
    whole = train(method, tmp_path / "a.npz", **options)
    path = tmp_path / "b.npz"
    learn = trainer.learn
    with monkeypatch.context() as patch:
        patch.setattr(run, "_CHECKPOINT_SECONDS", 0)
        patch.setattr(trainer, "learn", lambda self, n: learn(self, n) if n < 3 else 1 / 0)
        with pytest.raises(ZeroDivisionError):
            train(method, path, **options)
    with pytest.raises(InputError, match="--resume"):
        train(method, path, **options)
    with pytest.raises(InputError, match="seed was 0, and is now 1"):
        train(method, path, resume=True, seed=1, **options)
    assert train(method, path, resume=True).curve == whole.curve
    assert path.read_bytes() == whole.path.read_bytes()
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert len(path.with_suffix(".csv").read_text().splitlines()) == len(whole.curve) + 1


@pytest.mark.slow
def test_a_checkpoint_survives_a_kill(tmp_path):
    checkpoint = tmp_path / "models" / "reward-table.npz.checkpoint"
    process = subprocess.Popen([*COMMAND, "train", "reward-table", "--games=9999999"], cwd=tmp_path)
    while not checkpoint.exists() and process.poll() is None:
        time.sleep(0.05)
    process.kill()
    process.wait()
    assert load_model(checkpoint, "checkpoint").settings["curve"][0]["games"] == 100


@pytest.mark.slow
def test_the_reward_table_learns_sooner_with_symmetry():
    def draws(symmetry, seed):
        trainer = RewardTableTrainer(TICTACTOE, RewardTableSettings(symmetry=symmetry, seed=seed))
        return [trainer.learn(n)["draws"] for n in range(30)][-3:]

    folded, unfolded = (np.mean([draws(on, seed) for seed in range(3)]) for on in (True, False))
    assert folded > 0.8
    assert folded > unfolded + 0.1


def test_sarsa_learns_to_beat_random_play(tmp_path):
    path = train("sarsa", tmp_path / "sarsa.npz", games=4000, length=4).path
    assert evaluate(f"sarsa:model={path}", "random", 100, jobs=1).score > 0.9


def misses(path):
    """How often the policy network alone gives away an outcome, in 100 random games."""
    agent = make_agent(f"alphago:model={path},simulations=0")
    positions = [p for seed in range(100) for p in random_game(SMALL, Random(seed))[:-1]]
    return sum(
        np.sign(-brute_force(p.play(ask(agent, p)))) < np.sign(brute_force(p)) for p in positions
    )


@pytest.mark.slow
def test_a_tiny_alphago_learns_stage_by_stage(tmp_path):
    path = tmp_path / "net.npz"
    options = {"board": SMALL, "games": 2500, "width": 32}
    with pytest.raises(InputError, match="--stage policy"):
        train("alphago", path, stage="value", **options)
    train("alphago", path, stage="policy", policy_epochs=1, **options)
    untrained = misses(path)
    policy = train("alphago", path, stage="policy", policy_epochs=40, **options).curve
    assert misses(path) < 0.7 * untrained
    assert policy[-1]["policy loss"] < policy[0]["policy loss"]
    errors = [row["held-out error against the solver"] for row in policy]
    assert errors[-1] < 0.5 * errors[0]
    train("alphago", path, stage="reinforce", reinforce_rounds=2, **options)
    arrays = load_model(path, "alphago").arrays
    assert not np.array_equal(arrays["policy_second"], arrays["reinforced_second"])
    for target in ("games", "solver"):
        value = train(
            "alphago", path, stage="value", value_target=target, value_epochs=20, **options
        )
        assert value.curve[-1]["value loss"] < value.curve[0]["value loss"]


WITHOUT_PER_SOLVER = {"teacher": "random", "games": 200, "policy_epochs": 1, "reinforce_rounds": 1}
WITHOUT_PER_SOLVER |= {"search_rounds": 3, "search_games": 300, "simulations": 16, "width": 16}


@pytest.mark.slow
def test_self_play_improves_on_its_teacher_and_is_the_same_on_a_cluster(tmp_path, cluster):
    options = {**WITHOUT_PER_SOLVER, "board": Board(8, 8, 4)}  # 72 bits: more than one word.
    options |= {"search_rounds": 4, "search_games": 1500}
    near = train("alphago", tmp_path / "near.npz", **options)
    rounds = [row for row in near.curve if row["stage"] == "search"]
    assert [row["kept"] for row in rounds] == [
        row["score against the best"] > 0.5 for row in rounds
    ]
    learnt, imitating = (f"alphago:model={near.path},simulations=0,reinforced={on}" for on in "01")
    assert evaluate(learnt, imitating, 100, board=options["board"], openings=2).score > 0.7
    far = train("alphago", tmp_path / "far.npz", scheduler=cluster[0], **options)
    assert far.path.read_bytes() == near.path.read_bytes()


@pytest.mark.slow
def test_alphago_resumes_in_the_middle_of_self_play(tmp_path, monkeypatch):
    options = {**WITHOUT_PER_SOLVER, "board": SMALL}
    learn = AlphaGoTrainer.learn
    whole = train("alphago", tmp_path / "a.npz", **options)
    with monkeypatch.context() as patch:
        patch.setattr(run, "_CHECKPOINT_SECONDS", 0)
        patch.setattr(AlphaGoTrainer, "learn", lambda self, n: learn(self, n) if n < 5 else 1 / 0)
        with pytest.raises(ZeroDivisionError):
            train("alphago", tmp_path / "b.npz", **options)
    resumed = train("alphago", tmp_path / "b.npz", resume=True)
    assert resumed.path.read_bytes() == whole.path.read_bytes()


def test_excluded_positions_and_their_mirrors_are_never_learnt():
    kept_out = Position.from_moves([0, 1], SMALL)
    parent = Position.from_moves([3], SMALL)
    for source in (kept_out, kept_out.mirrored()):
        rows = np.array([[p.mover, p.occupied, 1, -1, 0, 1] for p in (source, parent)])
        examples = Examples.of_labels(SMALL, rows).without(SMALL, [kept_out])
        assert examples.positions.tolist() == packed(SMALL, [parent]).tolist()
        assert np.isnan(examples.values).tolist() == [[False, False, True, False]]


@pytest.mark.parametrize("compiled", [True, False])
def test_inference_equals_jaxs(compiled):
    net = AlphaGo().network
    items = shipped_positions()[:40]
    items = [item.position for item in items if not item.position.winning_moves()]
    assert len(items) > 20
    blank = np.zeros((len(items), 7))
    batch, logits, _ = next(networks.predict(net, Examples(packed(Board(), items), blank, blank)))
    judge = function_of(net.policy_kernel(), compiled=compiled)
    rows = batch.positions.tolist()
    for position, words in zip(items, packed(Board(), items).tolist(), strict=True):
        moves = position.legal_moves()
        ours = np.array(net.logits(judge, position))
        assert ours[moves] == pytest.approx(logits[rows.index(words), moves], abs=1e-3)


@pytest.mark.slow
def test_the_shipped_networks_play_well_and_search_adds_to_them():
    def good(spec):
        agent = make_agent(spec)
        return np.mean([item.is_good(ask(agent, item.position)) for item in shipped_positions()])

    assert 0.96 < good("alphago:simulations=0") < good("alphago:simulations=1000,seed=0")
    assert good("alphago:simulations=0,reinforced=on") > 0.9


@pytest.mark.slow
def test_fitted_weights_beat_the_courses(tmp_path):
    path = train("weights", tmp_path / "weights.npz", games=150).path
    assert evaluate(f"minimax:model={path}", "minimax", 200, openings=4, jobs=1).score > 0.6


@pytest.mark.slow
def test_a_model_of_opponents_is_fitted_with_the_network_that_is_given(tmp_path):
    given = ROOT / "agents" / "data" / "alphago.npz"
    path = train("errors", tmp_path / "errors.npz", games=6, network=str(given)).path
    model = load_model(path, "errors")
    opponents = OpponentModel(model)
    assert model.settings["network"] == "alphago.npz"
    assert opponents.network.width == AlphaGo().network.width
    assert opponents.prior.sum() == pytest.approx(1)
    # Even a few games show that a network alone likes what a network likes.
    assert model.arrays["weights0"][opponents.engines.index("network 0"), LOGIT] > 0
