"""What fallible opponents are likely to play: a small learned model for each kind of search.

A kind's chances are a softmax over a weighted sum of features: how each move looks to quick
searches and to a network, and what it is really worth. `connectx train errors` fits the weights to
the moves of the sparring field. A type of opponent is a kind behind a perfect opening of some
length; one more type is perfect throughout, but slips at random.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from connectx.agents.alphago.guidance import Network
from connectx.agents.alphago.network import MOVES_AT, WIDTH, judge_moves
from connectx.agents.champion.impressions import HORIZONS, LOOKS, look_at_moves
from connectx.agents.champion.lookahead import SALT, new_memory
from connectx.agents.champion.tastes import weights_of
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.primitives import zeros
from connectx.agents.kernels.source import Variant
from connectx.agents.mcts.tree import Recipe
from connectx.agents.players.model import Array, Model, shipped_model
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import win_now

FEATURES = LOOKS + 7 + len(HORIZONS)
LONGEST_OPENING = 16
# How common each length of perfect opening is thought to be.
_OPENINGS = {0: 0.2, 8: 0.2, 12: 0.3, LONGEST_OPENING: 0.3}
_SLIPPERS, _SLIP = 0.12, 0.05
# No move is ever ruled out, so that one surprise does not wipe out a type.
_SURPRISE = 0.002
# Error rates are kept for each count of empty cells up to this.
MOST_EMPTY = 42


class Looker:
    """Gives the features of moves. The same position always gives the same."""

    def __init__(self, board: Board, network: Network) -> None:
        self._board, self._network = board, network if network.board == board else None
        self._look, *self._judge = map(accelerator_of, self.kernels(board, network.width))
        self._tree, (self._worker,) = Recipe(1.4, megabytes=1).memory(board)
        self._out, self._memory = zeros(board.columns * LOOKS, np.float32), new_memory(256)
        self._tastes, self._room = (
            (weights_of("windows", board), weights_of("parity", board)),
            network.room(),
        )

    @staticmethod
    def kernels(board: Board, width: int = WIDTH) -> list[Variant]:
        """The network is for the standard board; on others, its two features are zero."""
        judging = [Variant.of(judge_moves, board, WIDTH=width)] * (board == STANDARD)
        return [Variant.of(look_at_moves, board), *judging]

    def judged(self, position: Position, moves: list[int]) -> Array:
        """The network's logit for each of `moves`, and then its value for the mover."""
        if self._network is None:
            return np.zeros((2, len(moves)))
        state = position.mover, position.occupied, self._board.full
        self._judge[0].run(self._network.weights, *self._room, *state)
        return np.asarray(self._room[0])[MOVES_AT:].reshape(2, -1)[:, moves]

    def features(self, position: Position, moves: list[int], grades: Sequence[int]) -> Array:
        """[move, feature], for the safe `moves`, whose `grades` are as `grade_moves` gives them.

        The last is the network's value.
        """
        self._worker.state[0] = self._memory[SALT] = hash(position.key())
        buffers = self._out, self._tree, self._worker, self._memory, *self._tastes
        self._look.run(*buffers, position.mover, position.occupied)
        features, graded = np.empty((len(moves), FEATURES)), np.array(grades)
        features[:, :LOOKS] = np.asarray(self._out).reshape(-1, LOOKS)[moves]
        # The fuller the board, the more of the truth a search can see.
        fullness = max(1 - (self._board.cells - position.stones) / 36, 0)
        wins, loses = graded > 0, graded < 0
        soon = (graded > max(win_now(position) - horizon, 0) for horizon in HORIZONS)
        truths = wins, loses, wins * fullness, loses * fullness, (wins * 1.0 - loses) * fullness**3
        logits, values = self.judged(position, moves)
        features[:, LOOKS:] = np.transpose(
            [*truths, *soon, np.maximum(logits - logits.max(), -8), values]
        )
        return features


def softmax(logits: Array) -> Array:
    powers = np.exp(logits - logits.max(axis=-1, keepdims=True))
    return np.asarray(powers / powers.sum(axis=-1, keepdims=True))


class Population:
    """The types of opponent. Arrays over them go by opening, then by kind; the slipper is last."""

    def __init__(self, model: Model) -> None:
        self.kinds: list[str] = model.settings["kinds"]
        self._model, self._weights, errors = model, model.arrays["weights"], model.arrays["errors"]
        # A kind that seldom errs is the one that needs planning for.
        shares = errors.mean(axis=1) ** -0.5
        by_type = np.outer(list(_OPENINGS.values()), shares / shares.sum()).ravel()
        self.prior: Array = np.append((1 - _SLIPPERS) * by_type, _SLIPPERS)
        self.openings: Array = np.append(np.repeat(list(_OPENINGS), len(errors)), 0)
        self._errors = np.vstack([*[errors] * len(_OPENINGS), np.full(MOST_EMPTY + 1, _SLIP / 6)])

    @cached_property
    def network(self) -> Network:
        return Network.of(self._model, "policy")

    def errors_to_come(self, cells: int, stones: int, end: int) -> Array:
        """How many each type is expected to make, until there are `end` stones."""
        turns = np.arange(stones + stones % 2, end, 2)
        rates = self._errors[:, np.minimum(cells - turns, MOST_EMPTY)]
        return np.asarray((rates * (turns >= self.openings[:, None])).sum(axis=1))

    def by_kind(self, features: Array) -> Array:
        """[kind, move]"""
        return softmax(self._weights @ features.T)

    def by_type(self, by_kind: Array, grades: Sequence[int], stones: int) -> Array:
        """[type, move]. Some perfect players take the quickest win, and some take any."""
        graded = np.array(grades)
        quickest, keeping = graded == graded.max(), np.sign(graded) == np.sign(graded.max())
        perfect = (quickest / quickest.sum() + keeping / keeping.sum()) / 2
        slipping = (1 - _SLIP) * perfect + _SLIP / len(graded)
        chances = np.vstack([*[by_kind] * len(_OPENINGS), slipping])
        chances[self.openings > stones] = perfect
        return np.asarray((1 - _SURPRISE) * chances + _SURPRISE / len(graded))


@lru_cache
def shipped_population() -> Population:
    return Population(shipped_model("errors.npz", "errors"))
