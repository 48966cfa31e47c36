"""Make a data set for a network: arrays of positions, with the outcome of every column.

`label` gathers rows from `outcome_labels` until it has enough distinct positions. It logs each
task's rows to a checkpoint, so that the same call resumes, and at the end writes one `.npz` file.
"""

from __future__ import annotations

import io
from collections import Counter
from collections.abc import Iterable
from functools import partial
from itertools import count as count_from
from pathlib import Path
from random import Random
from time import perf_counter

import numpy as np

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.agents.solver.solver import require_solvable
from connectx.tools.display.progress import progress
from connectx.tools.display.report import Summary
from connectx.tools.positions.labelled import shipped_positions, write_labelled
from connectx.tools.positions.outcome_labels import (
    GAMES_PER_TASK,
    Row,
    book_positions,
    rows_from_book,
    rows_of_games,
)
from connectx.tools.positions.stages import STAGES, stage_of
from connectx.tools.storage.files import require_writable, write_atomically
from connectx.tools.storage.journal import Journal
from connectx.tools.storage.locks import claim
from connectx.tools.workers.pool import Pool, open_pool

MAX_POSITIONS = 10**6
_SHARE_FROM_BOOK = 0.1
# A small board has few positions, and the games on a large one seldom get late enough to solve.
_MOST_TASKS_WITH_NOTHING_NEW = 50


def label(
    output: str | Path,
    count: int = 1000,
    *,
    board: Board = STANDARD,
    seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Summary:
    """Write a set of distinct, solver-labelled positions.

    Args:
        output: A `.npz` file, for arrays to train a network on. Any other name gets JSON lines
            with exact scores, for `score`, which take far longer to solve.
        count: How many positions, up to a million.
        board: The board that they are on.
        seed: The same seed gives the same positions.
        jobs: How many threads work; all cores by default.
        scheduler: The address of a Dask scheduler, to work on a cluster.

    Returns:
        A report, with the path and the number of positions.

    Raises:
        InputError: If the solver cannot take the board, or `output` cannot be written.
    """
    path = Path(output)
    if not 1 <= count <= MAX_POSITIONS:
        raise InputError(f"count must be from 1 to {MAX_POSITIONS:,}, not {count}")
    require_solvable(board.within_limits())
    require_writable(path)
    started = perf_counter()
    with claim(path), open_pool(jobs, scheduler) as pool:
        if path.suffix.lower() == ".npz":
            positions = _write_arrays(path, board, count, seed, pool)
        else:
            positions = write_labelled(path, board, count, seed, pool)
    if len(positions) < count:
        notify(f"only {len(positions)} distinct positions were found on {board}")
    counts = Counter(map(stage_of, positions))
    stages = {stage: counts[stage] for stage in STAGES}
    in_words = ", ".join(f"{number:,} in the {stage}" for stage, number in stages.items())
    values = {"path": str(path), "positions": len(positions), "stages": stages}
    return Summary(
        [f"Wrote {len(positions):,} positions to {path}: {in_words}"],
        values | {"seconds": perf_counter() - started},
    )


class _DistinctRows:
    """Up to `count` rows, of which none is another's mirror image, or in the set of `score`."""

    def __init__(self, board: Board, count: int) -> None:
        self.rows: list[Row] = []
        self._board = board
        self._count = count
        test_set = shipped_positions() if board == STANDARD else []
        self._keys = {item.position.folded_key() for item in test_set}

    @property
    def is_full(self) -> bool:
        return len(self.rows) >= self._count

    def add(self, rows: Iterable[Row]) -> int:
        """Add the rows that are new, and return how many they were."""
        count_before = len(self.rows)
        for row in rows:
            mover, occupied, *_ = row
            key = Position(self._board, mover, occupied).folded_key()
            if key not in self._keys and not self.is_full:
                self._keys.add(key)
                self.rows.append(row)
        return len(self.rows) - count_before


def _write_arrays(path: Path, board: Board, count: int, seed: int, pool: Pool) -> list[Position]:
    distinct = _DistinctRows(board, count)
    early = book_positions(board)
    sample = Random(seed).sample(early, min(int(_SHARE_FROM_BOOK * count), len(early)))
    distinct.add(rows_from_book(board, sample))
    checkpoint = path.with_name(f"{path.name}.checkpoint")
    with Journal(checkpoint, "label", {"seed": seed, **board.config()}) as journal:
        _add_games(distinct, journal, partial(rows_of_games, board, seed), pool, count)
        if not distinct.rows:
            raise InputError(f"games on {board} end before the solver can label any position")
        Random(seed).shuffle(distinct.rows)  # So any slice of the arrays has all stages.
        positions = [Position(board, mover, occupied) for mover, occupied, *_ in distinct.rows]
        boards = np.array([position.cells() for position in positions], np.int8)
        file = io.BytesIO()
        np.savez_compressed(
            file,
            boards=boards.reshape(-1, board.rows, board.columns),
            marks=np.array([position.mark for position in positions], np.int8),
            outcomes=np.array([outcomes for _, _, *outcomes in distinct.rows], np.int8),
            inarow=board.inarow,
            version=1,
        )
        write_atomically(path, file.getvalue())
    checkpoint.unlink()
    return positions


def _add_games(
    distinct: _DistinctRows,
    journal: Journal,
    label_games: partial[list[Row]],
    pool: Pool,
    total: int,
) -> None:
    """Add the rows of the checkpoint, and then of new games, until there are enough."""
    tasks_done = 0
    for line, rows in journal.entries():
        try:
            distinct.add([[int(number) for number in row] for row in rows])
        except (TypeError, ValueError, IndexError):
            raise InputError(f"{journal.path}, line {line}: the log is damaged") from None
        tasks_done += 1
    if distinct.is_full:
        return
    starts = count_from(tasks_done * GAMES_PER_TASK, GAMES_PER_TASK)
    tasks = (range(start, start + GAMES_PER_TASK) for start in starts)
    tasks_with_nothing_new = 0
    with progress("labelling", total, len(distinct.rows)) as advance:
        for rows in pool.map(label_games, tasks):
            journal.append(rows)
            added = distinct.add(rows)
            advance(added)
            tasks_with_nothing_new = 0 if added else tasks_with_nothing_new + 1
            if distinct.is_full or tasks_with_nothing_new == _MOST_TASKS_WITH_NOTHING_NEW:
                return
