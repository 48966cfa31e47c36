"""Prepare the champion's book against the teams in some games (`connectx book --against`).

`team_model` learns how each team plays as first player. The plan then grows along the lines of the
book that it starts from, along the games in which a team that repeats itself erred, and lastly in
the usual stages.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from connectx.agents.champion.planner.opponent_model import Forecast, Query
from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.board import STANDARD
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.agents.solver.opening_book import Book, open_book
from connectx.agents.solver.scores import has_obvious_move
from connectx.tools.book.forecasts import Forecaster
from connectx.tools.book.generate import hard_wins, questions_for
from connectx.tools.book.plan import Plan
from connectx.tools.display.progress import progress
from connectx.tools.display.report import Part, Report, Table, shell_word
from connectx.tools.matches.game_reader import GameReader
from connectx.tools.positions.replay import Replay
from connectx.tools.scouting.team_model import Reply, Team, TeamModel, fit_team
from connectx.tools.storage.files import write_atomically
from connectx.tools.workers.pool import Pool

TRIALS = 50_000
_MOST_TEAMS = 50
_MOST_GAMES = 2000
_QUERIES_AT_ONCE = 200


@dataclass(frozen=True, repr=False)
class Preparation(Report):
    """A prepared book's path, and for each team the score that the plan expects against it."""

    path: Path
    teams: list[Team]
    errors: Counter[str]
    expected_scores: list[float]

    def __repr__(self) -> str:
        return f"<{self.path}, prepared against {len(self.teams)} teams>"

    def to_json(self) -> dict[str, Any]:
        """Return the path, and what was learnt of each team."""
        teams = []
        for team, score in zip(self.teams, self.expected_scores, strict=True):
            teams.append(
                {
                    "team": team.name,
                    "games": team.games,
                    "opening": team.likely_opening(),
                    "engine": team.likely_engine(),
                    "repeats": team.repeats_itself,
                    "errors": self.errors[team.name],
                    "expected_score": score,
                }
            )
        return {"path": str(self.path), "teams": teams}

    def parts(self) -> list[Part]:
        """Return a table of the teams, and how to use the book."""
        rows = []
        for team in self.to_json()["teams"]:
            *facts, repeats, errors, score = team.values()
            facts = ["unclear" if fact is None else fact for fact in facts]
            rows.append([*facts, "yes" if repeats else "no", errors, f"{score:.0%}"])
        header = ["team", "games", "opening", "most like", "repeats", "errors", "expected"]
        spec = shell_word(Path(f"champion:book={self.path}"))
        return [
            Table(header, rows),
            "Games and errors are those as first player. Opening: its perfect plies. "
            "Expected: the plan's own estimate of our score as second player, not a measurement.",
            f"Wrote {self.path}. To build with it: connectx build {spec}",
        ]


def games_by_team(
    source: Path, names: list[str], *, one_based: bool = False
) -> dict[str, list[Replay]]:
    """Return the games of 7x6 in a folder or file, by their first player, or only of `names`."""
    replays = GameReader(STANDARD, one_based).read(source).replays
    by_team = defaultdict(list)
    for replay in replays:
        if replay.board == STANDARD and len(replay.moves) > replay.opening:
            by_team[replay.players[0]].append(replay)
    if not by_team:
        raise InputError(f"{source} has no moves on {STANDARD}, the only board for --against")
    if unused := len(replays) - sum(map(len, by_team.values())):
        notify(f"left out {unused} of {len(replays)} games, which have no moves on {STANDARD}")
    for name in names:
        if name not in by_team:
            raise unknown_name_error("first player", name, by_team)

    wanted = sorted(set(names) or by_team, key=lambda name: (-len(by_team[name]), name))
    if len(wanted) > _MOST_TEAMS:
        notify(f"of {len(wanted)} teams, only the {_MOST_TEAMS} with the most games are used")
        wanted = wanted[:_MOST_TEAMS]
    counts = [len(by_team[name]) for name in wanted]
    most = min(max(counts), _MOST_GAMES)
    while sum(min(count, most) for count in counts) > _MOST_GAMES:
        most -= 1
    if most < max(counts):
        notify(f"there are over {_MOST_GAMES} games, so only each team's last {most} are used")
    return {name: by_team[name][-most:] for name in wanted}


def prepare_book(
    path: Path,
    games: dict[str, list[Replay]],
    start: Book,
    pool: Pool,
    *,
    trials: int,
    megabytes: int,
) -> Preparation:
    """Write `start` to `path` with traps for these teams. Run again, it resumes."""
    _require_no_other_file(path)
    with questions_for(path, STANDARD, pool) as questions:
        ask = Forecaster(start, questions, megabytes)
        forecasts = _forecasts_of([game for own in games.values() for game in own], ask)
        teams = []
        errors: Counter[str] = Counter()
        to_errors: dict[Position, set[int]] = defaultdict(set)
        for name, own_games in games.items():
            replies = [reply for game in own_games for reply in _replies_in(game, forecasts)]
            teams.append(fit_team(name, len(own_games), replies))
            errors[name] = sum(reply.is_error() for reply in replies)
            if teams[-1].repeats_itself:
                for game in own_games:
                    for position, move in _line_to_last_error(game, forecasts):
                        to_errors[position].add(move)

        model = TeamModel(teams)
        plan = Plan(model, ask, skips_mirrors=False)  # An engine's ties need not be symmetric.
        plan.grow("the book's lines", trials, lambda node: start.moves("traps", node.position))
        plan.grow("known errors", trials, lambda node: to_errors.get(node.position, ()))
        plan.grow_in_stages(trials)
        book = Book.of(
            STANDARD,
            start.model.settings | {"engines": model.engines, "teams": list(games)},
            scores=start.entries("scores"),
            wins=start.entries("wins") | hard_wins(plan.early_wins(), questions, megabytes),
            traps=plan.traps(start.entries("traps"), always=to_errors),
        )
        arrays = book.model.arrays | {"prior": model.engines_prior}
        write_atomically(path, replace(book.model, arrays=arrays).to_bytes())
    assert plan.tree.root
    scores = (plan.tree.root.value * model.prior).sum(axis=0) / model.prior.sum(axis=0)
    return Preparation(path, teams, errors, scores[: len(teams)].tolist())


def _require_no_other_file(path: Path) -> None:
    if path.is_file() and path.stat().st_size:
        try:
            open_book(str(path))
        except InputError:
            raise InputError(f"{path} is there already, and is no book: give another -o") from None


def _moves_of(game: Replay, seat: int) -> list[tuple[Position, int]]:
    return list(zip(game.positions(), game.moves, strict=False))[seat::2]


def _choices_in(game: Replay) -> list[tuple[Position, int]]:
    """Return the first player's safe moves, where it had a choice."""
    return [
        (position, move)
        for position, move in _moves_of(game, seat=0)
        if position.stones >= game.opening
        and not has_obvious_move(position)
        and move in position.safe_moves()
    ]


def _forecasts_of(games: list[Replay], ask: Forecaster) -> dict[Position, Forecast]:
    # From the end of each game, so that the solver finds the later positions in its table.
    positions = [position for game in games for position, _ in reversed(_choices_in(game))]
    queries = [
        Query(position, is_our_turn=False, effort=1) for position in dict.fromkeys(positions)
    ]
    forecasts = []
    with progress("solving the games", len(queries)) as advance:
        for first in range(0, len(queries), _QUERIES_AT_ONCE):
            forecasts += ask(queries[first : first + _QUERIES_AT_ONCE])
            advance(len(forecasts) - first)
    return dict(zip((query.position for query in queries), forecasts, strict=True))


def _replies_in(game: Replay, forecasts: dict[Position, Forecast]) -> list[Reply]:
    replies = [Reply(position, move, forecasts[position]) for position, move in _choices_in(game)]
    return [reply for reply in replies if reply.forecast.scores.max() >= 0]


def _line_to_last_error(
    game: Replay, forecasts: dict[Position, Forecast]
) -> list[tuple[Position, int]]:
    """Return the second player's moves, up to the first player's last error."""
    errors = [reply.position.stones for reply in _replies_in(game, forecasts) if reply.is_error()]
    return _moves_of(game, seat=1)[: max(errors, default=0) // 2]
