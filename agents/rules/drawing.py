"""A board as a picture, for notebooks and pages."""

from __future__ import annotations

from collections.abc import Sequence

from connectx.agents.rules.board import Board

_FILLS = ("#fff", "#d63b3b", "#f3c431")


def board_svg(board: Board, cells: Sequence[int], first_column: int = 0) -> str:
    rows, columns = board.rows, board.columns
    stones = (
        f'<circle cx="{cell % columns + 0.5}" cy="{cell // columns + 0.5}" r="0.4" '
        f'fill="{_FILLS[mark]}"/>'
        for cell, mark in enumerate(cells)
    )
    labels = (
        f'<text x="{column + 0.5}" y="{rows + 0.55}">{column + first_column}</text>'
        for column in range(columns if board.gravity else 0)
    )
    return (
        f'<svg role="img" aria-label="board" width="{28 * columns}" style="max-width: 100%" '
        f'viewBox="0 0 {columns} {rows + 0.7}" font-size="0.45" text-anchor="middle" '
        f'fill="currentColor"><rect width="{columns}" height="{rows}" rx="0.2" fill="#24509e"/>'
        f"{''.join(stones)}{''.join(labels)}</svg>"
    )
