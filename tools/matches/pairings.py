"""Play the games of a match or a tournament, log them, and resume from the log.

A `MatchPlan` says who plays whom. `play_pairings` yields its games: from the log if they are there,
and otherwise freshly played by `schedule`. `evaluate`, `tournament` and `spar` all use it.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from random import Random

from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.loading.agent import Agent, AgentLike
from connectx.tools.loading.load import require_present
from connectx.tools.matches.game_log import GameLog
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.log_format import FILE_NAME, Pair, distinct_names
from connectx.tools.matches.referee import Game
from connectx.tools.matches.schedule import play_all
from connectx.tools.positions.random_openings import random_opening
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.files import require_writable
from connectx.tools.workers.pool import open_pool, require_jobs

MAX_GAMES = 10**8
_MAX_OPENING_PLIES = 200


def games_to_play(games: int, openings: int, paired: bool) -> int:
    """Return `games`, rounded up to whole pairs if `paired`. Raises InputError if out of range."""
    if not 1 <= games <= MAX_GAMES:
        raise InputError(f"games must be from 1 to {MAX_GAMES:,}, not {games}")
    if not 0 <= openings <= _MAX_OPENING_PLIES:
        raise InputError(f"openings must be from 0 to {_MAX_OPENING_PLIES} plies, not {openings}")
    if paired and games % 2:
        return games + 1
    return games


def check_match_options(
    agents: Sequence[AgentLike],
    game_settings: GameSettings,
    openings: int,
    jobs: int | None,
    out: Path | None,
) -> None:
    """Refuse what is plainly wrong before any agent is loaded, which may take minutes."""
    require_jobs(jobs)
    for agent in agents:
        require_present(agent)
    if openings:
        random_opening(game_settings.board, openings, Random(0))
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
    openings: int = 0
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
        match_settings = {
            "games": len(self.numbers),
            "gauntlet": self.is_a_gauntlet,
            "seed": self.seed,
            "openings": self.openings,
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
) -> Generator[GameResult, None, None]:
    """Yield every game once. The games of a single pair come in order.

    With `out`, games that its log holds are not played again, and new ones are added to it.
    Close the iterator to stop early.
    """
    pairings = plan.pairings(records_files=out is not None)
    is_ordered = len(pairings) == 1
    with ExitStack() as stack:
        pool = stack.enter_context(open_pool(jobs, scheduler))
        log = None if out is None else stack.enter_context(plan.open_log(out))
        logged = log.games(plan.pairs) if log else {}
        total = len(pairings) * len(plan.numbers)
        advance = stack.enter_context(progress("games", total, len(logged)))
        done = set(logged)

        def missing(pair: Pair) -> Iterator[int]:
            return (number for number in plan.numbers if (pair, number) not in done)

        work = [(job, missing(pair)) for job, pair in zip(pairings, plan.pairs, strict=True)]
        on_files_read = log.note_files_read if log else None
        played = play_all(pool, work, ordered=is_ordered, on_files_read=on_files_read)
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
