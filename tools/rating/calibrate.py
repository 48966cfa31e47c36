"""Measure the references' ratings: `python -m connectx.tools.rating.calibrate`.

Each plays the next two, from the same kind of openings as in `rate`. This rewrites the shipped
file, and so changes the scale.
"""

from __future__ import annotations

import json
from contextlib import closing

from connectx.tools.matches.entrants import enter
from connectx.tools.matches.openings import Openings
from connectx.tools.matches.pairings import MatchPlan, play_pairings
from connectx.tools.matches.ratings import ratings
from connectx.tools.matches.tally import Tally
from connectx.tools.rating.references import NAMES, OPENING_PLIES, RATINGS_FILE, reference
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.files import write_atomically

_GAMES = 1000


def calibrate() -> None:
    """Play the matches, and write the ratings."""
    settings = GameSettings()
    agents = [enter(reference(name), settings) for name in NAMES]
    pairs = [(index, index + gap) for gap in (1, 2) for index in range(len(NAMES) - gap)]
    plan = MatchPlan(agents, pairs, range(_GAMES), settings, openings=Openings(OPENING_PLIES))
    tallies = {pair: Tally(paired=True) for pair in pairs}
    with closing(play_pairings(plan)) as results:
        for result in results:
            tallies[result.pair].add(result.number, result.game)
    elos, _ = ratings(len(NAMES), tallies)
    by_name = {name: round(elo - elos[0]) for name, elo in zip(NAMES, elos, strict=True)}
    document = {"version": 1, "games a pairing": _GAMES, "ratings": by_name}
    write_atomically(RATINGS_FILE, json.dumps(document, indent=2) + "\n")


if __name__ == "__main__":
    calibrate()
