from itertools import combinations

import numpy as np
import pytest

from connectx.tools.bench.simulated_matches import coverage, sprt_error_rates
from connectx.tools.matches.ratings import ratings
from connectx.tools.matches.referee import Game
from connectx.tools.matches.statistics import Samples, Sprt, elo, expected_score
from connectx.tools.matches.tally import Tally


@pytest.mark.parametrize(
    ("counts", "rating", "margin"),
    [([34, 54, 63, 64, 75], 55.58, 27.65), ([332, 433, 498, 333, 334], -8.64, 10.33)],
)
def test_elo_as_fastchess_gives_it(counts, rating, margin):
    pairs = Samples.of_pairs(counts)
    low, high = map(elo, pairs.interval())
    assert (round(elo(pairs.mean), 2), round((high - low) / 2, 2)) == (rating, margin)


@pytest.mark.parametrize(
    ("counts", "bounds", "llr"),
    [
        ([223, 9863, 21279, 10037, 246], (0.5, 2.5), -3.07),
        ([871, 26175, 55983, 26678, 821], (0, 2), -4.98),
    ],
)
def test_llr_as_fastchess_gives_it(counts, bounds, llr):
    assert Sprt(*bounds).llr(Samples.of_pairs(counts)) == pytest.approx(llr, abs=0.01)


def test_a_sweep_has_the_exact_binomial_interval():
    assert Samples.of_pairs([0, 0, 0, 0, 20]).interval() == pytest.approx((0.8316, 1), abs=1e-4)


@pytest.mark.parametrize(("gap", "pairs"), [(0, 50), (100, 50), (250, 200)])
def test_the_interval_covers_the_truth(gap, pairs):
    assert 0.93 <= coverage(gap, pairs, runs=3000) <= 0.97


def test_sprt_keeps_its_error_rates():
    assert all(0.01 < rate < 0.07 for rate in sprt_error_rates(Sprt(0, 50), runs=600))


def tally_of(winners):
    tally = Tally(paired=False)
    for number, won in enumerate(winners):
        tally.add(number, Game([number], winner=(number + (not won)) % 2))
    return tally


def test_ratings_are_finite_after_a_sweep():
    elos, spreads = ratings(2, {(0, 1): tally_of([True] * 20)})
    assert 200 < elos[0] == pytest.approx(-elos[1])
    assert 100 < spreads[0] < 1000


def test_rating_intervals_cover_the_truth():
    random, truth, hits = np.random.default_rng(0), np.array([120, 0, -20, -100]), []
    for _ in range(200):
        tallies = {
            (a, b): tally_of(random.random(40) < expected_score(truth[a] - truth[b]))
            for a, b in combinations(range(4), 2)
        }
        elos, spreads = ratings(4, tallies)
        hits += list(np.abs(elos - truth) <= spreads)
    assert 0.93 <= np.mean(hits) <= 0.97
