"""Train the `sarsa` agent by Sarsa(λ) in self-play (Sutton and Barto, chapter 12).

The value of an afterstate is a sum of weights, one from each n-tuple. An n-tuple is a fixed group
of cells, with a weight for each way of filling them. `choose_tuples` picks the groups once.

`SarsaTrainer` then plays ε-greedy games against itself. After each move, the value of the player's
previous afterstate moves towards that of the new one, by the step size α. Earlier afterstates share
in the correction through an eligibility trace, which fades by λ. Both ε and α fall as training
goes on. The games and the update are compiled, and are in `agents.sarsa.learning`.
"""

from __future__ import annotations

from dataclasses import dataclass
from random import Random

import numpy as np

from connectx.agents.kernels.accelerator import accelerate
from connectx.agents.kernels.primitives import buffer_of, zeros
from connectx.agents.players.model import Array
from connectx.agents.players.options import option
from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.sarsa.learning import Learner, learn
from connectx.agents.sarsa.n_tuples import TALLIES, features_of, greedy_column, tally_cells
from connectx.tools.positions.labelled import shipped_positions
from connectx.tools.training.run import CurvePoint, Trainer, seed_option

_LEAST_ROUNDS = 20
_MOST_GAMES_PER_ROUND = 50_000
# ε and α fall exponentially, to these shares of their first values.
_FINAL_EPSILON_SHARE = 0.2
_FINAL_ALPHA_SHARE = 0.05
_DIVERGED_ERROR = 1e6
_TALLY_TUPLES = 4  # This many tuples are filled with tallies before any cells.
_STATES_PER_CELL = 4
# Saved weights are rounded to this step: far below the gaps between moves, and they compress well.
_WEIGHT_STEP = 2.0**-9


@dataclass(frozen=True)
class SarsaSettings:
    """These are the options of `connectx train sarsa`."""

    games: int = option(1_000_000, "games of self-play", 1, 10**10)
    epsilon: float = option(0.02, "ε, the chance of a random move; it falls to a fifth", 0, 1)
    alpha: float = option(0.5, "α, shared among the active weights; it falls to a twentieth", 0, 1)
    lam: float = option(0.6, "λ: 0 is plain Sarsa, and 1 is Monte Carlo", 0, 1)
    gamma: float = option(0.98, "γ, the discount for each move of one's own", 0, 1)
    tuples: int = option(100, "how many tuples", 1, 500)
    length: int = option(8, "cells in a tuple", 1, 8)
    opening: int = option(20, "games start after up to this many mostly random plies", 0, 100)
    seed: int = seed_option()
    tallies: int = option(1, "cells of each tuple that count threats on the whole board", 0, 6)


class SarsaTrainer(Trainer):
    """A trainer that learns the weights of the n-tuples, with a set for each seat."""

    kind = "sarsa"
    version = 2

    def __init__(self, board: Board, settings: SarsaSettings) -> None:
        if not board.gravity:
            raise InputError(f"sarsa does not play {board}: use dp or reward-table")
        self.board = board
        self.settings = settings
        least_rounds = min(_LEAST_ROUNDS, settings.games)
        self.rounds: int = max(least_rounds, settings.games // _MOST_GAMES_PER_ROUND)
        tuples = choose_tuples(
            board, settings.tuples, settings.length, Random(settings.seed), settings.tallies
        )
        count, length = tuples.shape
        weights = np.zeros((2, count, _STATES_PER_CELL**length), np.float32)
        self.restore({"tuples": tuples, "weights": weights})

    def learn(self, round_number: int) -> CurvePoint:
        """Play a round of games. Raise `InputError` if the weights diverge."""
        settings = self.settings
        share_done = round_number / self.rounds
        active_weights = self.features.lookups
        seed = Random(f"{settings.seed}/{round_number}").getrandbits(63)
        learner = Learner(
            state=buffer_of([seed]),
            history=zeros(self.board.cells * active_weights, np.int32),
            epsilon=settings.epsilon * _FINAL_EPSILON_SHARE**share_done,
            alpha=settings.alpha * _FINAL_ALPHA_SHARE**share_done / active_weights,
            lam=settings.lam,
            gamma=settings.gamma,
            opening=settings.opening,
        )
        games_before = settings.games * round_number // self.rounds
        games_after = settings.games * (round_number + 1) // self.rounds
        self_play = accelerate(learn, self.board).wait().run
        error = self_play(self.features, learner, games_after - games_before)
        if not np.isfinite(error) or error > _DIVERGED_ERROR:
            raise InputError(f"the weights diverged: try an alpha below {settings.alpha}")
        return {"games": games_after, "squared error": error, **self._test()}

    def _test(self) -> CurvePoint:
        """Return the share of good moves on the solver-labelled positions, if the board has any."""
        greedy_move = accelerate(greedy_column, self.board).wait().run
        is_good = []
        for labelled in shipped_positions():
            position = labelled.position
            if position.board == self.board:
                move = greedy_move(self.features, position.mover, position.occupied)
                is_good.append(labelled.is_good(move))
        if not is_good:
            return {}
        return {"good moves": sum(is_good) / len(is_good)}

    def restore(self, state: dict[str, Array]) -> None:
        """Take up tuples and weights. `self.state` views the buffer that the kernel updates."""
        self.features = features_of(self.board, state["tuples"], state["weights"])
        weights = np.asarray(self.features.weights).reshape(state["weights"].shape)
        self.state = {"tuples": state["tuples"], "weights": weights}

    def arrays(self) -> dict[str, Array]:
        """Return the tuples, and the weights rounded so that the file is small."""
        rounded = np.round(self.state["weights"] / _WEIGHT_STEP) * _WEIGHT_STEP
        rounded = rounded + 0.0  # This turns -0.0 into 0.0.
        return {"tuples": self.state["tuples"], "weights": rounded.astype(np.float16)}


def choose_tuples(board: Board, count: int, length: int, random: Random, tallies: int = 0) -> Array:
    """Return `count` n-tuples, as an array [tuple, cell] of the cells' bit numbers.

    Each tuple starts as a window, and grows by random neighbouring cells until it has `length`.
    Up to `tallies` of its cells are tallies instead: pseudo-cells that count the threats on the
    whole board. The first few tuples have all the tallies that fit.
    """
    length = min(length, board.cells)
    windows = _windows_without_mirror_images(board) or [(0,)]
    random.shuffle(windows)
    tuples = []
    for index in range(count):
        if tallies and index < _TALLY_TUPLES:
            tally_count = min(length, TALLIES)
        else:
            cells_beside_window = length - min(board.inarow, length)
            tally_count = min(cells_beside_window, tallies)
        chosen_tallies = random.sample(tally_cells(board), tally_count)
        cell_count = length - tally_count
        window = windows[index % len(windows)]
        cells = _grow(board, list(window[:cell_count]), cell_count, random)
        tuples.append([board.cell_bits[cell] for cell in cells] + chosen_tallies)
    return np.array(tuples, np.int32)


def _windows_without_mirror_images(board: Board) -> list[tuple[int, ...]]:
    """Return one window of each mirror pair, because every tuple is also read in the mirror."""

    def mirrored(cell: int) -> int:
        row, column = divmod(cell, board.columns)
        return row * board.columns + (board.columns - 1 - column)

    return [window for window in board.windows if sorted(window) <= sorted(map(mirrored, window))]


def _grow(board: Board, cells: list[int], size: int, random: Random) -> list[int]:
    """Add random neighbours to `cells` until there are `size`, and return them."""
    while len(cells) < size:
        row, column = divmod(random.choice(cells), board.columns)
        row += random.randint(-1, 1)
        column += random.randint(-1, 1)
        cell = row * board.columns + column
        is_on_board = 0 <= row < board.rows and 0 <= column < board.columns
        if is_on_board and cell not in cells:
            cells.append(cell)
    return cells
