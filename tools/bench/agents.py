"""Benchmark the searching agents, and the champion's built file.

Each public function is one benchmark of `run.BENCHMARKS`. minimax is measured against Kaggle's
negamax and against plain minimax, and MCTS against OpenSpiel.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from random import Random
from time import perf_counter
from typing import Any

import numpy as np

from connectx.agents.mcts.player import Mcts
from connectx.agents.mcts.rollouts import ROLLOUTS
from connectx.agents.minimax import Minimax
from connectx.agents.players.model import Array
from connectx.agents.players.time_control import Clock
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.position import Position
from connectx.tools.bench.measure import BenchSettings, Measure, optional_peer
from connectx.tools.bench.peers import open_spiel_agent, open_spiel_bot
from connectx.tools.building.build import build
from connectx.tools.display.report import percent_range
from connectx.tools.matches.evaluate import evaluate
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.storage.files import MEGABYTE
from connectx.tools.workers.scratch_folder import ScratchFolder

_SIMULATIONS = 100_000
_REPEATS = 5
_HEURISTIC_DEPTH = 4
# The heuristic of Kaggle's course: the points for a window, by the number of stones in it.
_OWN_POINTS = {3: 1, 4: 1e6}
_OPPONENT_POINTS = {3: 100, 4: 1e4}


def minimax(settings: BenchSettings) -> Iterator[Measure]:
    """Time a move of minimax at depth 8, beside Kaggle's negamax."""
    evaluate("minimax", "random", 2, jobs=1)  # Fills the compiler's cache.
    times = evaluate("minimax:depth=8", "negamax", 10, jobs=1).to_json()["seconds_a_move"]
    yield Measure(
        "minimax:depth=8, a move", "ms", 1e3 * times["a"], peer="negamax", theirs=1e3 * times["b"]
    )


def mcts(settings: BenchSettings) -> Iterator[Measure]:
    """Count simulations a second for each kind of rollout, beside OpenSpiel."""
    theirs = None
    if optional_peer("pyspiel"):
        game, bot = open_spiel_bot(_SIMULATIONS)
        started = perf_counter()
        done = sum(bot.mcts_search(game.new_initial_state()).explore_count for _ in range(_REPEATS))
        theirs = done / (perf_counter() - started)
    for name in ROLLOUTS:
        tree = Mcts(rollouts=name, seed=0).tree(STANDARD)
        tree.wait_for_compiler(None)
        started = perf_counter()
        done = sum(tree.think(Position(), math.inf, _SIMULATIONS) for _ in range(_REPEATS))
        ours = done / (perf_counter() - started)
        yield Measure(
            f"mcts, {name} rollouts", "simulations/s", ours, peer="OpenSpiel", theirs=theirs
        )


def mcts_match(settings: BenchSettings) -> Iterator[Measure]:
    """Play MCTS against OpenSpiel's, with the same time for a move."""
    if optional_peer("pyspiel"):
        result = evaluate("mcts:seconds=0.1", open_spiel_agent, settings.limit or 200)
        theirs = result.to_json()["seconds_a_move"]["b"]
        note = f"{percent_range(result.score_ci95)}; the peer took {theirs:.3f} s a move"
        yield Measure("mcts against OpenSpiel at 0.1 s", "% score", 100 * result.score, note=note)


def bundle(settings: BenchSettings) -> Iterator[Measure]:
    """Build the champion, and measure the file's size, its first move and its memory."""
    with ScratchFolder() as folder:
        check = build("champion", Path(folder, "submission.py")).check
    yield Measure("champion's bundle, size", "MB", check.bytes / MEGABYTE)
    yield Measure("champion's bundle, first move", "s", check.first_move_seconds)
    memory = check.seat_memory_bytes / MEGABYTE
    yield Measure("champion's bundle, memory of an agent process", "MB", memory)


def own_heuristic(settings: BenchSettings) -> Iterator[Measure]:
    """Time minimax on a heuristic written in Python, beside a search with no pruning."""
    random = Random(0)
    positions = []
    for index in range(settings.limit or 50):
        opening = random_opening(STANDARD, index % 25, random)
        positions.append(Position.from_moves(opening))
    player = Minimax(depth=_HEURISTIC_DEPTH, heuristic=_window_score)
    ours = _mean_milliseconds(lambda position: player.choose(position, Clock()), positions)
    theirs = _mean_milliseconds(
        lambda position: _unpruned_minimax(position, _HEURISTIC_DEPTH, position.mark), positions
    )
    what = f"minimax:depth={_HEURISTIC_DEPTH} on a heuristic in Python"
    yield Measure(what, "ms", ours, peer="unpruned", theirs=theirs)


def _mean_milliseconds(search: Callable[[Position], object], positions: list[Position]) -> float:
    started = perf_counter()
    for position in positions:
        search(position)
    return 1e3 * (perf_counter() - started) / len(positions)


def _window_score(grid: Array, mark: int, config: Any) -> float:
    """Score a board as the course does, by a loop over the windows."""
    cells = grid.ravel().tolist()
    score = 0.0
    for window in STANDARD.windows:
        marks = [cells[cell] for cell in window]
        own = marks.count(mark)
        theirs = marks.count(3 - mark)
        if own == 0 or theirs == 0:
            score += _OWN_POINTS.get(own, 0) - _OPPONENT_POINTS.get(theirs, 0)
    return score


def _unpruned_minimax(position: Position, depth: int, mark: int) -> float:
    if depth == 0 or position.is_over():
        return _window_score(np.reshape(position.cells(), (6, 7)), mark, None)
    children = (position.play(move) for move in position.legal_moves())
    values = (_unpruned_minimax(child, depth - 1, mark) for child in children)
    return max(values) if position.mark == mark else min(values)
