"""Kernels for how good each move looks. Each writes a block of `out`: MARKS numbers a column.

The mover has a safe move, and no win in one.
"""

from __future__ import annotations

import math

from connectx.agents.champion.lookahead import INFINITY, SALT, SEAT, WON, alpha_beta
from connectx.agents.kernels.bitboard import in_column, playable, safe_cells, threats
from connectx.agents.kernels.board_constants import COLUMNS
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Floats, Int32s, Ints, popcount
from connectx.agents.kernels.rng import next_seed
from connectx.agents.mcts.nodes import (
    CHILDREN,
    DRAW,
    LOSS,
    NODE_SIZE,
    PROOF,
    ROOT,
    TOTAL,
    UNPROVEN,
    VISITS,
    WIN,
)
from connectx.agents.mcts.rollouts import plain_rollout, tactical_rollout
from connectx.agents.mcts.search import UNIT, Worker, search_afresh

MARKS = 3


@routine
def at_a_glance(out: Floats, block: int, mover: Bits, occupied: Bits) -> None:
    """Whether it forces a reply; how many threats it adds; how far it is from the centre."""
    for column in range(COLUMNS):
        move, at = in_column(playable(occupied), column), (block * COLUMNS + column) * MARKS
        made = threats(mover | move, occupied | move)
        out[at] = made & playable(occupied | move) != 0
        out[at + 1] = popcount(made & ~threats(mover, occupied))
        out[at + 2] = abs(2 * column - COLUMNS + 1) / COLUMNS


@kernel
def plain_or_tactical(worker: Worker, mover: Bits, occupied: Bits) -> int:
    """Tactical if the worker's `mix` is 1. One search for both is half as much to compile."""
    if worker.mix == 1:
        return tactical_rollout(worker.state, mover, occupied)
    return plain_rollout(worker.state, mover, occupied)


@routine
def by_tree_search(
    out: Floats, block: int, tree: Int32s, worker: Worker, mover: Bits, occupied: Bits, count: int
) -> None:
    """Its mean result; its share of the visits; and the logarithm of that."""
    search_afresh(tree, worker, mover, occupied, count)
    first, total = block * COLUMNS * MARKS, 0.0
    for column in range(COLUMNS):
        child, at = tree[ROOT + CHILDREN] + column * NODE_SIZE, first + column * MARKS
        visits, proof = tree[child + VISITS] + 1, tree[child + PROOF]
        out[at] = tree[child + TOTAL] / (UNIT * visits) if proof == UNPROVEN else proof - DRAW
        out[at + 1] = 10 * count if proof == WIN else 1 if proof == LOSS else visits
        total += out[at + 1]
    for at in range(first, first + COLUMNS * MARKS, MARKS):
        out[at + 1] /= total
        out[at + 2] = math.log(out[at + 1])


@routine
def by_alpha_beta(
    out: Floats, block: int, memory: Ints, weights: Ints, mover: Bits, occupied: Bits, depth: int
) -> None:
    """Its score, squashed; how far that falls short of the best; and whether it is the best."""
    moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    memory[SEAT], memory[SALT] = popcount(occupied) & 1, next_seed(memory[SALT])
    first, best = block * COLUMNS * MARKS, -1e30
    for column in range(COLUMNS):
        move, at, value = in_column(moves, column), first + column * MARKS, -INFINITY
        if move != 0:
            after = occupied | move
            value = -alpha_beta(
                memory, weights, mover ^ occupied, after, depth, -INFINITY, INFINITY
            )
        out[at] = min(max(value, -WON), WON) / 1000
        best = max(best, out[at])
    for at in range(first, first + COLUMNS * MARKS, MARKS):
        points = out[at]
        out[at], out[at + 2] = points / (abs(points) + 30), points == best
        out[at + 1] = -math.log(1 + min(best - points, 200) / 3)
