"""Step all the games of the vector environment in one compiled call.

`step` plays the learner's move in each game. If the opponent is `random`, it also replies. Any
other opponent is asked by `batch_replies`, and `reply` then plays its moves. Both record what
each game came to as an event of `options`.
"""

from __future__ import annotations

from typing import NamedTuple

from connectx.agents.kernels.bitboard import any_line_starts, in_column, playable
from connectx.agents.kernels.bitboard_buffers import load_bits, save_bits, words_per_board
from connectx.agents.kernels.board_constants import CELLS, COLUMNS, FULL, NOTHING, ROWS, STRIDE
from connectx.agents.kernels.definition import kernel, routine
from connectx.agents.kernels.primitives import Bits, Int32s, Ints, lowest_index, popcount
from connectx.agents.kernels.rng import random_below, random_cell
from connectx.tools.envs.options import (
    DRAW,
    FORFEIT,
    ILLEGAL,
    LOSS,
    RANDOM_SEAT,
    RESTART,
    STEP,
    WIN,
)


class Games(NamedTuple):
    """These buffers hold the state of all the games."""

    random_state: Ints
    bitboards: Ints  # [game, word, (mover, occupied)]
    grids: Int32s  # [game, cell], as Kaggle has it.
    marks: Ints  # The learner's mark in each game.
    events: Ints  # What each game's last step came to.
    early_endings: Ints  # An ending that came before the learner's first move; otherwise STEP.
    game_count: int
    seat: int  # The learner's seat, or RANDOM_SEAT.
    random_replies: int  # 1 if the opponent is `random`, which then moves in the same call.


@kernel
def _first_word(game: int) -> int:
    return 2 * game * words_per_board()


@kernel
def mover_in(games: Games, game: int) -> Bits:
    """Return the stones of the side to move in one game."""
    return load_bits(games.bitboards, _first_word(game), 2)


@kernel
def occupied_in(games: Games, game: int) -> Bits:
    """Return all the stones of one game."""
    return load_bits(games.bitboards, _first_word(game) + 1, 2)


@kernel
def _play(games: Games, game: int, column: int, event_if_line: int) -> int:
    """Play a move for either side, and return the event."""
    occupied = occupied_in(games, game)
    move = in_column(playable(occupied), column) if 0 <= column < COLUMNS else NOTHING
    if move == 0:
        return ILLEGAL
    first_word = _first_word(game)
    mover = mover_in(games, game)
    row = ROWS - 1 - lowest_index(move) % STRIDE
    games.grids[game * CELLS + row * COLUMNS + column] = 1 + popcount(occupied) % 2
    save_bits(games.bitboards, first_word, 2, mover ^ occupied)
    save_bits(games.bitboards, first_word + 1, 2, occupied | move)
    if any_line_starts(mover | move) != 0:
        return event_if_line
    return DRAW if (occupied | move) == FULL else STEP


@kernel
def _play_reply(games: Games, game: int, column: int) -> None:
    event = WIN if column == FORFEIT else _play(games, game, column, LOSS)
    if games.events[game] == RESTART:
        games.early_endings[game] = event  # The next step reports it.
    else:
        games.events[game] = event


@kernel
def _has_ended(games: Games, game: int) -> bool:
    return games.events[game] > RESTART


@kernel
def _awaits_reply(games: Games, game: int) -> bool:
    if _has_ended(games, game) or games.early_endings[game] != STEP:
        return False
    mark_to_move = 1 + popcount(occupied_in(games, game)) % 2
    return mark_to_move != games.marks[game]


@kernel
def _restart(games: Games, game: int) -> None:
    for word in range(_first_word(game), _first_word(game + 1)):
        games.bitboards[word] = 0
    for cell in range(game * CELLS, (game + 1) * CELLS):
        games.grids[cell] = 0
    seat = games.seat
    if seat == RANDOM_SEAT:
        seat = random_below(games.random_state, 2)
    games.marks[game] = 1 + seat
    games.events[game] = RESTART
    games.early_endings[game] = STEP


@routine
def step(games: Games, actions: Ints, is_chosen: Ints) -> None:
    """Play the learner's action in each chosen game. A game that had ended restarts instead."""
    for game in range(games.game_count):
        if not is_chosen[game]:
            continue
        if _has_ended(games, game):
            _restart(games, game)
        elif games.early_endings[game] != STEP:
            games.events[game] = games.early_endings[game]
        else:
            games.events[game] = _play(games, game, actions[game], WIN)
        if games.random_replies and _awaits_reply(games, game):
            move = random_cell(games.random_state, playable(occupied_in(games, game)))
            _play_reply(games, game, lowest_index(move) // STRIDE)


@routine
def list_awaiting(games: Games, awaiting: Ints) -> int:
    """List the games that await a reply in `awaiting`, and return how many they are."""
    count = 0
    for game in range(games.game_count):
        if _awaits_reply(games, game):
            awaiting[count] = game
            count += 1
    return count


@routine
def reply(games: Games, columns: Ints) -> None:
    """Play the opponent's column, or its `FORFEIT`, in each game that awaits a reply."""
    for game in range(games.game_count):
        if _awaits_reply(games, game):
            _play_reply(games, game, columns[game])
