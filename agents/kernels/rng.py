"""Draw random numbers inside kernels. They are the same in compiled code and in plain Python.

The generator's state is one number, the seed. Functions that take a `state` buffer keep it in
that buffer's first item.
"""

from __future__ import annotations

import math

from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, lowest_bit, multiply_add, popcount

_UNIFORM_STEPS = 1 << 20


@kernel
def next_seed(seed: int) -> int:
    """Return the next seed of a linear congruential generator, with Knuth's constants."""
    return multiply_add(seed, 6364136223846793005, 1442695040888963407)


@kernel
def number_below(seed: int, count: int) -> int:
    """Turn a seed into a number below `count`. It uses the top 31 bits, which are most random."""
    return ((seed >> 32) * count) >> 31


@kernel
def random_below(state: Ints, count: int) -> int:
    """Return a random number from 0 to `count` - 1."""
    state[0] = next_seed(state[0])
    return number_below(state[0], count)


@kernel
def random_cell(state: Ints, cells: Bits) -> Bits:
    """Return one of `cells`, at random."""
    for _ in range(random_below(state, popcount(cells))):
        cells &= cells - 1  # Clears the lowest bit.
    return lowest_bit(cells)


@kernel
def gumbel(state: Ints) -> float:
    """Return Gumbel noise. Add it to each logit, and the largest is a draw from their softmax."""
    uniform = (random_below(state, _UNIFORM_STEPS) + 0.5) / _UNIFORM_STEPS
    return -math.log(-math.log(uniform))
