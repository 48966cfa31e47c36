"""The board in a real JupyterLab, and what a saved notebook shows of it."""

import json
import os
import socket
import subprocess
import sys
import time
from urllib.request import urlopen

import pytest
from playwright.sync_api import expect

pytestmark = pytest.mark.slow

CELL = """
import connectx

def rightmost(obs, config):
    return max(column for column in range(7) if obs.board[column] == 0)

connectx.show(agent=rightmost)
"""
STONES = ".grid .cell.first, .grid .cell.second"


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook in a JupyterLab on loopback, with settings of its own."""
    cell = {"cell_type": "code", "id": "a", "source": CELL, "metadata": {}, "outputs": []}
    kernel = {"name": "python3", "display_name": "Python 3"}
    notebook = {"nbformat": 4, "nbformat_minor": 5, "metadata": {"kernelspec": kernel}}
    cells = [cell | {"execution_count": None}]
    (tmp_path / "my.ipynb").write_text(json.dumps(notebook | {"cells": cells}))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "jupyterlab", "--no-browser", "--allow-root", f"--port={port}"]
    command += ["--ip=127.0.0.1", "--IdentityProvider.token=test", "--LabApp.news_url="]
    command += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command += ["--LabApp.extension_manager=readonly"]
    folders = {
        f"JUPYTER_{name}_DIR": str(tmp_path / name) for name in ("CONFIG", "DATA", "RUNTIME")
    }
    server = subprocess.Popen(command, cwd=tmp_path, env=os.environ | folders)
    try:
        for _ in range(300):
            try:
                urlopen(f"http://127.0.0.1:{port}/api").close()
                break
            except OSError:
                time.sleep(0.2)
        yield f"http://127.0.0.1:{port}/lab/tree/my.ipynb?token=test"
    finally:
        server.terminate()
        server.wait()


def test_the_widget_plays_and_a_saved_notebook_keeps_a_still_board(lab, browse, tmp_path):
    expect.set_options(timeout=90_000)
    page = browse.browser.new_page(viewport={"width": 1300, "height": 1000})
    page.goto(lab)
    expect(page.locator(".jp-StatusBar-Widget")).to_contain_text("Idle")
    page.click(".jp-Cell .cm-content")
    page.keyboard.press("Control+Enter")
    page.locator(".column").nth(3).click(timeout=90_000)
    expect(page.locator(STONES)).to_have_count(2)
    expect(page.locator(".verdict").nth(3)).to_contain_text("wins")
    page.keyboard.press("2")  # JupyterLab itself would turn the cell into a heading.
    expect(page.locator(STONES)).to_have_count(4)
    still = page.locator(".jp-OutputArea img[alt='The board']")
    expect(still).to_be_hidden()

    page.click(".jp-Cell .cm-content")
    page.keyboard.press("Control+s")
    for _ in range(100):
        if "The board" in (tmp_path / "my.ipynb").read_text():
            break
        page.wait_for_timeout(100)
    # A copy has no kernel that knows the widget.
    (tmp_path / "copy.ipynb").write_text((tmp_path / "my.ipynb").read_text())
    page.close()
    page = browse.browser.new_page()
    page.goto(lab.replace("my.ipynb?", "copy.ipynb?reset&"))
    still = page.locator(".jp-OutputArea img[alt='The board']:visible")
    expect(still).to_have_count(1)
    assert still.evaluate("image => image.naturalWidth") > 100
