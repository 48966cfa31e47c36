"""Define the commands that play games (`evaluate`, `tournament`, `spar`, `profile`), and `agents`.

The first four pass their flags to the function of the same name in `connectx.tools`, and show its
result. `agents` lists the built-in agents that they can name.
"""

from dataclasses import fields
from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from connectx import tools
from connectx.agents.players.time_control import ACT_TIMEOUT, OVERAGE
from connectx.agents.registry import PLAYERS, player_class
from connectx.tools.cli import flags
from connectx.tools.cli.terminal import show, showing_if_interrupted
from connectx.tools.display.report import Part, Summary, Table

app = Typer()

_TOURNAMENT = Path("tournament")


@app.command()
def evaluate(
    a: flags.Spec,
    b: flags.Spec,
    *,
    games: Annotated[int | None, Option("--games", "-n", help="[default: 100]")] = None,
    minutes: flags.Minutes = None,
    openings: flags.Openings = None,
    one_based: flags.OneBased = False,
    sprt: Annotated[
        tuple[float, float] | None,
        Option(metavar="ELO0 ELO1", help="Stop once A's lead is known to be one or the other."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep the games, for analyze.")] = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    referee: flags.Referee = "fast",
    runner: flags.Runner = False,
    scheduler: flags.Scheduler = None,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    game: flags.GameName = None,
    act_timeout: flags.ActTimeout = ACT_TIMEOUT,
    overage: flags.Overage = OVERAGE,
    as_json: flags.Json = False,
) -> None:
    """Play A against B, and measure A's score."""
    board = flags.board_of(rows, columns, inarow, game)
    with showing_if_interrupted(as_json):
        result = tools.evaluate(
            a,
            b,
            games,
            sprt=sprt,
            runner=runner,
            out=out,
            board=board,
            seed=seed,
            jobs=jobs,
            openings=flags.openings_of(openings, board, one_based),
            minutes=minutes,
            referee=referee,
            scheduler=scheduler,
            act_timeout=act_timeout,
            overage=overage,
        )
    show(result, as_json)


@app.command()
def tournament(
    agents: Annotated[list[str], Argument(help="Two agents or more.")],
    *,
    games: Annotated[
        int | None, Option("--games", "-n", help="For each pairing.  [default: 20]")
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="For the log and report.")] = _TOURNAMENT,
    gauntlet: Annotated[bool, Option("--gauntlet", help="Only the first agent meets all.")] = False,
    minutes: flags.Minutes = None,
    openings: flags.Openings = "0",
    one_based: flags.OneBased = False,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    referee: flags.Referee = "fast",
    scheduler: flags.Scheduler = None,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    game: flags.GameName = None,
    act_timeout: flags.ActTimeout = ACT_TIMEOUT,
    overage: flags.Overage = OVERAGE,
    as_json: flags.Json = False,
) -> None:
    """Rate several agents. The same command again resumes, or adds agents and games."""
    board = flags.board_of(rows, columns, inarow, game)
    with showing_if_interrupted(as_json):
        result = tools.tournament(
            agents,
            games,
            out=out,
            gauntlet=gauntlet,
            board=board,
            seed=seed,
            jobs=jobs,
            openings=flags.openings_of(openings, board, one_based),
            minutes=minutes,
            referee=referee,
            scheduler=scheduler,
            act_timeout=act_timeout,
            overage=overage,
        )
    show(result, as_json, f"The report is {out / 'report.html'}")


@app.command()
def spar(
    agent: flags.Spec,
    *,
    games: Annotated[int, Option("--games", "-n", help="Games against each opponent.")] = 10,
    half: Annotated[str, Option(help="measuring, planning or all.")] = "measuring",
    only: Annotated[
        str, Option(metavar="TEXT", help="Only opponents with this in their name.")
    ] = "",
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    as_json: flags.Json = False,
) -> None:
    """Play second against a field of strong but fallible opponents."""
    result = tools.spar(
        agent, games, half=half, only=only, seed=seed, jobs=jobs, scheduler=scheduler
    )
    show(result, as_json)


@app.command()
def profile(
    agent: flags.Spec,
    *,
    against: Annotated[str, Option(metavar="SPEC", help="The opponent.")] = "negamax",
    games: Annotated[int, Option("--games", "-n", help="Games, from each seat in turn.")] = 2,
    seed: flags.Seed = 0,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    act_timeout: flags.ActTimeout = ACT_TIMEOUT,
    overage: flags.Overage = OVERAGE,
    as_json: flags.Json = False,
) -> None:
    """Show where an agent's time goes on Kaggle's runner, and what to change."""
    result = tools.profile(
        agent,
        games,
        against=against,
        board=flags.board_of(rows, columns, inarow),
        seed=seed,
        act_timeout=act_timeout,
        overage=overage,
    )
    show(result, as_json)


@app.command()
def agents(as_json: flags.Json = False) -> None:
    """List the built-in agents and their options."""
    listed: list[dict[str, object]] = []
    parts: list[Part] = []
    for name in PLAYERS:
        player = player_class(name)
        options = {}
        rows = []
        for option in fields(player):
            about = option.metadata["about"]
            options[option.name] = {"default": option.default, "about": about}
            rows.append([option.name, "" if option.default is None else option.default, about])
        listed.append({"name": name, "about": player.__doc__, "options": options})
        parts += [f"{name}: {player.__doc__}", Table(["option", "default", ""], rows)]
    negamax = "Kaggle's own agent: four plies ahead."
    listed.append({"name": "negamax", "about": negamax, "options": {}})
    show(Summary([*parts, f"negamax: {negamax}"], {"agents": listed}), as_json)
