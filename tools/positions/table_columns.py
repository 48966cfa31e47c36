"""Tables with a header: which column holds the moves, and which the scores."""

from __future__ import annotations

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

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
    def longest(self) -> int:
        return max(self.lengths, default=0)

    @property
    def looks_like_ids(self) -> bool:
        """Its numbers rise in even or small steps; or it is named `game`, and they are short."""
        if "game" in self.name and self.holds_games and self.longest < 4:
            return True
        if len(self.cells) < 2 or not all(
            re.fullmatch(r"0|[1-9][0-9]{0,17}", c) for c in self.cells
        ):
            return False
        steps = [int(b) - int(a) for a, b in pairwise(self.cells)]
        is_even = len(steps) > 1 and len(set(steps)) == 1
        return min(steps) > 0 and (is_even or max(steps) < 10)

    def counts_the_moves_of(self, other: _Column) -> bool:
        pairs = zip(self.cells, other.cells, strict=True)
        matches = sum(count == str(len(re.findall(r"\d", game))) for count, game in pairs)
        return other.longest > 2 and 2 * matches > len(self.cells)


def _length_of_game(cell: str, board: Board) -> int | None:
    for one_based in (False, True):
        with suppress(InputError):
            return len(parse_moves(bare_moves(cell), board, one_based=one_based)) or None
    return None


def _only_one(columns: list[_Column]) -> _Column:
    if len(columns) > 1:
        names = " and ".join(repr(column.name) for column in columns)
        raise InputError(f"both {names} could hold the moves: keep one of them")
    return columns[0]


def _require_whole_games(moves: _Column, columns: list[_Column]) -> None:
    ids = [column.cells for column in columns if "game" in column.name or "episode" in column.name]
    if moves.longest == 1 and any(len(set(cells)) < len(cells) for cells in ids):
        raise InputError("this table has one move a row: put all the moves of a game in one cell")


def _column_of_moves(columns: list[_Column]) -> _Column:
    """The name of a column counts only as far as its content agrees. Doubt is refused."""
    with_games = [column for column in columns if column.holds_games]
    # In `moves,history`, the first may be the length of the second.
    with_games = [c for c in with_games if not any(map(c.counts_the_moves_of, with_games))]
    with_games = [c for c in with_games if not _SCORE.fullmatch(c.name)]
    with_games = [c for c in with_games if not _NEVER_MOVES.fullmatch(c.name)]
    if named := [column for column in with_games if _MOVES.fullmatch(column.name)]:
        if all(column.longest <= 2 for column in named):  # It may yet be a count, of turns.
            named += [c for c in with_games if c.longest > 2 and not c.looks_like_ids]
        _require_whole_games(named[0], columns)
        return _only_one(named)
    # In `game,history`, the first may be an id. In `position,score`, it can only be moves.
    is_alone = sum(not _SCORE.fullmatch(column.name) for column in columns) == 1
    others = [c for c in with_games if not c.looks_like_ids or (is_alone and "game" not in c.name)]
    loosely_named = [column for column in others if _MOVES_OR_ID.fullmatch(column.name)]
    long = [column for column in others if column not in loosely_named and column.longest > 2]
    if loosely_named or long:
        return _only_one(loosely_named + long)
    first = next(c for c in columns if _MOVES.fullmatch(c.name) or _MOVES_OR_ID.fullmatch(c.name))
    if first.looks_like_ids:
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
        scores = [column for column in columns if _SCORE.fullmatch(column.name)]
        scores.sort(key=lambda column: "score" not in column.name)
        score = scores[0].index if scores else None
        return [
            Row(number, row[moves], "" if score is None else row[score], has_a_header=True)
            for (number, _), row in zip(body, table, strict=True)
        ]


def find_header(lines: Sequence[TextLine]) -> Header | None:
    """A title may stand above it."""
    for index, (_, text) in enumerate(lines[:_LINES_ABOVE]):
        if _STARTS_WITH_MOVES.fullmatch(text):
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
