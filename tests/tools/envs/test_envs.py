"""The environments follow Gymnasium's interface and Kaggle's rules."""

from random import Random

import gymnasium
import kaggle_environments
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from connectx.agents import Board, InputError, Position
from connectx.agents.players.time_control import Clock
from connectx.agents.registry import make_player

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


def replies_in(env, steps=25):
    """Yield (position, the opponent's column) from random play in a vector environment."""
    random = np.random.default_rng(0)
    before, _ = env.reset(seed=0)
    for _ in range(steps):
        masks = env.action_masks()
        actions = (random.random(masks.shape) * masks).argmax(axis=1)
        after = env.step(actions)[0]
        for old, action, new in zip(before, actions, after, strict=True):
            if np.count_nonzero(new) == np.count_nonzero(old) + 2:
                position = Position.from_cells(old.ravel().tolist()).play(int(action))
                (cell,) = np.flatnonzero(new.ravel() != position.cells())
                yield position, cell % 7
        before = after


@pytest.mark.parametrize(
    "spec", ["minimax:depth=2", "heuristic", "minimax:depth=4,own_windows=1/5/20/900", "sarsa"]
)
@pytest.mark.quick_cases(1)
def test_a_compiled_batch_chooses_as_the_agent_does(spec):
    player = make_player(spec)
    was_first_choice = set()
    for position, column in replies_in(gymnasium.make_vec(NAME, 16, opponent=spec)):
        if spec == "sarsa":
            best = [player.choose(position, Clock())]
        else:
            best = player.best_moves(position, Clock())
        assert column in best
        was_first_choice.add(column == best[0])
    assert was_first_choice == ({True} if spec == "sarsa" else {True, False})


@pytest.mark.slow
def test_mixed_opponents_keep_the_seed():
    env = gymnasium.make_vec(NAME, 16, opponent=["random", "mcts:simulations=20", leftmost])
    assert list(replies_in(env)) == list(replies_in(env)) != []


def test_a_batched_learner_gets_one_call_a_step():
    sizes = []

    def rightmost(observations):
        sizes.append(len(observations))
        return np.tile(np.arange(7.0), (len(observations), 1))

    env = gymnasium.make_vec(NAME, 32, opponent="self", seat="first")
    env.remember(rightmost, batched=True)
    replies = list(replies_in(env, steps=10))
    assert all(column == position.legal_moves()[-1] for position, column in replies)
    assert (len(sizes) <= 10, sizes[0], sum(sizes)) == (True, 32, len(replies))


def test_max_episode_steps_truncates_as_gymnasium_does():
    options = {"opponent": leftmost, "seat": "first", "max_episode_steps": 3}
    ours, theirs = (
        gymnasium.make_vec(NAME, 4, mode, **options) for mode in ("vector_entry_point", "sync")
    )
    ours.reset(seed=0), theirs.reset(seed=0)
    truncations = 0
    for actions in np.random.default_rng(0).integers(7, size=(30, 4)):
        results = ours.step(actions)[:4]
        np.testing.assert_equal(results, theirs.step(actions)[:4])
        truncations += results[3].sum()
    assert truncations > 10


@pytest.mark.slow
def test_a_torch_module_replies_as_it_is_or_as_it_was():
    torch = pytest.importorskip("torch")
    network = torch.nn.Sequential(torch.nn.Flatten(), torch.nn.Linear(42, 7))
    remembering = gymnasium.make_vec(NAME, 8, opponent="self")
    remembering.remember(network)
    before = list(replies_in(remembering))
    assert before == list(replies_in(gymnasium.make_vec(NAME, 8, opponent=network)))
    for position, column in before:
        scores = network(torch.tensor([position.cells()], dtype=torch.float32))[0]
        assert column == max(position.legal_moves(), key=lambda move: scores[move])
    torch.nn.init.normal_(network[1].weight)
    assert list(replies_in(remembering)) == before

    network.append(torch.nn.BatchNorm1d(7))
    list(replies_in(gymnasium.make_vec(NAME, 8, opponent=network)))
    assert (network[2].training, network[2].num_batches_tracked) == (True, 0)
    with pytest.raises(InputError, match=r"fails on observations of \(2, 6, 7\)"):
        gymnasium.make(NAME, opponent=network, observation="planes")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["PPO", "A2C", "MaskablePPO"])
def test_stable_baselines_trains_by_self_play_on_the_adapter(method):
    library = pytest.importorskip("sb3_contrib" if "Mask" in method else "stable_baselines3")
    from connectx.tools.envs import ConnectXVecEnv

    env = ConnectXVecEnv(8, opponent="self", observation="planes")
    model = getattr(library, method)("MlpPolicy", env, n_steps=16).learn(128)
    env.remember(model)
    single = gymnasium.make(NAME, opponent="self", observation="planes", seat="second")
    single.remember(model)
    assert single.reset()[0].sum() == 1
    model.learn(128)

    env.reset()
    endings = 0
    for _ in range(30):
        observations, rewards, has_ended, infos = env.step(env.action_masks().argmax(axis=1))
        for game in np.flatnonzero(has_ended):
            assert observations[game].sum() <= 1 < infos[game]["terminal_observation"].sum()
            endings += abs(rewards[game])
    assert endings > 8
