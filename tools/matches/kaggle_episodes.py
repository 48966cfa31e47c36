"""Turn Kaggle's record of a game, which it calls an episode, into a `Replay`.

An episode is a dict, as downloaded or from `env.toJSON()`. Its "steps" are a list with one item for
each turn, and each of those has the state of both agents. `replay_of` reads an episode or its bare
steps, and `episodes_in_page` finds the episodes in a web page. `game_reader` calls both.
"""

from __future__ import annotations

import html
import json
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.positions.replay import DEFAULT_PLAYERS, FORFEITS, Replay

_LONGEST_ERROR = 2000
_LONGEST_NAME = 100
# The start of an episode in a page. Group 1 is its first quote, which may be escaped.
_EMBEDDED = re.compile(r"window\.kaggle\s*=\s*(?=\{\s*(\"|&quot;|&#34;))")


def is_steps(value: Any) -> bool:
    """Return whether `value` looks like `env.steps`."""
    match value:
        case list([list([dict(first_state), *_]), *_]):
            return "observation" in first_state
        case _:
            return False


def refuse_an_agents_log(value: Any, source: str) -> None:
    """Raise `InputError` if `value` is an agent's log, which Kaggle offers beside the replay."""
    steps = value if isinstance(value, list) else []
    entries = [entry for step in steps if isinstance(step, list) for entry in step]
    is_log = entries and all(isinstance(entry, dict) and "duration" in entry for entry in entries)
    if not is_log:
        return
    errors = [str(entry["stderr"]) for entry in entries if entry.get("stderr")]
    last_error = _one_line(errors[-1])[-_LONGEST_ERROR:] if errors else ""
    shows = f"Its last error output: {last_error}" if last_error else "It shows no error."
    raise InputError(f"{source} is an agent's log, and not a replay, so it has no moves. {shows}")


def episodes_in_page(text: str, source: str) -> Iterator[Any]:
    """Yield the episodes in `env.render(mode="html")`, or in the frame that a notebook shows.

    No script is run. `source` names the page in the `InputError` for a damaged episode.
    """
    matches = list(_EMBEDDED.finditer(text))
    for index, match in enumerate(matches):
        end = matches[index + 1].start() if index + 1 < len(matches) else len(text)
        data = text[match.end() : end]
        # Kaggle's frames escape only the quotes. A browser that saves one escapes tags too.
        if match[1] == '"':
            candidates = [data]
        elif "&lt;" in text[: match.start()][-20:]:
            candidates = [html.unescape(data), data.replace("&quot;", '"')]
        else:
            candidates = [data.replace("&quot;", '"'), html.unescape(data)]
        yield _first_episode(candidates, source)


def _first_episode(candidates: list[str], source: str) -> Any:
    for candidate in candidates:
        with suppress(ValueError, RecursionError, KeyError):
            value, _ = json.JSONDecoder().raw_decode(candidate)
            return value["environment"]
    raise InputError(f"{source} is cut off or damaged: a game in it cannot be read")


def replay_of(episode: Any, source: str, board: Board) -> Replay:
    """Return the game in an episode. `board` is for bare steps, which do not state theirs.

    Raises:
        InputError: If it is not an episode of connectx, or is damaged.
    """
    if is_steps(episode):
        episode = {"steps": episode, "configuration": board.config()}
    if not isinstance(episode, dict) or not episode.get("steps"):
        raise InputError(f"{source} is not a Kaggle replay: it has no steps")
    if episode.get("name", "connectx") != "connectx":
        raise InputError(f"{source} is a replay of {str(episode['name'])[:40]!r}, not of connectx")
    try:
        board = Board.from_config(episode.get("configuration") or board.config()).within_limits()
        cells_by_step = [step[0]["observation"]["board"] for step in episode["steps"]]
        cell_count = len(cells_by_step[0])
        if cell_count != board.cells:
            raise InputError(f"its board has {cell_count} cells: give --rows and --columns")
        statuses = [str(state["status"]) for state in episode["steps"][-1]]
        return Replay(
            source=source,
            board=board,
            moves=_moves(board, cells_by_step),
            players=_players(episode.get("info") or {}),
            forfeit=_forfeit(statuses),
            overage_used=_overage_used(episode["steps"]),
        )
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except (AttributeError, LookupError, TypeError, ValueError, OverflowError):
        raise InputError(f"{source} is damaged: its steps do not hold connectx boards") from None


def _moves(board: Board, cells_by_step: list[list[int]]) -> list[int]:
    """Work out the moves from the boards, since `action` also holds fillers and refused moves."""
    position = Position(board)
    moves = []
    for step, cells in enumerate(cells_by_step):
        if cells == position.cells():
            continue
        move = _move_to(position, cells)
        if move is None:
            raise InputError(f"no legal move leads to the board of step {step}")
        moves.append(move)
        position = position.play(move)
    return moves


def _move_to(position: Position, cells: list[int]) -> int | None:
    occupied = Position.from_cells(cells, position.board).occupied
    if position.is_over():
        return None
    for move in position.legal_moves():
        fills_the_cell = (position.occupied | position.landing(move)) == occupied
        if fills_the_cell and position.play(move).cells() == cells:
            return move
    return None


def _players(info: dict[str, Any]) -> tuple[str, str]:
    names = info.get("TeamNames") or [agent.get("Name") for agent in info.get("Agents") or []]
    if not isinstance(names, list) or len(names) != 2:
        return DEFAULT_PLAYERS
    first, second = map(player_name, names)
    return first or DEFAULT_PLAYERS[0], second or DEFAULT_PLAYERS[1]


def _forfeit(statuses: list[str]) -> tuple[int, str] | None:
    for seat, status in enumerate(statuses[:2]):
        for name, cause in FORFEITS.items():
            if status.lower().startswith(name):
                return seat, cause
    return None


def _overage_used(steps: list[Any]) -> tuple[float, float] | None:
    """Return the seconds of overage that each seat used, or None if the steps do not tell."""
    with suppress(LookupError, TypeError, ValueError):
        at_start, at_end = (
            [float(state["observation"]["remainingOverageTime"]) for state in step]
            for step in (steps[0], steps[-1])
        )
        if all(map(math.isfinite, at_start + at_end)):
            return at_start[0] - at_end[0], at_start[1] - at_end[1]
    return None


def player_name(name: Any) -> str:
    """Return a team's name as a `Replay` holds it: on one line, and not too long."""
    return _one_line(str(name or ""))[:_LONGEST_NAME]


def _one_line(text: str) -> str:
    return " ".join(text.split())
