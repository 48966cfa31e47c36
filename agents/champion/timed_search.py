"""The champion's timed search: MCTS, with priors from open lines and rollouts that keep threats."""

from __future__ import annotations

from dataclasses import replace

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.alphago.version_1_networks import TwoNetworks
from connectx.agents.champion.simd_rollouts import GAMES, ROOM, lockstep_value
from connectx.agents.kernels.bitboard import (
    in_column,
    line_starts,
    near_line_starts,
    playable,
    started_line_starts,
)
from connectx.agents.kernels.board_constants import COLUMNS, FULL, INLINE_LIMIT, STRIDE, word_size
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Shorts, popcount
from connectx.agents.mcts.puct import PUCT, priors_from_logits
from connectx.agents.mcts.rollouts import patient_rollout
from connectx.agents.mcts.search import Worker
from connectx.agents.mcts.tree import SearchConfig
from connectx.agents.rules.board import Board

# A logit for each open line, and more for one that has two stones, or lacks only one.
_OPEN, _STARTED, _NEARLY_WHOLE = 0.08, 0.15, 0.4
TRUST = 1.0  # Scales the logits. A recipe may replace it.


@kernel
def promise(stones: Bits, others: Bits) -> float:
    """What the lines that are still open to `stones` are worth."""
    total = 0.0
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        starts = line_starts(FULL ^ others, step)
        total += _OPEN * popcount(starts)
        total += _STARTED * popcount(started_line_starts(stones, starts, step))
        total += _NEARLY_WHOLE * popcount(near_line_starts(stones, FULL ^ others, step))
    return total


@kernel
def line_priors(tree: Shorts, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    opponent = mover ^ occupied
    for column in range(COLUMNS):
        own = mover | in_column(playable(occupied), column)
        worker.scratch[column] = TRUST * (promise(own, opponent) - promise(opponent, own))
    priors_from_logits(tree, block, worker.scratch, 0)


GUIDED = SearchConfig(
    exploration=4.5,  # On 12x10, 2 is far weaker, and anything from 3.5 to 6 is alike.
    kernels={**PUCT, "set_priors": line_priors, "rollout": patient_rollout},
    expand_after=3,
    megabytes=64,
)


def strongest_config(board: Board) -> SearchConfig:
    """For compiled code: eight rollouts a leaf where they can share SIMD registers, else one."""
    if word_size(board) > INLINE_LIMIT:
        return GUIDED
    # The smaller the board, the more its rollouts say, and the less they need the priors.
    trust = min(board.cells / 120, 1.0)
    kernels = {**GUIDED.kernels, "leaf_value": lockstep_value, "UNIT": GAMES, "TRUST": trust}
    return replace(GUIDED, exploration=1.5, kernels=kernels, expand_after=1, state=ROOM)


def plain_config(board: Board, network: Network) -> SearchConfig:
    """For plain Python, whose few thousand rollouts say less than a small network in numpy."""
    if network.board != board:
        return GUIDED
    return replace(network.recipe(exploration=4.0), megabytes=GUIDED.megabytes)


@kernel
def lockstep_mean(worker: Worker, mover: Bits, occupied: Bits) -> float:
    return lockstep_value(worker, mover, occupied) / GAMES


def network_config(network: Network | TwoNetworks) -> SearchConfig:
    """The network's priors, and a leaf value that is part its own and part the rollouts'."""
    # The network is several times dearer than the rollouts, so leaves are expanded late.
    recipe = network.recipe(exploration=0.8, mix=0.8, expand_after=7)
    kernels = {**recipe.kernels, "rollout_value": lockstep_mean}
    return replace(recipe, kernels=kernels, state=ROOM, megabytes=GUIDED.megabytes)
