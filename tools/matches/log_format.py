"""The format of the log of games that `tournament` and `evaluate` write, and `analyze` reads."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.tools.matches.referee import Game
from connectx.tools.positions.replay import FORFEITS, Replay
from connectx.tools.runner.game_settings import MAX_PLIES
from connectx.tools.storage.journal import parse_line, read_settings, settings_in

FILE_NAME = "games.jsonl"
KIND = "tournament"
Pair = tuple[int, int]


def distinct_names(names: Sequence[str]) -> list[str]:
    copies = [names[:index].count(name) for index, name in enumerate(names)]
    return [f"{name} #{n + 1}" if n else name for name, n in zip(names, copies, strict=True)]


def logged_names(folder: Path) -> list[str]:
    path = folder / FILE_NAME
    is_begun = path.is_file() and path.stat().st_size > 0
    return Terms.of(path, read_settings(path, KIND)).agents if is_begun else []


def entry_of(pair: Pair, number: int, game: Game) -> dict[str, Any]:
    entry = {"pair": pair, "number": number, "moves": game.moves, "winner": game.winner}
    entry["seconds"] = [round(seconds, 6) for seconds in game.seconds]
    entry["slowest"] = [round(seconds, 6) for seconds in game.slowest]
    return entry | ({"forfeit": game.forfeit, "detail": game.detail} if game.forfeit else {})


def damaged(path: Path, cause: str = "its first line does not describe a match") -> InputError:
    return InputError(f"{path} is damaged: {cause}")


def _are_counts(values: Any) -> bool:
    return isinstance(values, list) and all(type(value) is int and value >= 0 for value in values)


def _are_two_times(values: Any) -> bool:
    if not isinstance(values, list) or len(values) != 2:
        return False
    return all(type(value) in (int, float) and 0 <= value < math.inf for value in values)


def _require_possible(game: Game, board: Board) -> None:
    if not _are_counts(game.moves):
        raise InputError("'moves' must be a list of columns")
    if not _are_two_times(game.seconds) or not _are_two_times(game.slowest):
        raise InputError("'seconds' and 'slowest' must each hold two times")
    if game.forfeit not in (None, *FORFEITS) or not isinstance(game.detail, str):
        raise InputError("its forfeit is of no known kind")
    end = Position.from_moves(game.moves, board)
    is_finished = end.is_over() or len(game.moves) >= MAX_PLIES
    if is_finished == bool(game.forfeit):
        raise InputError("it must end either on the board or in a forfeit")
    last_mover = 1 - len(game.moves) % 2
    winner = last_mover if game.forfeit or end.is_lost() else None
    if game.winner != winner or type(game.winner) is not type(winner):
        raise InputError(f"'winner' is {game.winner!r:.20}, which its moves do not give")


@dataclass(frozen=True)
class LoggedGame:
    pair: Pair
    number: int
    game: Game


@dataclass(frozen=True)
class Terms:
    """What the first line of a log says of its games."""

    path: Path
    agents: list[str]
    board: Board
    games: int
    openings: int

    @staticmethod
    def of(path: Path, settings: dict[str, Any]) -> Terms:
        agents = settings.get("agents")
        names = ("games", "openings", "rows", "columns", "inarow")
        has_names = isinstance(agents, list) and all(isinstance(name, str) for name in agents)
        if not has_names or not _are_counts([settings.get(name) for name in names]):
            raise damaged(path)
        board = Board.from_config(settings).within_limits()
        return Terms(path, settings["agents"], board, settings["games"], settings["openings"])

    def game_in(self, line: int, entry: Any) -> LoggedGame:
        """Raises InputError, with the line, for anything that no match could have written."""
        try:
            fields = {**entry}
            pair, number = fields.pop("pair"), fields.pop("number")
            game = Game(**{"winner": fields.pop("winner"), **fields})
        except (LookupError, TypeError):
            raise damaged(self.path, f"line {line} is not a game") from None
        try:
            if not _are_counts(pair) or len(pair) != 2 or not pair[0] < pair[1] < len(self.agents):
                raise InputError("'pair' must name two of its agents")
            if not _are_counts([number]) or number >= self.games:
                raise InputError(f"'number' must be from 0 to {self.games - 1}")
            _require_possible(game, self.board)
        except InputError as error:
            raise damaged(self.path, f"line {line}: {error}") from None
        return LoggedGame((pair[0], pair[1]), number, game)

    def add_to(self, games: dict[tuple[Pair, int], Game], line: int, entry: Any) -> LoggedGame:
        """Add the game of one line to `games`, in which it must not be already with other moves."""
        logged = self.game_in(line, entry)
        if games.setdefault((logged.pair, logged.number), logged.game).moves != logged.game.moves:
            raise damaged(self.path, f"line {line}: an earlier line has this game with other moves")
        return logged


def replay_of_game(
    source: str, board: Board, names: Sequence[str], number: int, game: Game, opening: int
) -> Replay:
    """The first of the two `names` starts the even-numbered games."""
    forfeit = (len(game.moves) % 2, FORFEITS[game.forfeit]) if game.forfeit else None
    return Replay(
        source, board, game.moves, (names[number % 2], names[1 - number % 2]), forfeit, opening
    )


def is_log(text: str) -> bool:
    return '"kind"' in (first := text.lstrip()[:10_000].partition("\n")[0]) and f'"{KIND}"' in first


def replays_in_log(path: Path, text: str) -> Iterator[Replay]:
    """It may still be growing, so a last line that is cut short is left out."""
    first, *lines = text.lstrip().split("\n")
    terms = Terms.of(path, settings_in(path, first, KIND))
    games: dict[tuple[Pair, int], Game] = {}
    for number, line in enumerate(lines, start=2):
        if not line.strip():
            continue
        try:
            entry = parse_line(path, line, number)
        except InputError:
            if number == len(lines) + 1:
                notify(f"the last line of {path} is cut short, and is left out")
                break
            raise
        terms.add_to(games, number, entry)
    for (pair, number), game in sorted(games.items(), key=lambda item: item[0]):
        names = [terms.agents[index] for index in pair]
        source = f"{path}, game {number + 1}"
        yield replay_of_game(source, terms.board, names, number, game, terms.openings)
