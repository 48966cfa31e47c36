"""Bitboards of any width in a buffer of words, 48 bits to a word, `gap` words apart."""

from __future__ import annotations

from connectx.agents.kernels.board_constants import BITS, NOTHING
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Ints, low_word

WORD = 48


@kernel
def words_a_board() -> int:
    return (BITS + WORD - 1) // WORD


@kernel
def save_bits(buffer: Ints, at: int, gap: int, bits: Bits) -> None:
    for word in range(words_a_board()):
        buffer[at + word * gap] = low_word(bits >> word * WORD)


@kernel
def load_bits(buffer: Ints, at: int, gap: int) -> Bits:
    bits = NOTHING
    for word in range(words_a_board()):
        bits |= (NOTHING | buffer[at + word * gap]) << word * WORD
    return bits
