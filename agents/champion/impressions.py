"""Two kernels on the opponent's moves: what each is really worth, and how good it looks."""

from __future__ import annotations

import math

from connectx.agents.champion.lookahead import INFINITY, SALT, SEAT, WON, alpha_beta
from connectx.agents.kernels.bitboard import in_column, playable, safe_cells, threats
from connectx.agents.kernels.chance import next_seed
from connectx.agents.kernels.layout import CELLS, COLUMNS
from connectx.agents.kernels.primitives import Bits, Floats, Ints, Shorts, popcount
from connectx.agents.kernels.source import kernel, routine
from connectx.agents.mcts.rollouts import plain_rollout
from connectx.agents.mcts.search import (
    CHILDREN,
    DRAW,
    NODE,
    PROOF,
    ROOT,
    TOTAL,
    UNPROVEN,
    VISITS,
    Worker,
    search_afresh,
)
from connectx.agents.solver.outcomes import outcome_of_move
from connectx.agents.solver.search import INTERRUPTED, search
from connectx.agents.solver.table import NO_COLUMN

UNKNOWN = INTERRUPTED
# A win within this many of the winner's stones is one that searches of some depth can see.
HORIZONS = (4, 7, 10)
SIMULATIONS = 300
_PLAIN_GAMES, _DEPTH = 24, 3
# The mean result of a small tree, and its share of the visits; the mean of random games; a short
# search with each of two tastes, and how far each falls short of the best; whether the move
# forces a reply; how many threats it adds; how far it is from the centre.
LOOKS = 10


@kernel
def _lateness(table: Ints, work: Ints, replier: Bits, after: Bits) -> int:
    """Of a winning move: its score if it won at the first of HORIZONS that it meets; else 1."""
    grade, now = 1, (CELLS + 2 - popcount(after)) // 2
    for index in range(len(HORIZONS) - 1, -1, -1):
        target = now + 1 - HORIZONS[index]
        if target > 1:
            bound = search(table, work, replier, after, 1 - target, NO_COLUMN)
            if bound > -target:
                return INTERRUPTED if bound == INTERRUPTED else grade
            grade = target
    return grade


@routine
def grade_moves(table: Ints, work: Ints, grades: Ints, mover: Bits, occupied: Bits) -> int:
    """Grade each safe move that is UNKNOWN: -1, 0, or for a win a lower bound on its score.

    The mover has no win in one. Returns 0 if `work` ran out of nodes first.
    """
    moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    for column in range(COLUMNS):
        move = in_column(moves, column)
        if move != 0 and grades[column] == UNKNOWN:
            grade = outcome_of_move(table, work, mover, occupied, move)
            if grade == 1:
                grade = _lateness(table, work, mover ^ occupied, occupied | move)
            if grade == INTERRUPTED:
                return 0
            grades[column] = grade
    return 1


@kernel
def _searched(
    out: Floats, at: int, memory: Ints, weights: Ints, mover: Bits, occupied: Bits, moves: Bits
) -> None:
    memory[SEAT], memory[SALT], best = popcount(occupied) & 1, next_seed(memory[SALT]), -INFINITY
    for column in range(COLUMNS):
        move, value = in_column(moves, column), -INFINITY
        if move != 0:
            after = occupied | move
            value = -alpha_beta(
                memory, weights, mover ^ occupied, after, _DEPTH, -INFINITY, INFINITY
            )
        out[at + column * LOOKS], best = min(max(value, -WON), WON) / 1000, max(best, value)
    for column in range(COLUMNS):
        points = out[at + column * LOOKS]
        out[at + column * LOOKS] = points / (abs(points) + 30)
        out[at + column * LOOKS + 1] = -math.log(1 + min(max(best / 1000 - points, 0), 200) / 3)


@routine
def look_at_moves(
    out: Floats,
    tree: Shorts,
    worker: Worker,
    memory: Ints,
    one_taste: Ints,
    other_taste: Ints,
    mover: Bits,
    occupied: Bits,
) -> None:
    """Fill `out`, [column, look], for the safe moves. There is one, and no win in one."""
    moves = safe_cells(occupied, threats(mover ^ occupied, occupied))
    search_afresh(tree, worker, mover, occupied, SIMULATIONS)
    _searched(out, 3, memory, one_taste, mover, occupied, moves)
    _searched(out, 5, memory, other_taste, mover, occupied, moves)
    for column in range(COLUMNS):
        move, at = in_column(moves, column), column * LOOKS
        if move == 0:
            continue
        child, after, total = tree[ROOT + CHILDREN] + column * NODE, occupied | move, 0
        mean, proof = tree[child + TOTAL] / (tree[child + VISITS] + 2), tree[child + PROOF]
        out[at] = mean if proof == UNPROVEN else proof - DRAW
        out[at + 1] = math.log((tree[child + VISITS] + 1) / (tree[ROOT + VISITS] + 1))
        for _ in range(_PLAIN_GAMES):
            total -= plain_rollout(worker.state, mover ^ occupied, after)
        made = threats(mover | move, after)
        out[at + 2], out[at + 7] = total / _PLAIN_GAMES, made & playable(after) != 0
        out[at + 8] = popcount(made & ~threats(mover, occupied))
        out[at + 9] = abs(2 * column - COLUMNS + 1) / COLUMNS
