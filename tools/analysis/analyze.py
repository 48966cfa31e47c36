"""Find the mistakes in games that were played (`connectx analyze`).

`analyze` reads the games, in whatever form they come, and has a pool of workers review each one
against the solver. One game gives a `Review`. Many give `Reviews`, which also sums up one player's
weakness. It can then write a page to step through, and the positions where that player went wrong.
"""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.tools.analysis.blunders import FORFEIT
from connectx.tools.analysis.game_reader import GameReader
from connectx.tools.analysis.mistake_summary import Weakness, player_named
from connectx.tools.analysis.review import Review
from connectx.tools.analysis.review_set import Reviews, ShownGame
from connectx.tools.analysis.verdict import judge, ready_solver
from connectx.tools.display.html import render
from connectx.tools.display.progress import progress
from connectx.tools.matches.log_format import FILE_NAME
from connectx.tools.positions.labelled import Labelled
from connectx.tools.positions.replay import Replay
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.storage.locks import claim
from connectx.tools.workers.pool import Pool, open_pool

# With more games than this, they are not listed, and a page holds only so many.
_MOST_GAMES_LISTED = 20
_BRIEF_PAGE_SECONDS = 0.2  # The time for each position of such a page.
_MOST_POSITIONS_SAVED = 1000
_SECONDS_IN_A_DAY = 86_400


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
    """Find the moves that changed the outcome of a game, or of many.

    Args:
        game: The path of a file or folder, moves such as "3342", a Kaggle environment or its
            steps, the result of a match, or a list of games.
        board: The board, for games that do not state their own.
        seconds: The solver's time for each position. What it cannot solve stays unknown.
        html: Where to write a page on which to step through the games.
        one_based: Whether columns count from 1, in moves given as text and in the report.
        player: Whose weakness to sum up, by part of the name. By default, whoever played most.
        positions: Where to save the positions in which that player threw games away, for `score`.

    Returns:
        A `Review` for one game. `Reviews` for several, or for any folder or log.

    Raises:
        InputError: If the games cannot be read, `player` is in none of them, or an output cannot
            be written.
    """
    if not 0 < seconds <= _SECONDS_IN_A_DAY:
        raise InputError("seconds must be above 0, and at most a day")
    if html and positions and Path(html).resolve() == Path(positions).resolve():
        raise InputError(f"the page and the positions cannot both be written to {html}")
    outputs = [Path(name) for name in (html, positions) if name]
    for output in outputs:
        require_writable(output)
        _refuse_to_overwrite(game, output)

    collection = GameReader(board, one_based).read(game)
    replays = collection.replays
    _require_reviewable(replays, board)
    summary = Weakness(player_named(player, replays))
    is_single_game = len(replays) == 1 and not collection.is_many
    is_one_source = collection.is_log or not collection.is_many
    is_brief = is_one_source and len(replays) > _MOST_GAMES_LISTED

    with ExitStack() as stack:
        for output in outputs:
            stack.enter_context(claim(output))
        pool = stack.enter_context(open_pool())
        task = partial(_review, seconds, one_based, is_brief)
        reviews: list[Review] = _map_with_progress(pool, "games", task, replays)
        for review in reviews:
            summary.add(review)
        result: Review | Reviews
        if is_single_game:
            result = reviews[0]
        else:
            result = Reviews(reviews, collection.skipped, summary, is_brief)
        if html is not None:
            _write_page(Path(html), result, seconds, pool)
        if positions is not None:
            _save_positions(Path(positions), summary, seconds, pool)
    return result


def _refuse_to_overwrite(game: Any, output: Path) -> None:
    is_path = isinstance(game, str | Path) and os.path.exists(game)
    if not is_path or not output.exists():
        return
    is_the_folders_log = output.name == FILE_NAME and output.parent.samefile(game)
    if output.samefile(game) or is_the_folders_log:
        raise InputError(f"{output} is the replay itself: choose another name")


def _require_reviewable(replays: list[Replay], board: Board) -> None:
    if not replays:
        raise InputError("there are no games to analyse")
    if not all(replay.board.gravity for replay in replays):
        raise InputError("only games with gravity can be reviewed")
    if board != STANDARD and all(replay.board != board for replay in replays):
        notify(
            f"the games say that they are on {replays[0].board}, so the board flags have no effect"
        )


def _review(seconds: float, one_based: bool, is_brief: bool, replay: Replay) -> Review:
    solver = ready_solver(replay.board)
    review = Review.of(replay, solver, seconds, one_based)
    return review if is_brief else review.in_detail(solver, seconds, everywhere=False)


def _write_page(path: Path, result: Review | Reviews, seconds: float, pool: Pool) -> None:
    if isinstance(result, Review):
        shown = [ShownGame(result)]
    elif result.is_brief:
        shown = result.games_to_show(_MOST_GAMES_LISTED)
        seconds = min(seconds, _BRIEF_PAGE_SECONDS)
    else:
        shown = result.games_to_show(len(result.games))
    games = _map_with_progress(pool, "pages", partial(_page_data, seconds), shown)
    parts = result.summary.parts(with_boards=False) if isinstance(result, Reviews) else []
    write_atomically(path, render("review.html", games=games, parts=parts))


def _page_data(seconds: float, shown: ShownGame) -> dict[str, Any]:
    solver = ready_solver(shown.review.replay.board)
    review = shown.review.in_detail(solver, seconds, everywhere=True)
    return review.page_data(shown.opens_at, shown.label)


def _save_positions(path: Path, summary: Weakness, seconds: float, pool: Pool) -> None:
    """Label the positions in which games were thrown away, and write them for `score`."""
    mistakes = [mistake for mistake in summary.decisive if mistake.kind != FORFEIT]
    distinct = list(dict.fromkeys(mistake.position for mistake in mistakes))
    on_one_board = [position for position in distinct if position.board == distinct[0].board]
    wanted = on_one_board[:_MOST_POSITIONS_SAVED]
    labels = _map_with_progress(pool, "positions", partial(_label, seconds), wanted)
    solved = [labelled for labelled in labels if labelled]
    if solved:
        write_atomically(path, "".join(json.dumps(item.record()) + "\n" for item in solved))
        message = f"saved {len(solved)} positions to {path}"
    else:
        message = "no position to save"
    if len(solved) < len(wanted):
        message += f"; {len(wanted) - len(solved)} could not be solved in time"
    notify(message)


def _label(seconds: float, position: Position) -> Labelled | None:
    scores = judge(position, ready_solver(position.board), seconds, detail=True).scores
    return Labelled(position, scores) if len(scores) == len(position.legal_moves()) else None


def _map_with_progress(
    pool: Pool, label: str, function: Callable[[Any], Any], tasks: list[Any]
) -> list[Any]:
    results = []
    with progress(label, len(tasks)) as advance:
        for result in pool.map(function, tasks):
            results.append(result)
            advance(1)
    return results
