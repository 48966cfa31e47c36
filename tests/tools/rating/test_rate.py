"""`rate` puts an agent on a fixed scale, with an interval that holds."""

from random import Random

import pytest

from connectx import rate
from connectx.tools.matches.referee import Game
from connectx.tools.matches.statistics import expected_score
from connectx.tools.matches.tally import Tally
from connectx.tools.rating.references import NAMES, shipped_ratings
from connectx.tools.rating.result import estimate


def test_the_shipped_scale_runs_from_random_to_perfect_play():
    ratings = shipped_ratings()
    assert (tuple(ratings), ratings["random"]) == (NAMES, 0)


def test_the_interval_covers_a_known_rating():
    ratings = {"low": 0, "high": 400}
    random = Random(0)
    covered = 0
    for _ in range(200):
        truth = random.uniform(-100, 500)
        tallies = {name: Tally(paired=True) for name in ratings}
        for name, tally in tallies.items():
            for number in range(60):
                wins = random.random() < expected_score(truth - ratings[name])
                tally.add(number, Game([], winner=(number + (not wins)) % 2))
        low, _, high = estimate(ratings, tallies)
        covered += low <= truth <= high
    assert 180 <= covered < 200


@pytest.mark.slow
def test_it_plays_near_the_agents_level_and_says_what_the_number_is(cli):
    result = cli("rate", "heuristic", "--games=120", "--json").json
    low, high = result["elo_ci95"]
    assert low - 40 < shipped_ratings()["heuristic"] < high + 40
    assert (result["games"], "heuristic" in result["between"]) == (120, True)
    near = [item["games"] for item in result["references"] if item["name"] in NAMES[:3]]
    assert sum(near) >= 100
    assert "It is not Kaggle's rating." in cli("rate", "random", "--games=8").out


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES[3:-1:2])
def test_the_references_are_still_as_strong_as_their_shipped_ratings(name):
    assert abs(rate(name).elo - shipped_ratings()[name]) < 80
