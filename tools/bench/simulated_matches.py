"""Do the statistics keep their promises? Simulated matches, whose truth is known, tell."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from connectx.agents.players.model import Array
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.matches.statistics import Samples, Sprt, expected_score

_DRAWS = 0.1


def _pair_chances(gap: float) -> Array:
    win = expected_score(gap) - _DRAWS / 2
    game = [1 - win - _DRAWS, _DRAWS, win]
    return np.convolve(game, game)


def coverage(gap: float, pairs: int, runs: int) -> float:
    """How often the 95% interval holds the true score."""
    matches = np.random.default_rng(0).multinomial(pairs, _pair_chances(gap), runs)
    intervals = (Samples.of_pairs(counts).interval() for counts in matches.tolist())
    return sum(low <= expected_score(gap) <= high for low, high in intervals) / runs


def sprt_error_rates(test: Sprt, runs: int) -> tuple[float, float]:
    """How often H1 is accepted when H0 is true, and the other way round."""
    random = np.random.default_rng(0)

    def verdict(gap: float) -> str:
        pairs = Samples()
        while True:
            for quarter in random.choice(5, 200, p=_pair_chances(gap)).tolist():
                pairs.counts[quarter / 4] += 1
                if answer := test.verdict(pairs):
                    return answer

    false_alarms = sum(verdict(test.elo0) == "H1" for _ in range(runs))
    return false_alarms / runs, sum(verdict(test.elo1) == "H0" for _ in range(runs)) / runs


def statistics(settings: BenchSettings) -> Iterator[Measure]:
    for gap, pairs in ((0, 50), (100, 50), (0, 500), (250, 200)):
        yield Measure(
            f"coverage at Elo {gap}, {pairs} pairs", "%", 100 * coverage(gap, pairs, 20_000)
        )
    for test in (Sprt(0, 20), Sprt(0, 50)):
        for error, rate in zip(("H1", "H0"), sprt_error_rates(test, 2000), strict=True):
            yield Measure(f"SPRT {test.elo0} against {test.elo1}, false {error}", "%", 100 * rate)
