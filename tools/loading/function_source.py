"""Find the source text of a live function, and the names that its code uses.

A snapshot carries functions as source, since bytecode runs only on the Python that made it.
`inspect.getsource` will not do: it cannot tell two lambdas on one line apart, and does not notice
that a file has been edited since it was imported.
"""

from __future__ import annotations

import ast
import dis
import linecache
import warnings
from functools import lru_cache
from types import CodeType


@lru_cache(maxsize=64)
def _tree_of(text: str) -> ast.Module | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(text)
    except (SyntaxError, ValueError):
        return None


@lru_cache(maxsize=64)
def _code_objects(tree: ast.Module) -> list[CodeType]:
    try:
        found = [compile(tree, "file", "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)]
    except SyntaxError:
        return []
    for outer in found:
        found += [item for item in outer.co_consts if isinstance(item, CodeType)]
    return found


def _outline(code: CodeType) -> tuple[str, int, tuple[str, ...]]:
    """Return a function's name, first line and parameters."""
    return code.co_name, code.co_firstlineno, code.co_varnames[: code.co_argcount]


def _still_defines(tree: ast.Module, code: CodeType) -> bool:
    """Return whether the file still has this function as it was loaded, and was not edited."""
    return any(_outline(other) == _outline(code) for other in _code_objects(tree))


def _is_source_of(node: ast.Lambda, code: CodeType) -> bool:
    """Return whether `code` was compiled from this lambda, and not another on the same line."""
    body = node.body
    start = (body.lineno, body.col_offset)
    end = (body.end_lineno, body.end_col_offset)
    spans = []
    for line, end_line, column, end_column in code.co_positions():
        if line and end_line and column is not None and end_column:
            spans.append(((line, column), (end_line, end_column)))
    if spans:
        return all(start <= first and last <= end for first, last in spans)
    # In Python 3.12, code that only returns a constant has no positions.
    constants = compile(ast.Expression(node), "file", "eval", dont_inherit=True).co_consts
    return any(
        isinstance(item, CodeType)
        and repr((item.co_consts, item.co_varnames)) == repr((code.co_consts, code.co_varnames))
        for item in constants
    )


def source_of(code: CodeType) -> tuple[str, int] | None:
    """Return the text of a `def` or a `lambda` and its first line, or None if it is lost.

    The text of a `def` leaves out its decorators.
    """
    text = "".join(linecache.getlines(code.co_filename))
    tree = _tree_of(text)
    if tree is None or not _still_defines(tree, code):
        return None
    found = None
    for node in ast.walk(tree):  # Outer ones come first, so the last to fit is the closest.
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and node.name == code.co_name:
            first_line = min(item.lineno for item in (node, *node.decorator_list))
            if first_line == code.co_firstlineno:
                lines = text.split("\n")[node.lineno - 1 : node.end_lineno]
                return "\n".join(lines), node.lineno
        elif (
            isinstance(node, ast.Lambda)
            and code.co_name == "<lambda>"
            and node.lineno == code.co_firstlineno
            and _is_source_of(node, code)
        ):
            found = f"({ast.get_source_segment(text, node)})", node.lineno
    return found


def names_in(code: CodeType) -> tuple[set[str], set[str]]:
    """Return the globals that `code` uses, and all its names, attributes among them.

    Those of the functions inside it count too.
    """
    operations = ("LOAD_GLOBAL", "STORE_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    global_names = {item.argval for item in dis.get_instructions(code) if item.opname in operations}
    all_names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            inner_globals, inner_names = names_in(constant)
            global_names |= inner_globals
            all_names |= inner_names
    return global_names, all_names
