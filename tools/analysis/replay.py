"""Kaggle's replays, as downloaded or as `env.toJSON()` gives them."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.storage.files import read_text

_FORFEITS = {"INVALID": "an invalid move", "ERROR": "an error", "TIMEOUT": "a time-out"}
DEFAULT_PLAYERS = ("Player 1", "Player 2")


@dataclass(frozen=True)
class Replay:
    source: str
    board: Board
    moves: list[int]
    players: tuple[str, str] = DEFAULT_PLAYERS
    forfeit: tuple[int, str] | None = None  # The seat, and the cause in words.

    def positions(self) -> list[Position]:
        positions = [Position(self.board)]
        for move in self.moves:
            positions.append(positions[-1].play(move))
        return positions

    def result(self) -> str:
        last = self.positions()[-1]
        if self.forfeit:
            return f"{self.players[self.forfeit[0]]} forfeits by {self.forfeit[1]}"
        if last.is_lost():
            return f"{self.players[(last.stones - 1) % 2]} wins on move {last.stones}"
        return "A draw" if last.is_over() else "The game is not finished"


def read_replay(path: Path) -> Replay:
    text = read_text(path)
    try:
        episode = json.loads(text)
        if isinstance(episode, str):  # env.render(mode="json"), saved with json.dump.
            episode = json.loads(episode)
    except (ValueError, RecursionError) as error:
        looks_like = "is cut off or damaged" if text.lstrip().startswith("{") else "is not a replay"
        where = f" at line {error.lineno}" if isinstance(error, json.JSONDecodeError) else ""
        raise InputError(f"{path} {looks_like}: its JSON is not valid{where}") from None
    return replay_of(episode, str(path))


def replay_of(episode: Any, source: str) -> Replay:
    if not isinstance(episode, dict) or not episode.get("steps"):
        raise InputError(f"{source} is not a Kaggle replay: it has no steps")
    if episode.get("name", "connectx") != "connectx":
        raise InputError(f"{source} is a replay of {str(episode['name'])[:40]!r}, not of connectx")
    try:
        board = Board.from_config(episode.get("configuration")).within_limits()
        moves = _moves(board, [step[0]["observation"]["board"] for step in episode["steps"]])
        statuses = [str(seat["status"]) for seat in episode["steps"][-1]]
        replay = Replay(
            source, board, moves, _players(episode.get("info") or {}), _forfeit(statuses)
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
        raise InputError(f"{source} is damaged: its steps do not hold connectx boards") from None
    if not replay.forfeit and "ACTIVE" in statuses:
        raise InputError(f"{source} is cut off: it stops after move {len(moves)}, in mid-game")
    return replay


def _moves(board: Board, boards: list[list[int]]) -> list[int]:
    """From the boards, since `action` holds fillers and moves that were refused."""
    position, moves = Position(board), list[int]()
    for step, cells in enumerate(boards):
        if cells == position.cells():
            continue
        legal = [] if position.is_over() else position.legal_moves()
        occupied = Position.from_cells(cells, board).occupied
        moves += [move for move in legal if position.occupied | position.landing(move) == occupied]
        if len(moves) == position.stones or position.play(moves[-1]).cells() != cells:
            raise InputError(f"no legal move leads to the board of step {step}")
        position = position.play(moves[-1])
    return moves


def _players(info: dict[str, Any]) -> tuple[str, str]:
    names = info.get("TeamNames") or [agent.get("Name") for agent in info.get("Agents") or []]
    if not isinstance(names, list) or len(names) != 2:
        return DEFAULT_PLAYERS
    first, second = (" ".join(str(name or "").split())[:100] for name in names)
    return first or DEFAULT_PLAYERS[0], second or DEFAULT_PLAYERS[1]


def _forfeit(statuses: list[str]) -> tuple[int, str] | None:
    for seat, status in enumerate(statuses[:2]):
        for name, words in _FORFEITS.items():
            if status.upper().startswith(name):
                return seat, words
    return None
