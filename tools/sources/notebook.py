"""The agent in a saved notebook, as Python files. Nothing is run to find it."""

from __future__ import annotations

import ast
import json
import os
import re
import shlex
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.sources.python import imports_in, parse_source
from connectx.tools.sources.slicing import Statement, agent_among, needed_for
from connectx.tools.storage.files import read_text, unify_newlines

# Cell magics whose body is still Python that runs.
_TRANSPARENT = ("time", "capture", "prun", "memit")


def is_notebook(path: Path) -> bool:
    return path.suffix.lower() == ".ipynb"


def joined(text: Any) -> str:
    """A notebook keeps text as one string, or as a list of lines."""
    return unify_newlines(text if isinstance(text, str) else "".join(text))


def read_cells(path: Path) -> list[dict[str, Any]]:
    try:
        notebook = json.loads(read_text(path))
        cells = notebook["cells"] if "cells" in notebook else notebook["worksheets"][0]["cells"]
        return [
            {**cell, "source": joined(cell.get("source", cell.get("input", "")))} for cell in cells
        ]
    except InputError:
        raise
    except (ValueError, RecursionError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is cut off or damaged, or is not a Jupyter notebook") from None


def python_of_cell(source: str) -> tuple[str, ast.Module] | None:
    """The cell with each magic blanked. Only a line that Python stumbles on is taken for one."""
    lines = source.split("\n")
    first = next((line for line in lines if line.strip()[:1] not in ("", "#")), "")
    indent = first[: len(first) - len(first.lstrip())]
    lines = [line.removeprefix(indent) for line in lines]
    for _ in range(len(lines) + 1):
        try:
            text = "\n".join(lines)
            return text, parse_source(text, "cell", compiled=False)
        except InputError as error:
            at = min(int(re.findall(r"line (\d+)|$", str(error))[0] or 1), len(lines)) - 1
            magic = r"(\s*)(?:%time\s+(.*)|(?:[\w, ]+=\s*)?[%!].*|\?.*|.*\?|(?:pip|cd|ls|conda) .*)"
            match = re.fullmatch(magic, lines[at])
            if not match:
                return None
            while lines[at].endswith("\\") and lines[at + 1 :]:
                lines[at : at + 2] = [lines[at + 1]]
            lines[at] = match[1] + (match[2] or "pass")
    return None


def _written_file(line: str, folder: Path) -> tuple[Path, bool] | None:
    """(path, whether it appends), if this is the first line of a %%writefile cell."""
    if not re.match(r"%%(writefile|file)\s", line):
        return None
    try:
        words = [word.strip("\"'") for word in shlex.split(line, posix=False)[1:]]
    except ValueError:
        return None
    names = [word for word in words if not word.startswith("-")]
    name = re.sub(r"^/(kaggle/working|content)/", "", names[0]) if names else ""
    path = folder / (Path(name).name if os.path.isabs(name) else name)
    return (Path(os.path.normpath(path)), bool({"-a", "--append"} & set(words))) if name else None


def files_of_notebook(path: Path, function: str | None) -> tuple[dict[Path, str], Path, str | None]:
    """The files that it holds, which of them has the agent, and the agent's name if known."""
    folder, files, statements, broken = path.absolute().parent, dict[Path, str](), [], []
    for number, cell in enumerate(read_cells(path), start=1):
        if cell.get("cell_type") != "code":
            continue
        source = cell["source"].lstrip("\n")
        first, _, body = source.partition("\n")
        if target := _written_file(first.strip(), folder):
            files[target[0]] = (files.pop(target[0], "") * target[1]) + body.rstrip("\n") + "\n"
            continue
        if first.strip().startswith("%%"):
            source = body if first.strip("% ").partition(" ")[0] in _TRANSPARENT else ""
        if parsed := python_of_cell(source):
            statements += [Statement(node, parsed[0], number) for node in parsed[1].body]
        else:
            broken.append((number, source))
    if main := _written_agent(files, function):
        return files, main, function
    name = function or agent_among([statement.node for statement in statements])
    needed = needed_for(name, statements, broken, path) if name else []
    if not needed:
        wanted = f"no function named {function!r}" if function else "no agent(obs, config)"
        hint = "".join(f" (cell {number} has a syntax error)" for number, _ in broken[:1])
        raise InputError(f"{path} defines {wanted}{hint}")
    main = folder / f"{path.stem}_notebook.py"
    text = "".join(f"# Cell {statement.cell}\n{statement.text}\n" for statement in needed)
    return {**files, main: text}, main, name


def _written_agent(files: dict[Path, str], function: str | None) -> Path | None:
    """The last written file that has an agent, and that no other imports."""
    parsed = {path: python_of_cell(text) for path, text in files.items() if path.suffix == ".py"}
    trees = {path: result[1] for path, result in parsed.items() if result}
    imported = {found.name for tree in trees.values() for found in imports_in(tree)}
    for path in reversed(parsed):
        if path.stem in ("submission", "main") and not function:
            return path
    for path, tree in reversed(trees.items()):
        names = {getattr(node, "name", None) for node in tree.body}
        if function in names if function else agent_among(tree.body) and path.stem not in imported:
            return path
    return None
