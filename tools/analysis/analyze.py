"""Review one game, or many and one player's weakness in them."""

from __future__ import annotations

import json
import os
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.tools.analysis.blunders import FORFEIT
from connectx.tools.analysis.game_reader import Reader
from connectx.tools.analysis.mistake_summary import Weakness, player_named
from connectx.tools.analysis.review import PAGE_HEIGHT, Review, judge, ready_solver
from connectx.tools.display.html import render
from connectx.tools.display.progress import progress
from connectx.tools.display.report import Part, Report, Table
from connectx.tools.matches.log_format import FILE_NAME
from connectx.tools.positions.labelled import Labelled
from connectx.tools.positions.replay import Replay
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.storage.locks import claim
from connectx.tools.workers.pool import Pool, open_pool

# With more games than this, they are not listed, and a page holds only so many.
_FEW = 20
_MOST_POSITIONS = 1000


@dataclass(frozen=True, repr=False)
class Reviews(Report):
    games: list[Review]
    skipped: list[str]
    summary: Weakness
    is_brief: bool = False

    def __repr__(self) -> str:
        return f"<reviews of {len(self.games)} games>"

    def to_json(self) -> dict[str, Any]:
        reviews = ({"file": game.replay.source, **game.to_json()} for game in self.games)
        games = [{k: v for k, v in r.items() if k != "plies" or not self.is_brief} for r in reviews]
        return {"summary": self.summary.to_json(), "games": games, "skipped": self.skipped}

    def parts(self) -> list[Part]:
        if self.is_brief:
            return self.summary.parts()
        rows = [
            [
                Path(game.replay.source).name,
                " against ".join(game.replay.players),
                game.summary(),
                ", ".join(str(mistake["ply"]) for mistake in game.mistakes),
            ]
            for game in self.games
        ]
        return [
            *self.summary.parts(),
            Table(["file", "players", "result", "mistakes at ply"], rows),
        ]

    def on_show(self, most: int) -> list[tuple[Review, int | None, str]]:
        """(game, where to open, label): an example of each weakness, then games thrown away."""
        cases = [*self.summary.examples(), *self.summary.decisive]
        shown: dict[int, tuple[Review, int | None, str]] = {}
        for case in cases:
            shown.setdefault(
                id(case.review), (case.review, case.index, f"{case.kind.capitalize()}. ")
            )
        for game in self.games:
            shown.setdefault(id(game), (game, None, ""))
        return list(shown.values())[:most]

    def inline_page(self) -> tuple[str, int]:
        games = [game.for_a_glance().page_data(at, label) for game, at, label in self.on_show(8)]
        return render("review.html", games=games, parts=[]), PAGE_HEIGHT


def _review(seconds: float, one_based: bool, is_brief: bool, replay: Replay) -> Review:
    solver = ready_solver(replay.board)
    review = Review.of(replay, solver, seconds, one_based)
    return review if is_brief else review.in_detail(solver, seconds, everywhere=False)


def _page_data(seconds: float, shown: tuple[Review, int | None, str]) -> dict[str, Any]:
    review = shown[0].in_detail(ready_solver(shown[0].replay.board), seconds, everywhere=True)
    return review.page_data(*shown[1:])


def _label(seconds: float, position: Position) -> Labelled | None:
    scores = judge(position, ready_solver(position.board), seconds, detail=True).scores
    return Labelled(position, scores) if len(scores) == len(position.legal_moves()) else None


def _save_positions(path: Path, summary: Weakness, seconds: float, pool: Pool) -> None:
    wanted = list(dict.fromkeys(c.position for c in summary.decisive if c.kind != FORFEIT))
    wanted = [p for p in wanted if p.board == wanted[0].board][:_MOST_POSITIONS]
    found = [item for item in _each(pool, "positions", partial(_label, seconds), wanted) if item]
    if found:
        write_atomically(path, "".join(json.dumps(item.record()) + "\n" for item in found))
    unsolved = f"; {len(wanted) - len(found)} could not be solved in time" * (
        len(found) < len(wanted)
    )
    notify(
        f"saved {len(found)} positions to {path}{unsolved}"
        if found
        else f"no position to save{unsolved}"
    )


def _each(pool: Pool, label: str, function: Any, tasks: list[Any]) -> list[Any]:
    results = []
    with progress(label, len(tasks)) as advance:
        for result in pool.map(function, tasks):
            results.append(result)
            advance(1)
    return results


def analyze(
    game: Any,
    *,
    board: Board = STANDARD,
    seconds: float = 5.0,
    html: str | Path | None = None,
    one_based: bool = False,
    player: str | None = None,
    positions: str | Path | None = None,
) -> Review | Reviews:
    """`game` is a path, moves, a Kaggle environment or its steps, or the result of a match.

    `seconds` are a ply's. Over many games, `player` is summed up, and the positions in which it
    threw them away can be saved as a set for `score`.
    """
    if not 0 < seconds <= 86_400:
        raise InputError("seconds must be above 0, and at most a day")
    if html and positions and Path(html).resolve() == Path(positions).resolve():
        raise InputError(f"the page and the positions cannot both be written to {html}")
    for output in map(Path, filter(None, (html, positions))):
        require_writable(output)
        is_path = isinstance(game, str | Path) and os.path.exists(game) and output.exists()
        if is_path and (
            output.samefile(game) or (output.name == FILE_NAME and output.parent.samefile(game))
        ):
            raise InputError(f"{output} is the replay itself: choose another name")
    found = Reader(board, one_based).read(game)
    replays = found.replays
    if not replays or not all(replay.board.gravity for replay in replays):
        raise InputError(
            "only games with gravity can be reviewed"
            if replays
            else "there are no games to analyse"
        )
    if board != STANDARD and all(replay.board != board for replay in replays):
        notify(
            f"the games say that they are on {replays[0].board}, so the board flags have no effect"
        )
    summary = Weakness(player_named(player, replays))
    is_brief = len(replays) > _FEW and (found.is_log or not found.is_many)
    with ExitStack() as stack:
        for output in {Path(name) for name in (html, positions) if name}:
            stack.enter_context(claim(output))
        pool = stack.enter_context(open_pool())
        reviews: list[Review] = _each(
            pool, "games", partial(_review, seconds, one_based, is_brief), replays
        )
        for review in reviews:
            summary.add(review)
        result = Reviews(reviews, found.skipped, summary, is_brief)
        is_one = len(reviews) == 1 and not found.is_many
        if html is not None:
            shown = (
                [(reviews[0], None, "")]
                if is_one
                else result.on_show(_FEW if is_brief else len(reviews))
            )
            games = _each(
                pool,
                "pages",
                partial(_page_data, min(seconds, 0.2) if is_brief else seconds),
                shown,
            )
            parts = [] if is_one else summary.parts(with_boards=False)
            write_atomically(Path(html), render("review.html", games=games, parts=parts))
        if positions is not None:
            _save_positions(Path(positions), summary, seconds, pool)
    return reviews[0] if is_one else result
