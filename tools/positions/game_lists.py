"""Files of one game a line, with or without its score: typed, or saved by a spreadsheet."""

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
_LINES_TRIED, _NODES_A_LINE = 12, 2_000_000


@dataclass(frozen=True)
class Line:
    number: int
    moves: list[int]
    score: int | None


def _is_a_column(field: str, board: Board) -> bool:
    return field.isdecimal() and len(field) <= len(str(board.columns))


def _bare_rows(lines: list[TextLine], board: Board, with_scores: bool) -> Iterator[Row]:
    """With no header. A comma or a space may part the moves, or the moves from the score."""
    pairs = [cells_of(text, ",") for _, text in lines]
    is_table = all(len([*filter(None, pair)]) <= 2 for pair in pairs) and any(
        pair[1:] and (not _is_a_column(pair[0], board) or pair[1][:1] == "-") for pair in pairs
    )
    rows = []
    for (number, text), pair in zip(lines, pairs, strict=True):
        if ";" in text or is_table:
            rows.append((number, [*filter(None, cells_of(text, ";") if ";" in text else pair)]))
        else:
            rows.append((number, re.sub(r"\s*,\s*", ",", text).split()))
    all_are_columns = all(_is_a_column(field, board) for _, fields in rows for field in fields)
    has_no_scores = all_are_columns and any(len(fields) > 2 for _, fields in rows)
    counts = [str(count) for count in range(len(rows) + 1)]
    if all_are_columns and len(rows) > 2 and [f[0] for _, f in rows] in (counts[1:], counts[:-1]):
        notify("the first number of each row is taken for a move, though it may count the rows")
    elif has_no_scores and with_scores:
        notify("the rows are taken for moves with spaces between them, and no scores")
    for number, fields in rows:
        if has_no_scores or (not with_scores and all(_is_a_column(f, board) for f in fields)):
            yield Row(number, " ".join(fields))
        elif len(fields) > 2:
            raise InputError(f"line {number}: {_EXPECTED}")
        else:
            yield Row(number, fields[0], "".join(fields[1:]))


def _lines_with_content(text: str) -> Iterator[tuple[int, str]]:
    plain = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    for number, line in enumerate(plain.split("\n"), start=1):
        names_a_column = number == 1 and re.match("#[\t;,]", line)
        kept = line if names_a_column else _COMMENT.split(line)[0]
        if kept.strip('\t ,;"') and not re.match('"?sep=|```', kept):
            yield number, kept.strip(" ")


def _rows(text: str, board: Board, with_scores: bool) -> list[Row]:
    lines = list(_lines_with_content(text))
    if header := find_header(lines):
        return header.rows(lines, board)
    if (
        not with_scores
        and len(lines) > 1
        and all(line.strip().isdigit() and len(line.strip()) == 1 for _, line in lines)
    ):
        return [Row(lines[0][0], " ".join(line for _, line in lines))]  # One move a line.
    return list(_bare_rows([(n, line.strip()) for n, line in lines], board, with_scores))


def _line(row: Row, board: Board, one_based: bool) -> Line:
    moves, score = row.moves, row.score
    if not moves:
        raise InputError("its cell for the moves is empty")
    if re.fullmatch(r"\d[.,]?\d*[eE]\+?\d+", moves):
        raise InputError(
            f"a spreadsheet has rounded the moves to {moves}: keep that column as text"
        )
    if score and not re.fullmatch(r"[-+]?[0-9]{1,4}([.,]0+)?", score):
        raise InputError(_EXPECTED)
    played = parse_moves(bare_moves(moves), board, one_based=one_based)
    value = int(re.split("[.,]", score)[0]) if score else None
    if value is not None and abs(value) > (board.cells + 1) // 2 and not row.has_a_header:
        raise InputError(f"{score} cannot be a score on {board}: {_EXPECTED}")
    return Line(row.line, played, value)


def read_lines(
    path: Path, board: Board, one_based: bool = False, *, with_scores: bool = True
) -> list[Line]:
    """A `#` starts a comment. Without `with_scores`, spaces may part the moves."""
    text, lines = read_text(path), []
    try:
        rows = _rows(text, board, with_scores)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    for row in rows:
        try:
            lines.append(_line(row, board, one_based))
        except InputError as error:
            is_a_header = row is rows[0] and not row.has_a_header and row.moves[:1].isalpha()
            hint = "; if this is a header, name a column 'moves'" if is_a_header else ""
            raise InputError(f"{path}, line {row.line}: {error}{hint}") from None
    if lines and not one_based and not any(0 in line.moves for line in lines):
        _question_notation(path, board, lines)
    return lines


def agrees(stated: int, found: int, *, is_weak: bool) -> bool:
    return outcome_of(stated) == outcome_of(found) if is_weak else stated == found


def _question_notation(path: Path, board: Board, lines: list[Line]) -> None:
    """No move is in column 0, so the file may count from 1. Its scores can tell."""
    scored = [line for line in lines if line.score is not None and can_solve(board)]
    is_weak, lead = all(abs(line.score or 0) <= 1 for line in scored), 0
    solver = Solver(board, book=shipped_book(board), megabytes=16) if scored else None
    for line in sorted(scored, key=lambda line: -len(line.moves))[:_LINES_TRIED]:
        assert solver and line.score is not None
        solver.node_limit = solver.nodes + _NODES_A_LINE
        with suppress(OutOfTime, InputError):
            shifted = (
                Position.from_moves([m - shift for m in line.moves], board) for shift in (0, 1)
            )
            as_is, from_one = (
                agrees(line.score, solver.score(p), is_weak=is_weak) for p in shifted
            )
            lead += from_one - as_is
    if lead > 0:
        raise InputError(
            f"{path} is one-based: it has no column 0, and its scores fit only so: pass --one-based"
        )
    if lead == 0:
        notify(f"{path} has no move in column 0: if it is one-based, pass --one-based")
