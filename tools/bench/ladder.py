"""Benchmark `book --against` on a simulated ladder, of five teams that no plan has seen.

The teams play a mixed field, and their games are saved as Kaggle's replays. A book is prepared
from those files alone, and then plays fresh games against the teams, beside the shipped book.
"""

from __future__ import annotations

import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import perf_counter

from connectx.agents.champion.player import Champion
from connectx.agents.rules.board import STANDARD
from connectx.agents.solver.opening_book import shipped_book
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.matches.evaluate import evaluate
from connectx.tools.runner.kaggle_referee import kaggle
from connectx.tools.scouting import prepare
from connectx.tools.sparring.opponents import Profile
from connectx.tools.sparring.spar import as_second_player
from connectx.tools.workers.pool import open_pool

_REPEATERS = [
    Profile("alpha-beta 14 windows", opening=14, knows_distances=True),
    Profile("network 1200 solver-96", opening=12, knows_distances=True),
]
_OTHERS = [
    Profile("uct 50000 patient 1", opening=10, knows_distances=True),
    Profile("network 500 solver-192", opening=10, knows_distances=False),
    Profile("solver 3000 9 steep", opening=12, knows_distances=False),
]
TEAMS = {profile.name(): replace(profile.player(), varies=False) for profile in _REPEATERS}
TEAMS |= {profile.name(): profile.player() for profile in _OTHERS}
_FIELD = ("minimax:depth=4", "mcts:simulations=300", "mcts:simulations=5000", "heuristic")
_GAMES_A_TEAM = 200
_SECONDS = 0.1  # The champion's time for a move.


def prepared_book(settings: BenchSettings) -> Iterator[Measure]:
    """Measure how long the book takes to prepare, and what it gains against each team."""
    with tempfile.TemporaryDirectory(prefix="connectx-") as scratch:
        folder = Path(scratch, "ladder")
        save_games(folder)
        path = Path(scratch, "book.npz")
        start = shipped_book(STANDARD)
        assert start
        started = perf_counter()
        with open_pool() as pool:
            games = prepare.games_by_team(folder, [])
            prepare.prepare_book(path, games, start, pool, trials=prepare.TRIALS, megabytes=1024)
        yield Measure("preparing the book", "minutes", (perf_counter() - started) / 60)

        count = settings.limit or 100
        prepared = as_second_player(Champion(book=str(path), seconds=_SECONDS), TEAMS, count)
    shipped = as_second_player(Champion(seconds=_SECONDS), TEAMS, count)
    scores = {name: (prepared.tallies[name].score, shipped.tallies[name].score) for name in TEAMS}
    scores["all five"] = (prepared.score, shipped.score)
    for name, (ours, theirs) in scores.items():
        yield Measure(f"against {name}", "% score", 100 * ours, "shipped book", 100 * theirs)


def save_games(folder: Path) -> None:
    """Play each team against the field, in both seats, and save a replay of each game."""
    folder.mkdir()
    for team_number, (name, team) in enumerate(TEAMS.items()):
        for rival_number, rival in enumerate(_FIELD):
            seed = team_number * len(_FIELD) + rival_number + 1
            match = evaluate(team, rival, _GAMES_A_TEAM // len(_FIELD), seed=seed)
            for number, replay in enumerate(match.replays):
                names = [rival, name] if number % 2 else [name, rival]
                (folder / f"{seed}-{number}.json").write_text(_episode(replay.moves, names))


def _episode(moves: list[int], names: list[str]) -> str:
    """Return a game as the replay that Kaggle's referee makes of it."""
    environment = kaggle().make("connectx", info={"TeamNames": names})
    environment.reset()
    for move in moves:
        environment.step([move, move])  # The waiting player's action is ignored.
    return json.dumps(environment.toJSON())
