"""Open a live board: inside a notebook, or else in a browser (`connectx show`)."""

from __future__ import annotations

import threading
import time
import webbrowser
from contextlib import suppress
from typing import Any

from connectx.agents.rules.board import STANDARD, Board
from connectx.tools.display.progress import is_in_a_notebook
from connectx.tools.live_board.board_setup import Setup, setup_for
from connectx.tools.live_board.server import serving
from connectx.tools.loading.agent import AgentLike


def show(
    game: Any = None,
    agent: AgentLike | list[AgentLike] | tuple[AgentLike, ...] | None = None,
    *,
    board: Board = STANDARD,
    one_based: bool = False,
) -> None:
    """Show a board on which to play, to step through games, and to ask the solver "what if".

    In a notebook it appears below the cell. Elsewhere it opens in a browser, until Ctrl-C.

    Args:
        game: Anything that `analyze` reads, such as "3342", a replay, or the result of a match.
        agent: A spec, a file or a function, or a list of them. With no game, you play one agent,
            or watch the first two. With a game, the board shows what the first would play.
        board: The board, for a new game and for games that do not state their own.
        one_based: Whether columns count from 1.

    Raises:
        InputError: If the games cannot be read, or an agent cannot be loaded.
    """
    agents = agent if isinstance(agent, list | tuple) else [agent]
    setup = setup_for(game, [item for item in agents if item is not None], board, one_based)
    if is_in_a_notebook():
        from connectx.tools.live_board.widget import display_board

        display_board(setup)
    else:
        show_in_browser(setup)


def show_in_browser(setup: Setup, *, port: int = 0, opens_browser: bool = True) -> None:
    """Serve the board and print its link, until Ctrl-C."""
    with serving(setup, port) as link, suppress(KeyboardInterrupt):
        print(f"The board is at {link}\nPress Ctrl-C to stop it.", flush=True)
        if opens_browser:
            # Some browsers return only when they are closed.
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
        while True:
            time.sleep(1)
