"""Random numbers for kernels, the same compiled and plain. The state is a buffer's first word."""

from __future__ import annotations

import math

from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, lowest_bit, multiply_add, popcount


@kernel
def next_seed(seed: int) -> int:
    """A linear congruential generator with Knuth's constants."""
    return multiply_add(seed, 6364136223846793005, 1442695040888963407)


@kernel
def scaled(seed: int, count: int) -> int:
    """A number below `count`, from the high bits: the low ones are far from random."""
    return (seed >> 32) * count >> 31


@kernel
def random_below(state: Ints, count: int) -> int:
    state[0] = next_seed(state[0])
    return scaled(state[0], count)


@kernel
def random_cell(state: Ints, cells: Bits) -> Bits:
    for _ in range(random_below(state, popcount(cells))):
        cells &= cells - 1
    return lowest_bit(cells)


@kernel
def gumbel(state: Ints) -> float:
    """The largest of some logits, each with this noise added, is a draw from their softmax."""
    return -math.log(-math.log((random_below(state, 1 << 20) + 0.5) / (1 << 20)))
