"""Provide the IPython shell in which a notebook runs.

It differs from Jupyter's in three ways: it runs one statement at a time, it lets every error
through, and it only records shell commands such as `!pip install`, without running them.
"""

from __future__ import annotations

import ast
import asyncio
import inspect
import os
from contextlib import suppress
from typing import Any

from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from connectx.tools.loading.notebook.magics import SHELL_MAGICS
from connectx.tools.loading.notebook.statements import Statement, file_of_cell


class ShellCommandNotRun(Exception):
    """The notebook asked for the output of a shell command."""


class Shell(InteractiveShell):
    """An IPython shell that adds shell commands to `commands`, and never runs them."""

    commands: list[str]

    @staticmethod
    def start(folder: str) -> Shell:
        """Return the shell of this process. IPython's own files go into `folder`."""
        config = Config()
        config.HistoryManager.enabled = False
        config.DisplayFormatter.active_types = []
        shell: Shell = Shell.instance(config=config, ipython_dir=folder)
        shell.commands = []
        shell.user_ns.pop("open", None)  # IPython's own would go into snapshots.
        vars(os)["system"] = shell.system
        return shell

    def init_virtualenv(self) -> None:
        """Leave the import path as it is."""

    def enable_gui(self, gui: str | None = None) -> None:
        """Do nothing, since there is no window to show."""

    def system(self, cmd: str) -> int:
        """Record a shell command, and report success."""
        self.commands.append(cmd)
        return 0

    def getoutput(self, cmd: str, split: bool = True, depth: int = 0) -> Any:
        """Raise ShellCommandNotRun, since a command that is not run has no output."""
        raise ShellCommandNotRun(f"`!{cmd}` is a shell command, and those are never run")

    def run_line_magic(self, magic_name: str, line: str, _stack_depth: int = 1) -> Any:
        """Run a `%magic`, or only record it if it is a shell command."""
        if magic_name in SHELL_MAGICS:
            self.commands.append(f"{magic_name} {line}")
            return None
        return super().run_line_magic(magic_name, line, _stack_depth + 1)

    def run_cell_magic(self, magic_name: str, line: str, cell: str) -> Any:
        """Run a `%%magic`, or only record its lines if they are shell commands."""
        if magic_name in SHELL_MAGICS:
            self.commands += cell.splitlines()
            return None
        return super().run_cell_magic(magic_name, line, cell)

    def showtraceback(self, *arguments: Any, **options: Any) -> None:
        """Raise the current error. Otherwise `%run` would print it and go on."""
        raise

    def end_cell(self) -> None:
        """Tell extensions such as `autoreload`, which work between cells, that one has ended."""
        self.execution_count += 1
        with suppress(Exception):
            self.events.trigger("post_execute")
            self.events.trigger("pre_run_cell", None)

    def run_statement(self, statement: Statement) -> None:
        """Run one statement in the notebook's namespace, and raise whatever it raises."""
        node = statement.node
        if isinstance(node, SyntaxError):
            raise node
        file = file_of_cell(statement.cell)
        with self.compile.extra_flags(ast.PyCF_ALLOW_TOP_LEVEL_AWAIT):
            # As in any notebook, the value of a cell's last expression becomes `_`.
            if statement.ends_cell and isinstance(node, ast.Expr):
                code = self.compile(ast.Interactive([node]), file, "single")
            else:
                code = self.compile(ast.Module([node], []), file, "exec")
        with self.builtin_trap, self.display_trap:
            result = eval(code, self.user_ns)
            if code.co_flags & inspect.CO_COROUTINE:
                asyncio.run(result)
