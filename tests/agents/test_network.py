from collections import Counter
from itertools import pairwise
from random import Random

import numpy as np
import pytest

from connectx.agents import Board
from connectx.agents.alphago.features import input_count, list_changes, list_inputs, longest_list
from connectx.agents.alphago.network import layer_shapes
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.kernels.primitives import zeros
from support import build_kernel, function_of, random_game


@pytest.mark.parametrize(
    "board", [Board(), Board(7, 9, 5), Board(1, 6, 2), Board(12, 8, 7)], ids=str
)
def test_a_moves_changes_lead_from_one_list_of_inputs_to_the_next(board):
    inputs, changes = (build_kernel(k, board, compiled=False) for k in (list_inputs, list_changes))
    on = zeros(longest_list(board), np.int32)

    def listed(kernel, position, *move):
        return on[: kernel(on, 0, position.mover, position.occupied, *move)].tolist()

    for seed in range(5):
        game = random_game(board, Random(seed))
        for before, after in pairwise(game):
            rows = Counter(listed(inputs, before))
            for row in listed(changes, before, after.occupied ^ before.occupied):
                rows[abs(row)] += np.sign(row)
            assert rows == Counter(listed(inputs, after))
            assert max(rows.values()) == 1
            assert max(rows) <= input_count(board)


@pytest.mark.slow
def test_compiled_and_plain_inference_agree_to_the_last_bit():
    board, random = Board(7, 9, 5), np.random.default_rng(0)
    shapes = layer_shapes(board, 72)  # Not a whole number of SIMD pieces.
    network = Network(board, [random.normal(0, 0.1, shape).astype(np.float32) for shape in shapes])
    compiled, plain = (
        function_of(network.policy_kernel(), compiled=choice) for choice in (True, False)
    )
    positions = random_game(board, Random(0))[:-1]
    logits = [tuple(network.logits(compiled, position)) for position in positions]
    assert logits == [tuple(network.logits(plain, position)) for position in positions]
    assert len(set(logits)) == len(positions) > 10
