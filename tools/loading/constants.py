"""Set the module-level constants that a spec names, as in `my.py:DEPTH=4,W3=20`.

The agent's source is rewritten in memory, and never on disk. So values that are derived from a
constant follow it, and a built file holds just what was measured. No line changes its number.
"""

from __future__ import annotations

import ast
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from connectx.agents.players.options import SWITCHES, split_options
from connectx.agents.rules.errors import InputError
from connectx.tools.loading.python_source import called_name, is_false_on_import, names_bound_by

Key = TypeVar("Key")
Assignment = ast.Assign | ast.AnnAssign

_NOTEBOOK_COMMAND = re.compile(r"^([ \t]*)[%!].*$", re.MULTILINE)
_NAMES_LISTED = 30
_NUMBA_DECORATORS = ("cfunc", "guvectorize", "jit", "njit", "vectorize")
_ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Constant, ast.operator, ast.unaryop)


class FileSpec(NamedTuple):
    """A file, the function that it names, and the text of each constant that it sets."""

    path: Path
    function: str | None
    constants: dict[str, str]


class _Edit(NamedTuple):
    """Text in place of a span of bytes. Lines count from 1, as in `ast`."""

    start: tuple[int, int]
    end: tuple[int, int]
    text: str


def parse_file_spec(text: str) -> FileSpec:
    """Read `my.py`, `my.py:act`, `my.py:DEPTH=4` or `my.py:act,DEPTH=4`."""
    match = re.fullmatch(r"(.+?\.\w+):\s*(\w+\s*(?:[=,].*)?)", text, re.DOTALL)
    if not match or os.path.exists(text):
        return FileSpec(Path(text).expanduser(), None, {})
    first, _, others = match[2].partition(",")
    path = Path(match[1]).expanduser()
    if "=" in first:
        return FileSpec(path, None, split_options(match[1], match[2]))
    return FileSpec(path, first.strip(), split_options(match[1], others))


def constants_in(sources: Mapping[Key, str], main: Key | None = None) -> dict[str, Any]:
    """Return each name that can be set, with its last value; or None if that is no literal."""
    values: dict[str, Any] = {}
    for key in sorted(sources, key=lambda key: key == main):
        for statement in _assignments(_parse(sources[key])):
            values |= _literals_of(statement)
    return values


def with_constants(
    sources: Mapping[Key, str], given: Mapping[str, str], owner: str, main: Key | None = None
) -> dict[Key, str]:
    """Return the sources of an agent's modules or cells, with the `given` constants set.

    A name that the `main` module assigns is set only there. Any other is set wherever it is
    assigned. Raises InputError, which names `owner`, for an unknown name or an unfitting value.
    """
    if not given:
        return dict(sources)
    current = constants_in(sources, main)
    require_known(given, current, owner)
    literals = {name: _literal(name, text, current[name]) for name, text in given.items()}
    of_main = {} if main is None else constants_in({main: sources[main]})
    elsewhere = {name: text for name, text in literals.items() if name not in of_main}
    return {
        key: _rewritten(source, literals if key == main else elsewhere)
        for key, source in sources.items()
    }


def require_known(names: Mapping[str, Any], current: Mapping[str, Any], owner: str) -> None:
    """Raise InputError, with the constants that exist, if one of `names` is not in `current`."""
    for name in names:
        if name not in current:
            likely = [key for key, value in current.items() if value is not None or key.isupper()]
            known = ", ".join(likely[:_NAMES_LISTED]) or "none"
            raise InputError(f"{owner} has no constant {name!r}: it has {known}")


def _parse(source: str) -> ast.Module:
    """Parse a module, or a notebook's cell. A cell that is not Python has no constants."""
    for text in (source, _NOTEBOOK_COMMAND.sub(r"\1pass", source)):
        with suppress(SyntaxError, ValueError), warnings.catch_warnings(action="ignore"):
            return ast.parse(text)
    return ast.Module([], [])


def _assignments(node: ast.AST) -> Iterator[Assignment]:
    """Yield the assignments that run as the module loads, outside functions and classes."""
    is_main_guard = isinstance(node, ast.If) and is_false_on_import(node.test)
    for child in getattr(node, "orelse", []) if is_main_guard else ast.iter_child_nodes(node):
        if isinstance(child, ast.Assign | ast.AnnAssign):
            if child.value is not None and not _is_an_update(child):
                yield child
        elif not isinstance(child, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            yield from _assignments(child)


def _is_an_update(statement: Assignment) -> bool:
    """Return whether it derives a name from itself, as `N = 2 * N` does. That must still follow."""
    names = [node for node in ast.walk(statement) if isinstance(node, ast.Name)]
    read = {name.id for name in names if isinstance(name.ctx, ast.Load)}
    return not read.isdisjoint(names_bound_by(statement))


def _literals_of(statement: Assignment) -> dict[str, Any]:
    values: dict[str, Any] = dict.fromkeys(names_bound_by(statement))
    if statement.value is None:
        return values
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    with suppress(ValueError, TypeError, SyntaxError, ArithmeticError):
        value = _evaluated(_inside_array(statement.value))
        for target in targets:
            pairs = [(target, value)]
            if isinstance(target, ast.Tuple):
                pairs = list(zip(target.elts, value, strict=True))
            values |= {name.id: item for name, item in pairs if isinstance(name, ast.Name)}
    return values


def _inside_array(value: ast.expr) -> ast.expr:
    """Return the list of `np.array([1, 2])`, which is the part to set. Any other stays whole."""
    if isinstance(value, ast.Call) and called_name(value) in ("array", "asarray", "tensor"):
        return next((item for item in value.args[:1] if isinstance(item, ast.List)), value)
    return value


def _evaluated(value: ast.expr) -> Any:
    """Return a literal, or the result of arithmetic such as `1 / 3`. Raises ValueError if not."""
    nodes = list(ast.walk(value))
    could_be_huge = any(isinstance(node, ast.Pow | ast.LShift) for node in nodes)
    if all(isinstance(node, _ARITHMETIC) for node in nodes) and not could_be_huge:
        return eval(compile(ast.Expression(value), "", "eval"))
    return ast.literal_eval(value)


def _literal(name: str, text: str, current: Any) -> str:
    """Return Python's source for the value `text`, which must be of the kind of `current`."""
    if isinstance(current, bool) and text.lower() in SWITCHES:
        return repr(SWITCHES[text.lower()])
    value: Any = text
    with suppress(ValueError, SyntaxError, TypeError, RecursionError):
        value = ast.literal_eval(text)
    if isinstance(current, str):
        return repr(value if isinstance(value, str) else text)
    if text in ("inf", "-inf") or value in (float("inf"), float("-inf")):
        return f"float({text!r})"
    is_number = isinstance(value, int | float)
    is_bare_word = value is text
    if isinstance(current, int | float) and not is_number and value is not None:
        wanted = "on or off" if isinstance(current, bool) else "a number"
        raise InputError(f"{name} must be {wanted}, not {text!r}")
    if is_bare_word:
        raise InputError(f"{name} must be a Python literal, not {text!r}: put text in quotes")
    if isinstance(current, list | tuple) and value is not None:
        value = type(current)(value if isinstance(value, list | tuple) else [value])
    elif isinstance(value, list | tuple):
        raise InputError(f"{name} is not written as a list, so it cannot be set to one")
    if isinstance(current, float) and is_number:
        value = float(value)
    return repr(value)


def _rewritten(source: str, literals: Mapping[str, str]) -> str:
    tree = _parse(source)
    edits = []
    for statement in _assignments(tree):
        names = [name for name in dict.fromkeys(names_bound_by(statement)) if name in literals]
        if names:
            edits.append(_edit_of(statement, {name: literals[name] for name in names}))
    # numba's cache does not notice a changed constant, and would give the code of the old value.
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and called_name(node) in _NUMBA_DECORATORS:
            edits += [
                _replacing(item.value, "False") for item in node.keywords if item.arg == "cache"
            ]
    lines = source.encode().split(b"\n")
    for (first, start), (last, end), text in sorted(edits, reverse=True):
        joined = lines[first - 1][:start] + text.encode() + lines[last - 1][end:]
        lines[first - 1 : last] = [joined] + [b""] * (last - first)
    return b"\n".join(lines).decode()


def _edit_of(statement: Assignment, literals: Mapping[str, str]) -> _Edit:
    """Replace the value of `NAME = value`. After any other form, assign the names once more."""
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    is_simple = len(targets) == 1 and isinstance(targets[0], ast.Name)
    if is_simple and statement.value:
        (literal,) = literals.values()
        return _replacing(_inside_array(statement.value), literal)
    end = _replacing(statement, "").end
    return _Edit(end, end, "".join(f"; {name} = {text}" for name, text in literals.items()))


def _replacing(node: ast.expr | ast.stmt, text: str) -> _Edit:
    assert node.end_lineno is not None and node.end_col_offset is not None
    return _Edit((node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset), text)
