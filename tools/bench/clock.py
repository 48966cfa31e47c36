"""Does every built-in agent keep to a short clock, on any board, in plain Python?"""

from __future__ import annotations

import io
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
_BOARDS = 30
# The corners of what is allowed, the ladder's board, and those that are hard on the solver.
_ALWAYS = [
    Board(rows=1, columns=1, inarow=1),
    Board(rows=6, columns=7, inarow=4),
    Board(rows=7, columns=32, inarow=5),
    Board(rows=3, columns=64, inarow=4),
    Board(rows=10, columns=12, inarow=5),
    Board(rows=64, columns=1, inarow=4),
    Board(rows=64, columns=64, inarow=4),
    Board(rows=64, columns=64, inarow=32),
]


def boards_to_sweep(seed: int = 0) -> list[Board]:
    random, boards = Random(seed), _ALWAYS[:]
    while len(boards) < _BOARDS:
        rows, columns = (round(MAX_SIDE ** random.random() ** 0.6) for _ in range(2))
        longest = max(rows, columns)
        inarow = random.choice((3, 4, 5, 6, random.randint(1, longest)))
        boards.append(Board(rows, columns, inarow))
    return boards


def _striped(board: Board, rows: int) -> Position:
    """So many full rows, an even number, in which no three stones of one player are in a line."""
    cells = [0] * (board.cells - rows * board.columns)
    for row in range(rows):
        cells += [1 + (row + column // 2) % 2 for column in range(board.columns)]
    return Position.from_cells(cells, board)


def _positions(board: Board) -> list[Position]:
    """The start and two stages of a quiet random game, and two boards that are much fuller."""
    random, game = Random(0), [Position(board)]
    while game[-1].stones < board.cells // 2:
        last = game[-1]
        moves = last.legal_moves()
        children = (last.play(move) for move in random.sample(moves, len(moves)))
        quiet = (child for child in children if not child.is_over() and not child.winning_moves())
        if (child := next(quiet, None)) is None:
            break
        game.append(child)
    full = [_striped(board, 2 * int(share * board.rows / 2)) for share in (0.5, 0.9)]
    positions = dict.fromkeys([game[0], game[len(game) // 3], game[-1], *full])
    return [p for p in positions if not p.is_over() and not board.lines(p.mover)]


class _Timer:
    """Runs in a process of its own, in which nothing has been compiled or loaded before."""

    def slowest_move(self, name: str, board: Board, positions: list[Position]) -> float:
        agent, slowest = make_agent(name, seed=0), 0.0
        config = {**board.config(), "actTimeout": ACT_TIMEOUT}
        for position in positions:
            obs = {**position.observation(), "remainingOverageTime": 0}
            started = process_time()
            with redirect_stderr(io.StringIO()):
                agent(obs, config)
            slowest = max(slowest, process_time() - started)
        return slowest


def clock(settings: BenchSettings, seed: int = 0) -> Iterator[Measure]:
    """The slowest move of each agent, in CPU time, with no overage left."""
    cases = {board: _positions(board) for board in boards_to_sweep(seed)}
    with progress("agents on boards", len(PLAYERS) * len(cases)) as advance:
        for name in PLAYERS:
            supervisor = Supervisor({**os.environ, "CONNECTX_PLAIN": "1", "OMP_NUM_THREADS": "1"})
            supervisor.start(_Timer)
            times: dict[Board, float] = {}
            for board, positions in cases.items():
                seconds = supervisor.call(_Timer.slowest_move, name, board, positions)
                times[board] = seconds if isinstance(seconds, float) else float("inf")
                advance(1)
            supervisor.close()
            worst = max(times, key=times.__getitem__)
            over = sum(seconds > ACT_TIMEOUT for seconds in times.values())
            note = f"on {worst}; over the limit on {over} of {len(times)} boards"
            yield Measure(
                f"slowest move, {name}", "s", times[worst], "the limit", ACT_TIMEOUT, note
            )
