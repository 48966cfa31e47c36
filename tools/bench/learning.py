"""The two learning experiments of the docs. Each writes its plot to the current folder."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.board import STANDARD, TICTACTOE
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.storage.files import write_atomically
from connectx.tools.training.reward_table import RewardTableSettings, RewardTableTrainer
from connectx.tools.training.run import Trainer
from connectx.tools.training.sarsa import SarsaSettings, SarsaTrainer

_SEEDS, _GAMES, _SARSA_GAMES = 20, 16_000, 200_000


def _curve(trainer: Trainer, column: str) -> Array:
    """[games, value], a row a round."""
    rows = (trainer.learn(number) for number in range(trainer.rounds or 0))
    return np.array([(row["games"], row[column]) for row in rows])


def _plot(name: str, panels: dict[str, dict[str, Array]]) -> None:
    from connectx.tools.display.plots import comparison_png

    write_atomically(Path(name), comparison_png(panels, "games"))


def symmetry(settings: BenchSettings) -> Iterator[Measure]:
    goals, panels, needed = (
        {"perfect": "draws", "random": "wins"},
        dict[str, dict[str, Array]](),
        {},
    )
    for opponent, folded in product(goals, (True, False)):
        runs = (
            RewardTableSettings(games=_GAMES, opponent=opponent, symmetry=folded, seed=seed)
            for seed in range(_SEEDS)
        )
        curves = np.array(
            [_curve(RewardTableTrainer(TICTACTOE, run), goals[opponent]) for run in runs]
        )
        panel = panels.setdefault(f"{goals[opponent]} against {opponent} play", {})
        panel["with symmetry" if folded else "without"] = curves.mean(axis=0)
        if opponent == "perfect":
            needed[folded] = [min(curve[curve[:, 1] >= 0.9, 0], default=_GAMES) for curve in curves]
    _plot("symmetry.png", panels)
    folded_mean, unfolded_mean = (float(np.mean(needed[folded])) for folded in (True, False))
    note = f"slowest seed with: {max(needed[True]):.0f}; quickest without: {min(needed[False]):.0f}"
    yield Measure(
        "reward-table, to 90% draws", "games", folded_mean, "no symmetry", unfolded_mean, note
    )


def lambdas(settings: BenchSettings) -> Iterator[Measure]:
    curves = {
        f"λ = {lam:g}": _curve(
            SarsaTrainer(STANDARD, SarsaSettings(_SARSA_GAMES, lam=lam)), "good moves"
        )
        for lam in (0.0, 0.7, 1.0)
    }
    _plot("lambda.png", {"good moves": curves})
    for name, curve in curves.items():
        yield Measure(f"sarsa, {name}, {_SARSA_GAMES:,} games", "% good", 100 * curve[-1, 1])
