"""Train n-tuple weights by Sarsa(λ). The update itself is in `agents.sarsa.learning`."""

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
from connectx.agents.rules.position import Position
from connectx.agents.sarsa.learning import Learner, learn
from connectx.agents.sarsa.n_tuples import TALLIES, features_of, greedy_column, tally_cells
from connectx.tools.positions.labelled import shipped_positions
from connectx.tools.training.run import Row, Trainer, seed_option

_LEAST_ROUNDS, _MOST_GAMES_A_ROUND = 20, 50_000
_TALLY_TUPLES = 4
# Saved weights are rounded to this step: far below the gaps between moves, and they compress well.
_WEIGHT_STEP = 2.0**-9


@dataclass(frozen=True)
class SarsaSettings:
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


def choose_tuples(board: Board, count: int, length: int, random: Random, tallies: int = 0) -> Array:
    """Each tuple is a window, taken in turn, and grown by random neighbouring cells.

    Up to `tallies` of its cells are tallies instead, and the first tuples have all that fit.
    """
    length = min(length, board.cells)

    def mirrored(window: tuple[int, ...]) -> list[int]:
        return sorted(cell + board.columns - 1 - 2 * (cell % board.columns) for cell in window)

    windows = [w for w in board.windows if sorted(w) <= mirrored(w)] or [(0,)]
    random.shuffle(windows)
    tuples = []
    for index in range(count):
        room = length - (0 if index < _TALLY_TUPLES else min(board.inarow, length))
        counts = random.sample(
            tally_cells(board), min(room, TALLIES if index < _TALLY_TUPLES and tallies else tallies)
        )
        cells = list(windows[index % len(windows)][: length - len(counts)])
        while len(cells) + len(counts) < length:
            row, column = divmod(random.choice(cells), board.columns)
            row, column = row + random.randint(-1, 1), column + random.randint(-1, 1)
            cell = row * board.columns + column
            if 0 <= row < board.rows and 0 <= column < board.columns and cell not in cells:
                cells.append(cell)
        tuples.append([board.cell_bits[cell] for cell in cells] + counts)
    return np.array(tuples, np.int32)


class SarsaTrainer(Trainer):
    kind, version = "sarsa", 2

    def __init__(self, board: Board, settings: SarsaSettings) -> None:
        if not board.gravity:
            raise InputError(f"sarsa does not play {board}: use dp or reward-table")
        self.board, self.settings = board, settings
        least = min(_LEAST_ROUNDS, settings.games)
        self.rounds: int = max(least, settings.games // _MOST_GAMES_A_ROUND)
        tuples = choose_tuples(
            board, settings.tuples, settings.length, Random(settings.seed), settings.tallies
        )
        shape = 2, len(tuples), 4 ** tuples.shape[1]
        self.restore({"tuples": tuples, "weights": np.zeros(shape, np.float32)})

    def restore(self, state: dict[str, Array]) -> None:
        self.features = features_of(self.board, state["tuples"], state["weights"])
        weights = np.asarray(self.features.weights).reshape(state["weights"].shape)
        self.state = {"tuples": state["tuples"], "weights": weights}

    def learn(self, round_number: int) -> Row:
        settings, done = self.settings, round_number / self.rounds
        learner = Learner(
            state=buffer_of([Random(f"{settings.seed}/{round_number}").getrandbits(63)]),
            history=zeros(self.board.cells * self.features.readings, np.int32),
            epsilon=settings.epsilon * 0.2**done,
            alpha=settings.alpha * 0.05**done / self.features.readings,
            lam=settings.lam,
            gamma=settings.gamma,
            opening=settings.opening,
        )
        start, stop = (settings.games * n // self.rounds for n in (round_number, round_number + 1))
        error = accelerate(learn, self.board).wait().run(self.features, learner, stop - start)
        if not np.isfinite(error) or error > 1e6:
            raise InputError(f"the weights diverged: try an alpha below {settings.alpha}")
        return {"games": stop, "squared error": error, **self._exam()}

    def _exam(self) -> Row:
        """The rate of good moves on the solver-labelled set, where there is one for the board."""
        greedy = accelerate(greedy_column, self.board).wait().run

        def move_in(position: Position) -> int:
            return greedy(self.features, position.mover, position.occupied)

        exam = [item for item in shipped_positions() if item.position.board == self.board]
        marks = [item.is_good(move_in(item.position)) for item in exam]
        return {"good moves": sum(marks) / len(marks)} if marks else {}

    def arrays(self) -> dict[str, Array]:
        rounded = np.round(self.state["weights"] / _WEIGHT_STEP) * _WEIGHT_STEP + 0.0
        return {"tuples": self.state["tuples"], "weights": rounded.astype(np.float16)}
