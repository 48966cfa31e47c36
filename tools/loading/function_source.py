"""The source of a live function, and whether source is Python that the runner can read."""

from __future__ import annotations

import ast
import dis
import io
import linecache
import sys
import tokenize
import warnings
from functools import lru_cache
from types import CodeType

from connectx.agents.rules.errors import InputError
from connectx.tools.runner.specification import PYTHON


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


def _compiled_with(tree: ast.Module, code: CodeType) -> bool:
    """Whether the file still has this function as it was loaded. Otherwise it was edited since."""
    return any(
        (c.co_name, c.co_firstlineno, c.co_varnames[: c.co_argcount])
        == (code.co_name, code.co_firstlineno, code.co_varnames[: code.co_argcount])
        for c in _code_objects(tree)
    )


def _covers(node: ast.Lambda, code: CodeType) -> bool:
    body = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    spans = [
        ((a, c), (b, d)) for a, b, c, d in code.co_positions() if a and b and c is not None and d
    ]
    if not spans:  # In Python 3.12, code that only returns a constant has no positions.
        made = compile(ast.Expression(node), "file", "eval", dont_inherit=True).co_consts
        return any(
            isinstance(item, CodeType)
            and repr((item.co_consts, item.co_varnames)) == repr((code.co_consts, code.co_varnames))
            for item in made
        )
    return all(start <= first and last <= end for first, last in spans)


def source_of(code: CodeType) -> tuple[str, int] | None:
    """Its `def` without the decorators, or its `lambda`; and the line on which that starts."""
    text = "".join(linecache.getlines(code.co_filename))
    tree = _tree_of(text)
    if tree is None or not _compiled_with(tree, code):
        return None
    found = None
    for node in ast.walk(tree):  # Outer ones come first, so the last to fit is the closest.
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and node.name == code.co_name:
            if min(item.lineno for item in (node, *node.decorator_list)) == code.co_firstlineno:
                return "\n".join(text.split("\n")[node.lineno - 1 : node.end_lineno]), node.lineno
        elif (
            isinstance(node, ast.Lambda)
            and code.co_name == "<lambda>"
            and node.lineno == code.co_firstlineno
            and _covers(node, code)
        ):
            found = f"({ast.get_source_segment(text, node)})", node.lineno
    return found


def names_in(code: CodeType) -> tuple[set[str], set[str]]:
    """The globals that it uses, and all the names that it has, attributes among them."""
    operations = ("LOAD_GLOBAL", "STORE_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    used = {item.argval for item in dis.get_instructions(code) if item.opname in operations}
    names = set(code.co_names)
    for inner in (names_in(item) for item in code.co_consts if isinstance(item, CodeType)):
        used, names = used | inner[0], names | inner[1]
    return used, names


def _newer_f_string(source: str) -> int | None:
    """The line of an f-string that only Python 3.12 reads: `ast` does not tell."""
    quotes: list[str] = []
    for token in tokenize.generate_tokens(io.StringIO(source).readline):
        kind = tokenize.tok_name[token.type]
        is_string = kind in ("STRING", "FSTRING_START")
        is_inside = len(quotes) > (kind in ("FSTRING_MIDDLE", "FSTRING_END"))
        repeats = is_string and any(quote in token.string for quote in quotes)
        breaks = kind == "COMMENT" or (kind == "NL" and any(len(quote) == 1 for quote in quotes))
        if is_inside and (repeats or breaks or "\\" in token.string):
            return token.start[0]
        if kind == "FSTRING_START":
            quotes.append(token.string.lstrip("fFrR"))
        elif kind == "FSTRING_END":
            quotes.pop()
    return None


def require_runners_python(source: str, name: str, first_line: int = 1) -> None:
    """`source` is sound here. Refuse it if it needs a later Python than the runner's."""
    if sys.version_info[:2] <= PYTHON:
        return
    runner = f"Kaggle's runner has Python {PYTHON[0]}.{PYTHON[1]}"
    try:
        ast.parse(source, feature_version=PYTHON)
    except SyntaxError as error:
        raise InputError(
            f"{name}, line {(error.lineno or 1) + first_line - 1}: {error.msg}, and {runner}"
        ) from None
    if line := _newer_f_string(source):
        fix = "use other quotes inside its braces, and no backslash, comment or line break"
        raise InputError(
            f"{name}, line {line + first_line - 1}: this f-string needs Python 3.12, "
            f"and {runner}: {fix}"
        )
