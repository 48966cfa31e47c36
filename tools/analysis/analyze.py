"""Find the mistakes in games that were played (`connectx analyze`).

`analyze` reads the games, in whatever form they come, and has a pool of workers review each one
against the solver. One game gives a `Review`. Many give `Reviews`, which also sums up one player's
weakness. It can then write a page to step through, and the positions where that player went wrong.
"""

from __future__ import annotations

import json
import os
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.tools.analysis.agent_choices import choices_of
from connectx.tools.analysis.depth_advice import try_depths
from connectx.tools.analysis.mistake_summary import Weakness, player_named
from connectx.tools.analysis.review import Review
from connectx.tools.analysis.review_pages import review_page
from connectx.tools.analysis.review_set import Reviews
from connectx.tools.analysis.verdict import judge, ready_solver
from connectx.tools.display.progress import map_with_progress
from connectx.tools.loading.agent import Agent, AgentLike
from connectx.tools.matches.entrants import enter
from connectx.tools.matches.game_reader import GameReader
from connectx.tools.matches.log_format import FILE_NAME
from connectx.tools.positions.labelled import Labelled
from connectx.tools.positions.replay import Replay
from connectx.tools.runner.game_settings import GameSettings
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.storage.locks import claim
from connectx.tools.workers.pool import Pool, open_pool

# With more games than this, they are not listed, and a page holds only so many.
_MOST_GAMES_LISTED = 20
_BRIEF_PAGE_SECONDS = 0.2  # The time for each position of such a page.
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
    agent: AgentLike | None = None,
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
        positions: Where to save the positions of that player's mistakes, for `score`. For one
            game and no `player`, those of both players are saved.
        agent: A spec, a file or a function, which is asked what it would have played.

    Returns:
        A `Review` for one game. `Reviews` for several, or for any folder or log.

    Raises:
        InputError: If the games or the agent cannot be read, `player` is in none of them, or an
            output cannot be written.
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
    asked = None if agent is None else _entered(agent, replays)
    is_single_game = len(replays) == 1 and not collection.is_many
    is_one_source = collection.is_log or not collection.is_many
    is_brief = is_one_source and len(replays) > _MOST_GAMES_LISTED

    with ExitStack() as stack:
        for output in outputs:
            stack.enter_context(claim(output))
        pool = stack.enter_context(open_pool())
        task = partial(_review, seconds, one_based, is_brief)
        reviews = map_with_progress(pool, "games", task, replays)
        choices = None
        if asked:
            choices = choices_of(
                asked, _positions_in(reviews, only_mistakes=is_brief), seconds, pool
            )
            reviews = [replace(review, agent=choices) for review in reviews]
        for review in reviews:
            summary.add(review)
        result: Review | Reviews
        if is_single_game:
            result = reviews[0]
        else:
            summary.depth_trials = try_depths(summary.mistakes, seconds, pool)
            result = Reviews(reviews, collection.skipped, summary, is_brief, choices)
        if html is not None:
            _write_page(Path(html), result, seconds, pool)
        if positions is not None:
            mistakes = [mistake.position for mistake in summary.mistakes]
            if is_single_game and player is None:
                mistakes = _positions_in(reviews, only_mistakes=True)
            _save_positions(Path(positions), mistakes, seconds, pool)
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


def _entered(agent: AgentLike, replays: list[Replay]) -> Agent:
    boards = {replay.board for replay in replays}
    if len(boards) > 1:
        raise InputError(
            "an agent can be asked about one board at a time, and these are on several"
        )
    return enter(agent, GameSettings(replays[0].board))


def _positions_in(reviews: list[Review], *, only_mistakes: bool) -> list[Position]:
    """Return the position before every move, or before every mistake."""
    positions = []
    for review in reviews:
        indices = sorted(review.explanations) if only_mistakes else range(len(review.replay.moves))
        of_game = review.replay.positions()
        positions += [of_game[index] for index in indices]
    return positions


def _write_page(path: Path, result: Review | Reviews, seconds: float, pool: Pool) -> None:
    if isinstance(result, Review):
        write_atomically(path, review_page([_in_full_detail(seconds, result)]))
        return
    shown = result.games
    if result.is_brief:
        shown = result.games_to_show(_MOST_GAMES_LISTED)
        seconds = min(seconds, _BRIEF_PAGE_SECONDS)
    games = map_with_progress(pool, "pages", partial(_in_full_detail, seconds), shown)
    parts = result.summary_parts(with_boards=False)
    if len(games) < len(result.games):
        parts.append(f"This page holds {len(games)} of the games. `connectx show` opens them all.")
    write_atomically(path, review_page(games, parts, result.summary.examples()))


def _in_full_detail(seconds: float, review: Review) -> Review:
    return review.in_detail(ready_solver(review.replay.board), seconds, everywhere=True)


def _save_positions(path: Path, mistakes: list[Position], seconds: float, pool: Pool) -> None:
    """Label the distinct positions of these mistakes, and write them for `score`."""
    distinct = list(dict.fromkeys(mistakes))
    wanted = [position for position in distinct if position.board == distinct[0].board]
    labels = map_with_progress(pool, "positions", partial(_label, seconds), wanted)
    solved = [labelled for labelled in labels if labelled]
    if solved:
        write_atomically(path, "".join(json.dumps(item.record()) + "\n" for item in solved))
        message = f"saved {len(solved)} distinct positions of {len(mistakes)} mistakes to {path}"
    else:
        message = "no position to save"
    if len(solved) < len(wanted):
        message += f"; {len(wanted) - len(solved)} could not be solved in time"
    if len(wanted) < len(distinct):
        message += f"; {len(distinct) - len(wanted)} are not on {distinct[0].board}"
    notify(message)


def _label(seconds: float, position: Position) -> Labelled | None:
    scores = judge(position, ready_solver(position.board), seconds, detail=True).scores
    return Labelled(position, scores) if len(scores) == len(position.legal_moves()) else None
