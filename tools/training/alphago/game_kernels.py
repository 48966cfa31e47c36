"""Whole games as kernels: between policies alone, or between searches.

Both write the position before each move to `Log.positions`, and the move to `Log.moves`, and
return the number of plies: negative if the game was drawn.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.alphago.network import MOVES_AT, evaluate_moves
from connectx.agents.kernels.bitboard import (
    any_line_starts,
    in_column,
    playable,
    safe_cells,
    threats,
)
from connectx.agents.kernels.bitboard_buffers import save_bits, words_a_board
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, FULL, NOTHING, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Floats, Int32s, Ints, lowest_index
from connectx.agents.kernels.rng import gumbel, random_below, random_cell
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
from connectx.agents.mcts.search import UNIT, Worker, search_afresh


class Log(NamedTuple):
    state: Ints  # The random state.
    positions: Ints
    moves: Ints
    visits: Floats  # [ply, column], where there was a search,
    values: Floats  # and each move's value by it.


@kernel
def _note(log: Log, ply: int, mover: Bits, occupied: Bits, move: Bits) -> None:
    save_bits(log.positions, 2 * ply * words_a_board(), 2, mover)
    save_bits(log.positions, 2 * ply * words_a_board() + 1, 2, occupied)
    log.moves[ply] = lowest_index(move) // STRIDE


@kernel
def _sound_move(log: Log, mover: Bits, occupied: Bits) -> Bits:
    """A win, or else a random move that does not lose at once, if there is one."""
    wins = threats(mover, occupied) & playable(occupied)
    safe = wins if wins != 0 else safe_cells(occupied, threats(mover ^ occupied, occupied))
    return random_cell(log.state, safe if safe != 0 else playable(occupied))


@kernel
def _drawn_move(log: Log, weights: Floats, worker: Worker, mover: Bits, occupied: Bits) -> Bits:
    evaluate_moves(weights, worker.scratch, worker.lists, mover, occupied, FULL)
    best, chosen = -1e30, 0
    for column in range(COLUMNS):
        merit = worker.scratch[MOVES_AT + column] + gumbel(log.state)
        if merit > best:
            best, chosen = merit, column
    return in_column(playable(occupied), chosen)


@routine
def policy_game(
    log: Log, first: Worker, second: Worker, later: Floats, opening: int, switch: int
) -> int:
    """The plies before `opening`, and the ply `switch`, are random. After it, `later` plays on."""
    mover, occupied = NOTHING, NOTHING
    for ply in range(CELLS):
        weights = later if ply > switch else second.weights if ply & 1 else first.weights
        if ply < opening:
            move = _sound_move(log, mover, occupied)
        elif ply == switch:
            move = random_cell(log.state, playable(occupied))
        else:
            move = _drawn_move(log, weights, first, mover, occupied)
        _note(log, ply, mover, occupied, move)
        if any_line_starts(mover | move) != 0:
            return ply + 1
        mover, occupied = mover ^ occupied, occupied | move
    return -CELLS


@kernel
def _searched_column(log: Log, tree: Int32s, ply: int, is_drawn: bool) -> int:
    """Log what the search found. With `is_drawn`, choose in proportion to visits, not the most."""
    best, chosen, total = -1.0, 0, 0
    for column in range(COLUMNS):
        child, at = tree[ROOT + CHILDREN] + column * NODE_SIZE, ply * COLUMNS + column
        proof, visits = tree[child + PROOF], tree[child + VISITS]
        mean = tree[child + TOTAL] / (UNIT * max(visits, 1))
        weight = 1 << 20 if proof == WIN else 0 if proof == LOSS else visits
        log.visits[at], log.values[at] = weight, mean if proof == UNPROVEN else proof - DRAW
        total += weight
        merit = weight + 0.4 * log.values[at]
        if (weight > 0 and random_below(log.state, total) < weight) if is_drawn else merit > best:
            best, chosen = merit, column
    return chosen if total else -1


@routine
def search_game(
    log: Log,
    tree: Int32s,
    first: Worker,
    second: Worker,
    opening: int,
    drawn: int,
    simulations: int,
) -> int:
    """The plies before `opening` are random, and those before `drawn` are drawn by visits."""
    mover, occupied = NOTHING, NOTHING
    for ply in range(CELLS):
        move = _sound_move(log, mover, occupied)
        for at in range(ply * COLUMNS, (ply + 1) * COLUMNS):
            log.visits[at] = 0.0
        wins = any_line_starts(mover | move) != 0
        if ply >= opening and not wins:
            search_afresh(tree, second if ply & 1 else first, mover, occupied, simulations)
            column = _searched_column(log, tree, ply, ply < drawn) if tree[ROOT + CHILDREN] else -1
            move = in_column(playable(occupied), column) if column >= 0 else move
        _note(log, ply, mover, occupied, move)
        if wins:
            return ply + 1
        mover, occupied = mover ^ occupied, occupied | move
    return -CELLS
