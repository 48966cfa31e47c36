"""Check that every built-in agent keeps a short time control, on any board, in plain Python.

That is the worst case: a large board, no compiled code and no overage. `clock` asks each agent for
a move in a few positions on each of many boards, and reports its slowest.
"""

from __future__ import annotations

import io
import math
import os
from collections.abc import Iterator
from contextlib import redirect_stderr
from random import Random
from time import process_time

from connectx.agents.registry import PLAYERS, make_agent
from connectx.agents.rules.board import MAX_SIDE, Board
from connectx.agents.rules.position import Position
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.display.progress import progress
from connectx.tools.workers.supervisor import Supervisor

ACT_TIMEOUT = 0.5
_BOARD_COUNT = 30
# The corners of what is allowed, the ladder's board, and those that are hard on the solver.
_FIXED_BOARDS = [
    Board(rows=1, columns=1, inarow=1),
    Board(rows=6, columns=7, inarow=4),
    Board(rows=7, columns=32, inarow=5),
    Board(rows=3, columns=64, inarow=4),
    Board(rows=10, columns=12, inarow=5),
    Board(rows=64, columns=1, inarow=4),
    Board(rows=64, columns=64, inarow=4),
    Board(rows=64, columns=64, inarow=32),
]


def clock(settings: BenchSettings) -> Iterator[Measure]:
    """Measure the slowest move of each agent, in CPU time, with no overage left."""
    positions_by_board = {board: _positions(board) for board in _boards()}
    with progress("agents on boards", len(PLAYERS) * len(positions_by_board)) as advance:
        for name in PLAYERS:
            supervisor = Supervisor({**os.environ, "CONNECTX_PLAIN": "1", "OMP_NUM_THREADS": "1"})
            supervisor.start(_Timer)
            times: dict[Board, float] = {}
            for board, positions in positions_by_board.items():
                reply = supervisor.call(_Timer.slowest_move, name, board, positions)
                times[board] = reply if isinstance(reply, float) else math.inf
                advance(1)
            supervisor.close()
            worst_board = max(times, key=lambda board: times[board])
            late = [board for board, seconds in times.items() if seconds > ACT_TIMEOUT]
            yield Measure(
                f"slowest move, {name}",
                "s",
                times[worst_board],
                peer="the limit",
                theirs=ACT_TIMEOUT,
                note=f"on {worst_board}; over the limit on {len(late)} of {len(times)} boards",
            )


class _Timer:
    """Run in a process of its own, in which nothing has been compiled or loaded before."""

    def slowest_move(self, name: str, board: Board, positions: list[Position]) -> float:
        agent = make_agent(name, seed=0)
        config = {**board.config(), "actTimeout": ACT_TIMEOUT}
        slowest = 0.0
        for position in positions:
            obs = {**position.observation(), "remainingOverageTime": 0}
            started = process_time()
            with redirect_stderr(io.StringIO()):
                agent(obs, config)
            slowest = max(slowest, process_time() - started)
        return slowest


def _boards() -> list[Board]:
    """Return the fixed boards, and then random ones that are the same in every run."""
    random = Random(0)

    def random_side() -> int:
        exponent = random.random() ** 0.6  # A little above uniform, to favour large boards.
        side: float = MAX_SIDE**exponent
        return round(side)

    boards = list(_FIXED_BOARDS)
    while len(boards) < _BOARD_COUNT:
        rows = random_side()
        columns = random_side()
        any_length = random.randint(1, max(rows, columns))
        boards.append(Board(rows, columns, random.choice((3, 4, 5, 6, any_length))))
    return boards


def _positions(board: Board) -> list[Position]:
    """Return the start and two stages of a quiet random game, and two much fuller boards."""
    game = _quiet_game(board)
    candidates = [game[0], game[len(game) // 3], game[-1]]
    for share_filled in (0.5, 0.9):
        even_rows = 2 * int(share_filled * board.rows / 2)
        candidates.append(_striped(board, even_rows))
    return [
        position
        for position in dict.fromkeys(candidates)
        if not position.is_over() and not board.lines(position.mover)
    ]


def _quiet_game(board: Board) -> list[Position]:
    """Play random moves that allow no win in one, until the board is half full or none is left."""
    random = Random(0)
    game = [Position(board)]
    while game[-1].stones < board.cells // 2:
        position = game[-1]
        moves = position.legal_moves()
        for move in random.sample(moves, len(moves)):
            child = position.play(move)
            if not child.is_over() and not child.winning_moves():
                game.append(child)
                break
        else:
            break
    return game


def _striped(board: Board, rows: int) -> Position:
    """Fill an even number of rows, so that no three stones of one player are in a line."""
    cells = [0] * (board.cells - rows * board.columns)
    for row in range(rows):
        cells += [1 + (row + column // 2) % 2 for column in range(board.columns)]
    return Position.from_cells(cells, board)
