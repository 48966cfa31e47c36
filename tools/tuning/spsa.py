"""Optimise noisy results by SPSA: simultaneous perturbation stochastic approximation.

Each trial moves all the coordinates at once, each up or down at random, and compares that point
with the opposite one. The current point then takes a small step towards whichever did better. One
trial says almost nothing, but the steps add up to a climb.

Perturbations start wide, so that a bad start on a plateau is left, and then narrow. The answer is
the mean of the latest points, which is less noisy than the last one.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from connectx.agents.players.model import Array
from connectx.tools.tuning.parameters import Parameter

# Each pair is for the start and for the end. In between, they shrink geometrically.
_PERTURBATIONS = (0.45, 0.12)
_STEP_SIZES = (2.0, 0.5)  # These are divided by the square root of the number of trials.
_LARGEST_STEP = 0.15
_SHARE_AVERAGED = 0.3


class Trial(NamedTuple):
    """Two opposite points to compare. `directions` is 1 where `plus` lies higher, or else -1."""

    directions: Array
    plus: Array
    minus: Array


class Spsa:
    """The optimiser's state. `progress` always means how much of the work is done, from 0 to 1.

    Attributes:
        path: Every point so far, from the start on.
    """

    def __init__(self, parameters: Sequence[Parameter], start: Sequence[float]) -> None:
        self._parameters = parameters
        self.path: list[Array] = [np.array(start)]

    def trial(self, progress: float, random: np.random.Generator) -> Trial:
        """Return a new trial around the current point."""
        point = self.path[-1]
        smallest = list(map(Parameter.smallest_step, self._parameters, point))
        sizes = np.maximum(_between(_PERTURBATIONS, progress), smallest)
        directions = random.choice([-1, 1], len(point))
        plus = np.clip(point + sizes * directions, 0, 1)
        minus = np.clip(point - sizes * directions, 0, 1)
        return Trial(directions, plus, minus)

    def step(
        self, trials: Sequence[Trial], leads: Sequence[float], progress: float, all_trials: float
    ) -> None:
        """Move on. Each trial has the lead of its `plus` over its `minus`, from -1 to 1.

        `all_trials` is how many there will be in the whole run.
        """
        step_size = min(_between(_STEP_SIZES, progress) / math.sqrt(all_trials), _LARGEST_STEP)
        gradient = np.array(leads) @ np.array([trial.directions for trial in trials])
        self.path.append(np.clip(self.path[-1] + step_size * gradient, 0, 1))

    def best(self) -> Array:
        """Return the estimate of the best point."""
        latest = self.path[-math.ceil(_SHARE_AVERAGED * len(self.path)) :]
        mean: Array = np.mean(latest, axis=0)
        return mean


def _between(ends: tuple[float, float], progress: float) -> float:
    first, last = ends
    return first * math.pow(last / first, progress)
