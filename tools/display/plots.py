"""Plots as bytes, drawn without a screen or global state."""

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


def curve_png(rows: Sequence[Mapping[str, Any]], names: Sequence[str], title: str) -> bytes:
    """One panel for each numeric column, against the first column."""
    across, *others = names or ["round"]
    series = [name for name in others if not any(isinstance(row.get(name), str) for row in rows)]
    figure = Figure(figsize=(7, 1 + 2 * len(series)), layout="constrained")
    figure.suptitle(title)
    for index, name in enumerate(series, start=1):
        axes = figure.add_subplot(len(series), 1, index, xlabel=across, ylabel=name)
        points = [(row[across], row[name]) for row in rows if name in row]
        axes.plot(*zip(*points, strict=True), marker=".")
        axes.grid(alpha=0.3)
    return _png(figure)


def comparison_png(panels: Mapping[str, Mapping[str, Array]], across: str) -> bytes:
    """Panels side by side, each with named lines of (x, y) points."""
    figure = Figure(figsize=(1 + 4.5 * len(panels), 3.8), layout="constrained")
    for index, (measure, lines) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(1, len(panels), index, xlabel=across, ylabel=measure)
        for label, points in lines.items():
            axes.plot(*points.T, label=label)
        axes.grid(alpha=0.3)
        axes.legend()
    return _png(figure)
