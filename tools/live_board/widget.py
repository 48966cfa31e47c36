"""Show a live board in a notebook, through anywidget.

A widget needs a running kernel, so a saved notebook would show nothing. `display_board` therefore
also displays a picture of the board, which the widget hides for as long as it is there itself.
"""

from __future__ import annotations

import uuid
from base64 import b64encode
from typing import Any

import anywidget
import traitlets
from IPython.display import HTML, display

from connectx.agents.rules.drawing import board_svg
from connectx.tools.display.html import asset, render
from connectx.tools.live_board.board_setup import Setup
from connectx.tools.live_board.session import Message, Session

_MOST_VIEWS = 4  # A page that is reloaded never says that its view is gone.


class BoardWidget(anywidget.AnyWidget):
    """The notebook's side of `board.js`. Each of its views has a `Session`."""

    _esm = asset("board.js")
    _css = asset("board.css")
    data = traitlets.Dict().tag(sync=True)

    def __init__(self, setup: Setup, still_class: str) -> None:
        super().__init__(data=setup.page_data() | {"stillClass": still_class})
        self._setup = setup
        self._sessions: dict[str, Session] = {}
        self.on_msg(self._handle)

    def _handle(self, widget: Any, request: Message, buffers: Any) -> None:
        view = request["view"]
        if view not in self._sessions:
            if len(self._sessions) == _MOST_VIEWS:
                self._sessions.pop(next(iter(self._sessions))).close()
            self._sessions[view] = Session(
                self._setup, lambda answer: self.send({**answer, "view": view})
            )
        if request["kind"] == "close":
            self._sessions.pop(view).close()
        else:
            self._sessions[view].handle(request)

    def __repr__(self) -> str:
        return "Run this cell again for a board that you can click."


def display_board(setup: Setup) -> None:
    """Display the widget, and the picture that stands in for it in a saved notebook."""
    game = setup.games[0]
    still_class = f"connectx-still-{uuid.uuid4().hex}"
    svg = board_svg(game.board, game.positions()[-1].cells(), int(setup.one_based))
    # A notebook that is not trusted shows an image, but no SVG that is written into its HTML.
    picture = b64encode(svg.encode()).decode()
    caption = game.title() if game.moves else "A new game"
    display(HTML(render("still.html", still_class=still_class, picture=picture, caption=caption)))
    display(BoardWidget(setup, still_class))
