"""Recognise the calls in a notebook that may be skipped: plots, matches and graded exercises.

They take time or need a screen, and seldom change the agent. `SkippableCalls` reads the notebook's
imports first, so that it knows `plt.plot` or `env.run` under any name.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable
from enum import Enum, auto

from connectx.tools.loading.python_source import names_bound_by

# These built-in functions read their arguments, and return nothing through which to change them.
_READING = {"print", "display", "len", "str", "repr", "format", "int", "float", "round", "range"}
_SHOWING_LIBRARIES = ("matplotlib", "pylab", "seaborn", "plotly", "IPython.display")
_PLAYING = re.compile(
    r"kaggle_environments(\.core)?\.evaluate"
    r"|connectx(\.tools)?\.(evaluate|get_win_percentages|tournament|spar|score|analyze|check|show)"
    r"|(stable_baselines3|sb3_contrib)\..*\.evaluate_policy"
)
_BUFFERS = ("BytesIO", "StringIO")
# Kaggle's course has every notebook define this function, which only calls `evaluate`.
_COURSE_MATCH = "get_win_percentages"
_COURSE_QUESTION = re.compile(r"(q_?\d+|step_\d+)\..*")


class CallKind(Enum):
    """What a known call does. One that only `READS` is not skipped, but changes nothing."""

    READS = auto()
    SHOWS = auto()
    PLAYS = auto()
    GRADES = auto()


def dotted_name(node: ast.expr) -> str:
    """Return `a.b.c` for the expression `a.b(x)[0].c`, or "" if it does not start from a name."""
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute):
        start = dotted_name(node.value)
        return f"{start}.{node.attr}" if start else ""
    if isinstance(node, ast.Call):
        return dotted_name(node.func)
    return dotted_name(node.value) if isinstance(node, ast.Subscript) else ""


class SkippableCalls:
    """The known calls, under whatever names one notebook imports them."""

    def __init__(self, statements: Iterable[ast.stmt]) -> None:
        self._imported: dict[str, str] = {}  # The full name of each imported name.
        self._own_names: set[str] = set()  # Those that the notebook binds in any other way.
        nodes = []
        for statement in statements:
            nodes += list(ast.walk(statement))
            if not isinstance(statement, ast.Import | ast.ImportFrom):
                self._own_names.update(names_bound_by(statement))
        for node in nodes:
            self._note_import(node)
        self._environments: set[str] = set()  # The names of Kaggle's environments.
        self._buffers: set[str] = set()  # The names of files in memory.
        for node in nodes:
            if isinstance(node, ast.Assign):
                self._note_assignment(node)

    def _note_assignment(self, node: ast.Assign) -> None:
        targets = [dotted_name(target) for target in node.targets]
        if self._makes_an_environment(node.value):
            self._environments.update(targets)
        if dotted_name(node.value).endswith(_BUFFERS):
            self._buffers.update(targets)

    def is_a_buffer(self, node: ast.expr) -> bool:
        """Return whether it is a file in memory, such as holds weights embedded in code."""
        name = dotted_name(node)
        return name.endswith(_BUFFERS) or (isinstance(node, ast.Name) and name in self._buffers)

    def _note_import(self, node: ast.AST) -> None:
        if isinstance(node, ast.Import):
            for alias in node.names:
                if alias.asname:
                    self._imported[alias.asname] = alias.name
                else:
                    package = alias.name.partition(".")[0]
                    self._imported[package] = package
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                self._imported[alias.asname or alias.name] = f"{node.module}.{alias.name}"
                if alias.name == "*" and node.module == "kaggle_environments":
                    for name in ("make", "evaluate"):
                        self._imported[name] = f"kaggle_environments.{name}"

    def library_name(self, function: ast.expr) -> str:
        """Return an imported function's full name (`numpy.mean` for `np.mean`), or ""."""
        first, dot, rest = dotted_name(function).partition(".")
        if first in self._own_names or first not in self._imported:
            return ""
        return self._imported[first] + dot + rest

    def _makes_an_environment(self, node: ast.expr) -> bool:
        is_a_call = isinstance(node, ast.Call)
        return is_a_call and self.library_name(node) == "kaggle_environments.make"

    def _kind_of_environment_method(self, function: ast.expr) -> CallKind | None:
        if not isinstance(function, ast.Attribute):
            return None
        owner = function.value
        if dotted_name(owner) not in self._environments and not self._makes_an_environment(owner):
            return None
        kinds = {"run": CallKind.PLAYS, "play": CallKind.SHOWS, "render": CallKind.SHOWS}
        return kinds.get(function.attr)

    def kind_of_import(self, module: str) -> CallKind | None:
        """Return what a module is for, if it is for plotting or grading."""
        if module.partition(".")[0] == "learntools":
            return CallKind.GRADES
        is_showing = any(f"{module}.".startswith(f"{name}.") for name in _SHOWING_LIBRARIES)
        return CallKind.SHOWS if is_showing else None

    def kind_of_call(self, call: ast.Call) -> CallKind | None:
        """Return what a call does, or None if it may do anything."""
        name = dotted_name(call.func)
        library = self.library_name(call.func)
        if name == _COURSE_MATCH or _PLAYING.fullmatch(library):
            return CallKind.PLAYS
        if _COURSE_QUESTION.fullmatch(name) and name.partition(".")[0] not in self._own_names:
            return CallKind.GRADES
        if isinstance(call.func, ast.Name) and name in _READING - self._own_names:
            return CallKind.READS
        if isinstance(call.func, ast.Attribute) and isinstance(call.func.value, ast.Constant):
            return CallKind.READS if call.func.attr == "format" else None
        if library.startswith("pandas."):
            return CallKind.READS
        return self.kind_of_import(library) or self._kind_of_environment_method(call.func)
