"""Save a bitboard of any width in a buffer of int64, and load it again.

It is cut into words of 48 bits, lowest first. The words lie `spacing` items apart, so that several
bitboards can be interleaved for SIMD code.
"""

from __future__ import annotations

from connectx.agents.kernels.board_constants import BITS, NOTHING
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, low_word

WORD = 48


@kernel
def words_per_board() -> int:
    """Return how many words one bitboard takes."""
    return (BITS + WORD - 1) // WORD


@kernel
def save_bits(buffer: Ints, start: int, spacing: int, bits: Bits) -> None:
    """Write `bits` into `buffer`, from `start` on."""
    for word in range(words_per_board()):
        buffer[start + word * spacing] = low_word(bits >> (word * WORD))


@kernel
def load_bits(buffer: Ints, start: int, spacing: int) -> Bits:
    """Return the bitboard that `save_bits` wrote there."""
    bits = NOTHING
    for word in range(words_per_board()):
        widened = NOTHING | buffer[start + word * spacing]
        bits |= widened << (word * WORD)
    return bits
