"""The fast referee and the environment beside Kaggle's, and how matches and reviews scale."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from time import perf_counter

import psutil

from connectx.tools.analysis.analyze import analyze
from connectx.tools.bench.measure import BenchSettings, Measure, optional_peer
from connectx.tools.matches.evaluate import evaluate
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.storage.files import MEGABYTE
from connectx.tools.workers.scratch_folder import ScratchFolder


def against_kaggle(settings: BenchSettings) -> Iterator[Measure]:
    kaggle_environments = kaggle()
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


def review(settings: BenchSettings) -> Iterator[Measure]:
    for games in (200, 2000):
        with ScratchFolder() as folder:
            evaluate("minimax", "mcts:simulations=1000", games, out=folder)
            started = perf_counter()
            analyze(folder).parts()
            note = f"then holding {psutil.Process().memory_info().rss / MEGABYTE:.0f} MB"
            yield Measure(f"summing up {games:,} games", "s", perf_counter() - started, note=note)


def _steps_a_second(step: Callable[[], object], count: int, games: int = 1) -> float:
    step()
    started = perf_counter()
    for _ in range(count):
        step()
    return count * games / (perf_counter() - started)


def environment(settings: BenchSettings) -> Iterator[Measure]:
    """Each plays the leftmost open column against `random`, and starts again when a game ends."""
    if not (gymnasium := optional_peer("gymnasium")):
        return
    trainer, name = (
        kaggle().make("connectx").train([None, "random"]),
        "connectx.tools.envs:ConnectX-v0",
    )
    single, vector, seen = gymnasium.make(name), gymnasium.make_vec(name, 1024), [trainer.reset()]

    def step_kaggles() -> None:
        obs, _, done, _ = trainer.step(seen[0].board.index(0))
        seen[0] = trainer.reset() if done else obs

    def step_single() -> None:
        if single.step(single.unwrapped.action_masks().argmax())[2]:
            single.reset()

    single.reset(seed=0)
    vector.reset(seed=0)
    theirs = _steps_a_second(step_kaggles, 400)
    ours = _steps_a_second(step_single, 50_000)
    yield Measure("environment", "steps/s", ours, "Kaggle's trainer", theirs)
    ours = _steps_a_second(lambda: vector.step(vector.action_masks().argmax(axis=1)), 3000, 1024)
    yield Measure("vector environment, 1,024 games", "steps/s", ours, "Kaggle's trainer", theirs)
