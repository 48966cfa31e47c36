"""Read the cells of a saved Jupyter notebook, which is a JSON file."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from connectx.agents.rules.errors import InputError
from connectx.tools.storage.files import read_text, unify_newlines


def is_notebook(path: Path) -> bool:
    """Return whether `path` is named like a notebook."""
    return path.suffix.lower() == ".ipynb"


def joined(text: Any) -> str:
    """Return a notebook's text as one string. It may be stored as a list of lines."""
    return unify_newlines(text if isinstance(text, str) else "".join(text))


def read_cells(path: Path) -> list[dict[str, Any]]:
    """Return the cells, each with its "source" as one string. Raises InputError if damaged."""
    try:
        notebook = json.loads(read_text(path))
        # Old notebooks keep their cells in a worksheet, and call a cell's source its input.
        cells = notebook["cells"] if "cells" in notebook else notebook["worksheets"][0]["cells"]
        return [
            {**cell, "source": joined(cell.get("source", cell.get("input", "")))} for cell in cells
        ]
    except InputError:
        raise
    except (ValueError, RecursionError, LookupError, TypeError, AttributeError):
        raise InputError(f"{path} is cut off or damaged, or is not a Jupyter notebook") from None
