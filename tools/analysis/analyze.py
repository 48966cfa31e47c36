"""Review a replay, a folder of them, or a string of moves."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, say
from connectx.agents.solver.book import shipped_book
from connectx.agents.solver.solver import Solver, can_solve
from connectx.tools.analysis.replay import Replay, read_replay, replay_of
from connectx.tools.analysis.review import Review
from connectx.tools.display.html import render
from connectx.tools.display.report import Part, Report, Table
from connectx.tools.positions.notation import parse_moves
from connectx.tools.storage.files import require_writable, write_atomically


@dataclass(frozen=True, repr=False)
class Reviews(Report):
    games: list[Review]
    skipped: list[str]

    def to_json(self) -> dict[str, Any]:
        games = [{"file": game.replay.source, **game.to_json()} for game in self.games]
        return {"games": games, "skipped": self.skipped}

    def parts(self) -> list[Part]:
        rows = [
            [
                Path(game.replay.source).name,
                " against ".join(game.replay.players),
                game.summary(),
                ", ".join(str(mistake["ply"]) for mistake in game.mistakes),
            ]
            for game in self.games
        ]
        return [Table(["file", "players", "result", "mistakes at ply"], rows)]


def _read_folder(folder: Path) -> tuple[list[Replay], list[str]]:
    replays, skipped = [], []
    for path in sorted(path for path in folder.iterdir() if path.suffix.lower() == ".json"):
        try:
            replays.append(read_replay(path))
        except InputError as error:
            skipped.append(str(error))
    if not replays:
        raise InputError(f"{folder} holds no replays" + "".join(f" ({s})" for s in skipped[:1]))
    for reason in skipped:
        say(f"skipped: {reason}")
    return replays, skipped


def _read_one(game: Any, board: Board, one_based: bool) -> Replay:
    if not isinstance(game, str | Path):
        return replay_of(game.toJSON() if hasattr(game, "toJSON") else game, "the episode")
    if isinstance(game, Path) or os.path.exists(game) or re.search(r"[./\\]|^[^\W\d]", game):
        return read_replay(Path(game))
    moves = parse_moves(game, board.within_limits(), one_based=one_based)
    if not moves:
        raise InputError("there are no moves to analyse")
    return Replay("moves", board, moves)


def analyze(
    game: Any,
    *,
    board: Board = STANDARD,
    seconds: float = 5.0,
    html: str | Path | None = None,
    one_based: bool = False,
) -> Review | Reviews:
    """`game` is a path, moves, a Kaggle environment or its `toJSON()`. `seconds` are a ply's."""
    if not 0 < seconds <= 86_400:
        raise InputError("seconds must be above 0, and at most a day")
    if html is not None:
        require_writable(Path(html))
    is_path = isinstance(game, str | Path) and os.path.exists(game)
    if is_path and html is not None and os.path.exists(html) and os.path.samefile(game, html):
        raise InputError(f"{html} is the replay itself: choose another name for the page")
    is_folder = is_path and os.path.isdir(game)
    replays, skipped = (
        _read_folder(Path(game)) if is_folder else ([_read_one(game, board, one_based)], [])
    )
    reviews, solver = [], None
    for replay in replays:
        if solver is None or solver.board != replay.board:
            solver = ready_solver(replay.board)
        reviews.append(
            replace(Review.of(replay, solver, seconds, html is not None), one_based=one_based)
        )
    if html is not None:
        write_atomically(Path(html), render("review.html", games=[r.page_data() for r in reviews]))
    return Reviews(reviews, skipped) if is_folder else reviews[0]


def ready_solver(board: Board) -> Solver | None:
    if not can_solve(board):
        return None
    solver = Solver(board, book=shipped_book(board))
    solver.kernel.wait()
    return solver
