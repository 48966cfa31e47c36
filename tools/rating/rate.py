"""Rate an agent against reference agents of known strength (`connectx rate`).

Games against a far stronger or far weaker opponent say little. So `rate` plays in rounds, each
against the two references that lie on either side of its estimate so far.
"""

from __future__ import annotations

from collections import Counter
from contextlib import closing

from connectx.agents.rules.errors import notify
from connectx.tools.display.progress import progress
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.budget import TIME, Budget
from connectx.tools.matches.entrants import Entrant, enter
from connectx.tools.matches.jobs import Job, Pairing
from connectx.tools.matches.openings import Openings
from connectx.tools.matches.pairings import MAX_GAMES, games_to_play
from connectx.tools.matches.schedule import kept_processes, play_all
from connectx.tools.matches.tally import Tally
from connectx.tools.rating.references import OPENING_PLIES, reference, shipped_ratings
from connectx.tools.rating.result import Rating, estimate, neighbours
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.workers.pool import open_pool, require_jobs

_GAMES = 400
_MINUTES = 10.0
# A round has this share of the games so far, so early ones, with a rough estimate, are short.
_ROUND_SHARE = 0.3


def rate(
    agent: AgentLike,
    games: int | None = None,
    *,
    minutes: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Rating:
    """Give an agent one number, on a fixed scale from `random` to perfect play, on 7x6.

    Args:
        agent: A spec, a file, a notebook or a function.
        games: How many games to play. With no `minutes` either, 400 or 10 minutes.
        minutes: A limit on the time.
        seed: The seed of the openings and of the agents' random choices.
        jobs: How many games to play at once. By default, one for each core.
        scheduler: The address of a Dask scheduler, to play on a cluster.

    Returns:
        A `Rating`, with `elo` and `elo_ci95`. It is not Kaggle's rating.

    Raises:
        InputError: If the agent cannot be loaded, or no game ends in time.
    """
    if games is None and minutes is None:
        games = _GAMES
        minutes = _MINUTES
    budget = Budget(minutes)
    most_games = MAX_GAMES if games is None else games_to_play(games, paired=True)
    require_jobs(jobs)
    settings = GameSettings()
    own = enter(agent, settings, scheduler=scheduler)
    ratings = shipped_ratings()
    pairings = {
        # Each reference has its own seed, and so its own openings.
        name: Pairing(
            (own, enter(reference(name), settings)),
            settings,
            seed=seed * len(ratings) + index,
            openings=Openings(OPENING_PLIES),
        )
        for index, name in enumerate(ratings)
    }
    tallies: dict[str, Tally] = {}
    with (
        budget.until_spent(),
        open_pool(jobs, scheduler) as pool,
        kept_processes(pool) as run_id,
        progress("games", games) as advance,
    ):
        while numbers := _next_round(ratings, tallies, most_games):
            names = list(numbers)
            work: list[tuple[Job, range]] = [(pairings[name], numbers[name]) for name in names]
            with closing(play_all(pool, work, deadline=budget.deadline, run=run_id)) as played:
                for index, number, game in played:
                    tallies.setdefault(names[index], Tally(paired=True)).add(number, game)
                    advance(1)
    budget.require_some(len(tallies))
    faults = (tally.conduct[0].first_fault for tally in tallies.values())
    if fault := next(filter(None, faults), None):
        notify(f"first forfeit of {own.name}: {fault.rstrip()}")
    was_asked_for = budget.stopped_by == TIME and games is None
    stopped_by = None if was_asked_for else budget.stopped_by
    return budget.finish(Rating(Entrant.of(own, own.name), ratings, tallies, stopped_by))


def _next_round(
    ratings: dict[str, float], tallies: dict[str, Tally], most_games: int
) -> dict[str, range]:
    """Return the numbers of the games to play next, by reference. They come in pairs."""
    played = Counter({name: tally.games for name, tally in tallies.items()})
    pairs = min(max(int(_ROUND_SHARE * played.total()), 4), most_games - played.total()) // 2
    _, elo, _ = estimate(ratings, tallies)
    opponents = [name for name in neighbours(ratings, elo) if name]
    shares = Counter(opponents[pair % len(opponents)] for pair in range(pairs))
    return {name: range(played[name], played[name] + 2 * count) for name, count in shares.items()}
