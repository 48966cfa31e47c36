from random import Random

import numpy as np
import pytest

from connectx.agents import Board
from connectx.agents.kernels.primitives import buffer_of, zeros
from connectx.agents.sarsa import learning
from connectx.agents.sarsa.n_tuples import features_of, greedy_column
from connectx.agents.sarsa.player import Sarsa
from connectx.tools.positions.labelled import shipped_positions
from connectx.tools.training.sarsa import choose_tuples
from support import ask, build_kernel, random_game


def learner_for(board, features, **options):
    history = zeros(board.cells * features.lookups, np.int32)
    return learning.Learner(buffer_of([5]), history, **{"epsilon": 0.0, "opening": 0, **options})


def test_the_update_matches_a_trace_worked_by_hand():
    # One column of five cells, five in a row: both sides must play it, and the game is a draw.
    # One tuple covers the column, so each afterstate has one weight, read twice (its mirror):
    # φ = 2 and Q = 2θ. The first player's afterstates are A, C and E; the second's are B and D.
    board = Board(5, 1, 5)
    a, c, e = 1 + 3 * 4, 1 + 2 * 4 + 16 + 3 * 64, 1 + 2 * 4 + 16 + 2 * 64 + 256
    b, d = 2 + 4 + 3 * 16, 2 + 4 + 2 * 16 + 64 + 3 * 256
    weights = np.zeros((2, 1, 4**5))
    weights[0, 0, [a, c, e]], weights[1, 0, [b, d]] = [0.1, 0.2, 0.4], [0.3, -0.1]
    features = features_of(board, np.array([[0, 1, 2, 3, 4]]), weights)
    learner = learner_for(board, features, alpha=0.1, lam=0.5, gamma=0.8)
    build_kernel(learning.learn, board, compiled=False)(features, learner, 1)
    # γλ = 0.4, and a step is αδe.
    # A to C:   δ = 0.8 * 0.4 - 0.2 = 0.12    e = (2)             A = 0.124
    # C to E:   δ = 0.8 * 0.8 - 0.4 = 0.24    e = (0.8, 2)        A = 0.1432, C = 0.248
    # E to end: δ = 0 - 0.8                   e = (0.32, 0.8, 2)  A = 0.1176, C = 0.184, E = 0.24
    # B to D:   δ = 0.8 * -0.2 - 0.6 = -0.76  e = (2)             B = 0.148
    # D to end: δ = 0 + 0.2                   e = (0.8, 2)        B = 0.164, D = -0.06
    weights[0, 0, [a, c, e]], weights[1, 0, [b, d]] = [0.1176, 0.184, 0.24], [0.164, -0.06]
    assert np.asarray(features.weights) == pytest.approx(weights.ravel(), abs=1e-6)


def test_a_win_rewards_the_winner_and_punishes_the_loser():
    # Two in a row on 2x2: whatever is played, the first player wins with its second stone.
    board = Board(2, 2, 2)
    features = features_of(board, np.array([[0, 1, 3, 4]]), np.zeros((2, 1, 256)))
    learner = learner_for(board, features, alpha=0.1, lam=0.5, gamma=1.0)
    build_kernel(learning.learn, board, compiled=False)(features, learner, 1)
    first, second = np.asarray(features.weights).reshape(2, -1)
    assert (first.sum(), second.sum()) == pytest.approx((0.2 + 0.1, -0.2))


@pytest.mark.slow
def test_compiled_and_plain_learn_the_same_weights():
    board, learnt = Board(), []
    tuples = choose_tuples(board, 6, 4, Random(0))
    for compiled in (True, False):
        features = features_of(board, tuples, np.zeros((2, 6, 256)))
        learner = learner_for(board, features, epsilon=1.0, alpha=0.01, lam=0.7, gamma=0.9)
        build_kernel(learning.learn, board, compiled=compiled)(features, learner, 20)
        learnt.append(np.asarray(features.weights))
    assert learnt[0] == pytest.approx(learnt[1], abs=1e-5)
    assert np.abs(learnt[0]).max() > 0.01


def test_mirrored_positions_get_mirrored_moves():
    board = Board()
    tuples = choose_tuples(board, 20, 4, Random(0))
    features = features_of(board, tuples, np.random.default_rng(0).normal(size=(2, 20, 256)))
    greedy = build_kernel(greedy_column, board, compiled=False)
    positions = random_game(board, Random(3))[5:-1]
    moves = [greedy(features, *position[1:]) for position in positions]
    assert moves == [6 - greedy(features, *position.mirrored()[1:]) for position in positions]
    assert len(set(moves)) > 3  # The centre is its own mirror image.


def test_the_shipped_weights_play_well():
    from connectx.agents.sarsa import agent

    assert Sarsa().has_valid_shapes(Sarsa().loaded_model)
    assert np.mean([item.is_good(ask(agent, item.position)) for item in shipped_positions()]) > 0.95
