"""The speed of the searching agents, and of a bundle's start."""

from __future__ import annotations

import math
from collections.abc import Iterator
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

_SIMULATIONS, _REPEATS = 100_000, 5


def minimax(settings: BenchSettings) -> Iterator[Measure]:
    evaluate("minimax", "random", 2, jobs=1)  # Fills the compiler's cache.
    times = evaluate("minimax:depth=8", "negamax", 10, jobs=1).to_json()["seconds_a_move"]
    yield Measure("minimax:depth=8, a move", "ms", 1e3 * times["a"], "negamax", 1e3 * times["b"])


def mcts(settings: BenchSettings) -> Iterator[Measure]:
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
        yield Measure(f"mcts, {name} rollouts", "simulations/s", ours, "OpenSpiel", theirs)


def mcts_match(settings: BenchSettings) -> Iterator[Measure]:
    if optional_peer("pyspiel"):
        result = evaluate("mcts:seconds=0.1", open_spiel_agent, settings.limit or 200)
        theirs = result.to_json()["seconds_a_move"]["b"]
        note = f"{percent_range(result.score_ci95)}; the peer took {theirs:.3f} s a move"
        yield Measure("mcts against OpenSpiel at 0.1 s", "% score", 100 * result.score, note=note)


def bundle(settings: BenchSettings) -> Iterator[Measure]:
    with ScratchFolder() as folder:
        check = build("champion", Path(folder, "submission.py")).check
    yield Measure("champion's bundle, size", "MB", check.bytes / MEGABYTE)
    yield Measure("champion's bundle, first move", "s", check.first_move_seconds)
    yield Measure("champion's bundle, memory of a seat", "MB", check.seat_memory_bytes / MEGABYTE)


def _window_score(grid: Array, mark: int, config: Any) -> float:
    """As the course has it: a loop over the windows."""
    cells, score = grid.ravel().tolist(), 0.0
    for window in STANDARD.windows:
        marks = [cells[cell] for cell in window]
        own, theirs = marks.count(mark), marks.count(3 - mark)
        score += (
            0 if own and theirs else {3: 1, 4: 1e6}.get(own, 0) - {3: 100, 4: 1e4}.get(theirs, 0)
        )
    return score


def _unpruned(position: Position, depth: int, mark: int) -> float:
    if depth == 0 or position.is_over():
        return _window_score(np.reshape(position.cells(), (6, 7)), mark, None)
    values = (_unpruned(position.play(move), depth - 1, mark) for move in position.legal_moves())
    return max(values) if position.mark == mark else min(values)


def own_heuristic(settings: BenchSettings) -> Iterator[Measure]:
    random, player = Random(0), Minimax(depth=4, heuristic=_window_score)
    openings = (random_opening(STANDARD, n % 25, random) for n in range(settings.limit or 50))
    positions, seconds = [Position.from_moves(moves) for moves in openings], []
    for run in (lambda p: player.choose(p, Clock()), lambda p: _unpruned(p, 4, p.mark)):
        started = perf_counter()
        for position in positions:
            run(position)
        seconds.append(1e3 * (perf_counter() - started) / len(positions))
    yield Measure(
        "minimax:depth=4 on a heuristic in Python", "ms", seconds[0], "unpruned", seconds[1]
    )
