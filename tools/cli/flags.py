"""Declare the flags that several commands share.

Each is a type with its help attached. A command gets `--seed` by having `seed: flags.Seed = 0`.
"""

from typing import Annotated, Any

from typer import Argument, Context, Option

from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.board import STANDARD, TICTACTOE, Board
from connectx.agents.rules.errors import InputError, notify

Spec = Annotated[
    str,
    Argument(help="An agent (see `connectx agents`), my.py[:function,NAME=VALUE] or a notebook."),
]
Rows = Annotated[int | None, Option(help="Rows of the board.  [default: 6]", show_default=False)]
Columns = Annotated[int | None, Option(help="Columns.  [default: 7]", show_default=False)]
Inarow = Annotated[int | None, Option(help="Stones in a line to win.  [default: 4]")]
GameName = Annotated[str | None, Option("--game", help="connectx, or tictactoe (cells 0-8).")]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Seed = Annotated[int, Option(min=0, max=2**63, help="The same seed gives the same result.")]
Jobs = Annotated[int | None, Option("--jobs", "-j", help="Workers.  [default: all cores]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
OneBased = Annotated[bool, Option("--one-based", help="Count columns from 1.")]
Referee = Annotated[str, Option(help="fast, or kaggle for the real one.")]
Runner = Annotated[
    bool, Option("--runner", help="Play the built file, under the conditions of Kaggle's runner.")
]
Port = Annotated[int, Option(min=0, max=65535, help="The board's port; 0 takes any free one.")]
NoBrowser = Annotated[bool, Option("--no-browser", help="Only print the board's link.")]
Minutes = Annotated[float | None, Option(help="Stop after this long, and report what there is.")]
Openings = Annotated[
    str | None,
    Option(
        metavar="PLIES|FILE", help="Start each pair of games from random plies, or these games."
    ),
]
ActTimeout = Annotated[float, Option(help="Seconds a move.")]
Overage = Annotated[float, Option(help="Extra seconds for a whole game.")]


def given_in(context: Context) -> set[str]:
    """Return the names of the parameters that the user typed, and did not leave at the default."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    return {name for name, source in sources.items() if source and source.name == "COMMANDLINE"}


def say_unused(parameters: set[str], when: str) -> None:
    """Give a notice for each of these parameters, which the user typed in vain."""
    for parameter in sorted(parameters):
        flag = "--from" if parameter == "start" else f"--{parameter}"
        notify(f"{flag} has no effect {when}")


def openings_of(text: str | None, board: Board, one_based: bool) -> Any:
    """Return what `--openings` means to the functions, which count columns only from 0."""
    if text is None or text.isdigit() or not one_based:
        return text
    from connectx.tools.matches.game_reader import GameReader  # It is slow to import.

    return GameReader(board, one_based).read(text).replays


def board_of(
    rows: int | None, columns: int | None, inarow: int | None, game: str | None = None
) -> Board:
    """Return the board that the flags describe. Raise `InputError` if there is no such board."""
    sizes = {"rows": rows, "columns": columns, "inarow": inarow}
    given = {name: size for name, size in sizes.items() if size is not None}
    if game == "tictactoe":
        if any(size != 3 for size in given.values()):
            raise InputError("tic-tac-toe is always 3x3: leave out the board's size")
        return TICTACTOE
    if game not in (None, "connectx"):
        raise unknown_name_error("game", game, ("connectx", "tictactoe"))
    return Board(**{**STANDARD.config(), **given}).within_limits()
