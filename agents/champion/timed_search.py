"""Set up the tree search that the champion uses where it cannot solve a position.

It is PUCT (see `mcts`). A move's prior comes from the lines that it leaves open to each side, and
a leaf's value from patient rollouts. The `..._config` functions return the best form of it for
compiled code, for plain Python, and for a user's own network.
"""

from __future__ import annotations

from dataclasses import replace

from connectx.agents.alphago.priors_and_values import Network
from connectx.agents.alphago.version_1_networks import TwoNetworks
from connectx.agents.champion.simd_rollouts import GAMES, STATE_SIZE, rollout_sum
from connectx.agents.kernels.bitboard import (
    in_column,
    line_starts,
    near_line_starts,
    playable,
    started_line_starts,
)
from connectx.agents.kernels.board_constants import COLUMNS, FULL, INLINE_LIMIT, STRIDE, word_size
from connectx.agents.kernels.definition import kernel
from connectx.agents.kernels.primitives import Bits, Int32s, popcount
from connectx.agents.mcts.config import SearchConfig
from connectx.agents.mcts.puct import PUCT, priors_from_logits
from connectx.agents.mcts.rollouts import patient_rollout
from connectx.agents.mcts.search import Worker
from connectx.agents.rules.board import Board

# What a line that can still be completed adds to a logit.
_FOR_OPEN_LINE = 0.08
_FOR_TWO_STONES = 0.15
_FOR_ALL_BUT_ONE = 0.4
LOGIT_SCALE = 1.0  # A `SearchConfig` may override this.
_CELLS_FOR_FULL_SCALE = 120


@kernel
def open_line_score(stones: Bits, others: Bits) -> float:
    """Return the worth of the lines that `stones` can still complete."""
    available = FULL ^ others
    total = 0.0
    for step in (1, STRIDE, STRIDE - 1, STRIDE + 1):
        starts = line_starts(available, step)
        total += _FOR_OPEN_LINE * popcount(starts)
        total += _FOR_TWO_STONES * popcount(started_line_starts(stones, starts, step))
        total += _FOR_ALL_BUT_ONE * popcount(near_line_starts(stones, available, step))
    return total


@kernel
def line_priors(tree: Int32s, block: int, worker: Worker, mover: Bits, occupied: Bits) -> None:
    """Set the children's priors by the mover's lead in open lines after each move."""
    opponent = mover ^ occupied
    for column in range(COLUMNS):
        own = mover | in_column(playable(occupied), column)
        lead = open_line_score(own, opponent) - open_line_score(opponent, own)
        worker.scratch[column] = LOGIT_SCALE * lead
    priors_from_logits(tree, block, worker.scratch, 0)


# One rollout a leaf, which works on any board.
GUIDED = SearchConfig(
    exploration=4.5,  # On 12x10, 2 is far weaker, and anything from 3.5 to 6 is alike.
    overrides={**PUCT, "set_priors": line_priors, "rollout": patient_rollout},
    expand_after=3,
    megabytes=64,
)


def strongest_config(board: Board) -> SearchConfig:
    """Return the search for compiled code: eight rollouts a leaf, if the board fits SIMD."""
    if word_size(board) > INLINE_LIMIT:
        return GUIDED
    overrides = {
        **GUIDED.overrides,
        "leaf_value": rollout_sum,
        "UNIT": GAMES,
        # The smaller the board, the more its rollouts say, and the less they need the priors.
        "LOGIT_SCALE": min(board.cells / _CELLS_FOR_FULL_SCALE, 1.0),
    }
    return replace(
        GUIDED, exploration=1.5, overrides=overrides, expand_after=1, extra_state=STATE_SIZE
    )


def plain_config(board: Board, network: Network) -> SearchConfig:
    """Return the search for plain Python, whose few rollouts say less than a small network."""
    if network.board != board:
        return GUIDED
    return replace(network.search_config(exploration=4.0), megabytes=GUIDED.megabytes)


@kernel
def rollout_mean(worker: Worker, mover: Bits, occupied: Bits) -> float:
    """Return the mean result of eight rollouts, for the mover."""
    return rollout_sum(worker, mover, occupied) / GAMES


def network_config(network: Network | TwoNetworks) -> SearchConfig:
    """Return a search with the network's priors, and leaf values that mix it with rollouts."""
    # The network is several times slower than the rollouts, so leaves are expanded late.
    config = network.search_config(exploration=0.8, mix=0.8, expand_after=7)
    overrides = {**config.overrides, "rollout_value": rollout_mean}
    return replace(config, overrides=overrides, extra_state=STATE_SIZE, megabytes=GUIDED.megabytes)
