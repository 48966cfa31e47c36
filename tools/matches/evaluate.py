"""Play a match between two agents.

`evaluate` loads both, has `pairings` play the games in parallel, and adds each to a tally. With a
sequential test (SPRT), it stops as soon as the result is clear. `get_win_percentages` is the same,
in the form that Kaggle's course uses.
"""

from __future__ import annotations

import secrets
from contextlib import closing
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.budget import GAMES_UNTIL_STOPPED, Budget
from connectx.tools.matches.entrants import Entrant, enter, jobs_on_runner
from connectx.tools.matches.evaluation import Evaluation, StoredGames, give_notices
from connectx.tools.matches.openings import OpeningsLike
from connectx.tools.matches.pairings import (
    MatchPlan,
    check_match_options,
    games_to_play,
    openings_of,
    play_pairings,
)
from connectx.tools.matches.statistics import Sprt
from connectx.tools.matches.tally import Tally
from connectx.tools.runner.game_settings import GameSettings

_GAMES = 100
_SPRT_OPENINGS = 4


def evaluate(
    a: AgentLike,
    b: AgentLike,
    games: int | None = None,
    *,
    board: Board = STANDARD,
    seed: int = 0,
    jobs: int | None = None,
    openings: OpeningsLike | None = None,
    sprt: tuple[float, float] | None = None,
    referee: str = "fast",
    scheduler: str | None = None,
    act_timeout: float = GameSettings.act_timeout,
    overage: float = GameSettings.overage,
    out: str | Path | None = None,
    runner: bool = False,
    minutes: float | None = None,
) -> Evaluation:
    """Play a match between two agents, who take turns to move first.

    Args:
        a: The agent whose results are reported: a spec, a file, a notebook or a function.
        b: Its opponent.
        games: How many games: 100 by default, or at most 20,000 with `sprt` or `minutes`. With
            `openings` or `sprt` they come in pairs, so an odd number is rounded up.
        board: The board to play on.
        seed: The seed of the openings and of the agents' random choices.
        jobs: How many games to play at once. By default, one for each core.
        openings: How many random plies start each pair of games: 0 by default, or 4 with `sprt`.
            Or games to take the openings from, such as a file or a folder.
        sprt: Two Elo differences, the lower first. Play stops once it is clear which fits better.
        referee: "fast" for connectx's own, or "kaggle".
        scheduler: The address of a Dask scheduler, to play on a cluster.
        act_timeout: The seconds allowed for each move.
        overage: The extra seconds that each agent may spend over a whole game.
        out: A folder for the log of the games. A match that is run again resumes from it.
        runner: Build both agents, and play them under the conditions of Kaggle's runner.
        minutes: A limit on the time. At it, the games so far are reported.

    Returns:
        The result, from the side of `a`.

    Raises:
        InputError: If an agent cannot be loaded, an option is out of range, or `out` holds the log
            of another match.
        KeyboardInterrupt: On Ctrl-C. Once a game has ended, its `result` has the match so far.
    """
    budget = Budget(minutes)
    game_settings = GameSettings(board, act_timeout, overage, referee)
    test = Sprt(*sprt) if sprt else None
    if openings is None:
        openings = _SPRT_OPENINGS if test else 0
    if games is None:
        games = GAMES_UNTIL_STOPPED if test or minutes else _GAMES
    chosen_openings = openings_of(openings, board, seed)
    tally = Tally(paired=bool(chosen_openings or test), opening_lengths=chosen_openings.lengths)
    game_numbers = range(games_to_play(games, tally.paired))
    folder = None if out is None else Path(out)
    check_match_options([a, b], jobs, folder)
    load_agent = partial(
        enter,
        game_settings=game_settings,
        scheduler=scheduler,
        runner=runner,
        is_logged=folder is not None,
    )
    first = load_agent(a)
    # A notebook is run only once, even to play itself.
    is_self_play = isinstance(a, str | Path) and a == b
    second = first if is_self_play else load_agent(b)
    plan = MatchPlan(
        agents=[first, second],
        pairs=[(0, 1)],
        numbers=game_numbers,
        game_settings=game_settings,
        seed=seed,
        openings=chosen_openings,
    )
    if runner and not scheduler:
        jobs = jobs_on_runner(jobs)
    kept = StoredGames()
    started = None
    results = play_pairings(
        plan, out=folder, jobs=jobs, scheduler=scheduler, deadline=budget.deadline
    )
    with budget.until_spent(), closing(results):
        for result in results:
            # Starting the workers' processes is not play.
            if started is None:
                started = perf_counter() - sum(result.game.seconds)
            tally.add(result.number, result.game)
            kept.add(result.game)
            seconds = perf_counter() - started
            ends_a_pair = result.number % 2 == 1
            if test and ends_a_pair and test.verdict(tally.samples):
                break
    budget.require_some(tally.games)
    entrants = Entrant.of(first, first.name), Entrant.of(second, second.name)
    give_notices((first.name, second.name), tally)
    evaluation = Evaluation(
        entrants=entrants,
        tally=tally,
        seconds=seconds,
        sprt=test,
        kept=kept,
        board=board,
        folder=folder,
        on_runner=runner,
        stopped_by=budget.stopped_by,
    )
    return budget.finish(evaluation)


def get_win_percentages(
    agent1: AgentLike, agent2: AgentLike, n_rounds: int = 100, **options: Any
) -> Evaluation:
    """Play a match, and print the four lines that Kaggle's course prints.

    Every forfeit counts as an invalid play, and as the other agent's win.

    Args:
        agent1: A spec, a file, a notebook or a function.
        agent2: Its opponent.
        n_rounds: How many games to play.
        **options: Those of `evaluate`. Without a `seed`, each call plays new games.

    Returns:
        The whole result, from the side of `agent1`.

    Raises:
        InputError: As `evaluate` does.
    """
    result = evaluate(agent1, agent2, n_rounds, **{"seed": secrets.randbits(32), **options})
    print("Agent 1 Win Percentage:", round(result.wins / result.games, 2))
    print("Agent 2 Win Percentage:", round(result.losses / result.games, 2))
    print("Number of Invalid Plays by Agent 1:", result.forfeits["a"])
    print("Number of Invalid Plays by Agent 2:", result.forfeits["b"])
    return result
