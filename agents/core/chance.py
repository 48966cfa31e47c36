"""Random numbers for kernels, the same compiled and plain. The state is a buffer's first word."""

from __future__ import annotations

from connectx.agents.core.kernels import kernel
from connectx.agents.core.primitives import Bits, Ints, popcount


@kernel
def random_below(state: Ints, count: int) -> int:
    """A linear congruential generator with Knuth's constants; only its high bits are used."""
    state[0] = (state[0] * 6364136223846793005 + 1442695040888963407) & 0x7FFF_FFFF_FFFF_FFFF
    return (state[0] >> 32) * count >> 31


@kernel
def random_cell(state: Ints, cells: Bits) -> Bits:
    for _ in range(random_below(state, popcount(cells))):
        cells &= cells - 1
    return cells & -cells
