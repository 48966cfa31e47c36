"""Compute intervals, Elo differences and the sequential test from the scores of games.

A sample is the score of one game, or the mean of a pair of games with the same opening, so it lies
between 0 and 1. `Samples` counts them. `Sprt` is the sequential probability ratio test, which says
when enough games have been played to choose between two Elo differences.
"""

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
        """Return the samples for the counts of pairs that scored 0, 1/4, 1/2, 3/4 and 1."""
        return Samples(Counter({index / 4: count for index, count in enumerate(counts)}))

    @property
    def size(self) -> int:
        """How many samples there are."""
        return self.counts.total()

    @property
    def mean(self) -> float:
        """The mean score, or 0.5 if there are no samples."""
        if not self.size:
            return 0.5
        return sum(score * count for score, count in self.counts.items()) / self.size

    @property
    def variance(self) -> float:
        """The variance of one sample's score."""
        mean = self.mean
        squares = sum((score - mean) ** 2 * count for score, count in self.counts.items())
        return squares / max(self.size, 1)

    def interval(self, worth: float | None = None) -> tuple[float, float]:
        """Return the 95% interval of the mean, if the samples are `worth` so many independent ones.

        It is the normal interval, widened where needed to allow for a result so rare that it would
        probably not have been seen yet. So a match that one side wins outright gets the exact
        binomial width, and not a width of 0.
        """
        size = max(min(worth or self.size, self.size), 1)
        mean = self.mean
        spread = Z * math.sqrt(self.variance / size)
        # A result with this probability is missed in all `size` samples 2.5% of the time.
        unseen = 1 - 0.025 ** (1 / size)
        low = min(mean - spread, mean * (1 - unseen))
        high = max(mean + spread, mean + (1 - mean) * unseen)
        return max(low, 0.0), min(high, 1.0)


def elo(score: float) -> float:
    """Return the Elo difference at which `score` is expected. It is infinite for 0 and 1."""
    if not 0 < score < 1:
        return math.copysign(math.inf, score - 0.5)
    return -400 * math.log10(1 / score - 1) + 0.0  # Adding 0.0 turns -0.0 into 0.0.


def expected_score(gap: float) -> float:
    """Return the score to expect from a lead of `gap` Elo."""
    return 1 / (1 + math.pow(10, -gap / 400))


def rate_interval(hits: int, total: int) -> tuple[float, float]:
    """Return Wilson's 95% interval for the proportion `hits / total`."""
    from scipy.stats import binomtest

    low, high = binomtest(hits, total).proportion_ci(method="wilson")
    return float(low), float(high)


@dataclass(frozen=True)
class Sprt:
    """A test of whether the Elo difference is `elo0` (hypothesis H0) or `elo1` (H1).

    Each of the two wrong answers has the probability `error`.
    """

    elo0: float
    elo1: float
    error: float = 0.05

    def __post_init__(self) -> None:
        if not -2000 <= self.elo0 < self.elo1 <= 2000:
            raise InputError("SPRT needs ELO0 below ELO1, both between -2000 and 2000")

    @property
    def bound(self) -> float:
        """How far from 0 the log-likelihood ratio must get for a verdict."""
        return math.log((1 - self.error) / self.error)

    def llr(self, pairs: Samples) -> float:
        """Return the log-likelihood ratio of H1 to H0, by the normal approximation."""
        score0 = expected_score(self.elo0)
        score1 = expected_score(self.elo1)
        # A few pairs can agree by chance; their variance is no reason to be sure.
        variance = pairs.variance + 1 / (pairs.size + 2)
        return pairs.size * (score1 - score0) * (2 * pairs.mean - score0 - score1) / (2 * variance)

    def verdict(self, pairs: Samples) -> str | None:
        """Return "H1" or "H0" once the games have decided, or None until then."""
        llr = self.llr(pairs)
        if llr >= self.bound:
            return "H1"
        if llr <= -self.bound:
            return "H0"
        return None
