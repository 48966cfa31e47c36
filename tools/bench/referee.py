"""Benchmark the code that runs games: the referee, matches, reviews and the environments.

Each public function is one benchmark of `run.BENCHMARKS`. The peer is `kaggle_environments`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any

import psutil

from connectx.tools.analysis.analyze import analyze
from connectx.tools.bench.measure import BenchSettings, Measure, optional_peer
from connectx.tools.matches.evaluate import evaluate
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.storage.files import MEGABYTE
from connectx.tools.workers.scratch_folder import ScratchFolder

_ENV_NAME = "connectx.tools.envs:ConnectX-v0"
_VECTOR_GAMES = 1024


def against_kaggle(settings: BenchSettings) -> Iterator[Measure]:
    """Count the random games a second that our referee plays, and that Kaggle's does."""
    kaggle_environments = kaggle()
    started = perf_counter()
    games = len(kaggle_environments.evaluate("connectx", ["random", "random"], num_episodes=60))
    theirs = games / (perf_counter() - started)
    result = evaluate("random", "random", 20_000, jobs=1)
    ours = result.games / result.seconds
    yield Measure("random games, one job", "games/s", ours, peer="Kaggle", theirs=theirs)


def scaling(settings: BenchSettings) -> Iterator[Measure]:
    """Measure what a second job gains, and the time and memory of very long matches."""
    agent = "mcts:simulations=20000"
    evaluate(agent, "random", 1)  # Fills the compiler's cache.
    one_job = evaluate(agent, agent, 100, jobs=1).seconds
    two_jobs = evaluate(agent, agent, 100, jobs=2).seconds
    yield Measure("thinking agents, two jobs", "s", two_jobs, peer="one job", theirs=one_job)
    for games in (10_000, 100_000):
        seconds = evaluate("random", "random", games).seconds
        yield Measure(f"{games:,} random games", "s", seconds, note=_memory_note())


def review(settings: BenchSettings) -> Iterator[Measure]:
    """Time `analyze` on the logs of long matches."""
    for games in (200, 2000):
        with ScratchFolder() as folder:
            evaluate("minimax", "mcts:simulations=1000", games, out=folder)
            started = perf_counter()
            analyze(folder).parts()
            seconds = perf_counter() - started
            yield Measure(f"summing up {games:,} games", "s", seconds, note=_memory_note())


def environment(settings: BenchSettings) -> Iterator[Measure]:
    """Count the steps a second of both environments, and of Kaggle's trainer.

    Each plays the leftmost open column against `random`, and starts again when a game ends.
    """
    gymnasium = optional_peer("gymnasium")
    if gymnasium is None:
        return
    trainer = kaggle().make("connectx").train([None, "random"])
    single = gymnasium.make(_ENV_NAME)
    vector = gymnasium.make_vec(_ENV_NAME, _VECTOR_GAMES)
    obs = trainer.reset()
    single.reset(seed=0)
    vector.reset(seed=0)

    def step_trainer() -> None:
        nonlocal obs
        obs, _, done, _ = trainer.step(obs.board.index(0))
        if done:
            obs = trainer.reset()

    def step_single() -> None:
        _, _, terminated, _, _ = single.step(single.unwrapped.action_masks().argmax())
        if terminated:
            single.reset()

    def step_vector() -> None:
        vector.step(vector.action_masks().argmax(axis=1))

    peer = "Kaggle's trainer"
    theirs = _calls_per_second(step_trainer, 400)
    ours = _calls_per_second(step_single, 50_000)
    yield Measure("environment", "steps/s", ours, peer, theirs)
    ours = _VECTOR_GAMES * _calls_per_second(step_vector, 3000)
    yield Measure(f"vector environment, {_VECTOR_GAMES:,} games", "steps/s", ours, peer, theirs)
    yield _against_one_by_one(gymnasium, "minimax:depth=2")
    if baselines := optional_peer("stable_baselines3"):
        yield _against_one_by_one(gymnasium, "self", baselines.PPO("MlpPolicy", single, seed=0))


def _against_one_by_one(gymnasium: Any, opponent: str, learner: Any = None) -> Measure:
    """Compare the vector environment with Gymnasium's own, which steps single ones in turn."""
    rates = []
    for mode, games, calls in (("vector_entry_point", _VECTOR_GAMES, 300), ("sync", 32, 50)):
        envs = gymnasium.make_vec(_ENV_NAME, games, mode, opponent=opponent)
        for env in getattr(envs, "envs", [envs]) if learner else ():
            env.remember(learner)
        envs.reset(seed=0)
        rates.append(games * _calls_per_second(partial(_step_at_random, envs), calls))
    what = f"the same, against {'a small MLP' if learner else opponent}"
    return Measure(what, "steps/s", rates[0], "one by one", rates[1])


def _step_at_random(envs: Any) -> None:
    envs.step(envs.action_space.sample())


def _memory_note() -> str:
    return f"then holding {psutil.Process().memory_info().rss / MEGABYTE:.0f} MB"


def _calls_per_second(function: Callable[[], None], calls: int) -> float:
    function()  # The first call may have to compile.
    started = perf_counter()
    for _ in range(calls):
        function()
    return calls / (perf_counter() - started)
