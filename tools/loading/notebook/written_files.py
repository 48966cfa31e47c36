"""Inspect the Python files that a notebook wrote, since one of them may be its submission.

Notebooks often write `submission.py` with `%%writefile` or `inspect.getsource`. `entry_choice` asks
each `WrittenFile` which agents it defines, and which names it lacks. Shell commands are never run,
so this module also judges whether one would have written such a file.
"""

from __future__ import annotations

import ast
import builtins
import re
import symtable
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from connectx.agents.rules.errors import InputError
from connectx.tools.loading.built_file import is_built
from connectx.tools.loading.candidates import USUAL_NAMES, takes_an_observation
from connectx.tools.loading.notebook.execution import Outcome
from connectx.tools.loading.python_source import (
    imports_in,
    names_bound_by,
    parse_source,
    read_source,
)
from connectx.tools.runner.specification import MAIN

_SUBMISSION_NAME = r"[^\s/\\]*submi[^\s/\\]*\.py|main\.py"
# A shell command that makes or changes a submission file.
_SHELL_WRITE = re.compile(
    rf"(>|\b(cp|mv|copy|tee|sed +-i)\b.*\s|-[oO]\s)\s*(\S*/)?({_SUBMISSION_NAME})\s*($|[;&|<])"
    rf"|\b(cp|mv|copy)\b.*[\s/]({_SUBMISSION_NAME})\s+(\./?|/kaggle/working/?)\s*($|[;&|])"
)
_HARMLESS_COMMAND = re.compile(
    r"\s*(#.*|(sudo |python3? -m )?(pip3?|conda|mamba|micromamba|uv|apt(-get)?) .*"
    r"|(ls|ll|dir|pwd|echo|cat|head|tail|wc|du|df|free|which|mkdir|nvidia-smi|lscpu)\b[^>;|&]*"
    r"|python3? (-V|--version)|(zip|tar +-?\w*c\w*|kaggle competitions submit) .*|)\s*"
)


def writes_a_submission(command: str) -> bool:
    """Return whether a shell command makes or changes a submission file."""
    return bool(_SHELL_WRITE.search(command))


def may_change_files(command: str) -> bool:
    """Return whether a shell command is not one of those known to leave the agent alone."""
    return not _HARMLESS_COMMAND.fullmatch(command)


@dataclass(frozen=True)
class WrittenFile:
    """A Python file that the notebook wrote."""

    path: Path
    writers: tuple[int, ...]  # The statements that opened it for writing.

    @property
    def is_a_submission(self) -> bool:
        """Whether `build` made it, or it is named like a submission."""
        return self._is_built or bool(re.fullmatch(_SUBMISSION_NAME, self.path.name, re.IGNORECASE))

    @cached_property
    def _is_built(self) -> bool:
        return is_built(self.path.read_bytes())

    @property
    def has_the_usual_name(self) -> bool:
        """Whether `build` made it, or it is `submission.py` or `main.py`."""
        return self._is_built or self.path.name in ("submission.py", MAIN)

    @cached_property
    def source(self) -> str:
        """Its text."""
        return read_source(self.path)

    @cached_property
    def tree(self) -> ast.Module | None:
        """Its syntax tree, or None if it is not valid Python."""
        try:
            return parse_source(self.source, self.path.name)
        except InputError:
            return None

    def _body(self) -> list[ast.stmt]:
        return self.tree.body if self.tree else []

    def defines(self, name: str) -> bool:
        """Return whether the file binds `name` at its top level."""
        return any(name in names_bound_by(node) for node in self._body())

    def imports(self) -> set[str]:
        """Return the names of the modules that it imports."""
        return {found.name for found in imports_in(self.tree)} if self.tree else set()

    def agents(self) -> list[str]:
        """Return its functions that look like agents, and that no other function mentions."""
        functions = [node for node in self._body() if isinstance(node, ast.FunctionDef)]
        mentioned = {
            node.id
            for function in functions
            for node in ast.walk(function)
            if isinstance(node, ast.Name) and node.id != function.name
        }
        return [
            function.name
            for function in functions
            if function.name not in mentioned
            and function.args.args
            and (function.name in USUAL_NAMES or takes_an_observation(function))
        ]

    def undefined_names(self) -> set[str]:
        """Return the global names that it uses, and never binds."""
        if self.tree is None or self.defines("*"):
            return set()
        top = symtable.symtable(self.source, self.path.name, "exec")
        used = set()
        bound = set()
        for table in _tables(top):
            for symbol in table.get_symbols():
                if not symbol.is_global():
                    continue
                if symbol.is_referenced():
                    used.add(symbol.get_name())
                if symbol.is_assigned() or symbol.is_imported():
                    bound.add(symbol.get_name())
        unbound = used - bound
        return {
            name for name in unbound if not hasattr(builtins, name) and not name.startswith("__")
        }


def _tables(table: symtable.SymbolTable) -> Iterator[symtable.SymbolTable]:
    yield table
    for child in table.get_children():
        yield from _tables(child)


def python_files_written(outcomes: Sequence[Outcome], scratch: Path) -> list[WrittenFile]:
    """Return the Python files written in `scratch` that are still there, the latest last."""
    writers: dict[Path, list[int]] = {}
    for index, outcome in enumerate(outcomes):
        for path in outcome.written:
            if path.suffix == ".py" and path.is_relative_to(scratch):
                # Taking it out and putting it back moves it to the end.
                writers[path] = [*writers.pop(path, []), index]
    return [WrittenFile(path, tuple(found)) for path, found in writers.items() if path.is_file()]
