"""Tables with a header: which column holds the moves, and which the scores."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError
from connectx.tools.positions.notation import parse_moves

_MOVES = re.compile(r"(moves?|sequence|seq|columns|actions)( played)?")
# A column with one of these names holds an id as often as it holds moves.
_MOVES_OR_ID = re.compile(r"(positions?|pos|games?|lines?)( played)?")
_SCORE = re.compile(r"(exact |expected )?(scores?|values?|eval\w*)")
_LINES_ABOVE = 10
_ROWS_LOOKED_AT = 50

TextLine = tuple[int, str]  # Its number in the file, and its text.


@dataclass(frozen=True)
class Row:
    line: int
    moves: str
    score: str = ""
    has_a_header: bool = False


def cells_of(text: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [text]
    return [cell.strip().lstrip("='").strip('"') for cell in cells]


def bare_moves(cell: str) -> str:
    return cell.strip("[]()\"'")


@dataclass(frozen=True)
class _Column:
    index: int
    name: str
    cells: list[str]
    lengths: list[int]  # Of the games in those of its cells that hold one.

    @property
    def holds_games(self) -> bool:
        """Most cells do. The odd one out is then refused, with its line."""
        return 2 * len(self.lengths) > len(self.cells)

    @property
    def holds_long_games(self) -> bool:
        return self.holds_games and max(self.lengths) > 2

    @property
    def counts_rows(self) -> bool:
        if not all(cell.isdecimal() for cell in self.cells):
            return False
        numbers = [int(cell[-18:]) for cell in self.cells]
        return len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    def counts_the_moves_of(self, other: _Column) -> bool:
        return other is not self and self.cells == list(map(str, other.lengths))


def _length_of_game(cell: str, board: Board) -> int | None:
    for one_based in (False, True):
        with suppress(InputError):
            return len(parse_moves(bare_moves(cell), board, one_based=one_based)) or None
    return None


def _column_of_moves(columns: list[_Column]) -> _Column:
    """The name of a column counts only as far as its content agrees."""
    named = [column for column in columns if _MOVES.fullmatch(column.name)]
    loosely_named = [column for column in columns if _MOVES_OR_ID.fullmatch(column.name)]
    others = [c for c in columns if c not in named + loosely_named and not _SCORE.fullmatch(c.name)]
    long = [column for column in columns if column.holds_long_games and not column.counts_rows]

    def is_believable(column: _Column) -> bool:
        if not column.holds_games or any(map(column.counts_the_moves_of, long)):
            return False
        rivals = [other for other in long if other not in others or column in loosely_named]
        is_an_id = column.counts_rows and column in loosely_named and bool(others)
        return column in long or not (rivals or is_an_id)

    for group in (named, loosely_named, [column for column in others if column in long]):
        fitting = [column for column in group if is_believable(column)]
        if len(fitting) > 1:
            names = " and ".join(repr(column.name) for column in fitting)
            raise InputError(f"both {names} could hold the moves: keep one of them")
        if fitting:
            return fitting[0]
    first = (named + loosely_named)[0]
    if first.counts_rows:
        raise InputError(f"{first.name!r} only numbers the rows, and no other column holds moves")
    return first  # Its first bad cell will be named.


@dataclass(frozen=True)
class Header:
    index: int  # Among the lines.
    delimiter: str
    names: list[str]

    def _cells(self, line: TextLine) -> list[str]:
        """One for each name. Raises InputError rather than drop any."""
        number, text = line
        if len(self.names) == 1:
            return [text.strip().lstrip("='").strip('",; \t')]
        cells = cells_of(text, self.delimiter)
        words = text.split()
        # An editor may have turned the tabs of some rows into spaces.
        if len(cells) == 1 and len(words) == len(self.names) and max(map(len, words)) > 1:
            cells = words
        if any(cells[len(self.names) :]):
            counts = f"it has {len(cells)} cells, and the header has {len(self.names)}"
            raise InputError(f"line {number}: {counts}: put quotes around moves that are parted")
        return cells + [""] * (len(self.names) - len(cells))

    def rows(self, lines: Sequence[TextLine], board: Board) -> list[Row]:
        body = lines[self.index + 1 :]
        table = [self._cells(line) for line in body]
        columns = []
        for index, name in enumerate(self.names):
            cells = [row[index] for row in table[:_ROWS_LOOKED_AT]]
            lengths = filter(None, (_length_of_game(cell, board) for cell in cells))
            columns.append(_Column(index, name, cells, list(lengths)))
        try:
            moves = _column_of_moves(columns).index
        except InputError as error:
            raise InputError(f"line {lines[self.index][0]}: {error}") from None
        score = next((column.index for column in columns if _SCORE.fullmatch(column.name)), None)
        return [
            Row(number, row[moves], "" if score is None else row[score], has_a_header=True)
            for (number, _), row in zip(body, table, strict=True)
        ]


def find_header(lines: Sequence[TextLine]) -> Header | None:
    """A title may stand above it."""
    for index, (_, text) in enumerate(lines[:_LINES_ABOVE]):
        if not any(letter.isalpha() for letter in text):
            return None  # The data has begun.
        following = "".join(later for _, later in lines[index + 1 : index + 2])
        for delimiter in (max("\t;,|", key=text.count), " "):
            names = [cell.lower().replace("_", " ") for cell in cells_of(text, delimiter)]
            has_moves = any(_MOVES.fullmatch(n) or _MOVES_OR_ID.fullmatch(n) for n in names)
            has_scores = any(map(_SCORE.fullmatch, names))
            is_a_title = len(names) == 1 and not re.search(r"\d", following)
            if has_moves and not is_a_title and (delimiter != " " or has_scores):
                return Header(index, delimiter, names)
    return None
