"""Choose a built-in opponent's move in many games, in one compiled call.

Each routine reads the positions of the games that `chosen` lists, and writes a column for each into
`columns`. They call the agents' own kernels, so they choose among the same moves as the agents do.
"""

from __future__ import annotations

from connectx.agents.kernels.bitboard import in_column, playable, threats
from connectx.agents.kernels.board_constants import COLUMNS, NOTHING, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Ints, lowest_index, popcount
from connectx.agents.kernels.rng import random_cell
from connectx.agents.minimax import AGENT_SEAT, INFINITY, negamax
from connectx.agents.sarsa.n_tuples import Features, greedy_column
from connectx.tools.envs.step_kernels import Games, mover_in, occupied_in


@kernel
def _best_cells(work: Ints, weights: Ints, mover: Bits, occupied: Bits, depth: int) -> Bits:
    """Return the cells of the moves that `Minimax.best_moves` would give."""
    wins = threats(mover, occupied) & playable(occupied)
    if wins != 0:
        return wins
    work[AGENT_SEAT] = popcount(occupied) & 1
    best_value = -INFINITY
    best_cells = NOTHING
    for column in range(COLUMNS):
        move = in_column(playable(occupied), column)
        if move == 0:
            continue
        alpha = best_value - 1
        opponent = mover ^ occupied
        value = -negamax(work, weights, opponent, occupied | move, depth - 1, -INFINITY, -alpha)
        if value > best_value:
            best_value = value
            best_cells = move
        elif value == best_value:
            best_cells = best_cells | move
    return best_cells


@routine
def minimax_columns(  # noqa: PLR0917
    games: Games, chosen: Ints, count: int, columns: Ints, work: Ints, weights: Ints, depth: int
) -> None:
    """Choose as `minimax` does. At depth 1, that is as `heuristic` does."""
    for index in range(count):
        game = chosen[index]
        cells = _best_cells(work, weights, mover_in(games, game), occupied_in(games, game), depth)
        columns[index] = lowest_index(random_cell(games.random_state, cells)) // STRIDE


@routine
def random_columns(games: Games, chosen: Ints, count: int, columns: Ints) -> None:
    """Choose as `random` does."""
    for index in range(count):
        cells = playable(occupied_in(games, chosen[index]))
        columns[index] = lowest_index(random_cell(games.random_state, cells)) // STRIDE


@routine
def sarsa_columns(
    games: Games, chosen: Ints, count: int, columns: Ints, features: Features
) -> None:
    """Choose as `sarsa` does."""
    for index in range(count):
        game = chosen[index]
        columns[index] = greedy_column(features, mover_in(games, game), occupied_in(games, game))
