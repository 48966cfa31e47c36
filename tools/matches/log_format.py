"""Write and read the lines of `games.jsonl`, the log of a match or a tournament.

The first line holds the settings, which `LogHeader` reads. Each later line is one game. A log may
have been edited or cut short, so every game is replayed and checked as it is read. `game_log`
appends to a log, and `analyze` reads one through `replays_in_log`.
"""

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
from connectx.tools.matches.tally import opening_length
from connectx.tools.positions.replay import FORFEITS, Replay
from connectx.tools.runner.game_settings import MAX_PLIES
from connectx.tools.storage.journal import parse_line, read_settings, settings_in

FILE_NAME = "games.jsonl"
KIND = "tournament"
Pair = tuple[int, int]  # Two agents, by their indices in the log's list.
_MAX_HEADER_SEARCHED = 10_000


def distinct_names(names: Sequence[str]) -> list[str]:
    """Return the names with repeats numbered, as in "random" and "random #2"."""
    distinct = []
    for index, name in enumerate(names):
        earlier = names[:index].count(name)
        distinct.append(f"{name} #{earlier + 1}" if earlier else name)
    return distinct


def _logged_header(folder: Path) -> LogHeader | None:
    path = folder / FILE_NAME
    if not path.is_file() or path.stat().st_size == 0:
        return None
    return LogHeader.of(path, read_settings(path, KIND))


def logged_names(folder: Path) -> list[str]:
    """Return the agents of the log in `folder`, or none if there is no log yet."""
    header = _logged_header(folder)
    return header.agents if header else []


def logged_game_limit(folder: Path) -> int:
    """Return how many games a pairing of the log in `folder` may have, or 0 if there is no log."""
    header = _logged_header(folder)
    return header.games if header else 0


def log_entry(pair: Pair, number: int, game: Game) -> dict[str, Any]:
    """Return the JSON object for one game's line."""
    entry = {
        "pair": pair,
        "number": number,
        "moves": game.moves,
        "winner": game.winner,
        "seconds": [round(seconds, 6) for seconds in game.seconds],
        "slowest": [round(seconds, 6) for seconds in game.slowest],
    }
    if game.forfeit:
        entry["forfeit"] = game.forfeit
        entry["detail"] = game.detail
    return entry


def damaged(path: Path, cause: str = "its first line does not describe a match") -> InputError:
    """Return the error to raise for a damaged log."""
    return InputError(f"{path} is damaged: {cause}")


def _are_counts(values: Any) -> bool:
    return isinstance(values, list) and all(type(value) is int and value >= 0 for value in values)


def _are_two_times(values: Any) -> bool:
    if not isinstance(values, list) or len(values) != 2:
        return False
    return all(type(value) in (int, float) and 0 <= value < math.inf for value in values)


def _require_possible(game: Game, board: Board) -> None:
    """Raise InputError unless a referee could have given this game and its result."""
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
    last_to_move = 1 - len(game.moves) % 2
    winner = last_to_move if game.forfeit or end.is_lost() else None
    if game.winner != winner or type(game.winner) is not type(winner):
        raise InputError(f"'winner' is {game.winner!r:.20}, which its moves do not give")


@dataclass(frozen=True)
class LoggedGame:
    """One line of a log: who played, which of their games it was, and the game."""

    pair: Pair
    number: int
    game: Game


@dataclass(frozen=True)
class LogHeader:
    """What the first line of a log says of its games."""

    path: Path
    agents: list[str]
    board: Board
    games: int
    opening_lengths: list[int]

    @staticmethod
    def of(path: Path, settings: dict[str, Any]) -> LogHeader:
        """Return the header that `settings` describe. Raises InputError if they are damaged."""
        agents = settings.get("agents")
        names = ("games", "openings", "rows", "columns", "inarow")
        has_names = isinstance(agents, list) and all(isinstance(name, str) for name in agents)
        if not has_names or not _are_counts([settings.get(name) for name in names]):
            raise damaged(path)
        board = Board.from_config(settings).within_limits()
        lengths = settings.get("opening lengths") or [settings["openings"]]
        if not _are_counts(lengths):
            raise damaged(path)
        return LogHeader(path, settings["agents"], board, settings["games"], lengths)

    def game_in(self, line: int, entry: Any) -> LoggedGame:
        """Return the game on one line. Raises InputError if no match could have written it."""
        try:
            fields = {**entry}
            pair = fields.pop("pair")
            number = fields.pop("number")
            winner = fields.pop("winner")  # A line must have it, though `Game` has a default.
            game = Game(winner=winner, **fields)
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
        """Add one line's game to `games`. Raises InputError if it is there with other moves."""
        logged = self.game_in(line, entry)
        first_seen = games.setdefault((logged.pair, logged.number), logged.game)
        if first_seen.moves != logged.game.moves:
            raise damaged(self.path, f"line {line}: an earlier line has this game with other moves")
        return logged


def replay_of_game(
    game: Game,
    number: int,
    *,
    source: str,
    board: Board,
    names: Sequence[str],
    opening_lengths: Sequence[int],
) -> Replay:
    """Return a game as a `Replay`. The first of the two `names` starts the even-numbered games."""
    starter = number % 2
    players = (names[starter], names[1 - starter])
    forfeit = None
    if game.forfeit:
        losers_seat = len(game.moves) % 2
        forfeit = (losers_seat, FORFEITS[game.forfeit])
    return Replay(
        source, board, game.moves, players, forfeit, opening_length(opening_lengths, number)
    )


def is_log(text: str) -> bool:
    """Return whether a file's text starts like a log of games."""
    first_line = text.lstrip()[:_MAX_HEADER_SEARCHED].partition("\n")[0]
    return '"kind"' in first_line and f'"{KIND}"' in first_line


def replays_in_log(path: Path, text: str) -> Iterator[Replay]:
    """Yield the games in the text of a log, in order.

    The log may still be growing, so a last line that is cut short is left out.
    """
    first, *lines = text.lstrip().split("\n")
    header = LogHeader.of(path, settings_in(path, first, KIND))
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
        header.add_to(games, number, entry)
    for (pair, number), game in sorted(games.items(), key=lambda item: item[0]):
        names = [header.agents[index] for index in pair]
        source = f"{path}, game {number + 1}"
        yield replay_of_game(
            game,
            number,
            source=source,
            board=header.board,
            names=names,
            opening_lengths=header.opening_lengths,
        )
