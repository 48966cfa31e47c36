"""The fast referee beside Kaggle's, and how matches scale."""

from __future__ import annotations

from collections.abc import Iterator
from time import perf_counter

import psutil

from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.matches.evaluate import evaluate
from connectx.tools.storage.files import MEGABYTE


def against_kaggle(settings: BenchSettings) -> Iterator[Measure]:
    import kaggle_environments

    started = perf_counter()
    games = len(kaggle_environments.evaluate("connectx", ["random", "random"], num_episodes=60))
    theirs = games / (perf_counter() - started)
    result = evaluate("random", "random", 20_000, jobs=1)
    yield Measure(
        "random games, one job", "games/s", result.games / result.seconds, "Kaggle", theirs
    )


def scaling(settings: BenchSettings) -> Iterator[Measure]:
    thinker = "mcts:simulations=20000"
    evaluate(thinker, "random", 1)  # Fills the compiler's cache.
    one, two = (evaluate(thinker, thinker, 100, jobs=jobs).seconds for jobs in (1, 2))
    yield Measure("thinking agents, two jobs", "s", two, "one job", one)
    for games in (10_000, 100_000):
        seconds = evaluate("random", "random", games).seconds
        note = f"then holding {psutil.Process().memory_info().rss / MEGABYTE:.0f} MB"
        yield Measure(f"{games:,} random games", "s", seconds, note=note)
