"""Name one version of a kernel: the function, a board, and any names that are replaced.

A kernel is written with constants such as COLUMNS, and calls other kernels by name. Each variant
is built as a copy in which those names have its own values. So the compiler knows the board's
size, and one search can be given another rollout or heuristic at no cost at run time.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from connectx.agents.kernels.board_constants import INLINE_LIMIT, constants_of, word_size
from connectx.agents.kernels.definition import is_kernel
from connectx.agents.rules.board import Board


class Variant(NamedTuple):
    """A kernel to build.

    Attributes:
        entry: The kernel that is called from Python.
        board: The board whose constants it gets.
        overrides: (name, value) for global names to replace, in it and in all that it calls.
    """

    entry: Any
    board: Board
    overrides: tuple[tuple[str, Any], ...]

    @staticmethod
    def of(entry: Callable[..., Any], board: Board, **overrides: Any) -> Variant:
        """Return the variant with these overrides, in whatever order they are given."""
        return Variant(entry, board, tuple(sorted(overrides.items())))

    @property
    def name(self) -> str:
        """Text that is the same at home and in a built file. `tools.compiler` reads it back."""
        sizes = (self.board.rows, self.board.columns, self.board.inarow)
        overrides = {name: _as_literal(value) for name, value in self.overrides}
        return repr((_as_literal(self.entry), sizes, overrides))

    def replacements(self, *, compiled: bool) -> dict[str, Any]:
        """Return every global name that gets a new value: the board's constants and overrides."""
        is_vectorised = compiled and word_size(self.board) <= INLINE_LIMIT
        return {**constants_of(self.board), "VECTORISED": is_vectorised, **dict(self.overrides)}


def _as_literal(value: Any) -> Any:
    """Return "module:function" for a kernel, and any other value as it is."""
    if not is_kernel(value):
        return value
    # In a built file, a private prefix stands before the module's name.
    start = max(value.__module__.find("connectx."), 0)
    return f"{value.__module__[start:]}:{value.__name__}"
