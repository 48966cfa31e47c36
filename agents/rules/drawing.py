"""Draw a position as an SVG picture, for notebooks and pages. One unit is one cell."""

from __future__ import annotations

from collections.abc import Sequence

from connectx.agents.rules.board import Board

_COLOUR_OF_MARK = ("#fff", "#d63b3b", "#f3c431")
_PIXELS_PER_CELL = 28


def board_svg(board: Board, cells: Sequence[int], first_column: int = 0) -> str:
    """Return the picture of Kaggle's flat `cells`, with columns numbered from `first_column`."""
    rows = board.rows
    columns = board.columns
    shapes = [f'<rect width="{columns}" height="{rows}" rx="0.2" fill="#24509e"/>']
    for cell, mark in enumerate(cells):
        row, column = divmod(cell, columns)
        colour = _COLOUR_OF_MARK[mark]
        shapes.append(f'<circle cx="{column + 0.5}" cy="{row + 0.5}" r="0.4" fill="{colour}"/>')
    if board.gravity:
        for column in range(columns):
            label = column + first_column
            shapes.append(f'<text x="{column + 0.5}" y="{rows + 0.55}">{label}</text>')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="board" '
        f'width="{_PIXELS_PER_CELL * columns}" '
        f'style="max-width: 100%" viewBox="0 0 {columns} {rows + 0.7}" font-size="0.45" '
        f'text-anchor="middle" fill="currentColor">{"".join(shapes)}</svg>'
    )
