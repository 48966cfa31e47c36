"""A match between two agents."""

from __future__ import annotations

import secrets
from contextlib import closing
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.matches.contender import AgentLike, Contender, contender_of
from connectx.tools.matches.evaluation import Evaluation, give_notices
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.referee import Rules
from connectx.tools.matches.schedule import play_all
from connectx.tools.matches.statistics import Sprt
from connectx.tools.matches.tally import Tally
from connectx.tools.workers.pool import open_pool

MAX_GAMES = 10**8
_SPRT_GAMES, _SPRT_OPENINGS = 20_000, 4


def games_to_play(games: int, openings: int, paired: bool) -> int:
    if not 1 <= games <= MAX_GAMES:
        raise InputError(f"games must be from 1 to {MAX_GAMES:,}, not {games}")
    if not 0 <= openings <= 200:
        raise InputError(f"openings must be from 0 to 200 plies, not {openings}")
    return games + (games % 2 if paired else 0)


def entered(agent: AgentLike, board: Board, scheduler: str | None) -> Contender:
    contender = contender_of(agent, board)
    return contender.travelling() if scheduler else contender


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
    act_timeout: float = Rules.act_timeout,
    overage: float = Rules.overage,
) -> Evaluation:
    """Play `games` (100 by default) with alternating seats. The options are the command's."""
    rules, test = Rules(board, act_timeout, overage, referee), Sprt(*sprt) if sprt else None
    plies = (_SPRT_OPENINGS if test else 0) if openings is None else openings
    tally = Tally(paired=bool(plies or test), opening_plies=plies)
    default_games = _SPRT_GAMES if test else 100
    total = games_to_play(default_games if games is None else games, plies, tally.paired)
    contenders = entered(a, board, scheduler), entered(b, board, scheduler)
    pairing = Pairing(contenders, rules, seed, plies)
    with (
        open_pool(jobs, scheduler) as pool,
        progress("games", total) as advance,
        closing(play_all(pool, [(pairing, range(total))])) as played,
    ):
        for _, number, game in played:
            if number == 0:  # Starting the workers' processes is not play.
                started = perf_counter() - sum(game.seconds)
            tally.add(number, game)
            advance(1)
            seconds = perf_counter() - started
            if test and number % 2 and test.verdict(tally.samples):
                break
    names = pairing.contenders[0].name, pairing.contenders[1].name
    give_notices(names, tally)
    return Evaluation(names, tally, seconds, test)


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
