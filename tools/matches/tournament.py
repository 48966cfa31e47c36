"""Play a tournament: a round robin, or a gauntlet of one agent against all the others.

`tournament` logs each game as it ends. So running it again resumes it, and it can be given more
games or more agents. At the end it fits Elo ratings, and writes `report.html`.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from itertools import combinations
from pathlib import Path

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Agent, AgentLike
from connectx.tools.matches.budget import GAMES_UNTIL_STOPPED, Budget
from connectx.tools.matches.entrants import Entrant, enter
from connectx.tools.matches.evaluation import give_notices
from connectx.tools.matches.log_format import distinct_names, logged_names
from connectx.tools.matches.openings import OpeningsLike
from connectx.tools.matches.pairings import (
    MatchPlan,
    check_match_options,
    games_to_play,
    openings_of,
    play_pairings,
)
from connectx.tools.matches.referee import Game
from connectx.tools.matches.standings import Tournament
from connectx.tools.matches.tally import Tally
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.files import write_atomically

MAX_AGENTS = 64
_GAMES = 20
_GAMES_IN_THE_REPORT = 400


def _in_logged_order(agents: list[Agent], logged: list[str], gauntlet: bool) -> list[Agent]:
    """Return the agents in the log's order, newcomers last. A gauntlet's first stays first."""
    names = distinct_names([agent.name for agent in agents])
    fixed = 1 if gauntlet else 0

    def rank(index: int) -> int:
        return logged.index(names[index]) if names[index] in logged else len(logged)

    order = sorted(range(fixed, len(agents)), key=rank)
    return agents[:fixed] + [agents[index] for index in order]


def tournament(
    agents: Sequence[AgentLike],
    games: int | None = None,
    *,
    out: str | Path = "tournament",
    gauntlet: bool = False,
    board: Board = STANDARD,
    seed: int = 0,
    jobs: int | None = None,
    openings: OpeningsLike = 0,
    referee: str = "fast",
    scheduler: str | None = None,
    act_timeout: float = GameSettings.act_timeout,
    overage: float = GameSettings.overage,
    minutes: float | None = None,
) -> Tournament:
    """Play every agent against every other, and rate them all.

    Args:
        agents: From 2 to 64 specs, files, notebooks or functions.
        games: How many games each pairing plays: 20 by default, or at most 20,000 with `minutes`.
            With `openings`, an odd number is rounded up.
        out: The folder for the log and the report. A tournament that is run again resumes from it.
        gauntlet: Play only the first agent against each of the others.
        board: The board to play on.
        seed: The seed of the openings and of the agents' random choices.
        jobs: How many games to play at once. By default, one for each core.
        openings: How many random plies start each pair of games, or games to take them from.
        referee: "fast" for connectx's own, or "kaggle".
        scheduler: The address of a Dask scheduler, to play on a cluster.
        act_timeout: The seconds allowed for each move.
        overage: The extra seconds that each agent may spend over a whole game.
        minutes: A limit on the time. At it, the games so far are reported.

    Returns:
        The standings, and the results of each pairing.

    Raises:
        InputError: If an agent cannot be loaded, an option is out of range, or the log in `out` has
            other settings or an agent's file has changed.
    """
    if not 2 <= len(agents) <= MAX_AGENTS:
        raise InputError(f"a tournament needs from 2 to {MAX_AGENTS} agents, not {len(agents)}")
    game_settings = GameSettings(board, act_timeout, overage, referee)
    folder = Path(out)
    budget = Budget(minutes)
    if games is None:
        games = GAMES_UNTIL_STOPPED if minutes else _GAMES
    chosen_openings = openings_of(openings, board, seed)
    is_paired = bool(chosen_openings)
    numbers = range(games_to_play(games, is_paired))
    check_match_options(agents, jobs, folder)
    logged = logged_names(folder)
    loaded = [enter(agent, game_settings, scheduler=scheduler, is_logged=True) for agent in agents]
    loaded = _in_logged_order(loaded, logged, gauntlet)
    pairs = list(combinations(range(len(agents)), 2))
    if gauntlet:
        pairs = [(first, second) for first, second in pairs if first == 0]
    plan = MatchPlan(
        agents=loaded,
        pairs=pairs,
        numbers=numbers,
        game_settings=game_settings,
        seed=seed,
        openings=chosen_openings,
        is_a_gauntlet=gauntlet,
        plays_anew=True,
    )
    tallies = {pair: Tally(is_paired, chosen_openings.lengths) for pair in pairs}
    shown: dict[tuple[int, int, int], Game] = {}
    shown_of_each_pair = max(2, min(20, _GAMES_IN_THE_REPORT // len(pairs)))
    results = play_pairings(
        plan, out=folder, jobs=jobs, scheduler=scheduler, deadline=budget.deadline
    )
    with budget.until_spent(), closing(results):
        for played in results:
            tallies[played.pair].add(played.number, played.game)
            if played.number < shown_of_each_pair:
                shown[*played.pair, played.number] = played.game
    budget.require_some(sum(tally.games for tally in tallies.values()))
    names = plan.names
    for (first, second), tally in tallies.items():
        give_notices((names[first], names[second]), tally)
    entrants = [Entrant.of(agent, name) for agent, name in zip(loaded, names, strict=True)]
    result = Tournament(entrants, board, tallies, shown, folder, budget.stopped_by)
    write_atomically(folder / "report.html", result.page())
    return budget.finish(result)
