from __future__ import annotations

from random import Random

import pytest

from connectx.agents import Board
from connectx.agents.kernels.board_constants import word_size
from connectx.agents.kernels.definition import routine
from connectx.agents.kernels.primitives import (
    Bits,
    Ints,
    low_word,
    lowest_bit,
    lowest_index,
    popcount,
    zeros,
)
from support import build_kernel


@routine
def every_operation(out: Ints, a: Bits, b: Bits, shift: int, window: int, top: Bits) -> None:
    results = (a + b, a - b, a - 1, ~a & b, a | b ^ 5, a << shift, a >> shift, lowest_bit(a))
    for index in range(len(results)):
        out[index] = low_word((results[index] & top) >> window)
    out[8], out[9], out[10], out[11] = popcount(a), lowest_index(a), int(a == b), int(a != b)


@pytest.mark.parametrize("rows", [10, 15, 20, 25])
def test_wide_arithmetic_equals_pythons(rows):
    board, random = Board(rows, 11), Random(rows)
    size = word_size(board)
    runs = [build_kernel(every_operation, board, compiled=compiled) for compiled in (True, False)]

    def number():
        """Whole limbs of zeros and of ones carry and borrow, which random bits never do."""
        limbs = [random.choice((0, 1, 2**63, 2**64 - 1, random.getrandbits(64))) for _ in range(5)]
        return sum(limb << 64 * index for index, limb in enumerate(limbs)) % 2**size or 1

    for _ in range(3000):
        a, outs = number(), (zeros(12), zeros(12))
        rest = random.choice((a, number())), random.randrange(size), random.randrange(size)
        for run, out in zip(runs, outs, strict=True):
            run(out, a, *rest, 2**size - 1)
        assert outs[0].tolist() == outs[1].tolist()
