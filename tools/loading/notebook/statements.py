"""Split a notebook's cells into Python statements, which can be run or skipped one by one.

IPython first turns each cell's magics into ordinary calls. Line numbers are kept, so that an error
can name the cell and the line that the author sees.
"""

from __future__ import annotations

import ast
import linecache
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

# Cell magics that only measure or silence their body, which is ordinary Python.
_WRAPPING_MAGIC = re.compile(r"%%(time|capture|prun|memit)\b")
_TEXT_SHOWN = 60


@dataclass(frozen=True)
class Statement:
    """One top-level statement of a notebook."""

    index: int  # Among all of the notebook's statements.
    cell: int  # From 1, counting cells of every kind.
    line: int
    text: str  # Its first line, as the author wrote it.
    node: ast.stmt | SyntaxError  # A cell that cannot be parsed is one statement.
    source: str  # The whole cell, as Python.
    ends_cell: bool


def file_of_cell(cell: int) -> str:
    """Return the file name under which a cell's code is compiled."""
    return f"notebook/cell {cell}"


def cell_of_file(file: str) -> int | None:
    """Return the number of the cell that has this file name, or None."""
    match = re.fullmatch(r"notebook/cell (\d+)", file)
    return int(match[1]) if match else None


def _python_of(source: str, transform: Callable[[str], str]) -> str:
    """Return the cell as Python, with every line at the number that it had."""
    lines = source.split("\n")
    first = 0
    while first < len(lines):
        line = lines[first].strip()
        if line and not line.startswith("#") and not _WRAPPING_MAGIC.match(line):
            break
        first += 1
    return "\n" * first + transform("\n".join(lines[first:]))


def _parse(python: str, file: str) -> list[ast.stmt] | SyntaxError:
    flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(python, file)
            for node in tree.body:  # Some errors show only in compiling.
                compile(ast.Module([node], []), file, "exec", flags, dont_inherit=True)
    except SyntaxError as error:
        return error
    except (ValueError, RecursionError, MemoryError) as error:
        return SyntaxError(str(error), (file, 1, 0, ""))
    return tree.body


def statements_of(cells: Mapping[int, str], transform: Callable[[str], str]) -> list[Statement]:
    """Return all the statements of `cells`, which holds each code cell by its number.

    `transform` is IPython's function from a cell's text to Python.
    """
    statements: list[Statement] = []
    for cell, source in cells.items():
        file = file_of_cell(cell)
        try:
            python = _python_of(source, transform)
        except SyntaxError:
            python = source
        # This is where tracebacks, `inspect.getsource` and snapshots find the code.
        lines = [f"{line}\n" for line in python.split("\n")]
        linecache.cache[file] = len(python), None, lines, file
        parsed = _parse(python, file)
        nodes: list[ast.stmt] | list[SyntaxError]
        nodes = [parsed] if isinstance(parsed, SyntaxError) else parsed
        original_lines = source.split("\n")
        for node in nodes:
            line = min(node.lineno or 1, len(original_lines))
            text = original_lines[line - 1].strip()[:_TEXT_SHOWN]
            statement = Statement(
                index=len(statements),
                cell=cell,
                line=line,
                text=text,
                node=node,
                source=python,
                ends_cell=node is nodes[-1],
            )
            statements.append(statement)
    return statements
