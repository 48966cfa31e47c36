"""Users' Python files: read as Python would, and checked for what they import."""

from __future__ import annotations

import ast
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path

from connectx.agents.rules.errors import InputError, notify_once
from connectx.tools.runner.specification import MAX_FILE_BYTES
from connectx.tools.storage.code_pages import likely_code_page
from connectx.tools.storage.files import read_bytes, unify_newlines, wide_encoding


@dataclass(frozen=True)
class Import:
    name: str  # Absolute. For `from a import b`, both `a` and `a.b` are listed.
    line: int
    optional: bool  # Inside a `try` that catches its failure.


def split_function(text: str) -> tuple[Path, str | None]:
    """`my.py:act` as (my.py, "act")."""
    match = re.fullmatch(r"(.+\.\w+):(\w+)", text, re.DOTALL)
    if match and not Path(text).exists():
        return Path(match[1]).expanduser(), match[2]
    return Path(text).expanduser(), None


def read_source(path: Path) -> str:
    """The text of a Python file, by its byte-order mark, its declared encoding, or a guess."""
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        encoding = wide_encoding(data)
        text = data.decode(encoding) if encoding else decode_source(data.replace(b"\r\r\n", b"\n"))
    except (SyntaxError, UnicodeError, LookupError):
        # A guess is fair only for a file that is not UTF-8 at all, and does not name its encoding.
        is_partly_utf_8 = not data.decode(errors="ignore").isascii()
        if b"\0" in data or is_partly_utf_8 or re.match(rb"(.*\n)?\s*#.*coding[:=]", data):
            cause = "mixes encodings, declares a wrong one, or is not Python"
            raise InputError(f"{path} {cause}: save it as UTF-8") from None
        page = likely_code_page(data)
        notify_once(f"{path} is not UTF-8: reading it as {page}. Save it as UTF-8 to be sure")
        text = data.decode(page, errors="replace")
    return unify_newlines(text.lstrip("\ufeff").rstrip("\x1a"))


def parse_source(source: str, path: Path | str, *, compiled: bool = True) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, str(path))
            if compiled:  # Some errors show only then.
                compile(tree, str(path), "exec", dont_inherit=True)
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno or 1}: syntax error: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"{path} is not Python that can be compiled: {error}") from None
    return tree


def never_runs(test: ast.expr) -> bool:
    text = ast.unparse(test)
    return text.endswith("TYPE_CHECKING") or text in (
        "__name__ == '__main__'",
        "'__main__' == __name__",
    )


def _catches_import_error(node: ast.Try) -> bool:
    caught = " ".join(ast.unparse(h.type) if h.type else "Exception" for h in node.handlers)
    return bool(re.search("ImportError|ModuleNotFoundError|Exception", caught))


def _imported_names(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        base = _absolute("." * node.level + (node.module or ""), package)
        return [base, *(f"{base}.{alias.name}".lstrip(".") for alias in node.names)]
    if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
        called = getattr(node.func, "attr", getattr(node.func, "id", ""))
        if called in ("import_module", "__import__") and isinstance(node.args[0].value, str):
            return [_absolute(node.args[0].value, package)]
    return []


def _absolute(name: str, package: str) -> str:
    level = len(name) - len(name.lstrip("."))
    parents = package.split(".") if level else []
    return ".".join(filter(None, [*parents[: max(len(parents) + 1 - level, 0)], name[level:]]))


def imports_in(tree: ast.AST, package: str = "") -> Iterator[Import]:
    """Every import that can run when the module is imported or its functions are called."""
    stack = [(tree, False)]
    while stack:
        node, optional = stack.pop()
        for name in filter(None, _imported_names(node, package)):
            yield Import(name, getattr(node, "lineno", 0), optional)
        skipped = isinstance(node, ast.If) and never_runs(node.test)
        children = (
            node.orelse if isinstance(node, ast.If) and skipped else ast.iter_child_nodes(node)
        )
        guarded = node.body if isinstance(node, ast.Try) and _catches_import_error(node) else []
        stack += [(child, optional or child in guarded) for child in reversed(list(children))]


def strings_in(tree: ast.AST) -> set[str]:
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return {value for value in constants if isinstance(value, str)}


def names_bound_by(node: ast.AST) -> list[str]:
    """The names that a statement may bind in its own scope."""
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
        return [node.name]
    if isinstance(node, ast.alias):
        return [node.asname or node.name.partition(".")[0]]
    if isinstance(node, ast.Name):
        return [] if isinstance(node.ctx, ast.Load) else [node.id]
    if isinstance(node, ast.Lambda | ast.comprehension):
        return []
    names = [name for child in ast.iter_child_nodes(node) for name in names_bound_by(child)]
    if isinstance(node, ast.ExceptHandler | ast.MatchAs | ast.MatchStar) and node.name:
        names.append(node.name)
    return names


def has_a_writing_mode(call: ast.Call) -> bool:
    """Whether a call of `open` is for writing."""
    return any(re.fullmatch(r"[wax][bt+]*(:\w+)?|r[bt]?\+", text) for text in strings_in(call))


def names_of_files_written(tree: ast.AST) -> set[str]:
    """The strings in each call that opens a file for writing."""
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    opens = (call for call in calls if ast.unparse(call.func).endswith("open"))
    return {text for call in opens if has_a_writing_mode(call) for text in strings_in(call)}


def variables_read(tree: ast.AST) -> set[str]:
    """The environment variables that the code reads by name."""
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Call) and ast.unparse(node.func).endswith(
            ("environ.get", "getenv")
        ):
            names.update(*map(strings_in, node.args[:1]))
        elif isinstance(node, ast.Subscript) and ast.unparse(node.value).endswith("environ"):
            names |= strings_in(node.slice) if isinstance(node.ctx, ast.Load) else set()
    return names
