import subprocess
import time
from random import Random

import numpy as np
import pytest

from connectx.agents import Board, InputError, Position, make_agent
from connectx.agents.alphago import network
from connectx.agents.alphago.player import AlphaGo
from connectx.agents.kernels.primitives import zeros
from connectx.agents.kernels.source import build
from connectx.agents.players.model import load_model
from connectx.agents.rules.board import TICTACTOE
from connectx.tools import evaluate, train
from connectx.tools.positions.labelled import shipped_positions
from connectx.tools.training import run
from connectx.tools.training.alphago import networks
from connectx.tools.training.alphago.batches import Batch
from connectx.tools.training.alphago.settings import AlphaGoSettings
from connectx.tools.training.alphago.trainer import AlphaGoTrainer
from connectx.tools.training.dp import PolicyIteration
from connectx.tools.training.reward_table import RewardTableSettings, RewardTableTrainer
from connectx.tools.training.sarsa import SarsaTrainer
from support import COMMAND, ask, brute_force, random_game

SMALL = Board(4, 4, 3)


@pytest.mark.parametrize(
    ("method", "trainer", "options"),
    [
        ("policy-iteration", PolicyIteration, {"board": SMALL}),
        ("reward-table", RewardTableTrainer, {"games": 600}),
        ("sarsa", SarsaTrainer, {"games": 200, "tuples": 8, "length": 4}),
    ],
)
def test_a_resumed_run_ends_with_the_same_bytes(method, trainer, options, tmp_path, monkeypatch):
    whole, path, learn = (
        train(method, tmp_path / "a.npz", **options),
        tmp_path / "b.npz",
        trainer.learn,
    )
    with monkeypatch.context() as patch:
        patch.setattr(run, "_CHECKPOINT_SECONDS", 0)
        patch.setattr(trainer, "learn", lambda self, n: learn(self, n) if n < 3 else 1 / 0)
        with pytest.raises(ZeroDivisionError):
            train(method, path, **options)
    with pytest.raises(InputError, match="--resume"):
        train(method, path, **options)
    with pytest.raises(InputError, match="seed was 0, and is now 1"):
        train(method, path, resume=True, seed=1, **options)
    assert train(method, path, resume=True, **options).curve == whole.curve
    assert path.read_bytes() == whole.path.read_bytes()
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert len(path.with_suffix(".csv").read_text().splitlines()) == len(whole.curve) + 1


def test_a_checkpoint_survives_a_kill(tmp_path):
    checkpoint = tmp_path / "models" / "reward-table.npz.checkpoint"
    process = subprocess.Popen([*COMMAND, "train", "reward-table", "--games=9999999"], cwd=tmp_path)
    while not checkpoint.exists() and process.poll() is None:
        time.sleep(0.05)
    process.kill()
    process.wait()
    assert load_model(checkpoint, "checkpoint").settings["curve"][0]["games"] == 100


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


def test_a_tiny_alphago_learns_stage_by_stage(tmp_path):
    path, options = tmp_path / "net.npz", {"board": SMALL, "games": 2500}
    with pytest.raises(InputError, match="--stage policy"):
        train("alphago", path, stage="value", **options)
    train("alphago", path, stage="policy", policy_epochs=1, **options)
    untrained = misses(path)
    policy = train("alphago", path, stage="policy", policy_epochs=40, **options).curve
    assert misses(path) < 0.7 * untrained
    assert policy[-1]["policy loss"] < 0.8 * policy[0]["policy loss"]
    train("alphago", path, stage="reinforce", reinforce_rounds=2, **options)
    arrays = load_model(path, "alphago").arrays
    assert not np.array_equal(arrays["policy_1"], arrays["reinforced_1"])
    for target, epochs in (("games", 20), ("solver", 12)):
        value = train(
            "alphago", path, stage="value", value_target=target, value_epochs=epochs, **options
        )
        errors = [row["held-out error against the solver"] for row in value.curve]
        assert errors[-1] < 0.9 * errors[0]


def test_excluded_positions_and_their_mirrors_are_never_learnt():
    kept_out = Position.from_moves([0, 1], SMALL)
    sources = [kept_out, kept_out.mirrored(), Position.from_moves([0], SMALL)]
    rows = np.array([[p.mover, p.occupied, 1, -1, 0, 1] for p in sources])
    trainer = AlphaGoTrainer(SMALL, AlphaGoSettings(), rows, np.array([kept_out.folded_key()]))
    for positions, _ in (trainer.policy_data, trainer.value_data):
        assert len(positions) > 0
        assert kept_out.folded_key() not in positions.folded_keys()


@pytest.mark.parametrize("compiled", [True, False])
def test_inference_equals_jaxs(compiled):
    player, positions = AlphaGo(), [item.position for item in shipped_positions()[:40]]
    batch = Batch(Board(), *np.array([position[1:] for position in positions]).T)
    forward, out = build(network.forward, Board(), compiled=compiled), zeros(network.SCRATCH, "f4")
    for index, name in ((network.POLICY, "policy"), (network.VALUE, "value")):
        layers = [player.trained.arrays[f"{name}_{i}"].astype(np.float32) for i in range(3)]
        for position, expected in zip(
            positions, networks.outputs(layers, batch.inputs()), strict=True
        ):
            forward(player.weights, out, index, position.mover, position.occupied)
            assert out[network.LOGITS :].tolist() == pytest.approx(expected.tolist(), abs=1e-3)


def test_the_shipped_networks_play_well_and_search_adds_to_them():
    def good(spec):
        agent = make_agent(spec)
        return np.mean([item.is_good(ask(agent, item.position)) for item in shipped_positions()])

    assert 0.9 < good("alphago:simulations=0") < good("alphago:simulations=400,seed=0")
