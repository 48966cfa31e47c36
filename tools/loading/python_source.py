"""Read a user's Python file, and answer questions about its code without running it.

`read_source` and `parse_source` give the text and its syntax tree, or an error that names the line.
The other functions search such a tree: for imports, strings, bound names, files written, and
environment variables.
"""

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
    """One module that some code imports."""

    name: str  # Absolute. For `from a import b`, both `a` and `a.b` are listed.
    line: int
    optional: bool  # Inside a `try` that catches its failure.

    @property
    def package(self) -> str:
        """The top-level name, such as `os` for `os.path`."""
        return self.name.partition(".")[0]


def read_source(path: Path) -> str:
    """Return a Python file's text, decoded by its byte-order mark, its declaration, or a guess."""
    data = read_bytes(path, MAX_FILE_BYTES)
    try:
        encoding = wide_encoding(data)
        text = data.decode(encoding) if encoding else decode_source(data.replace(b"\r\r\n", b"\n"))
    except (SyntaxError, UnicodeError, LookupError):
        # A guess is fair only for a file that is not UTF-8 at all, and does not name its encoding.
        is_partly_utf_8 = not data.decode(errors="ignore").isascii()
        declares_an_encoding = re.match(rb"(.*\n)?\s*#.*coding[:=]", data)
        if b"\0" in data or is_partly_utf_8 or declares_an_encoding:
            cause = "mixes encodings, declares a wrong one, or is not Python"
            raise InputError(f"{path} {cause}: save it as UTF-8") from None
        page = likely_code_page(data)
        notify_once(f"{path} is not UTF-8: reading it as {page}. Save it as UTF-8 to be sure")
        text = data.decode(page, errors="replace")
    return unify_newlines(text.lstrip("\ufeff").rstrip("\x1a"))


def parse_source(source: str, path: Path | str) -> ast.Module:
    """Return the syntax tree of `source`. Raises InputError, with the line, if it is not valid."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, str(path))
            compile(tree, str(path), "exec", dont_inherit=True)  # Some errors show only now.
    except SyntaxError as error:
        raise InputError(f"{path}, line {error.lineno or 1}: syntax error: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError) as error:
        raise InputError(f"{path} is not Python that can be compiled: {error}") from None
    return tree


def is_false_on_import(test: ast.expr) -> bool:
    """Return whether a condition guards code that never runs in an imported module."""
    text = ast.unparse(test)
    is_a_main_guard = text in ("__name__ == '__main__'", "'__main__' == __name__")
    return is_a_main_guard or text.endswith("TYPE_CHECKING")


def called_name(call: ast.Call) -> str:
    """Return the name of the function or method that is called: `load` for `np.load(file)`."""
    if isinstance(call.func, ast.Attribute):
        return call.func.attr
    return call.func.id if isinstance(call.func, ast.Name) else ""


def _catches_import_error(node: ast.Try) -> bool:
    caught = " ".join(
        ast.unparse(handler.type) if handler.type else "Exception" for handler in node.handlers
    )
    return bool(re.search("ImportError|ModuleNotFoundError|Exception", caught))


def _imported_names(node: ast.AST, package: str) -> list[str]:
    if isinstance(node, ast.Import):
        return [alias.name for alias in node.names]
    if isinstance(node, ast.ImportFrom):
        base = _absolute("." * node.level + (node.module or ""), package)
        return [base, *(f"{base}.{alias.name}".lstrip(".") for alias in node.names)]
    if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Constant):
        called = called_name(node)
        if called in ("import_module", "__import__") and isinstance(node.args[0].value, str):
            return [_absolute(node.args[0].value, package)]
    return []


def _absolute(name: str, package: str) -> str:
    """Return the full name of a relative import, such as `..util`, inside `package`."""
    rest = name.lstrip(".")
    dots = len(name) - len(rest)
    if not dots:
        return name
    packages = package.split(".")
    levels_kept = max(len(packages) - (dots - 1), 0)
    return ".".join(part for part in [*packages[:levels_kept], rest] if part)


def imports_in(tree: ast.AST, package: str = "") -> Iterator[Import]:
    """Yield every import that can run when the module is imported, or its functions are called."""
    stack = [(tree, False)]
    while stack:
        node, optional = stack.pop()
        for name in filter(None, _imported_names(node, package)):
            yield Import(name, getattr(node, "lineno", 0), optional)
        children: list[ast.AST] = list(ast.iter_child_nodes(node))
        if isinstance(node, ast.If) and is_false_on_import(node.test):
            children = list(node.orelse)
        guarded = node.body if isinstance(node, ast.Try) and _catches_import_error(node) else []
        for child in reversed(children):
            stack.append((child, optional or child in guarded))


def strings_in(tree: ast.AST) -> set[str]:
    """Return all the string constants in some code."""
    constants = (node.value for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return {value for value in constants if isinstance(value, str)}


def names_bound_by(node: ast.AST) -> list[str]:
    """Return the names that a statement may bind in its own scope."""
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
    """Return whether a call of `open` is for writing."""
    return any(re.fullmatch(r"[wax][bt+]*(:\w+)?|r[bt]?\+", text) for text in strings_in(call))


def names_of_files_written(tree: ast.AST) -> set[str]:
    """Return the strings in each call that opens a file for writing."""
    calls = (node for node in ast.walk(tree) if isinstance(node, ast.Call))
    opens = (call for call in calls if ast.unparse(call.func).endswith("open"))
    return {text for call in opens if has_a_writing_mode(call) for text in strings_in(call)}


def variables_read(tree: ast.AST) -> set[str]:
    """Return the environment variables that the code reads by name."""
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.Call):
            if node.args and ast.unparse(node.func).endswith(("environ.get", "getenv")):
                names |= strings_in(node.args[0])
        elif isinstance(node, ast.Subscript):
            is_read = isinstance(node.ctx, ast.Load)
            if is_read and ast.unparse(node.value).endswith("environ"):
                names |= strings_in(node.slice)
    return names
