"""The environments follow Gymnasium's interface and Kaggle's rules."""

from random import Random

import gymnasium
import kaggle_environments
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from connectx.agents import Board, InputError, Position

NAME = "connectx.tools.envs:ConnectX-v0"
OPTIONS = [
    {},
    {"observation": "planes", "seat": "second", "opponent": ["heuristic", "self"]},
    {"rows": 9, "columns": 8, "inarow": 5, "render_mode": "rgb_array"},
]


@pytest.mark.parametrize("options", OPTIONS)
def test_gymnasiums_checker(options):
    assert check_env(gymnasium.make(NAME, **options).unwrapped) is None


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS)
def test_the_checker_of_stable_baselines(options):
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    assert checker.check_env(gymnasium.make(NAME, **options), warn=False) is None


@pytest.mark.parametrize("games", [30, pytest.param(1000, marks=pytest.mark.slow)])
def test_it_agrees_with_kaggles_referee(games):
    random = Random(0)
    replies = []
    endings = set()

    def opponent(obs):
        replies.append(random.choice([c for c in range(7) if not obs.board[c]]))
        return replies[-1]

    env = gymnasium.make(NAME, opponent=opponent)
    kaggle = kaggle_environments.make("connectx")
    for seed in range(games):
        kaggle.reset(2)
        observation, info = env.reset(seed=seed)
        moves = []
        done = False
        while True:
            for move in moves + replies:
                kaggle.step([move, move])
            replies.clear()
            assert observation.ravel().tolist() == kaggle.state[0].observation.board
            assert done == kaggle.done
            if done:
                break
            moves = [random.randrange(7)]
            observation, reward, done, _, info = env.step(moves[0])
        expected = kaggle.state[info["mark"] - 1].reward
        assert (reward, info["outcome"] == "illegal") == (
            -1 if expected is None else expected,
            expected is None,
        )
        endings.add(info["outcome"])
    assert endings >= {"win", "loss", "illegal"}


def leftmost(obs):
    return obs.board.index(0)


@pytest.mark.parametrize("size", [(3, 3, 3), (9, 8, 4), (1, 1, 1)])
@pytest.mark.parametrize("seat", ["first", "second"])
def test_the_vector_form_equals_gymnasiums_own_over_single_ones(size, seat):
    options = dict(zip(("rows", "columns", "inarow"), size, strict=True))
    options |= {"opponent": leftmost, "seat": seat, "observation": "planes"}
    options["rewards"] = {"illegal": -10, "step": 0.1, "draw": 0.5}
    ours, theirs = (
        gymnasium.make_vec(NAME, 5, mode, **options) for mode in ("vector_entry_point", "sync")
    )
    assert np.array_equal(ours.reset(seed=0)[0], theirs.reset(seed=0)[0])
    for step, actions in enumerate(np.random.default_rng(0).integers(size[1], size=(80, 5))):
        for own, expected in zip(ours.step(actions)[:4], theirs.step(actions)[:4], strict=True):
            np.testing.assert_array_equal(own, expected, strict=True)
        if step == 40:
            partly = [
                env.reset(options={"reset_mask": np.arange(5) < 2})[0] for env in (ours, theirs)
            ]
            assert np.array_equal(*partly)


def test_the_compiled_random_opponent_keeps_the_rules_and_the_seed():
    def play(seed):
        env = gymnasium.make_vec(NAME, 16)
        rewards = []
        env.reset(seed=seed)
        for _ in range(60):
            grids, reward, done, _, info = env.step(env.action_masks().argmax(axis=1))
            for grid, mark, paid, is_done in zip(grids, info["mark"], reward, done, strict=True):
                position = Position.from_cells(grid.ravel().tolist())
                assert position.is_over() == is_done
                assert paid == position.is_lost() * (-1 if position.mark == mark else 1)
                assert is_done or position.mark == mark
            rewards += reward.tolist()
        return rewards

    assert play(1) == play(1) != play(2)


def test_the_learner_meets_copies_of_itself_as_it_was():
    class Learner:
        column = 6

        def __call__(self, observation):
            return self.column

    env = gymnasium.make(NAME, opponent="self", seat="second", render_mode="ansi")
    learner = Learner()
    env.remember(learner)
    learner.column = 0
    env.reset()
    assert env.render().endswith(". . . . . . X\n")
    assert env.position == Position(Board()).play(6)


@pytest.mark.parametrize(
    ("options", "word"),
    [({"seat": "third"}, "third"), ({"rewards": {"won": 1}}, "won"), ({"opponent": "x"}, "x")],
)
def test_bad_options(options, word):
    with pytest.raises(InputError, match=f"unknown .*'{word}'"):
        gymnasium.make(NAME, **options)
