"""Round robins and gauntlets, logged game by game so that they resume, and grow."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from itertools import combinations
from pathlib import Path

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.agent import Agent, AgentLike
from connectx.tools.matches.entrants import Entrant, enter
from connectx.tools.matches.evaluation import give_notices
from connectx.tools.matches.log_format import distinct_names, logged_names
from connectx.tools.matches.pairings import MatchPlan, games_to_play, play_pairings, refuse_first
from connectx.tools.matches.referee import Game
from connectx.tools.matches.standings import Tournament
from connectx.tools.matches.tally import Tally
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.files import write_atomically

MAX_AGENTS = 64
_GAMES_IN_THE_REPORT = 400


def _in_logged_order(agents: list[Agent], logged: list[str], gauntlet: bool) -> list[Agent]:
    """Newcomers go last, wherever the command names them. A gauntlet's first agent stays first."""
    names = distinct_names([agent.name for agent in agents])
    fixed = 1 if gauntlet else 0
    order = sorted(range(fixed, len(agents)), key=lambda i: [*logged, names[i]].index(names[i]))
    return [*agents[:fixed], *(agents[index] for index in order)]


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
    act_timeout: float = GameSettings.act_timeout,
    overage: float = GameSettings.overage,
) -> Tournament:
    """Play `games` for each pairing; with `gauntlet`, only the first agent meets the others."""
    if not 2 <= len(agents) <= MAX_AGENTS:
        raise InputError(f"a tournament needs from 2 to {MAX_AGENTS} agents, not {len(agents)}")
    rules = GameSettings(board, act_timeout, overage, referee)
    folder = Path(out)
    numbers = range(games_to_play(games, openings, bool(openings)))
    refuse_first(agents, rules, openings, jobs, folder)
    logged = logged_names(folder)
    loaded = [enter(agent, rules, scheduler=scheduler, is_logged=True) for agent in agents]
    loaded = _in_logged_order(loaded, logged, gauntlet)
    pairs = [pair for pair in combinations(range(len(agents)), 2) if pair[0] == 0 or not gauntlet]
    plan = MatchPlan(loaded, pairs, numbers, rules, seed, openings, gauntlet, plays_anew=True)
    tallies = {pair: Tally(bool(openings), openings) for pair in pairs}
    shown: dict[tuple[int, int, int], Game] = {}
    shown_of_each_pair = max(2, min(20, _GAMES_IN_THE_REPORT // len(pairs)))
    with closing(play_pairings(plan, out=folder, jobs=jobs, scheduler=scheduler)) as results:
        for played in results:
            tallies[played.pair].add(played.number, played.game)
            if played.number < shown_of_each_pair:
                shown[*played.pair, played.number] = played.game
    names = plan.names
    for (first, second), tally in tallies.items():
        give_notices((names[first], names[second]), tally)
    result = Tournament(list(map(Entrant.of, loaded, names)), board, tallies, shown, folder)
    write_atomically(folder / "report.html", result.page())
    return result
