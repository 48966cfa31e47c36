"""Define the commands that judge moves against the solver: `solve`, `score` and `analyze`.

Each passes its flags to the function of the same name in `tools.analysis`, and shows the result.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from connectx import tools
from connectx.agents.rules.errors import InputError
from connectx.tools.analysis.solve import note_disagreements, read_games
from connectx.tools.cli import flags
from connectx.tools.cli.terminal import show

app = Typer()


@app.command()
def solve(
    moves: Annotated[str, Argument(help="Columns played so far: 3342 or 3,3,4,2.")] = "",
    *,
    file: Annotated[Path | None, Option(help="One position a line, as MOVES [SCORE].")] = None,
    weak: Annotated[bool, Option("--weak", help="Only win (1), draw (0) or loss (-1).")] = False,
    no_book: Annotated[bool, Option("--no-book", help="Search even the opening.")] = False,
    cold: Annotated[bool, Option("--cold", help="Clear the table for each position.")] = False,
    threads: Annotated[int, Option(help="Threads on one table.")] = 1,
    all_moves: Annotated[
        bool, Option("--all-moves", help="Score each column, even with --file or --json.")
    ] = False,
    one_based: flags.OneBased = False,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Give the exact score of a position, and of each column."""
    if file and moves:
        raise InputError("give either MOVES or --file, not both")
    board = flags.board_of(rows, columns, inarow)
    lines = read_games(file, board, one_based) if file else []
    games = [line.moves for line in lines] if file else [moves]
    is_for_a_person = not file and not as_json
    result = tools.solve(
        *games,
        board=board,
        weak=weak,
        book=not no_book,
        cold=cold,
        threads=threads,
        all_moves=all_moves or is_for_a_person,
        one_based=one_based,
    )
    if file:
        note_disagreements(file, lines, result)
    show(result, as_json)


@app.command()
def score(
    agent: flags.Spec,
    file: Annotated[Path | None, Argument(help="Solved positions; else the shipped set.")] = None,
    *,
    limit: Annotated[int | None, Option(help="Only the first N positions.")] = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    runner: flags.Runner = False,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Measure an agent's rate of good and perfect moves."""
    board = flags.board_of(rows, columns, inarow)
    result = tools.score(agent, file, board=board, limit=limit, seed=seed, jobs=jobs, runner=runner)
    show(result, as_json)


@app.command()
def analyze(
    game: Annotated[str, Argument(help="A replay, page, notebook, log, folder, or moves.")],
    *,
    html: Annotated[Path | None, Option(metavar="FILE", help="Also write a page.")] = None,
    seconds: Annotated[float, Option(help="Time allowed for each position.")] = 5.0,
    player: Annotated[str | None, Option(metavar="NAME", help="Whose weakness to sum up.")] = None,
    positions: Annotated[
        Path | None, Option(metavar="FILE", help="Save its mistakes as a set for `score`.")
    ] = None,
    agent: Annotated[
        str | None, Option(metavar="SPEC", help="Say what this agent would have played.")
    ] = None,
    one_based: flags.OneBased = False,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Find the moves that changed the outcome; over many games, a player's weakness."""
    board = flags.board_of(rows, columns, inarow)
    result = tools.analyze(
        game,
        board=board,
        seconds=seconds,
        html=html,
        one_based=one_based,
        player=player,
        positions=positions,
        agent=agent,
    )
    show(result, as_json)
