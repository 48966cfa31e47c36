"""Answer the requests of one live board, without ever making it wait.

A request has a `kind`, an `id`, and the index of a `game`. Its answers repeat the first two.

    kind        also has        each answer has
    verdicts    moves           columns, with null for one that is being solved; is_final
    move        moves, agent    move
    advice      moves, agent    move, which is shown and not played
    review      moves           review: see `analysis.review_pages`

Any answer may have an `error` instead. Each kind has a thread of its own, in which a new request
cancels the last.
"""

from __future__ import annotations

import threading
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.tools.analysis.review import Review
from connectx.tools.analysis.review_pages import game_data
from connectx.tools.analysis.verdict import ready_solver
from connectx.tools.live_board.board_setup import Setup
from connectx.tools.live_board.latest_task import LatestTask
from connectx.tools.live_board.live_agent import LiveAgent
from connectx.tools.live_board.live_verdicts import verdicts_as_they_come
from connectx.tools.positions.replay import Replay

Message = dict[str, Any]

_KINDS = ("verdicts", "move", "advice", "review")
_COLOURS = ("Red", "Yellow")
_REVIEW_SECONDS = 3.0  # For each position.


class Session:
    """One open board. `send` is given each answer, from any thread."""

    def __init__(self, setup: Setup, send: Callable[[Message], None]) -> None:
        self._setup = setup
        self._send = send
        self._tasks = {kind: LatestTask() for kind in _KINDS}
        self._agents: dict[tuple[int, int | None], LiveAgent] = {}
        self._is_closed = False

    def handle(self, request: Any) -> None:
        """Start to answer a request, and return at once."""
        kind = request.get("kind") if isinstance(request, dict) else None
        if kind in _KINDS:
            self._tasks[kind].start(partial(self._answer, request))
        else:
            self._send({"error": "this is not a request of the board's"})

    def close(self) -> None:
        """Stop all work, and end the agents' processes."""
        self._is_closed = True
        for task in self._tasks.values():
            task.cancel()
        for agent in list(self._agents.values()):
            agent.close()

    def _answer(self, request: Message, cancelled: threading.Event) -> None:
        def send(answer: Message) -> None:
            if not cancelled.is_set():
                self._send({"kind": request["kind"], "id": request.get("id"), **answer})

        try:
            for answer in self._answers(request, cancelled):
                send(answer)
        except InputError as error:
            send({"error": str(error)})
        except Exception:  # The board must not wait for ever.
            send({"error": traceback.format_exc()})

    def _answers(self, request: Message, cancelled: threading.Event) -> Iterator[Message]:
        game = self._setup.games[_index(request, "game", len(self._setup.games))]
        moves = request.get("moves")
        if not isinstance(moves, list) or not all(type(move) is int for move in moves):
            raise InputError("the moves must be a list of whole numbers")
        position = Position.from_moves(moves, game.board)
        if request["kind"] == "review":
            yield {"review": self._review(_with_moves(game, moves), cancelled)}
            return
        if position.is_over():
            raise InputError("the game is over")
        if request["kind"] == "verdicts":
            for verdict, is_final in verdicts_as_they_come(position, cancelled):
                columns = [
                    column if is_final or column["words"] != "unknown" else None
                    for column in verdict.columns()
                ]
                yield {"columns": columns, "is_final": is_final}
        else:
            yield self._agents_move(request, game, cancelled)

    def _review(self, game: Replay, cancelled: threading.Event) -> Any:
        solver = ready_solver(game.board)
        review = Review.of(game, solver, _REVIEW_SECONDS, self._setup.one_based, cancelled)
        seconds = 0 if cancelled.is_set() else _REVIEW_SECONDS
        return game_data(review.in_detail(solver, seconds, everywhere=False))["review"]

    def _agents_move(self, request: Message, game: Replay, cancelled: threading.Event) -> Message:
        index = _index(request, "agent", len(self._setup.agents))
        agent = self._setup.agents[index]
        # As on Kaggle, each seat has its own copy. The adviser has one more.
        seat = len(request["moves"]) % 2 if request["kind"] == "move" else None
        if (index, seat) not in self._agents:
            self._agents[index, seat] = LiveAgent(agent.code, self._setup.seed)
        turn = self._agents[index, seat].move(game.board, request["moves"], cancelled)
        if self._is_closed:  # That may have come before the process had started.
            self._agents[index, seat].close()
        if turn.forfeit:
            return {"error": f"{agent.name} would forfeit here:\n{turn.detail}"}
        return {"move": turn.moves[0]}


def _with_moves(game: Replay, moves: list[int]) -> Replay:
    """Return the game itself, or else one for a line that was played on the board."""
    return game if moves == game.moves else Replay("the board", game.board, moves, _COLOURS)


def _index(request: Message, name: str, count: int) -> int:
    index = request.get(name)
    if type(index) is not int or not 0 <= index < count:
        raise InputError(f"this board has no such {name}")
    return index
