"""Plan the second player's traps, with the expectimax that the champion also runs in a game.

The plan grows in stages. Each follows our best moves so far for two plies more than the one
before, and searches broadly below them. So the work moves down the line that will be played.
"""

from __future__ import annotations

from collections.abc import Container, Iterator
from functools import partial

import numpy as np

from connectx.agents.champion.planner.expectimax import Expectimax, Guide, Node
from connectx.agents.champion.planner.opponent_model import OpponentModel, Query
from connectx.agents.players.model import Array
from connectx.agents.rules.position import Position
from connectx.agents.solver.opening_book import move_mask
from connectx.tools.book.forecasts import Forecaster
from connectx.tools.display.progress import progress

_STAGES = range(1, 15, 2)  # Our moves are fixed below each of these counts of stones in turn.
_THRESHOLDS = 0.05 * 0.65 ** np.arange(40)
# From this many stones on, a short clock is enough to find a win, or to look for traps.
_EASY_STONES = 14
_WORTH_STORING = 60  # The work that makes a move more than a guess.
# The least reach of a line that is stored, and of an error whose punishment is.
_LEAST_REACH = 1e-6
_LIKELY_ERROR = 5e-4


class Plan:
    """A tree from the empty board, against the opponents of `model`."""

    def __init__(self, model: OpponentModel, ask: Forecaster, *, skips_mirrors: bool) -> None:
        root = Query(Position(ask.board), is_our_turn=False)
        self.tree = Expectimax(
            root, model.prior, model, ask, most_effort=ask.most_effort, skips_mirrors=skips_mirrors
        )

    def grow(self, label: str, work: int, guide: Guide) -> None:
        """Spend `work` on the lines that `guide` allows."""
        tree = self.tree
        tree.work_limit = tree.work + work
        with progress(label, work) as advance:
            for threshold in _THRESHOLDS:
                before = tree.work
                if before < tree.work_limit:
                    tree.sweep(threshold, guide)
                    advance(round(tree.work - before))

    def grow_in_stages(self, work: int) -> None:
        """Spend `work` on each stage."""
        for stones in _STAGES:
            self.grow(f"traps from {stones} stones", work, partial(_best_move_below, stones))

    def traps(self, earlier: dict[int, int], always: Container[Position] = ()) -> dict[int, int]:
        """Return the book's section: the `earlier` one, with the moves that are worth storing.

        A move that had little work is only a guess. Unless its position is in `always`, it does
        not replace an earlier one, nor a search that a game has the time for.
        """
        traps: dict[int, int] = {}
        for node, _ in self._best_lines():
            position = node.position
            key = position.folded_key()
            fills_a_gap = position.stones < _EASY_STONES and key not in earlier
            is_wanted = node.work >= _WORTH_STORING or fills_a_gap or position in always
            if node.query.is_our_turn and is_wanted:
                # A position shares its entry with its mirror image, and the likelier one gets it.
                traps.setdefault(key, move_mask(position, self.tree.moves_at(node, [node.best])))
        return earlier | traps

    def early_wins(self) -> list[Position]:
        """Return the positions that a likely error leaves won for us, and hard to solve."""
        wins: list[Position] = []
        for node, reach in self._best_lines():
            if not node.query.is_our_turn and node.position.stones + 1 < _EASY_STONES:
                is_likely = (node.chances * reach).sum(axis=(1, 2)) > _LIKELY_ERROR
                errors = node.forecast.moves[is_likely & (node.forecast.scores < 0)]
                wins += map(node.position.play, errors.tolist())
        return wins

    def _best_lines(self) -> Iterator[tuple[Node, Array]]:
        """Yield the nodes along our best moves and their reach, each ply's likeliest first."""
        self.tree.work_limit = 0
        for layer in self.tree.descend(_LEAST_REACH, lambda node: [node.best_move()]):
            yield from sorted(layer.items(), key=lambda item: -item[1].sum())


def _best_move_below(stones: int, node: Node) -> list[int] | None:
    return [node.best_move()] if node.position.stones < stones else None
