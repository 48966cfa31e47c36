"""Define the commands `tune` and `rate`, which call the functions of the same names."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from connectx import tools
from connectx.tools.cli import flags
from connectx.tools.cli.terminal import show, showing_if_interrupted

app = Typer()

_TUNING = Path("tuning")


@app.command()
def tune(
    agent: Annotated[str, Argument(help="my.py, for its constants, or a built-in agent.")],
    ranges: Annotated[list[str], Argument(help="Each as NAME=LOW..HIGH, such as W3=0..50.")],
    *,
    against: Annotated[
        str | None, Option(metavar="SPEC", help="A fixed opponent.  [default: itself]")
    ] = None,
    games: Annotated[
        int | None, Option("--games", "-n", help="[default: 6,000, or 4 minutes]")
    ] = None,
    minutes: flags.Minutes = None,
    openings: flags.Openings = "4",
    one_based: flags.OneBased = False,
    out: Annotated[Path, Option(metavar="DIR", help="For the log and the plot.")] = _TUNING,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Find better values for an agent's numbers. The same command again resumes."""
    board = flags.board_of(rows, columns, inarow)
    with showing_if_interrupted(as_json):
        result = tools.tune(
            agent,
            ranges,
            against=against,
            games=games,
            minutes=minutes,
            openings=flags.openings_of(openings, board, one_based),
            out=out,
            board=board,
            seed=seed,
            jobs=jobs,
            scheduler=scheduler,
        )
    show(result, as_json)


@app.command()
def rate(
    agent: flags.Spec,
    *,
    games: Annotated[
        int | None, Option("--games", "-n", help="[default: 400, or 10 minutes]")
    ] = None,
    minutes: flags.Minutes = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Rate an agent on a fixed scale, from random to perfect play."""
    with showing_if_interrupted(as_json):
        result = tools.rate(
            agent, games, minutes=minutes, seed=seed, jobs=jobs, scheduler=scheduler
        )
    show(result, as_json)
