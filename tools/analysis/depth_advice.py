"""Find out how many of a player's mistakes a deeper search would avoid.

A mistake's depth says which searches *see* it. But a search that sees one mistake may make a
deeper one instead, and one that sees nothing may be lucky. So `try_depths` has `minimax` play each
position at each depth, and counts the moves that keep the outcome.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from statistics import fmean

from connectx.agents.minimax import Minimax
from connectx.agents.players.time_control import Clock
from connectx.tools.analysis.mistakes import Mistake
from connectx.tools.analysis.verdict import outcome_after, ready_solver
from connectx.tools.display.progress import map_with_progress
from connectx.tools.workers.pool import Pool

_DEPTHS = (2, 4, 6, 8)
_MOST_LEAVES = 10**8  # Of the unpruned tree. On a wide board, the greater depths are left out.
_MOST_MISTAKES_TRIED = 600  # The share in a sample this large is right to about 4 points.
# The advice is the least depth that sees nearly as many as the greatest.
_NEARLY = 0.9
_UNHURRIED = {"actTimeout": 3600}


@dataclass(frozen=True)
class DepthTrial:
    """What a search of one depth does in the positions of a player's mistakes.

    Attributes:
        depth: The plies that it looks ahead.
        sees: The share of the mistakes whose depth is no greater.
        avoids: The share in which `minimax` at this depth keeps the outcome.
    """

    depth: int
    sees: float
    avoids: float


def try_depths(mistakes: Sequence[Mistake], seconds: float, pool: Pool) -> list[DepthTrial]:
    """Return a trial of each depth, on one mistake for each distinct position."""
    distinct = list({mistake.position: mistake for mistake in mistakes}.values())
    if not distinct:
        return []
    widest = max(mistake.position.board.columns for mistake in distinct)
    depths = [depth for depth in _DEPTHS if widest**depth <= _MOST_LEAVES]
    sample = Random(0).sample(distinct, min(len(distinct), _MOST_MISTAKES_TRIED))
    chances = map_with_progress(pool, "depths", partial(_chances, depths, seconds), sample)
    trials = []
    for index, depth in enumerate(depths):
        seen = [mistake for mistake in distinct if mistake.depth and mistake.depth <= depth]
        avoids = fmean(row[index] for row in chances)
        trials.append(DepthTrial(depth, len(seen) / len(distinct), avoids))
    return trials


def advised(trials: Sequence[DepthTrial]) -> DepthTrial | None:
    """Return the trial of the depth to advise, or None if no depth sees any of the mistakes."""
    most_seen = max((trial.sees for trial in trials), default=0)
    return next((trial for trial in trials if trial.sees >= _NEARLY * most_seen > 0), None)


def _chances(depths: Sequence[int], seconds: float, mistake: Mistake) -> list[float]:
    """Return, for each depth, the chance that `minimax` keeps the outcome, as it breaks ties."""
    position = mistake.position
    outcome = mistake.review.outcomes[mistake.index]
    solver = ready_solver(position.board)
    is_good: dict[int, bool] = {}
    chances = []
    for depth in depths:
        moves = Minimax(depth=depth).best_moves(position, Clock(config=_UNHURRIED))
        for move in set(moves) - set(is_good):
            is_good[move] = outcome_after(position, move, solver, seconds) == outcome
        chances.append(fmean(is_good[move] for move in moves))
    return chances
