"""Run the manual's two experiments on learning. Each writes its plot to the current folder.

`symmetry` asks how much sooner the reward table learns if symmetric positions share their scores.
`lambdas` compares Sarsa(λ) at three values of λ.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from connectx.agents.players.model import Array
from connectx.agents.rules.board import STANDARD, TICTACTOE
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.storage.files import write_atomically
from connectx.tools.training.reward_table import RewardTableSettings, RewardTableTrainer
from connectx.tools.training.run import Trainer
from connectx.tools.training.sarsa import SarsaSettings, SarsaTrainer

_SEEDS = 20
_REWARD_TABLE_GAMES = 16_000
_SARSA_GAMES = 200_000
_DRAW_RATE_WANTED = 0.9


def symmetry(settings: BenchSettings) -> Iterator[Measure]:
    """Count the games until the reward table mostly draws with perfect play at tic-tac-toe."""
    draws_with = _reward_table_curves("perfect", "draws", symmetry=True)
    draws_without = _reward_table_curves("perfect", "draws", symmetry=False)
    wins_with = _reward_table_curves("random", "wins", symmetry=True)
    wins_without = _reward_table_curves("random", "wins", symmetry=False)
    panels = {
        "draws against perfect play": _mean_lines(draws_with, draws_without),
        "wins against random play": _mean_lines(wins_with, wins_without),
    }
    _plot("symmetry.png", panels)

    games_with = [_games_until_drawing(curve) for curve in draws_with]
    games_without = [_games_until_drawing(curve) for curve in draws_without]
    slowest = max(games_with)
    quickest = min(games_without)
    yield Measure(
        "reward-table, to 90% draws",
        "games",
        float(np.mean(games_with)),
        peer="no symmetry",
        theirs=float(np.mean(games_without)),
        note=f"slowest seed with: {slowest:.0f}; quickest without: {quickest:.0f}",
    )


def lambdas(settings: BenchSettings) -> Iterator[Measure]:
    """Measure Sarsa's share of good moves after the same training at each λ."""
    curves = {}
    for lam in (0.0, 0.7, 1.0):
        trainer = SarsaTrainer(STANDARD, SarsaSettings(games=_SARSA_GAMES, lam=lam))
        curves[f"λ = {lam:g}"] = _learning_curve(trainer, "good moves")
    _plot("lambda.png", {"good moves": curves})
    for name, curve in curves.items():
        _, final_share = curve[-1]
        yield Measure(f"sarsa, {name}, {_SARSA_GAMES:,} games", "% good", 100 * final_share)


def _learning_curve(trainer: Trainer, figure: str) -> Array:
    """Train to the end, and return a row of (games so far, that figure) for each round."""
    points = [trainer.learn(round_number) for round_number in range(trainer.rounds or 0)]
    return np.array([(point["games"], point[figure]) for point in points])


def _reward_table_curves(opponent: str, figure: str, *, symmetry: bool) -> Array:
    """Return one learning curve for each seed."""
    curves = []
    for seed in range(_SEEDS):
        settings = RewardTableSettings(
            games=_REWARD_TABLE_GAMES, opponent=opponent, symmetry=symmetry, seed=seed
        )
        curves.append(_learning_curve(RewardTableTrainer(TICTACTOE, settings), figure))
    return np.array(curves)


def _mean_lines(curves_with: Array, curves_without: Array) -> dict[str, Array]:
    return {"with symmetry": curves_with.mean(axis=0), "without": curves_without.mean(axis=0)}


def _games_until_drawing(curve: Array) -> float:
    for games, draw_rate in curve:
        if draw_rate >= _DRAW_RATE_WANTED:
            return float(games)
    return _REWARD_TABLE_GAMES


def _plot(name: str, panels: dict[str, dict[str, Array]]) -> None:
    from connectx.tools.display.plots import comparison_png  # matplotlib is slow to import.

    write_atomically(Path(name), comparison_png(panels, "games"))
