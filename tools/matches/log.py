"""The format of the log of games that `tournament` and `evaluate` write, and `analyze` reads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.matches.referee import Game
from connectx.tools.positions.replay import FORFEITS, Replay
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
    return list(read_settings(path, KIND).get("agents", [])) if is_begun else []


def entry_of(pair: Pair, number: int, game: Game) -> dict[str, Any]:
    entry = {"pair": pair, "number": number, "moves": game.moves, "winner": game.winner}
    entry["seconds"] = [round(seconds, 6) for seconds in game.seconds]
    entry["slowest"] = [round(seconds, 6) for seconds in game.slowest]
    return entry | ({"forfeit": game.forfeit, "detail": game.detail} if game.forfeit else {})


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged: a line is not a game of it")


def game_in(path: Path, entry: Any) -> tuple[Pair, int, Game]:
    try:
        fields = {**entry}
        first, second = fields.pop("pair")
        return (int(first), int(second)), int(fields.pop("number")), Game(**fields)
    except (AttributeError, LookupError, TypeError, ValueError):
        raise damaged(path) from None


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
    first, *lines, last = [*text.lstrip().split("\n"), ""][: max(text.lstrip().count("\n") + 1, 2)]
    settings, entries = settings_in(path, first, KIND), []
    with suppress(InputError):
        entries = [parse_line(path, last, 0)]
    entries[:0] = (parse_line(path, line, n) for n, line in enumerate(lines, 2) if line.strip())
    try:
        board = Board.from_config(settings).within_limits()
        for pair, number, game in sorted((game_in(path, e) for e in entries), key=lambda g: g[:2]):
            names = [str(settings["agents"][index]) for index in pair]
            Position.from_moves(game.moves, board)
            yield replay_of_game(
                f"{path}, game {number + 1}", board, names, number, game, settings["openings"]
            )
    except (LookupError, TypeError, ValueError):
        raise damaged(path) from None
