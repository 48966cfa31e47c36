"""Find the moves and the scores in a table that has a header.

`game_lists` calls `find_header`, and then `Header.rows`. The hard part is to tell which column
holds the moves, because a game such as `3342` looks just like an id or a count. So a column is
judged by both its name and its content, and a table that leaves doubt is refused.

Here a "column" and a "cell" are those of the table, and not of the board.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.positions.notation import parse_moves

_MOVES = re.compile(r"(moves?|sequence|seq|columns|actions)( played)?")
# A column with one of these names holds an id as often as it holds moves.
_MOVES_OR_ID = re.compile(r"(positions?|pos|games?|lines?)( played)?")
_SCORE = re.compile(r"(exact |expected )?(scores?|values?|eval\w*)")
_NEVER_MOVES = re.compile(
    r"(.* )?(id|index|nodes|seconds|ms|time|depth|elo|rating|result|winner|count|plies|length|seed)"
)
_STARTS_WITH_MOVES = re.compile(r"""[\s\[("']*\d[\d\s,;\])"']*([-+]?\d+)?\s*""")
_LINES_SEARCHED_FOR_HEADER = 10
_ROWS_SAMPLED = 50
_LONGEST_COUNT = 2  # A cell with this many digits may be a count of moves, and not a game.
_LONGEST_GAME_ID = 3


class TextLine(NamedTuple):
    """A line of a file, with its number from 1."""

    number: int
    text: str


@dataclass(frozen=True)
class Row:
    """A row is the text of one game's moves and score, not yet parsed."""

    line: int
    moves: str
    score: str = ""
    has_a_header: bool = False


def cells_of(text: str, delimiter: str) -> list[str]:
    """Split a line as CSV, and drop the marks by which a spreadsheet keeps digits as text."""
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [text]
    return [cell.strip().lstrip("='").strip('"') for cell in cells]


def bare_moves(cell: str) -> str:
    """Return a cell's moves without any brackets or quotes around them."""
    return cell.strip("[]()\"'")


def find_header(lines: Sequence[TextLine]) -> Header | None:
    """Return the first line that names a column of moves, or None. A title may stand above it."""
    for index, line in enumerate(lines[:_LINES_SEARCHED_FOR_HEADER]):
        if _STARTS_WITH_MOVES.fullmatch(line.text):
            return None  # The data has begun.
        next_text = lines[index + 1].text if index + 1 < len(lines) else ""
        commonest_delimiter = max("\t;,|", key=line.text.count)
        for delimiter in (commonest_delimiter, " "):
            names = [cell.lower().replace("_", " ") for cell in cells_of(line.text, delimiter)]
            has_moves = any(_may_name_moves(name) for name in names)
            has_scores = any(_SCORE.fullmatch(name) for name in names)
            is_title = len(names) == 1 and not re.search(r"\d", next_text)
            is_sentence = delimiter == " " and not has_scores
            if has_moves and not is_title and not is_sentence:
                return Header(index, delimiter, names)
    return None


@dataclass(frozen=True)
class Header:
    """A header gives a table's delimiter, and the names of its columns in lower case."""

    index: int  # Its place among the lines.
    delimiter: str
    names: list[str]

    def rows(self, lines: Sequence[TextLine], board: Board) -> list[Row]:
        """Return the moves and score of each line below the header.

        Raises:
            InputError: If a line has too many cells, or it is not clear where the moves are.
        """
        body = lines[self.index + 1 :]
        table = [self._cells(line) for line in body]
        columns = []
        for index, name in enumerate(self.names):
            cells = [row[index] for row in table[:_ROWS_SAMPLED]]
            lengths = [_length_of_game(cell, board) for cell in cells]
            columns.append(_Column(index, name, cells, [length for length in lengths if length]))
        try:
            moves_column = _column_of_moves(columns)
        except InputError as error:
            raise InputError(f"line {lines[self.index].number}: {error}") from None
        score_column = _column_of_scores(columns)

        rows = []
        for line, cells in zip(body, table, strict=True):
            score = cells[score_column.index] if score_column else ""
            rows.append(Row(line.number, cells[moves_column.index], score, has_a_header=True))
        return rows

    def _cells(self, line: TextLine) -> list[str]:
        """Return one cell for each name. Raise `InputError` rather than drop any."""
        width = len(self.names)
        if width == 1:
            return [line.text.strip().lstrip("='").strip('",; \t')]
        cells = cells_of(line.text, self.delimiter)
        words = line.text.split()
        # An editor may have turned the tabs of some rows into spaces.
        if len(cells) == 1 and len(words) == width and max(map(len, words)) > 1:
            cells = words
        if any(cells[width:]):
            raise InputError(
                f"line {line.number}: it has {len(cells)} cells, and the header has {width}: "
                "put quotes around moves that are parted"
            )
        return cells + [""] * (width - len(cells))


@dataclass(frozen=True)
class _Column:
    index: int
    name: str
    cells: list[str]  # A sample, from the first rows.
    game_lengths: list[int]  # One for each of those cells that reads as a legal game.

    @property
    def holds_games(self) -> bool:
        """Return whether most cells do. The odd one out is later refused, with its line."""
        return 2 * len(self.game_lengths) > len(self.cells)

    @property
    def longest_game(self) -> int:
        return max(self.game_lengths, default=0)

    @property
    def has_long_games(self) -> bool:
        return self.longest_game > _LONGEST_COUNT

    @property
    def looks_like_ids(self) -> bool:
        """Return whether its numbers rise in even or small steps, or are short and named "game"."""
        if "game" in self.name and self.holds_games and self.longest_game <= _LONGEST_GAME_ID:
            return True
        has_only_numbers = all(re.fullmatch(r"0|[1-9][0-9]{0,17}", cell) for cell in self.cells)
        if len(self.cells) < 2 or not has_only_numbers:
            return False
        steps = [int(later) - int(earlier) for earlier, later in pairwise(self.cells)]
        is_even = len(steps) > 1 and len(set(steps)) == 1
        return min(steps) > 0 and (is_even or max(steps) < 10)

    def counts_the_moves_of(self, other: _Column) -> bool:
        pairs = zip(self.cells, other.cells, strict=True)
        matches = sum(1 for count, game in pairs if count == str(len(re.findall(r"\d", game))))
        return other.has_long_games and 2 * matches > len(self.cells)


def _may_name_moves(name: str) -> bool:
    return bool(_MOVES.fullmatch(name) or _MOVES_OR_ID.fullmatch(name))


def _length_of_game(cell: str, board: Board) -> int:
    """Return the number of moves in a cell, or 0 if it is no legal game from either 0 or 1."""
    for one_based in (False, True):
        with suppress(InputError):
            return len(parse_moves(bare_moves(cell), board, one_based=one_based))
    return 0


def _column_of_scores(columns: list[_Column]) -> _Column | None:
    """Prefer a column named "score" to one named "value" or "eval"."""
    candidates = [column for column in columns if _SCORE.fullmatch(column.name)]
    named_score = [column for column in candidates if "score" in column.name]
    return next(iter(named_score + candidates), None)


def _column_of_moves(columns: list[_Column]) -> _Column:
    candidates = _columns_with_games(columns)
    named = [column for column in candidates if _MOVES.fullmatch(column.name)]
    if named:
        if not any(column.has_long_games for column in named):  # It may yet be a count of turns.
            named += [
                column
                for column in candidates
                if column.has_long_games and not column.looks_like_ids
            ]
        _require_whole_games(named[0], columns)
        return _only_one(named)

    # In `game,history`, the first may be an id. In `position,score`, it can only be moves.
    is_alone = len([column for column in columns if not _SCORE.fullmatch(column.name)]) == 1
    loosely_named = []
    unnamed = []
    for column in candidates:
        must_be_moves = is_alone and "game" not in column.name
        if column.looks_like_ids and not must_be_moves:
            continue
        if _MOVES_OR_ID.fullmatch(column.name):
            loosely_named.append(column)
        elif column.has_long_games:
            unnamed.append(column)
    if loosely_named or unnamed:
        return _only_one(loosely_named + unnamed)

    first = next(column for column in columns if _may_name_moves(column.name))
    if first.looks_like_ids:
        raise InputError(f"{first.name!r} only numbers the rows, and no other column holds moves")
    return first  # Its first bad cell will be named.


def _columns_with_games(columns: list[_Column]) -> list[_Column]:
    """Return the columns that read as games, less those that are plainly something else."""
    with_games = [column for column in columns if column.holds_games]
    candidates = []
    for column in with_games:
        # In `moves,history`, the first may be the length of the second.
        is_count = any(column.counts_the_moves_of(other) for other in with_games)
        has_other_name = _SCORE.fullmatch(column.name) or _NEVER_MOVES.fullmatch(column.name)
        if not is_count and not has_other_name:
            candidates.append(column)
    return candidates


def _require_whole_games(moves: _Column, columns: list[_Column]) -> None:
    ids = [column.cells for column in columns if "game" in column.name or "episode" in column.name]
    has_repeated_id = any(len(set(cells)) < len(cells) for cells in ids)
    if moves.longest_game == 1 and has_repeated_id:
        raise InputError("this table has one move a row: put all the moves of a game in one cell")


def _only_one(columns: list[_Column]) -> _Column:
    if len(columns) > 1:
        names = " and ".join(repr(column.name) for column in columns)
        raise InputError(f"both {names} could hold the moves: keep one of them")
    return columns[0]
