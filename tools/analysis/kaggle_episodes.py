"""Kaggle's episodes: as downloaded, as `env.toJSON()` or `env.steps`, or inside a page."""

from __future__ import annotations

import html
import json
import re
from collections.abc import Iterator
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.positions.replay import DEFAULT_PLAYERS, FORFEITS, Replay

_ERROR_SHOWN = 2000
_EMBEDDED = re.compile(r"window\.kaggle\s*=\s*(?=\{\s*(\"|&quot;|&#34;))")


def is_steps(value: Any) -> bool:
    first = value[0] if isinstance(value, list) and value else None
    return (
        isinstance(first, list)
        and bool(first)
        and isinstance(first[0], dict)
        and "observation" in first[0]
    )


def refuse_an_agents_log(value: Any, source: str) -> None:
    """Kaggle offers an agent's log beside the replay, and the two are easily mixed up."""
    steps = value if isinstance(value, list) else []
    entries = [entry for step in steps if isinstance(step, list) for entry in step]
    if not entries or not all(isinstance(e, dict) and "duration" in e for e in entries):
        return
    errors = [str(entry["stderr"]).strip() for entry in entries if entry.get("stderr")]
    last = " ".join(errors[-1].split())[-_ERROR_SHOWN:] if errors else ""
    shows = f"Its last error output: {last}" if last else "It shows no error."
    raise InputError(f"{source} is an agent's log, and not a replay, so it has no moves. {shows}")


def episodes_in_page(text: str, source: str) -> Iterator[Any]:
    """From `env.render(mode="html")`, or the frame that a notebook shows. Nothing is run."""
    starts = [*_EMBEDDED.finditer(text)]
    for match, end in zip(
        starts, [*(later.start() for later in starts[1:]), len(text)], strict=False
    ):
        data = text[match.end() : end]
        # Kaggle's frames escape only the quotes; a browser that saves one escapes more.
        readings = [data] if match[1] == '"' else [data.replace("&quot;", '"'), html.unescape(data)]
        for reading in readings[:: -1 if "&lt;" in text[: match.start()][-20:] else 1]:
            try:
                yield json.JSONDecoder().raw_decode(reading)[0]["environment"]
                break
            except (ValueError, RecursionError, KeyError):
                continue
        else:
            raise InputError(f"{source} is cut off or damaged: a game in it cannot be read")


def replay_of(episode: Any, source: str, board: Board) -> Replay:
    """`board` is for bare steps, which do not say theirs."""
    if is_steps(episode):
        episode = {"steps": episode, "configuration": board.config()}
    if not isinstance(episode, dict) or not episode.get("steps"):
        raise InputError(f"{source} is not a Kaggle replay: it has no steps")
    if episode.get("name", "connectx") != "connectx":
        raise InputError(f"{source} is a replay of {str(episode['name'])[:40]!r}, not of connectx")
    try:
        board = Board.from_config(episode.get("configuration") or board.config()).within_limits()
        boards = [step[0]["observation"]["board"] for step in episode["steps"]]
        if len(boards[0]) != board.cells:
            raise InputError(f"its board has {len(boards[0])} cells: give --rows and --columns")
        statuses = [str(seat["status"]) for seat in episode["steps"][-1]]
        return Replay(
            source,
            board,
            _moves(board, boards),
            _players(episode.get("info") or {}),
            _forfeit(statuses),
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
        raise InputError(f"{source} is damaged: its steps do not hold connectx boards") from None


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
        for name, words in FORFEITS.items():
            if status.lower().startswith(name):
                return seat, words
    return None
