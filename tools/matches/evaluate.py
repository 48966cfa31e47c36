"""A match between two agents."""

from __future__ import annotations

import hashlib
import secrets
from contextlib import ExitStack, closing
from pathlib import Path
from time import perf_counter
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.matches import log
from connectx.tools.matches.contender import AgentLike, Contender, contender_of
from connectx.tools.matches.evaluation import Evaluation, Kept, give_notices
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.referee import Rules
from connectx.tools.matches.schedule import play_all
from connectx.tools.matches.statistics import Sprt
from connectx.tools.matches.tally import Tally
from connectx.tools.storage.journal import Journal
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
    out: str | Path | None = None,
) -> Evaluation:
    """Play `games` (100 by default) with alternating seats. The options are the command's."""
    rules, test = Rules(board, act_timeout, overage, referee), Sprt(*sprt) if sprt else None
    plies = (_SPRT_OPENINGS if test else 0) if openings is None else openings
    tally = Tally(paired=bool(plies or test), opening_plies=plies)
    default_games = _SPRT_GAMES if test else 100
    total = games_to_play(default_games if games is None else games, plies, tally.paired)
    contenders = entered(a, board, scheduler), entered(b, board, scheduler)
    pairing = Pairing(contenders, rules, seed, plies)
    names, kept, started = (contenders[0].name, contenders[1].name), Kept(), None
    with ExitStack() as stack:
        settings = {"games": total, "gauntlet": False, "seed": seed, "openings": plies}
        journal = (
            None if out is None else stack.enter_context(_log_of(pairing, Path(out), settings))
        )
        found = (log.game_in(journal.path, entry) for entry in journal.entries()) if journal else ()
        logged = {number: game for _, number, game in found}
        pool, advance = (
            stack.enter_context(open_pool(jobs, scheduler)),
            stack.enter_context(progress("games", total)),
        )
        missing = (number for number in range(total) if number not in logged)
        played = stack.enter_context(closing(play_all(pool, [(pairing, missing)])))
        for number in range(total):
            game = logged.get(number) or next(played)[2]
            if journal and number not in logged:
                journal.append(log.entry_of((0, 1), number, game))
            # Starting the workers' processes is not play.
            started = started or perf_counter() - sum(game.seconds)
            tally.add(number, game)
            kept.add(game)
            advance(1)
            seconds = perf_counter() - started
            if test and number % 2 and test.verdict(tally.samples):
                break
    give_notices(names, tally)
    return Evaluation(names, tally, seconds, test, kept, board, None if out is None else Path(out))


def _log_of(pairing: Pairing, folder: Path, settings: dict[str, Any]) -> Journal:
    """A function that was edited in a notebook keeps its name, so its content is noted too."""
    contenders = pairing.contenders
    digests = {
        c.name: hashlib.sha256(c.pickled).hexdigest()[:16] for c in contenders if c.is_in_memory
    }
    digests |= {c.name: c.digest for c in contenders if c.files}
    names = log.distinct_names([c.name for c in contenders])
    return log.open_log(folder, names, digests, pairing.rules, **settings)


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
