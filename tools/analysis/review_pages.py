"""Write the page on which to step through reviewed games.

The page shows the summary, if there is one, and then the board of `display/templates/board.js`.
`game_data` turns a review into what that board reads. The live board reads the same.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from connectx.tools.analysis.verdict import Verdict
from connectx.tools.display.html import render
from connectx.tools.display.report import Part
from connectx.tools.positions.notation import first_column

if TYPE_CHECKING:
    from connectx.tools.analysis.mistakes import Mistake
    from connectx.tools.analysis.review import Review

PAGE_HEIGHT = 760  # In a notebook, in pixels.


def review_page(
    reviews: Sequence[Review], parts: Sequence[Part] = (), examples: Sequence[Mistake] = ()
) -> str:
    """Return the page. Each of `examples` gets a link, and its game must be among `reviews`."""
    replays = [id(review.replay) for review in reviews]
    links = [
        {"text": item.kind, "game": replays.index(id(item.review.replay)), "ply": item.index}
        for item in examples
    ]
    data = {
        "games": [game_data(review) for review in reviews],
        "examples": links,
        "firstColumn": first_column(reviews[0].one_based),
    }
    return render("review.html", data=data, parts=parts)


def game_data(review: Review) -> dict[str, Any]:
    """Return one game for the board. It opens at the move that decided it."""
    replay = review.replay
    opens_at = 0 if review.deciding_ply is None else review.deciding_ply - 1
    verdicts = [
        review.details.get(position.stones, Verdict(position)).columns()
        for position in replay.positions()
    ]
    return replay.page_data() | {
        "opensAt": len(replay.moves) if replay.forfeit else opens_at,
        "review": {
            "summary": review.summary(),
            "outcomes": review.outcomes,
            "verdicts": verdicts,
            "moves": [_move_data(review, index) for index in range(len(replay.moves))],
        },
    }


def _move_data(review: Review, index: int) -> dict[str, Any]:
    explanation = review.explanations.get(index)
    mark = ""
    if explanation:
        mark = "??"
    elif index in review.harmless_blunders:
        mark = "?!"
    return {
        "mark": mark,
        "comment": review.comment(index, review.replay.players[index % 2]),
        "refutation": explanation.refutation if explanation else [],
        "missedWin": explanation.missed_win if explanation else [],
    }
