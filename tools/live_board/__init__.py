"""This package runs the board that one can click, in a browser or in a notebook.

Start with `show`. The board itself is `display/templates/board.js`. Its requests come through the
`server` or the `widget`, and a `session` answers them, with `live_verdicts` and `live_agent`.
"""
