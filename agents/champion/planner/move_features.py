"""Describe each move by numbers: what it is really worth, and how it looks to short searches.

Engines err where the two disagree. The searches run at one of three *efforts*, each about seven
times as costly as the one before. The same position and effort always give the same features.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from connectx.agents.alphago.network import MOVES_AT
from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.champion.timed_search import strongest_config
from connectx.agents.evaluation import alpha_beta
from connectx.agents.evaluation.named_heuristics import weights_of
from connectx.agents.kernels.accelerator import accelerate, accelerator_of
from connectx.agents.kernels.rng import next_seed
from connectx.agents.kernels.variant import Variant
from connectx.agents.mcts import nodes
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.rollouts import ROLLOUTS
from connectx.agents.players.model import Array
from connectx.agents.rules.board import Board
from connectx.agents.rules.position import Position
from connectx.agents.solver import Solver
from connectx.agents.solver.scores import win_now


class _Effort(NamedTuple):
    depth: int  # Of the alpha-beta searches.
    simulations: tuple[int, ...]  # With patient, plain and tactical rollouts, and the network.


_EFFORTS = (
    _Effort(3, (150, 150, 200, 10)),
    _Effort(5, (1200, 2000, 2500, 70)),
    _Effort(8, (10_000, 15_000, 25_000, 400)),
)
MOST_EFFORT = len(_EFFORTS) - 1
_HEURISTICS = ("lines", "rows")  # No engine of the field has these, so none is foreseen exactly.
_HORIZONS = np.array([4, 7, 10])  # Searches of some depth see a win within so many own stones.

# Where some features stand in `MoveFeatures.of`.
VALUE = 0  # This and the next are the network's.
LOGIT = 1
_BEFORE_SEARCHES = 2 + 8 + 3  # By the network, by the solver, and at a glance.
_PER_SEARCH = 3
MEAN_RESULT = _BEFORE_SEARCHES + _PER_SEARCH * len(_HEURISTICS)  # Of the first tree search.
VISIT_SHARE = MEAN_RESULT + 1
PROSPECTS = [VALUE, MEAN_RESULT]


def feature_count(effort: int) -> int:
    """Return how many features a move has, with the searches of all efforts up to this one."""
    searches = len(_HEURISTICS) + len(_EFFORTS[0].simulations)
    return _BEFORE_SEARCHES + _PER_SEARCH * searches * (effort + 1)


def exact_scores(solver: Solver, position: Position, moves: list[int]) -> list[int]:
    """Return the score of each move for the side that plays it, but -1 for every loss."""
    return [-solver.score(position.play(move), high=1) for move in moves]


def feature_kernels(board: Board, network: Network) -> list[Variant]:
    """Return the kernels that `MoveFeatures` runs."""
    kernels = [config.variants(board)[0] for config in _search_configs(board, network)]
    kernels.append(Variant.of(alpha_beta.alpha_beta, board))
    if network.board == board:
        kernels.append(network.policy_kernel())
    return kernels


class MoveFeatures:
    """The searches and their memory. Off the network's board, the network's features are 0."""

    def __init__(self, board: Board, network: Network) -> None:
        for kernel in feature_kernels(board, network):
            accelerator_of(kernel).wait()
        self._network = network
        self._policy = accelerator_of(network.policy_kernel()) if network.board == board else None
        self._buffers = network.new_buffers()
        self._trees = [_TreeSearch(board, config) for config in _search_configs(board, network)]
        self._alpha_beta = accelerate(alpha_beta.alpha_beta, board)
        self._table = alpha_beta.new_table(2**12)

    def of(self, position: Position, moves: list[int], scores: Array, effort: int) -> Array:
        """Return [move, feature] for all safe `moves`, from the searches up to this `effort`."""
        logits, values = self._by_network(position, moves)
        rows = [values, np.maximum(logits - logits.max(), -8)]
        rows += _by_solver(position, scores)
        rows += _at_a_glance(position, moves)
        for depth, simulations in _EFFORTS[: effort + 1]:
            for heuristic in _HEURISTICS:
                rows += self._by_alpha_beta(position, moves, heuristic, depth)
            for tree, count in zip(self._trees, simulations, strict=False):
                rows += tree.features(position, moves, count)
            if not self._policy:
                rows += [np.zeros(len(moves))] * _PER_SEARCH
        return np.array(rows, np.float32).T

    def prospects(self, position: Position, moves: list[int]) -> Array:
        """Return [move, feature] for PROSPECTS alone, which need no solver."""
        _, values = self._by_network(position, moves)
        means, _, _ = self._trees[0].features(position, moves, _EFFORTS[0].simulations[0])
        return np.column_stack([values, means])

    def _by_network(self, position: Position, moves: list[int]) -> Array:
        """Return the moves' logits, and their values."""
        board, mover, occupied = position
        if not self._policy:
            return np.zeros((2, len(moves)))
        self._policy.run(self._network.weights, *self._buffers, mover, occupied, board.full)
        return np.asarray(self._buffers[0])[MOVES_AT:].reshape(2, -1)[:, moves]

    def _by_alpha_beta(
        self, position: Position, moves: list[int], heuristic: str, depth: int
    ) -> list[Array]:
        """Return the moves' points, squashed; how far they trail the best; and which is best."""
        self._table[alpha_beta.SEAT] = position.stones % 2
        self._table[alpha_beta.SALT] = next_seed(self._table[alpha_beta.SALT])
        weights = weights_of(heuristic, position.board)
        window = (-alpha_beta.INFINITY, alpha_beta.INFINITY)
        values = [
            -self._alpha_beta.run(self._table, weights, child.mover, child.occupied, depth, *window)
            for child in map(position.play, moves)
        ]
        points = np.clip(values, -alpha_beta.WON, alpha_beta.WON) / 1000
        gaps = np.minimum(points.max() - points, 200)
        return [points / (abs(points) + 30), -np.log1p(gaps / 3), gaps == 0]


def _by_solver(position: Position, scores: Array) -> list[Array]:
    """Return which moves win and lose, and how easy that is to see."""
    # The fuller the board, the more of the truth a search can see.
    fullness = max(1 - (position.board.cells - position.stones) / 36, 0)
    wins = scores > 0
    loses = scores < 0
    wins_soon = scores > np.maximum(win_now(position) - _HORIZONS, 0)[:, None]
    outcomes_when_full = np.sign(scores) * fullness**3
    return [wins, loses, wins * fullness, loses * fullness, outcomes_when_full, *wins_soon]


def _at_a_glance(position: Position, moves: list[int]) -> list[Array]:
    """Return which moves force the reply, the threats they add, and how far off centre they are."""
    board = position.board
    old_threats = board.gaps(position.mover)
    rows = []
    for move in moves:
        after = position.play(move)
        threats = board.gaps(after.opponent) & board.full & ~after.occupied
        forces_reply = (threats & (after.occupied + board.bottom)) != 0
        off_centre = abs(2 * move - board.columns + 1) / board.columns
        rows.append((forces_reply, (threats & ~old_threats).bit_count(), off_centre))
    return list(np.transpose(rows))


def _search_configs(board: Board, network: Network) -> list[SearchConfig]:
    configs = [strongest_config(board)]
    configs += [SearchConfig(1.4, {"rollout": ROLLOUTS[kind]}) for kind in ("plain", "tactical")]
    if network.board == board:
        configs.append(network.search_config(exploration=2.0))
    return configs


class _TreeSearch:
    """A tree search that starts afresh in each position."""

    def __init__(self, board: Board, config: SearchConfig) -> None:
        self._kernel = accelerator_of(config.variants(board)[0])
        self._tree, (self._worker,) = replace(config, megabytes=4).memory(board)
        self._points_for_a_win = config.overrides.get("UNIT", 1)

    def features(self, position: Position, moves: list[int], simulations: int) -> list[Array]:
        """Return the moves' mean results, their shares of the visits, and the logs of those."""
        tree = self._tree
        np.asarray(tree)[nodes.ROOT : nodes.FIRST_BLOCK] = 0
        tree[nodes.FREE] = nodes.FIRST_BLOCK
        self._worker.state[0] = hash(position.key() + simulations)  # The rollouts' seed.
        self._kernel.run(tree, self._worker, position.mover, position.occupied, simulations)
        means = []
        visits = []
        for move in moves:
            child = tree[nodes.ROOT + nodes.CHILDREN] + move * nodes.NODE_SIZE
            count = tree[child + nodes.VISITS] + 1
            mean = tree[child + nodes.TOTAL] / (self._points_for_a_win * count)
            proof = tree[child + nodes.PROOF]
            means.append(mean if proof == nodes.UNPROVEN else proof - nodes.DRAW)
            # A search plays a proven win, and shuns a proven loss, whatever their visits.
            visits.append({nodes.WIN: 10 * simulations, nodes.LOSS: 1}.get(proof, count))
        shares = np.array(visits) / sum(visits)
        return [np.array(means), shares, np.log(shares)]
