"""List the commands, so that `--help` can name them all, and only the one that runs is imported."""

from __future__ import annotations

from typing import NamedTuple


class Command(NamedTuple):
    """The module of `tools.cli` that defines a command, and its line in `connectx --help`."""

    module: str
    summary: str


COMMANDS = {
    "build": Command("submitting", "Make one file that is ready to upload."),
    "check": Command("submitting", "Find what would fail on Kaggle."),
    "submit": Command("submitting", "Check a file, and upload it to Kaggle."),
    "status": Command("submitting", "List your submissions and their scores."),
    "scout": Command("submitting", "Fetch other teams' games, and show where each team errs."),
    "evaluate": Command("matches", "Play A against B, and measure A's score."),
    "tournament": Command("matches", "Rate several agents."),
    "spar": Command("matches", "Play second against a field of strong but fallible opponents."),
    "profile": Command("matches", "Show where an agent's time goes on Kaggle's runner."),
    "agents": Command("matches", "List the built-in agents and their options."),
    "tune": Command("improving", "Find better values for an agent's numbers."),
    "rate": Command("improving", "Rate an agent on a fixed scale, from random to perfect play."),
    "solve": Command("analysis", "Give the exact score of a position, and of each column."),
    "score": Command("analysis", "Measure an agent's rate of good and perfect moves."),
    "analyze": Command("analysis", "Find the moves that changed the outcome, in one game or many."),
    "play": Command("play", "Play against an agent, in the terminal or in the browser."),
    "show": Command("play", "Open a board in the browser, to step through games."),
    "train": Command("training", "Train a model, with checkpoints and a learning curve."),
    "book": Command("data_and_benchmarks", "Make, prepare or verify an opening book."),
    "label": Command("data_and_benchmarks", "Make solver-labelled positions."),
    "bench": Command("data_and_benchmarks", "Measure speed and memory, beside peers."),
}
