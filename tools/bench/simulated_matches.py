"""Test the statistics of matches on simulated games, whose true Elo difference is known.

A 95% interval should hold the true score 95 times in 100, and the SPRT should accept the wrong
hypothesis about 5 times in 100. Games are drawn in pairs, as a match plays them.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from connectx.agents.players.model import Array
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.matches.statistics import Samples, Sprt, expected_score

_DRAW_RATE = 0.1
_PAIRS_PER_DRAW = 200  # Random numbers are much quicker to draw in bulk.


def _pair_probabilities(elo: float) -> Array:
    """Return the probabilities that a pair of games scores 0, ¼, ½, ¾ and 1."""
    win = expected_score(elo) - _DRAW_RATE / 2
    loss_draw_win = [1 - win - _DRAW_RATE, _DRAW_RATE, win]
    return np.convolve(loss_draw_win, loss_draw_win)


def coverage(elo: float, pairs: int, runs: int) -> float:
    """Return the share of `runs` matches whose 95% interval holds the true score."""
    matches = np.random.default_rng(0).multinomial(pairs, _pair_probabilities(elo), runs)
    true_score = expected_score(elo)
    covered = 0
    for counts in matches.tolist():
        low, high = Samples.of_pairs(counts).interval()
        if low <= true_score <= high:
            covered += 1
    return covered / runs


def sprt_error_rates(test: Sprt, runs: int) -> tuple[float, float]:
    """Return how often H1 is accepted when H0 is true, and how often H0 when H1 is true."""
    random = np.random.default_rng(0)

    def play_until_verdict(elo: float) -> str:
        pairs = Samples()
        while True:
            for quarters in random.choice(5, _PAIRS_PER_DRAW, p=_pair_probabilities(elo)).tolist():
                pairs.counts[quarters / 4] += 1
                if verdict := test.verdict(pairs):
                    return verdict

    under_h0 = [play_until_verdict(test.elo0) for _ in range(runs)]
    under_h1 = [play_until_verdict(test.elo1) for _ in range(runs)]
    return under_h0.count("H1") / runs, under_h1.count("H0") / runs


def statistics(settings: BenchSettings) -> Iterator[Measure]:
    """Measure the coverage of intervals, and the error rates of the SPRT."""
    for elo, pairs in ((0, 50), (100, 50), (0, 500), (250, 200)):
        share = coverage(elo, pairs, runs=20_000)
        yield Measure(f"coverage at Elo {elo}, {pairs} pairs", "%", 100 * share)
    for test in (Sprt(0, 20), Sprt(0, 50)):
        false_h1, false_h0 = sprt_error_rates(test, runs=2000)
        name = f"SPRT {test.elo0} against {test.elo1}"
        yield Measure(f"{name}, false H1", "%", 100 * false_h1)
        yield Measure(f"{name}, false H0", "%", 100 * false_h0)
