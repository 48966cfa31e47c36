"""Recognise the statements of a notebook that bind values which nothing can change.

Using a number or a plain function cannot change it. So a statement that needs `DEPTH = 3` does not
depend on the others that also read `DEPTH`, as it would for a list.
"""

from __future__ import annotations

import ast
from collections.abc import Iterable

from connectx.tools.loading.notebook.name_analysis import is_a_board_size

_CONSTANT_SYNTAX = (ast.Constant, ast.Tuple, ast.BinOp, ast.UnaryOp, ast.Name)


def binds_constants(node: ast.stmt, with_attributes: set[str]) -> bool:
    """Return whether the statement binds only constants, given that the names in it are constant.

    `with_attributes` comes from `names_with_attributes`.
    """
    if isinstance(node, ast.FunctionDef):
        defaults = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
        has_state = node.decorator_list or node.name in with_attributes
        return not has_state and all(map(_is_constant, defaults))
    if isinstance(node, ast.Assign):
        return _is_constant(node.value)
    return isinstance(node, ast.Import | ast.ImportFrom)


def _is_constant(node: ast.AST) -> bool:
    """Return whether its value cannot be changed, if those of the names in it cannot."""
    if is_a_board_size(node) or isinstance(node, ast.JoinedStr):
        return True
    parts = (part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))
    return isinstance(node, _CONSTANT_SYNTAX) and all(map(_is_constant, parts))


def names_with_attributes(statements: Iterable[ast.stmt]) -> set[str]:
    """Return the names whose attributes any code uses. A function can keep state there."""
    nodes = (node for statement in statements for node in ast.walk(statement))
    names = set()
    for node in nodes:
        if isinstance(node, ast.Attribute) and node.attr != "__name__":
            names.add(getattr(node.value, "id", ""))
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("getattr", "vars"):
            names.update(getattr(argument, "id", "") for argument in node.args[:1])
    return names
