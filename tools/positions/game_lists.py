"""Read a file that has one game on each line, perhaps followed by its score.

People type these files or save them from a spreadsheet, so `read_lines` takes many layouts:

    With scores:    Moves alone:    A table with a header:
    3342 -1         3,3,4,2         moves;score
    33 1            3 3 4 2         3342;-1

It works in steps. A `TextLine` is a line without its comment. A `Row` is that line split into the
text of its moves and of its score; `table_columns` does this where there is a header. A `Line` is
the row as numbers. Last, it checks that the columns are not counted from 1.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from connectx.agents.rules.board import Board
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.rules.position import Position
from connectx.agents.solver import OutOfTime, Solver
from connectx.agents.solver.opening_book import shipped_book
from connectx.agents.solver.scores import outcome_of
from connectx.agents.solver.solver import can_solve
from connectx.tools.positions.notation import parse_moves
from connectx.tools.positions.table_columns import Row, TextLine, bare_moves, cells_of, find_header
from connectx.tools.storage.files import read_text

_EXPECTED = "expected moves (digits, or with commas), then at most a score"
# A spreadsheet's errors start as comments do, but stand for something that is missing.
_COMMENT = re.compile(r"#(?!N/A|NAME\?|(?:VALUE|REF|NUM|NULL|DIV/0)!)")
_SCORE = re.compile(r"[-+]?[0-9]{1,4}([.,]0+)?")
_SCIENTIFIC_NUMBER = re.compile(r"\d[.,]?\d*[eE]\+?\d+")
# This much is solved to tell whether a file is one-based.
_LINES_SOLVED = 12
_NODES_PER_LINE = 2_000_000


@dataclass(frozen=True)
class Line:
    """One line's number, its legal game, and the score that the file states for it."""

    number: int
    moves: list[int]
    score: int | None


def read_lines(
    path: Path, board: Board, one_based: bool = False, *, with_scores: bool = True
) -> list[Line]:
    """Return the games in a file, in which `#` starts a comment.

    If scores are not expected, a line such as `3 3` is two moves, and not a move and a score.

    Raises:
        InputError: If a line cannot be read, or the scores show that the file is one-based.
    """
    text = read_text(path)
    try:
        rows = _split_into_rows(text, board, with_scores)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    lines = []
    for row in rows:
        try:
            lines.append(_parse_row(row, board, one_based))
        except InputError as error:
            may_be_header = row is rows[0] and not row.has_a_header and row.moves[:1].isalpha()
            hint = "; if this is a header, name a column 'moves'" if may_be_header else ""
            raise InputError(f"{path}, line {row.line}: {error}{hint}") from None
    uses_column_0 = any(0 in line.moves for line in lines)
    if lines and not one_based and not uses_column_0:
        _check_for_one_based(path, board, lines)
    return lines


def scores_agree(stated: int, found: int, *, outcomes_only: bool) -> bool:
    """Return whether two scores are equal; or with `outcomes_only`, whether their outcomes are."""
    return outcome_of(stated) == outcome_of(found) if outcomes_only else stated == found


def _split_into_rows(text: str, board: Board, with_scores: bool) -> list[Row]:
    lines = list(_lines_with_content(text))
    if header := find_header(lines):
        return header.rows(lines, board)
    stripped = [TextLine(line.number, line.text.strip()) for line in lines]
    has_one_move_per_line = all(len(line.text) == 1 and line.text.isdigit() for line in stripped)
    if has_one_move_per_line and len(lines) > 1 and not with_scores:
        return [Row(lines[0].number, " ".join(line.text for line in lines))]
    return list(_rows_without_header(stripped, board, with_scores))


def _lines_with_content(text: str) -> Iterator[TextLine]:
    plain = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    for number, line in enumerate(plain.split("\n"), start=1):
        hash_names_a_column = number == 1 and re.match("#[\t;,]", line)
        content = line if hash_names_a_column else _COMMENT.split(line)[0]
        is_blank = not content.strip('\t ,;"')
        is_markup = re.match('"?sep=|```', content)  # Excel's delimiter, or a Markdown fence.
        if not is_blank and not is_markup:
            yield TextLine(number, content.strip(" "))


def _rows_without_header(lines: list[TextLine], board: Board, with_scores: bool) -> Iterator[Row]:
    """Decide from the whole file whether separators stand between moves, or before a score."""
    comma_precedes_score = _comma_precedes_score(lines, board)
    table = [_fields_of(line.text, comma_precedes_score) for line in lines]
    has_only_moves = all(_are_single_moves(fields, board) for fields in table)
    has_no_scores = has_only_moves and any(len(fields) > 2 for fields in table)
    if has_only_moves and _first_field_counts_rows(table):
        notify("the first number of each row is taken for a move, though it may count the rows")
    elif has_no_scores and with_scores:
        notify("the rows are taken for moves with spaces between them, and no scores")

    for line, fields in zip(lines, table, strict=True):
        if has_no_scores or (not with_scores and _are_single_moves(fields, board)):
            yield Row(line.number, moves=" ".join(fields))
        elif len(fields) > 2:
            raise InputError(f"line {line.number}: {_EXPECTED}")
        else:
            yield Row(line.number, moves=fields[0], score="".join(fields[1:]))


def _comma_precedes_score(lines: list[TextLine], board: Board) -> bool:
    """Return whether lines are `moves,score`. A line such as `3,4` could also be two moves."""
    has_a_score = False
    for line in lines:
        cells = cells_of(line.text, ",")
        if len([cell for cell in cells if cell]) > 2:
            return False
        if len(cells) > 1 and (not _is_single_move(cells[0], board) or cells[1].startswith("-")):
            has_a_score = True
    return has_a_score


def _fields_of(text: str, comma_precedes_score: bool) -> list[str]:
    if ";" in text:
        cells = cells_of(text, ";")
    elif comma_precedes_score:
        cells = cells_of(text, ",")
    else:
        cells = re.sub(r"\s*,\s*", ",", text).split()
    return [cell for cell in cells if cell]


def _is_single_move(field: str, board: Board) -> bool:
    return field.isdecimal() and len(field) <= len(str(board.columns))


def _are_single_moves(fields: list[str], board: Board) -> bool:
    return all(_is_single_move(field, board) for field in fields)


def _first_field_counts_rows(table: list[list[str]]) -> bool:
    if len(table) <= 2:
        return False
    first_fields = [fields[0] for fields in table]
    numbers = [str(number) for number in range(len(table) + 1)]
    return first_fields in (numbers[1:], numbers[:-1])


def _parse_row(row: Row, board: Board, one_based: bool) -> Line:
    if not row.moves:
        raise InputError("its cell for the moves is empty")
    if _SCIENTIFIC_NUMBER.fullmatch(row.moves):
        raise InputError(
            f"a spreadsheet has rounded the moves to {row.moves}: keep that column as text"
        )
    if row.score and not _SCORE.fullmatch(row.score):
        raise InputError(_EXPECTED)
    moves = parse_moves(bare_moves(row.moves), board, one_based=one_based)
    if not row.score:
        return Line(row.line, moves, None)
    score = int(re.split("[.,]", row.score)[0])
    highest_score = (board.cells + 1) // 2
    if abs(score) > highest_score and not row.has_a_header:
        raise InputError(f"{row.score} cannot be a score on {board}: {_EXPECTED}")
    return Line(row.line, moves, score)


def _check_for_one_based(path: Path, board: Board, lines: list[Line]) -> None:
    """Refuse a file whose scores show that it counts from 1, and warn if they cannot tell."""
    evidence = _evidence_of_one_based(board, lines)
    if evidence > 0:
        raise InputError(
            f"{path} is one-based: it has no column 0, and its scores fit only so: pass --one-based"
        )
    if evidence == 0:
        notify(f"{path} has no move in column 0: if it is one-based, pass --one-based")


def _evidence_of_one_based(board: Board, lines: list[Line]) -> int:
    """Solve a few lines both ways. Return how many more scores fit if columns count from 1."""
    scored = [(line.moves, line.score) for line in lines if line.score is not None]
    if not scored or not can_solve(board):
        return 0
    outcomes_only = all(abs(score) <= 1 for _, score in scored)
    solver = Solver(board, book=shipped_book(board), megabytes=16)

    def fits(moves: list[int], score: int) -> bool:
        found = solver.score(Position.from_moves(moves, board))
        return scores_agree(score, found, outcomes_only=outcomes_only)

    longest_first = sorted(scored, key=lambda game: -len(game[0]))  # Those are solved soonest.
    evidence = 0
    for moves, score in longest_first[:_LINES_SOLVED]:
        with suppress(OutOfTime, InputError), solver.limit(nodes=_NODES_PER_LINE):
            fits_from_0 = fits(moves, score)
            fits_from_1 = fits([move - 1 for move in moves], score)
            if fits_from_1 != fits_from_0:
                evidence += 1 if fits_from_1 else -1
    return evidence
