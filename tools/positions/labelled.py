"""Read and write labelled positions, which have the exact score of each move.

`connectx score` tests agents on these. A file has one JSON object on each line, with the "board" as
Kaggle has it and a "move score" for each column. `shipped_positions` returns the set that comes
with the package, and `write_labelled` makes a new one for `connectx label`.
"""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from random import Random
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.agents.rules.position import Position
from connectx.agents.solver.scores import outcome_of
from connectx.tools.display.progress import map_with_progress
from connectx.tools.positions.quick_games import quick_game
from connectx.tools.positions.worker_solvers import booked_solver
from connectx.tools.storage.files import read_records, write_atomically
from connectx.tools.workers.pool import Pool

SHIPPED = Path(__file__).parent / "data" / "positions.jsonl"
FULL_COLUMN = -99  # It stands in a file for the score of an illegal move.
_GAMES_PER_POSITION = 20  # A small board may have too few positions, so the search for them ends.


@dataclass(frozen=True)
class Labelled:
    """A labelled position has the solver's score for each of its legal moves."""

    position: Position
    scores: dict[int, int]  # By move, for the mover.
    line: int = 0  # Where it is in its file.

    @property
    def best(self) -> int:
        """Return the position's own score, which is that of its best move."""
        return max(self.scores.values())

    def is_good(self, move: int | None) -> bool:
        """Return whether the move keeps the win, draw or loss."""
        return move in self.scores and outcome_of(self.scores[move]) == outcome_of(self.best)

    def is_perfect(self, move: int | None) -> bool:
        """Return whether the move keeps the exact score."""
        return move in self.scores and self.scores[move] == self.best

    def record(self) -> dict[str, Any]:
        """Return the object for its line in a file."""
        columns = range(self.position.board.columns)
        scores = [self.scores.get(column, FULL_COLUMN) for column in columns]
        return {"board": self.position.cells(), "score": self.best, "move score": scores}


def _whole_numbers(record: dict[str, Any], name: str, length: int) -> list[int]:
    values = record.get(name)
    if not isinstance(values, list) or len(values) != length:
        raise InputError(f"'{name}' must be a list of {length} numbers")
    if not all(type(value) in (int, float) and value % 1 == 0 for value in values):
        raise InputError(f"'{name}' must hold whole numbers only")
    return [int(value) for value in values]


def _parse(record: Any, board: Board, line: int) -> Labelled:
    if not isinstance(record, dict):
        raise InputError("expected an object with 'board' and 'move score'")
    record = {name.strip().lower().replace("_", " "): value for name, value in record.items()}
    cells = _whole_numbers(record, "board", board.cells)
    scores = _whole_numbers(record, "move score", board.columns)
    if not set(cells) <= {0, 1, 2} or cells.count(1) - cells.count(2) not in (0, 1):
        raise InputError("'board' must hold 0, 1 and 2, with as many 1s as 2s, or one more")
    position = Position.from_cells(cells, board)
    # Adding the bottom row carries through each column's stones, and leaves any above a gap.
    if position.occupied & (position.occupied + board.bottom):
        raise InputError("a stone floats above an empty cell")
    if position.is_over() or board.lines(position.mover):
        raise InputError("the game is already over")
    legal = position.legal_moves()
    if any(scores[move] == FULL_COLUMN for move in legal):
        raise InputError(f"'move score' has {FULL_COLUMN} for a column that is not full")
    return Labelled(position, {move: scores[move] for move in legal}, line)


def read_labelled(path: Path, board: Board = STANDARD) -> list[Labelled]:
    """Return the positions in a file. Raise `InputError` if it has none, or a bad line."""
    items = []
    for line, record in read_records(path):
        try:
            items.append(_parse(record, board, line))
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if not items:
        raise InputError(f"{path} holds no positions")
    return items


@lru_cache
def shipped_positions() -> list[Labelled]:
    """Return the 7x6 positions that come with the package. Callers share the one list."""
    return read_labelled(SHIPPED)


def _label(position: Position) -> Labelled:
    return Labelled(position, booked_solver(position.board).move_scores(position))


def write_labelled(path: Path, board: Board, count: int, seed: int, pool: Pool) -> list[Position]:
    """Solve `count` positions, each from its own game, write them to `path`, and return them.

    No two are the same, or mirror images.
    """
    random = Random(seed)
    positions: dict[int, Position] = {}
    for _ in range(_GAMES_PER_POSITION * count):
        position = random.choice(quick_game(board, random))
        positions.setdefault(position.folded_key(), position)
        if len(positions) == count:
            break
    labelled = map_with_progress(pool, "labelling", _label, list(positions.values()))
    lines = [json.dumps(item.record(), separators=(",", ":")) + "\n" for item in labelled]
    write_atomically(path, "".join(lines))
    return list(positions.values())
