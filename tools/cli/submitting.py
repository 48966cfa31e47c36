"""Define the commands that deal with Kaggle: `build`, `check`, `submit`, `status`, `scout`.

The work is done in `tools.building`, `tools.checking`, `tools.upload` and `tools.scouting`.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

from connectx import tools
from connectx.agents.players.time_control import ACT_TIMEOUT, OVERAGE
from connectx.tools.building.build import attempt_build
from connectx.tools.building.output import DEFAULT_OUTPUT
from connectx.tools.cli import flags
from connectx.tools.cli.terminal import show
from connectx.tools.loading.notebook.report import DEFAULT_SECONDS
from connectx.tools.scouting import scout as scouting
from connectx.tools.upload import status as upload_status
from connectx.tools.upload import submit as upload_submit
from connectx.tools.upload.client import Client, UploadError

app = Typer()

_LADDER = Path("ladder")
File = Annotated[Path, Argument(help="A .py or .tar.gz submission.")]
Competition = Annotated[str, Option(help="The competition's name in its address.")]
Timeout = Annotated[float, Option(help="Seconds to wait for each answer from Kaggle.")]


@app.command()
def build(
    agent: Annotated[
        str, Argument(help="A built-in, my.py[:function] or a notebook.")
    ] = "champion",
    *,
    output: Annotated[Path, Option("--output", "-o", help=".py or .tar.gz")] = DEFAULT_OUTPUT,
    include: Annotated[list[Path] | None, Option(help="A data file to embed; repeatable.")] = None,
    seconds: Annotated[
        float, Option(help="The longest that a notebook may run.")
    ] = DEFAULT_SECONDS,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Make one file that is ready to upload."""
    board = flags.board_of(rows, columns, inarow)
    result = attempt_build(agent, output, board, include or [], seconds)
    show(result, as_json)
    raise Exit(0 if result.ok else 1)


@app.command()
def check(
    file: File = DEFAULT_OUTPUT,
    *,
    numba: Annotated[bool, Option(help="Leave numba importable; the runner does not.")] = False,
    quick: Annotated[bool, Option("--quick", help="Only the self-play game.")] = False,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    act_timeout: flags.ActTimeout = ACT_TIMEOUT,
    overage: flags.Overage = OVERAGE,
    as_json: flags.Json = False,
) -> None:
    """Find what would fail on Kaggle. This runs the file's code, and is no sandbox."""
    board = flags.board_of(rows, columns, inarow)
    result = tools.check(
        file, board=board, numba=numba, quick=quick, act_timeout=act_timeout, overage=overage
    )
    show(result, as_json)
    raise Exit(0 if result.ok else 1)


@app.command()
def submit(
    *,
    message: Annotated[str, Option("--message", "-m", help="What this submission is.")],
    file: File = DEFAULT_OUTPUT,
    wait: Annotated[bool, Option("--wait", help="Follow Kaggle's validation.")] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="Stop short of the upload.")] = False,
    competition: Competition = Client.competition,
    timeout: Timeout = Client.timeout,
    as_json: flags.Json = False,
) -> None:
    """Check a file, and upload it to Kaggle."""
    result = upload_submit.submit(
        file, message=message, competition=competition, wait=wait, dry_run=dry_run, timeout=timeout
    )
    show(result, as_json)
    if not result.ok:
        raise UploadError(result.error)


@app.command()
def status(
    download: Annotated[Path | None, Option(metavar="DIR", help="Fetch replays to here.")] = None,
    competition: Competition = Client.competition,
    timeout: Timeout = Client.timeout,
    as_json: flags.Json = False,
) -> None:
    """List your submissions and their scores."""
    show(upload_status.status(competition, download=download, timeout=timeout), as_json)


@app.command()
def scout(
    context: Context,
    *,
    out: Annotated[Path, Option("--out", "-o", metavar="DIR", help="For the replays.")] = _LADDER,
    teams: Annotated[int, Option("--teams", "--top", help="How many teams, from the top.")] = 10,
    games: Annotated[int, Option("--games", "-n", help="The latest games of each.")] = 20,
    near_me: Annotated[bool, Option("--near-me", help="The teams nearest your rank.")] = False,
    fetch: Annotated[bool, Option(help="--no-fetch only sums up the games in --out.")] = True,
    one_based: flags.OneBased = False,
    competition: Competition = Client.competition,
    timeout: Timeout = Client.timeout,
    as_json: flags.Json = False,
) -> None:
    """Fetch other teams' games, and show where each team errs."""
    if not fetch:
        flags.say_unused(flags.given_in(context) & {"teams", "games"}, "with --no-fetch")
    result = scouting.scout(
        out,
        teams=teams,
        games=games,
        near_me=near_me,
        fetch=fetch,
        one_based=one_based,
        competition=competition,
        timeout=timeout,
    )
    show(result, as_json)
