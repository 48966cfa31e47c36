"""A match between two agents."""

from __future__ import annotations

import secrets
from contextlib import closing
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.tools.loading.agent import AgentLike
from connectx.tools.matches.entrants import Entrant, enter, jobs_on_runner
from connectx.tools.matches.evaluation import Evaluation, Kept, give_notices
from connectx.tools.matches.pairings import MatchPlan, games_to_play, play_pairings, refuse_first
from connectx.tools.matches.statistics import Sprt
from connectx.tools.matches.tally import Tally
from connectx.tools.runner.game_settings import GameSettings

_GAMES = 100
_SPRT_GAMES = 20_000
_SPRT_OPENINGS = 4


def evaluate(
    a: AgentLike,
    b: AgentLike,
    games: int | None = None,
    *,
    board: Board = STANDARD,
    seed: int = 0,
    jobs: int | None = None,
    openings: int | None = None,
    sprt: tuple[float, float] | None = None,
    referee: str = "fast",
    scheduler: str | None = None,
    act_timeout: float = GameSettings.act_timeout,
    overage: float = GameSettings.overage,
    out: str | Path | None = None,
    runner: bool = False,
) -> Evaluation:
    """Play `games` (100 by default) with alternating seats. The options are the command's."""
    rules = GameSettings(board, act_timeout, overage, referee)
    test = Sprt(*sprt) if sprt else None
    if openings is None:
        openings = _SPRT_OPENINGS if test else 0
    if games is None:
        games = _SPRT_GAMES if test else _GAMES
    tally = Tally(paired=bool(openings or test), opening_plies=openings)
    numbers = range(games_to_play(games, openings, tally.paired))
    folder = None if out is None else Path(out)
    refuse_first([a, b], rules, openings, jobs, folder)
    load = partial(enter, rules=rules, scheduler=scheduler, runner=runner, is_logged=bool(out))
    first = load(a)
    # A notebook is run only once, even to play itself.
    is_self_play = isinstance(a, str | Path) and a == b
    second = first if is_self_play else load(b)
    plan = MatchPlan([first, second], [(0, 1)], numbers, rules, seed, openings)
    jobs = jobs_on_runner(jobs) if runner and not scheduler else jobs
    kept = Kept()
    started = None
    with closing(play_pairings(plan, out=folder, jobs=jobs, scheduler=scheduler)) as results:
        for result in results:
            # Starting the workers' processes is not play.
            started = started or perf_counter() - sum(result.game.seconds)
            tally.add(result.number, result.game)
            kept.add(result.game)
            seconds = perf_counter() - started
            if test and result.number % 2 and test.verdict(tally.samples):
                break
    entrants = Entrant.of(first, first.name), Entrant.of(second, second.name)
    give_notices((first.name, second.name), tally)
    return Evaluation(entrants, tally, seconds, test, kept, board, folder, runner)


def get_win_percentages(
    agent1: AgentLike, agent2: AgentLike, n_rounds: int = 100, **options: Any
) -> Evaluation:
    """Print the four lines of Kaggle's course, and return the whole result.

    Every forfeit counts as an invalid play, and as the other agent's win. Each call plays new
    games unless it is given a `seed`; the other `options` are also those of `evaluate`.
    """
    result = evaluate(agent1, agent2, n_rounds, **{"seed": secrets.randbits(32), **options})
    print("Agent 1 Win Percentage:", round(result.wins / result.games, 2))
    print("Agent 2 Win Percentage:", round(result.losses / result.games, 2))
    print("Number of Invalid Plays by Agent 1:", result.forfeits["a"])
    print("Number of Invalid Plays by Agent 2:", result.forfeits["b"])
    return result
