"""The features of moves: what each is really worth, and how it looks to searches of our own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from connectx.agents.alphago.network import MOVES_AT
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.champion.grader import HORIZON
from connectx.agents.champion.impressions import (
    MARKS,
    at_a_glance,
    by_alpha_beta,
    by_tree_search,
    plain_or_tactical,
)
from connectx.agents.champion.lookahead import SALT, new_memory
from connectx.agents.champion.tastes import weights_of
from connectx.agents.champion.timed_search import strongest_config
from connectx.agents.kernels.accelerator import accelerator_of
from connectx.agents.kernels.primitives import zeros
from connectx.agents.kernels.variant import Variant
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import win_now

# Each look costs about seven times the one before: (alpha-beta's depth, simulations with patient
# rollouts, with plain ones, with tactical ones, with the network).
LOOKS = ((3, 150, 150, 200, 10), (5, 1200, 2000, 2500, 70), (8, 10_000, 15_000, 25_000, 400))
_TASTES = ("lines", "rows")  # No engine of the field has these, so none is foreseen exactly.
_BLOCKS_A_LOOK = len(_TASTES) + 4
# A win within this many of the winner's stones is one that searches of some depth can see.
_HORIZONS = np.array([4, 7, HORIZON])
_KNOWN = 7 + len(_HORIZONS)
# Where the features have the network's value and logit, and the first look's patient search.
VALUE, LOGIT = 0, 1
MEAN = _KNOWN + MARKS * (1 + len(_TASTES))
SHARE = MEAN + 1


def feature_count(look: int) -> int:
    return _KNOWN + MARKS * (1 + _BLOCKS_A_LOOK * (look + 1))


def _configs(board: Board, network: Network) -> list[SearchConfig]:
    configs = [strongest_config(board)]
    configs += [SearchConfig(1.4, {"leaf_value": plain_or_tactical}, mix=mix) for mix in (0, 1)]
    configs += [network.search_config(2.0)] if network.board == board else []
    return [replace(config, megabytes=4) for config in configs]


class Looker:
    """The same position always gives the same. Off the network's board, its features are zero."""

    def __init__(self, board: Board, network: Network) -> None:
        self._board, self._network, self._room = board, network, network.new_buffers()
        self._glance, self._alpha_beta, *rest = map(accelerator_of, self.kernels(board, network))
        memories = [config.memory(board) for config in _configs(board, network)]
        self._searches, self._judge = list(zip(rest, memories, strict=False)), rest[len(memories) :]
        self._out = zeros(board.columns * feature_count(len(LOOKS)), np.float32)
        self._memory, self._tastes = new_memory(2**12), [weights_of(t, board) for t in _TASTES]

    @staticmethod
    def kernels(board: Board, network: Network) -> list[Variant]:
        simple = [Variant.of(at_a_glance, board), Variant.of(by_alpha_beta, board)]
        trees = [Variant.of(by_tree_search, board, **r.overrides) for r in _configs(board, network)]
        return simple + trees + [network.policy_kernel()] * (network.board == board)

    def _judged(self, position: Position, moves: list[int]) -> Array:
        """The network's logit for each of `moves`, and then its value for the mover."""
        if not self._judge:
            return np.zeros((2, len(moves)))
        state = position.mover, position.occupied, self._board.full
        self._judge[0].run(self._network.weights, *self._room, *state)
        return np.asarray(self._room[0])[MOVES_AT:].reshape(2, -1)[:, moves]

    def _search(self, index: int, block: int, position: Position, count: int) -> None:
        search, (tree, (worker,)) = self._searches[index]
        worker.state[0] = hash(position.key() + count)
        search.run(self._out, block, tree, worker, position.mover, position.occupied, count)

    def appeal(self, position: Position, moves: list[int]) -> tuple[Array, Array]:
        """The features VALUE and MEAN alone."""
        self._search(0, 0, position, LOOKS[0][1])
        return self._judged(position, moves)[1], np.asarray(self._out)[::MARKS][moves]

    def _looks(self, position: Position, last: int) -> Array:
        """[column, mark]"""
        out, state = self._out, (position.mover, position.occupied)
        self._glance.run(out, 0, *state)
        self._memory[SALT] = hash(position.key())
        for look, (depth, *counts) in enumerate(LOOKS[: last + 1]):
            first = 1 + look * _BLOCKS_A_LOOK
            for block, weights in enumerate(self._tastes, first):
                self._alpha_beta.run(out, block, self._memory, weights, *state, depth)
            for index in range(len(self._searches)):
                self._search(index, first + len(_TASTES) + index, position, counts[index])
        columns, blocks = self._board.columns, 1 + (last + 1) * _BLOCKS_A_LOOK
        marks = np.asarray(out)[: blocks * columns * MARKS].reshape(blocks, columns, MARKS)
        return marks.swapaxes(0, 1).reshape(columns, -1)

    def features(
        self, position: Position, moves: list[int], grades: Sequence[int], look: int
    ) -> Array:
        """[move, feature], for the safe `moves` and their `grades`, from the looks up to `look`."""
        features, graded = np.empty((len(moves), feature_count(look))), np.array(grades)
        logits, values = self._judged(position, moves)
        # The fuller the board, the more of the truth a search can see.
        fullness = max(1 - (self._board.cells - position.stones) / 36, 0)
        wins, loses = graded > 0, graded < 0
        truths = wins, loses, wins * fullness, loses * fullness, np.sign(graded) * fullness**3
        soon = graded > np.maximum(win_now(position) - _HORIZONS, 0)[:, None]
        features.T[:_KNOWN] = [values, np.maximum(logits - logits.max(), -8), *truths, *soon]
        features[:, _KNOWN:] = self._looks(position, look)[moves]
        return features
