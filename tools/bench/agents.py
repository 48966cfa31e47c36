"""The speed of the searching agents, and of a bundle's start."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from connectx.agents.mcts.player import Mcts
from connectx.agents.mcts.rollouts import ROLLOUTS
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.position import Position
from connectx.tools.bench.measure import BenchSettings, Measure, optional_peer
from connectx.tools.bench.peers import open_spiel_agent, open_spiel_bot
from connectx.tools.display.report import percent_range
from connectx.tools.matches.evaluate import evaluate
from connectx.tools.packaging.build import build
from connectx.tools.storage.files import MEGABYTE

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
    with tempfile.TemporaryDirectory() as folder:
        check = build("champion", Path(folder, "submission.py")).check
    yield Measure("champion's bundle, size", "MB", check.bytes / MEGABYTE)
    yield Measure("champion's bundle, first move", "s", check.first_move_seconds)
    yield Measure("champion's bundle, memory for both seats", "MB", check.memory_bytes / MEGABYTE)
