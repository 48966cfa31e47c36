import math
from collections import Counter
from dataclasses import replace
from random import Random

import numpy as np
import pytest

from connectx.agents import Board, Position
from connectx.agents.alphago.player import AlphaGo
from connectx.agents.champion.simd_rollouts import GAMES
from connectx.agents.champion.timed_search import GUIDED, line_priors, strongest_config
from connectx.agents.kernels.primitives import buffer_of
from connectx.agents.mcts import rollouts
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.nodes import CHILDREN, DRAW, FREE, NODE_SIZE, PROOF, ROOT, TOTAL, VISITS
from connectx.agents.mcts.tree import Tree
from connectx.agents.solver.scores import outcome_of
from support import after, brute_force, build_kernel, quiet_position

LARGE = Board(10, 12, 5)


def tree_of(config, board=None):
    tree = Tree(board or Board(), config, Random(0))
    tree.wait_for_compiler(None)
    return tree


def children(tree, node=ROOT):
    block = tree.nodes[node + CHILDREN]
    return [block + column * NODE_SIZE for column in range(tree.board.columns)] if block else []


def mean_result(tree, node):
    return tree.nodes[node + TOTAL] / tree.nodes[node + VISITS]


def outline(tree, node=ROOT):
    return tree.nodes[node + VISITS], [outline(tree, child) for child in children(tree, node)]


@pytest.mark.parametrize(
    "config", [SearchConfig(1.4, megabytes=8), GUIDED, strongest_config(Board())]
)
@pytest.mark.quick_cases(1)
def test_proofs_equal_brute_force(config):
    tree, random, proved = tree_of(config), Random(1), []
    for _ in range(40):
        position = quiet_position(Board(), 9, random)
        if not position.winning_moves():
            tree.think(position, math.inf, 10**6)
            outcome = outcome_of(brute_force(position))
            assert DRAW - tree.nodes[ROOT + PROOF] == outcome
            move = tree.best_move(position, math.inf, 10**6)
            assert outcome_of(-brute_force(position.play(move))) == outcome
            proved.append(outcome)
    assert len(proved) >= 20
    assert set(proved) == {-1, 0, 1}


def test_the_subtree_is_kept_whole_and_dropped_for_a_new_game():
    tree = tree_of(SearchConfig(1.4, megabytes=8))
    tree.think(Position(), math.inf, 5000)
    expected = outline(tree, children(tree, children(tree)[3])[2])
    tree.think(after("32"), math.inf, 0)
    assert outline(tree) == expected
    assert expected[0] > 50
    tree.think(after("1"), math.inf, 10)
    assert tree.nodes[ROOT + VISITS] == 10


def test_a_full_tree_goes_on_searching():
    tree = tree_of(SearchConfig(1.4, megabytes=1))
    assert tree.best_move(Position(), math.inf, 150_000) == 3
    assert tree.nodes[ROOT + VISITS] == 150_000
    assert len(tree.nodes) - 100 < tree.nodes[FREE] <= len(tree.nodes)


@pytest.mark.parametrize(
    ("board", "config", "simulations"),
    [
        (Board(), SearchConfig(1.4, megabytes=1), 200),
        (LARGE, SearchConfig(1.4, megabytes=1), 200),
        (LARGE, strongest_config(LARGE), 40),
    ],
    ids=["uct", "wide", "eight"],
)
@pytest.mark.quick_cases(1)
def test_compiled_and_plain_grow_the_same_tree(board, config, simulations, monkeypatch):
    compiled = tree_of(config, board)
    monkeypatch.setenv("CONNECTX_PLAIN", "1")
    plain = tree_of(config, board)
    assert compiled.search.compiled
    assert not plain.search.compiled
    for tree in (compiled, plain):
        tree.think(Position(board), math.inf, simulations)
    assert np.array_equal(compiled.nodes, plain.nodes)


def test_simd_rollouts_judge_positions_as_single_ones_do():
    configs = SearchConfig(1.4, megabytes=1), strongest_config(Board())
    single, simd = (tree_of(replace(config, expand_after=10**6)) for config in configs)
    random, means = Random(4), []
    for _ in range(30):
        position = quiet_position(Board(), random.randint(3, 36), random)
        if position.winning_moves() or not position.safe_moves():
            continue
        for tree in (single, simd):
            tree.think(position, math.inf, 3000)
        for one, eight in zip(children(single), children(simd), strict=True):
            if min(single.nodes[one + VISITS], simd.nodes[eight + VISITS]) > 500:
                means.append((mean_result(single, one), mean_result(simd, eight) / GAMES))
    ones, eights = np.transpose(means)
    assert ones.std() > 0.3
    assert np.abs(ones - eights).mean() < 0.06


@pytest.mark.slow
def test_threads_take_back_every_virtual_loss():
    config = AlphaGo(threads=2, mix=1.0).search_config(Board())
    # The network's priors give each child a visit of its own, which would blur the count.
    tree = tree_of(
        replace(config, overrides={**config.overrides, "set_priors": line_priors}, expand_after=1)
    )
    assert tree.think(Position(), math.inf, 20_000) == 20_000
    assert sum(tree.nodes[child + VISITS] for child in children(tree)) >= 19_998
    below = sum(tree.nodes[child + TOTAL] for child in children(tree))
    assert abs(below + tree.nodes[ROOT + TOTAL]) <= 2 * 128


def test_tactical_rollouts_take_wins_and_block_losses():
    def results(rollout, moves):
        run, state, position = (
            build_kernel(rollout, Board(), compiled=False),
            buffer_of([1]),
            after(moves),
        )
        return Counter(run(state, position.mover, position.occupied) for _ in range(100))

    assert results(rollouts.tactical_rollout, "010101") == {1: 100}
    assert results(rollouts.tactical_rollout, "22334") == {-1: 100}
    assert results(rollouts.tactical_rollout, "01010")[1] > 25
    assert results(rollouts.plain_rollout, "010101")[-1] > 10
