"""Define the commands that make the project's own data and figures.

`book` makes or verifies an opening book, `label` makes solved positions, and `bench`
runs the benchmarks. The work is done in `tools.book`, `tools.positions` and `tools.bench`.
"""

from pathlib import Path
from time import perf_counter
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

from connectx import tools
from connectx.agents.rules.board import STANDARD, Board
from connectx.agents.rules.errors import InputError
from connectx.agents.solver.opening_book import Book, open_book, shipped_book
from connectx.tools.bench.measure import BenchSettings
from connectx.tools.bench.run import BENCHMARKS, run_benchmarks
from connectx.tools.book.generate import BookSettings, check_book_settings, generate_book
from connectx.tools.book.verify import verify_book
from connectx.tools.cli import flags
from connectx.tools.cli.terminal import show
from connectx.tools.display.report import Summary
from connectx.tools.scouting import prepare
from connectx.tools.storage.locks import claim
from connectx.tools.workers.pool import open_pool

app = Typer()

_BOOK = Path("models", "book.npz")


@app.command()
def book(
    context: Context,
    *,
    output: Annotated[Path | None, Option("--output", "-o", help=f"[default: {_BOOK}]")] = None,
    depth: Annotated[int, Option(help="Score all positions up to here.")] = BookSettings.depth,
    work: Annotated[
        int, Option(min=1, help="Store wins that take more nodes.")
    ] = BookSettings.work,
    trials: Annotated[
        int | None,
        Option(
            min=0,
            help="Work on each stage of the traps, in about ms"
            f" ({BookSettings.trials}; with --against, {prepare.TRIALS}).",
        ),
    ] = None,
    against: Annotated[
        Path | None, Option(metavar="DIR|FILE", help="Prepare against the teams in these games.")
    ] = None,
    team: Annotated[
        list[str] | None, Option(metavar="NAME", help="With --against: only this one; repeatable.")
    ] = None,
    one_based: flags.OneBased = False,
    megabytes: Annotated[int, Option(min=1, max=2**16, help="The solver's table.")] = 1024,
    verify: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Only solve N entries again, of -o or the shipped book."),
    ] = None,
    start: Annotated[
        Path | None,
        Option("--from", metavar="BOOK", help="Reuse its scores, wins, depth and work."),
    ] = None,
    keep_traps: Annotated[
        bool, Option("--keep-traps", help="With --from: reuse its traps too.")
    ] = False,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Make an opening book, prepare one against known teams, or verify one.

    The same command again resumes.
    """
    board = flags.board_of(rows, columns, inarow)
    started = perf_counter()
    given = flags.given_in(context)
    if verify:
        unused = {"depth", "work", "trials", "megabytes", "start", "against", "team", "keep_traps"}
        flags.say_unused(given & unused, "with --verify")
        to_verify = _book_to_verify(output, board, given)
        with open_pool(jobs, scheduler) as pool:
            checked, wrong = verify_book(to_verify, verify, seed, pool)
        verdict = f"Solved {checked} entries again: {len(wrong)} wrong"
        show(Summary([*wrong, verdict], {"checked": checked, "wrong": wrong}), as_json)
        raise Exit(1 if wrong else 0)

    flags.say_unused(given & {"seed"}, "without --verify")
    path = output or _BOOK
    if against:
        flags.say_unused(given & {"depth", "work", "keep_traps"}, "with --against")
        base = open_book(str(start)) if start else shipped_book(board)
        if base is None or board != STANDARD or base.model.board != STANDARD:
            raise InputError(f"--against prepares only a book of {STANDARD}")
        games = prepare.games_by_team(against, team or [], one_based=one_based)
        trials = prepare.TRIALS if trials is None else trials
        with claim(path), open_pool(jobs, scheduler) as pool:
            prepared = prepare.prepare_book(
                path, games, base, pool, trials=trials, megabytes=megabytes
            )
        show(prepared, as_json)
        return

    if team or one_based:
        raise InputError("--team and --one-based are for --against, which is missing")
    if keep_traps and not start:
        raise InputError("--keep-traps is for --from, which is missing")
    if keep_traps:
        flags.say_unused(given & {"trials"}, "with --keep-traps")
    trials = BookSettings.trials if trials is None else trials
    settings = BookSettings(depth=depth, work=work, trials=trials)
    earlier = _book_to_start_from(start, settings, given) if start else None
    check_book_settings(board, settings, earlier)  # Before any wait for a cluster.
    with claim(path), open_pool(jobs, scheduler) as pool:
        made = generate_book(
            path, board, settings, pool, megabytes=megabytes, start=earlier, keeps_traps=keep_traps
        )
    sizes = {section: len(keys) for section, (keys, _) in made.sections.items()}
    contents = ", ".join(f"{size} {section}" for section, size in sizes.items())
    values = {"path": str(path), "seconds": perf_counter() - started, **sizes}
    show(Summary([f"Wrote {path}: {contents}"], values), as_json)


def _book_to_verify(path: Path | None, board: Board, given: set[str]) -> Book:
    found = open_book(str(path)) if path else shipped_book(board)
    if found is None:
        raise InputError(f"no book is shipped for {board}: name one with -o")
    if given & {"rows", "columns", "inarow"} and found.model.board != board:
        raise InputError(f"{path} is for {found.model.board}, not {board}")
    return found


def _book_to_start_from(path: Path, settings: BookSettings, given: set[str]) -> Book:
    """Load the book of `--from`, and refuse flags that contradict it."""
    earlier = open_book(str(path))
    for name in sorted(given & {"depth", "work"}):
        earlier_value = earlier.model.settings[name]
        if getattr(settings, name) != earlier_value:
            raise InputError(
                f"--from keeps the {name} of {path}, {earlier_value}: leave out --{name}"
            )
    return earlier


@app.command()
def label(
    *,
    output: Annotated[Path, Option("--output", "-o")] = Path("positions.jsonl"),
    count: Annotated[int, Option(min=1, max=10**6, help="How many positions.")] = 1000,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Make solver-labelled positions: .npz arrays for a network, or JSON lines for `score`."""
    board = flags.board_of(rows, columns, inarow)
    result = tools.label(output, count, board=board, seed=seed, jobs=jobs, scheduler=scheduler)
    show(result, as_json)


@app.command()
def bench(
    names: Annotated[list[str] | None, Argument(help=f"Of {', '.join(BENCHMARKS)}.")] = None,
    file: Annotated[
        list[Path] | None,
        Option(help="Positions for `solver`, or an agent for `engines`; repeatable."),
    ] = None,
    limit: Annotated[int | None, Option(min=1, help="Only the first N of each file.")] = None,
    target: Annotated[
        str | None, Option(help="Run a bundle's machine code: x86-64-v3 is the runner's.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Measure speed and memory, beside peers in the same run."""
    settings = BenchSettings(files=file or [], limit=limit, target=target)
    show(run_benchmarks(names or [], settings), as_json)
