"""Round robins and gauntlets, logged game by game so that they resume, and grow."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import combinations
from pathlib import Path

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.tools.display.progress import progress
from connectx.tools.matches import log
from connectx.tools.matches.contender import AgentLike, Contender
from connectx.tools.matches.evaluate import entered, games_to_play
from connectx.tools.matches.evaluation import give_notices
from connectx.tools.matches.jobs import Pairing
from connectx.tools.matches.referee import Game, Rules
from connectx.tools.matches.schedule import play_all
from connectx.tools.matches.standings import Tournament
from connectx.tools.matches.tally import Tally
from connectx.tools.storage.files import write_atomically
from connectx.tools.storage.journal import Journal
from connectx.tools.workers.pool import open_pool

MAX_AGENTS = 64
_GAMES_IN_THE_REPORT = 400


class _Ledger:
    """Which games are done, and what came of them."""

    def __init__(self, pairs: list[tuple[int, int]], games: int, openings: int) -> None:
        self.tallies = {pair: Tally(bool(openings), openings) for pair in pairs}
        self.shown: dict[tuple[int, int, int], Game] = {}
        self._done = {pair: bytearray(games) for pair in pairs}
        self._shown_each = max(2, min(20, _GAMES_IN_THE_REPORT // len(pairs)))

    def add(self, pair: tuple[int, int], number: int, game: Game) -> None:
        if not self._done[pair][number]:
            self._done[pair][number] = True
            self.tallies[pair].add(number, game)
            if number < self._shown_each:
                self.shown[*pair, number] = game

    def left(self, pair: tuple[int, int]) -> Iterator[int]:
        return (number for number, done in enumerate(self._done[pair]) if not done)

    def replay(self, journal: Journal) -> None:
        for entry in journal.entries():
            pair, number, game = log.game_in(journal.path, entry)
            try:
                self.add(pair, number, game)
            except (LookupError, TypeError, ValueError):
                raise log.damaged(journal.path) from None


def _in_logged_order(
    contenders: list[Contender], logged: list[str], gauntlet: bool
) -> tuple[list[Contender], list[str]]:
    """Newcomers go last, wherever the command names them. A gauntlet's first agent stays first."""
    named = list(zip(contenders, log.distinct_names([c.name for c in contenders]), strict=True))
    named[gauntlet:] = sorted(named[gauntlet:], key=lambda item: [*logged, item[1]].index(item[1]))
    return [contender for contender, _ in named], [name for _, name in named]


def tournament(
    agents: Sequence[AgentLike],
    games: int = 20,
    *,
    out: str | Path = "tournament",
    gauntlet: bool = False,
    board: Board = STANDARD,
    seed: int = 0,
    jobs: int | None = None,
    openings: int = 0,
    referee: str = "fast",
    scheduler: str | None = None,
    act_timeout: float = Rules.act_timeout,
    overage: float = Rules.overage,
) -> Tournament:
    """Play `games` for each pairing; with `gauntlet`, only the first agent meets the others."""
    if not 2 <= len(agents) <= MAX_AGENTS:
        raise InputError(f"a tournament needs from 2 to {MAX_AGENTS} agents, not {len(agents)}")
    rules, folder = Rules(board, act_timeout, overage, referee), Path(out)
    games = games_to_play(games, openings, bool(openings))
    entrants = [entered(agent, board, scheduler) for agent in agents]
    contenders, names = _in_logged_order(entrants, log.logged_names(folder), gauntlet)
    pairs = [pair for pair in combinations(range(len(agents)), 2) if pair[0] == 0 or not gauntlet]
    pairings = [
        Pairing((contenders[a], contenders[b]), rules, seed, openings, salt)
        for salt, (a, b) in enumerate(pairs)
    ]
    settings = {"games": games, "gauntlet": gauntlet, "seed": seed, "openings": openings}
    digests = {c.name: c.digest for c in contenders if c.files}
    ledger = _Ledger(pairs, games, openings)
    with (
        open_pool(jobs, scheduler) as pool,
        log.open_log(folder, names, digests, rules, **settings) as journal,
    ):
        ledger.replay(journal)
        work = [(pairing, ledger.left(pair)) for pairing, pair in zip(pairings, pairs, strict=True)]
        done = sum(tally.games for tally in ledger.tallies.values())
        with (
            progress("games", games * len(pairs), done) as advance,
            closing(play_all(pool, work, ordered=False)) as played,
        ):
            for index, number, game in played:
                journal.append(log.entry_of(pairs[index], number, game))
                ledger.add(pairs[index], number, game)
                advance(1)
    for (a, b), tally in ledger.tallies.items():
        give_notices((names[a], names[b]), tally)
    result = Tournament(names, board, ledger.tallies, ledger.shown, folder)
    write_atomically(folder / "report.html", result.page())
    return result
