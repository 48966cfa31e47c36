"""Draw line plots as PNG bytes, with no screen and none of pyplot's global state."""

from __future__ import annotations

import io
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from connectx.agents.players.model import Array


def _png(figure: Figure) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=100, metadata={"Software": None})
    return file.getvalue()


def _is_numeric(rows: Sequence[Mapping[str, Any]], name: str) -> bool:
    return not any(isinstance(row.get(name), str) for row in rows)


def curve_png(rows: Sequence[Mapping[str, Any]], names: Sequence[str], title: str) -> bytes:
    """Return a PNG with a panel for each numeric column of `names`, against the first column."""
    x_name, *others = names or ["round"]
    series = [name for name in others if _is_numeric(rows, name)]
    figure = Figure(figsize=(7, 1 + 2 * len(series)), layout="constrained")
    figure.suptitle(title)
    for index, name in enumerate(series, start=1):
        axes = figure.add_subplot(len(series), 1, index, xlabel=x_name, ylabel=name)
        points = [(row[x_name], row[name]) for row in rows if name in row]
        x_values, y_values = zip(*points, strict=True)
        axes.plot(x_values, y_values, marker=".")
        axes.grid(alpha=0.3)
    return _png(figure)


def comparison_png(panels: Mapping[str, Mapping[str, Array]], x_name: str) -> bytes:
    """Return a PNG of panels side by side.

    `panels` maps each y axis's name to its lines, and each line's label to its (x, y) points.
    """
    figure = Figure(figsize=(1 + 4.5 * len(panels), 3.8), layout="constrained")
    for index, (measure, lines) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(1, len(panels), index, xlabel=x_name, ylabel=measure)
        for label, points in lines.items():
            axes.plot(points[:, 0], points[:, 1], label=label)
        axes.grid(alpha=0.3)
        axes.legend()
    return _png(figure)
