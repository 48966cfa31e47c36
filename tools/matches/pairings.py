"""Play the games of a match or a tournament, log them, and resume from the log.

A `MatchPlan` says who plays whom. `play_pairings` yields its games: from the log if they are there,
and otherwise freshly played by `schedule`. `evaluate`, `tournament` and `spar` all use it.
"""

from __future__ import annotations

import math
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, notify_once
from connectx.tools.display.progress import progress
from connectx.tools.loading.agent import Agent, AgentLike
from connectx.tools.loading.load import require_present
from connectx.tools.matches.budget import GAMES_UNTIL_STOPPED
from connectx.tools.matches.game_log import GameLog
from connectx.tools.matches.game_reader import GameReader
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.log_format import FILE_NAME, Pair, distinct_names, logged_game_limit
from connectx.tools.matches.openings import Openings, OpeningsLike
from connectx.tools.matches.referee import Game
from connectx.tools.matches.schedule import play_all
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.files import require_writable
from connectx.tools.workers.pool import open_pool, require_jobs

MAX_GAMES = 10**8


def games_to_play(games: int, paired: bool) -> int:
    """Return `games`, rounded up to whole pairs if `paired`. Raises InputError if out of range."""
    if not 1 <= games <= MAX_GAMES:
        raise InputError(f"games must be from 1 to {MAX_GAMES:,}, not {games}")
    if paired and games % 2:
        return games + 1
    return games


def openings_of(given: OpeningsLike, board: Board, seed: int) -> Openings:
    """Return the openings for a number of random plies, or for games. Raises InputError."""
    if isinstance(given, Integral) or (isinstance(given, str) and re.fullmatch(r"-?\d+", given)):
        return Openings.at_random(int(given), board)
    return Openings.of_games(GameReader(board, one_based=False).read(given).replays, board, seed)


def check_match_options(agents: Sequence[AgentLike], jobs: int | None, out: Path | None) -> None:
    """Refuse what is plainly wrong before any agent is loaded, which may take minutes."""
    require_jobs(jobs)
    for agent in agents:
        require_present(agent)
    if out is not None:
        require_writable(out / FILE_NAME)


@dataclass(frozen=True)
class MatchPlan:
    """Who plays whom, and how. The first of a pair starts the even-numbered games."""

    agents: Sequence[Agent]
    pairs: Sequence[Pair]  # Indices into `agents`.
    numbers: range  # The games of each pair.
    game_settings: GameSettings
    seed: int = 0
    openings: Openings = field(default_factory=Openings)
    is_a_gauntlet: bool = False
    plays_anew: bool = False  # Replay the games of a changed function, and do not refuse.

    @property
    def names(self) -> list[str]:
        """The agents' names, with repeats numbered."""
        return distinct_names([agent.name for agent in self.agents])

    def pairings(self, records_files: bool) -> list[Pairing]:
        """Return the job of each pair."""
        return [
            Pairing(
                agents=(self.agents[first], self.agents[second]),
                game_settings=self.game_settings,
                seed=self.seed,
                openings=self.openings,
                salt=index,
                records_files=records_files,
            )
            for index, (first, second) in enumerate(self.pairs)
        ]

    def open_log(self, folder: Path) -> GameLog:
        """Return the log of these games in `folder`, to be entered with `with`."""
        games = len(self.numbers)
        if logged_game_limit(folder) == GAMES_UNTIL_STOPPED:  # Any number of them may be there.
            games = max(games, GAMES_UNTIL_STOPPED)
        match_settings = {
            "games": games,
            "gauntlet": self.is_a_gauntlet,
            "seed": self.seed,
            **self.openings.log_settings(),
        }
        return GameLog(
            folder,
            self.names,
            self.agents,
            self.game_settings,
            match_settings=match_settings,
            plays_anew=self.plays_anew,
        )


@dataclass(frozen=True)
class GameResult:
    """One finished game: who played, and which of their games it was."""

    pair: Pair
    number: int
    game: Game


def play_pairings(
    plan: MatchPlan,
    *,
    out: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    deadline: float = math.inf,
) -> Generator[GameResult, None, None]:
    """Yield every game once. The games of a single pair come in order.

    With `out`, games that its log holds are not played again, and new ones are added to it.
    Close the iterator to stop early. Past `deadline`, it raises TimeIsUp.
    """
    pairings = plan.pairings(records_files=out is not None)
    is_ordered = len(pairings) == 1
    if 0 < 2 * len(plan.openings.lines) < len(plan.numbers):
        notify_once(f"there are only {len(plan.openings.lines)} openings, so they are used again")
    with ExitStack() as stack:
        pool = stack.enter_context(open_pool(jobs, scheduler))
        log = None if out is None else stack.enter_context(plan.open_log(out))
        in_log = log.games(plan.pairs) if log else {}
        logged = {key: game for key, game in in_log.items() if key[1] in plan.numbers}
        total = len(pairings) * len(plan.numbers)
        advance = stack.enter_context(
            progress("games", total if deadline == math.inf else None, len(logged))
        )
        done = set(logged)

        def missing(pair: Pair) -> Iterator[int]:
            return (number for number in plan.numbers if (pair, number) not in done)

        work = [(job, missing(pair)) for job, pair in zip(pairings, plan.pairs, strict=True)]
        on_files_read = log.note_files_read if log else None
        played = play_all(
            pool, work, ordered=is_ordered, on_files_read=on_files_read, deadline=deadline
        )
        stack.enter_context(closing(played))

        def next_played() -> GameResult:
            index, number, game = next(played)
            if log:
                log.append(plan.pairs[index], number, game)
            advance(1)
            return GameResult(plan.pairs[index], number, game)

        if is_ordered:
            (pair,) = plan.pairs
            for number in plan.numbers:
                game = logged.pop((pair, number), None)
                yield GameResult(pair, number, game) if game else next_played()
        else:
            for (pair, number), logged_game in logged.items():
                yield GameResult(pair, number, logged_game)
            for _ in range(total - len(logged)):
                yield next_played()
