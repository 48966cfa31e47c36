"""Intervals, Elo and the sequential test, from samples whose scores lie between 0 and 1."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from connectx.agents.rules.errors import InputError

Z = 1.959964  # 95% of a normal distribution lies within this many deviations.


@dataclass
class Samples:
    """How many samples had each score: games, or pairs of games."""

    counts: Counter[float] = field(default_factory=Counter)

    @staticmethod
    def of_pairs(counts: Sequence[int]) -> Samples:
        """From the counts of pairs that scored 0, 1/4, 1/2, 3/4 and 1."""
        return Samples(Counter({index / 4: count for index, count in enumerate(counts)}))

    @property
    def size(self) -> int:
        return self.counts.total()

    @property
    def mean(self) -> float:
        return sum(score * n for score, n in self.counts.items()) / self.size if self.size else 0.5

    @property
    def variance(self) -> float:
        mean = self.mean
        return sum((score - mean) ** 2 * n for score, n in self.counts.items()) / max(self.size, 1)

    def interval(self, worth: float | None = None) -> tuple[float, float]:
        """95% for the mean, when the samples are `worth` this many independent ones.

        It is the normal interval, widened where needed to allow for a result so rare that it
        would probably not have been seen yet. That gives a sweep its exact binomial width.
        """
        size, mean = max(min(worth or self.size, self.size), 1), self.mean
        spread, unseen = Z * math.sqrt(self.variance / size), 1 - 0.025 ** (1 / size)
        low = min(mean - spread, mean * (1 - unseen))
        high = max(mean + spread, mean + (1 - mean) * unseen)
        return max(low, 0.0), min(high, 1.0)


def elo(score: float) -> float:
    """The rating gap at which `score` is expected. Infinite for 0 and 1."""
    if not 0 < score < 1:
        return math.copysign(math.inf, score - 0.5)
    return -400 * math.log10(1 / score - 1) + 0.0


def expected_score(gap: float) -> float:
    return 1 / (1 + math.pow(10, -gap / 400))


def rate_interval(hits: int, total: int) -> tuple[float, float]:
    """Wilson's 95% interval for a proportion."""
    from scipy.stats import binomtest

    low, high = binomtest(hits, total).proportion_ci(method="wilson")
    return float(low), float(high)


@dataclass(frozen=True)
class Sprt:
    """Is the gap `elo0` (H0) or `elo1` (H1)? Each wrong answer has the chance `error`."""

    elo0: float
    elo1: float
    error: float = 0.05

    def __post_init__(self) -> None:
        if not -2000 <= self.elo0 < self.elo1 <= 2000:
            raise InputError("SPRT needs ELO0 below ELO1, both between -2000 and 2000")

    @property
    def bound(self) -> float:
        return math.log((1 - self.error) / self.error)

    def llr(self, pairs: Samples) -> float:
        s0, s1 = expected_score(self.elo0), expected_score(self.elo1)
        # A few pairs can agree by chance; their variance is no reason to be sure.
        variance = pairs.variance + 1 / (pairs.size + 2)
        return pairs.size * (s1 - s0) * (2 * pairs.mean - s0 - s1) / (2 * variance)

    def verdict(self, pairs: Samples) -> str | None:
        llr = self.llr(pairs)
        return "H1" if llr >= self.bound else "H0" if llr <= -self.bound else None
