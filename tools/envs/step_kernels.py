"""Many games stepped in one compiled call."""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.bitboard_buffers import load_bits, save_bits, words_a_board
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, FULL, NOTHING, ROWS, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Int32s, Ints, lowest_index, popcount
from connectx.agents.kernels.rng import random_below, random_cell
from connectx.tools.envs.options import DRAW, ILLEGAL, LOSS, RESTART, STEP, WIN


class Games(NamedTuple):
    state: Ints  # The random state.
    boards: Ints  # [game, word, (mover, occupied)]
    grids: Int32s  # [game, cell], as Kaggle has it.
    marks: Ints  # The learner's.
    events: Ints  # What each game's last step came to.
    early: Ints  # An ending that came before the learner's first move; otherwise STEP.
    games: int
    seat: int  # -1 for a random one.
    random_replies: int  # 1 if the opponent is `random`, which then moves in the same call.


@kernel
def _occupied(games: Games, game: int) -> Bits:
    return load_bits(games.boards, 2 * game * words_a_board() + 1, 2)


@kernel
def _place(games: Games, game: int, column: int, for_a_line: int) -> int:
    at, occupied = 2 * game * words_a_board(), _occupied(games, game)
    move = in_column(playable(occupied), column) if 0 <= column < COLUMNS else NOTHING
    if move == 0:
        return ILLEGAL
    mover, row = load_bits(games.boards, at, 2), ROWS - 1 - lowest_index(move) % STRIDE
    games.grids[game * CELLS + row * COLUMNS + column] = 1 + popcount(occupied) % 2
    save_bits(games.boards, at, 2, mover ^ occupied)
    save_bits(games.boards, at + 1, 2, occupied | move)
    if any_line_starts(mover | move) != 0:
        return for_a_line
    return DRAW if occupied | move == FULL else STEP


@kernel
def _reply(games: Games, game: int, column: int) -> None:
    event = WIN if column < 0 else _place(games, game, column, LOSS)
    if games.events[game] == RESTART:
        games.early[game] = event
    else:
        games.events[game] = event


@kernel
def _awaits_reply(games: Games, game: int) -> bool:
    is_going = games.events[game] <= RESTART and games.early[game] == STEP
    return is_going and 1 + popcount(_occupied(games, game)) % 2 != games.marks[game]


@kernel
def _restart(games: Games, game: int) -> None:
    for at in range(2 * game * words_a_board(), 2 * (game + 1) * words_a_board()):
        games.boards[at] = 0
    for cell in range(game * CELLS, (game + 1) * CELLS):
        games.grids[cell] = 0
    games.marks[game] = 1 + (random_below(games.state, 2) if games.seat < 0 else games.seat)
    games.events[game], games.early[game] = RESTART, STEP


@routine
def step(games: Games, actions: Ints, chosen: Ints) -> None:
    """Move in each chosen game. One that ended at the last step starts again instead."""
    for game in range(games.games):
        if not chosen[game]:
            continue
        if games.events[game] > RESTART:
            _restart(games, game)
        elif games.early[game] != STEP:
            games.events[game] = games.early[game]
        else:
            games.events[game] = _place(games, game, actions[game], WIN)
        if games.random_replies and _awaits_reply(games, game):
            move = random_cell(games.state, playable(_occupied(games, game)))
            _reply(games, game, lowest_index(move) // STRIDE)


@routine
def reply(games: Games, columns: Ints) -> None:
    """The opponent's move, in each game that awaits one. -1 forfeits."""
    for game in range(games.games):
        if _awaits_reply(games, game):
            _reply(games, game, columns[game])
