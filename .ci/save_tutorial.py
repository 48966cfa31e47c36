"""Run the tutorial, and save it with outputs that GitHub can show. `make tutorial` calls this."""

import re
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

TUTORIAL = Path(__file__).parent.parent / "docs" / "tutorial.ipynb"
# GitHub runs no scripts, so it would show an empty space in place of a game viewer.
GAME_VIEWER = re.compile(r"<iframe.*?</iframe>", re.DOTALL)
VIEWER_NOTE = "<p><i>Run this cell to get a board on which you can step through the moves.</i></p>"


def main() -> None:
    """Run the notebook in a temporary folder, tidy its outputs, and write it back."""
    notebook = nbformat.read(TUTORIAL, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        resources = {"metadata": {"path": folder}}
        NotebookClient(notebook, timeout=600, record_timing=False, resources=resources).execute()
    for cell in notebook.cells:
        if cell.cell_type != "code":
            continue
        # The only things that are displayed on the way are progress bars.
        cell.outputs = [output for output in cell.outputs if output.output_type != "display_data"]
        for output in cell.outputs:
            if "text/html" in output.get("data", {}):
                output.data["text/html"] = GAME_VIEWER.sub(VIEWER_NOTE, output.data["text/html"])
    nbformat.write(notebook, TUTORIAL)


if __name__ == "__main__":
    main()
