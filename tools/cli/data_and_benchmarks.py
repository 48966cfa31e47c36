"""book, label and bench: how the project's own data and figures are made."""

from pathlib import Path
from time import perf_counter
from typing import Annotated

from typer import Argument, Context, Exit, Option, Typer

from connectx.agents.players.model import load_model
from connectx.agents.rules.errors import InputError, notify
from connectx.agents.solver.opening_book import ARRAYS, Book, shipped_book
from connectx.tools.bench.measure import BenchSettings
from connectx.tools.bench.run import BENCHMARKS, run_benchmarks
from connectx.tools.book.generate import BookSettings, generate_book, require_fit
from connectx.tools.book.verify import verify_book
from connectx.tools.cli import flags
from connectx.tools.cli.terminal import show
from connectx.tools.display.report import Summary
from connectx.tools.positions.labelled import write_labelled
from connectx.tools.storage.locks import claim
from connectx.tools.workers.pool import open_pool

app = Typer()

_BOOK = Path("models", "book.npz")


def _say_unused(names: set[str], when: str) -> None:
    for name in sorted(names):
        notify(f"--{'from' if name == 'start' else name} has no effect {when}")


@app.command()
def book(
    context: Context,
    output: Annotated[Path | None, Option("--output", "-o", help=f"[default: {_BOOK}]")] = None,
    depth: Annotated[int, Option(help="Score all positions up to here.")] = BookSettings.depth,
    work: Annotated[
        int, Option(min=1, help="Store wins that take more nodes.")
    ] = BookSettings.work,
    trials: Annotated[
        int, Option(min=0, help="Work on each stage of the traps, in about ms.")
    ] = BookSettings.trials,
    megabytes: Annotated[int, Option(min=1, max=2**16, help="The solver's table.")] = 1024,
    verify: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Only solve N entries again, of -o or the shipped book."),
    ] = None,
    start: Annotated[
        Path | None,
        Option("--from", metavar="BOOK", help="Reuse its scores, wins, depth and work."),
    ] = None,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    scheduler: flags.Scheduler = None,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Make an opening book, or verify one. The same command again resumes."""
    board = flags.board_of(rows, columns, inarow)
    started = perf_counter()
    given = flags.given_in(context)
    if verify:
        _say_unused(given & {"depth", "work", "trials", "megabytes", "start"}, "with --verify")
        found = Book(load_model(output, "book", ARRAYS)) if output else shipped_book(board)
        if found is None:
            raise InputError(f"no book is shipped for {board}: name one with -o")
        if given & {"rows", "columns", "inarow"} and found.model.board != board:
            raise InputError(f"{output} is for {found.model.board}, not {board}")
        with open_pool(jobs, scheduler) as pool:
            checked, wrong = verify_book(found, verify, seed, pool)
        verdict = f"Solved {checked} entries again: {len(wrong)} wrong"
        show(Summary([*wrong, verdict], {"checked": checked, "wrong": wrong}), as_json)
        raise Exit(bool(wrong))
    _say_unused(given & {"seed"}, "without --verify")
    path = output or _BOOK
    earlier = Book(load_model(start, "book", ARRAYS)) if start else None
    settings = BookSettings(depth, work, trials)
    if earlier:
        for name in sorted(given & {"depth", "work"}):
            if getattr(settings, name) != (kept := earlier.model.settings[name]):
                raise InputError(f"--from keeps the {name} of {start}, {kept}: leave out --{name}")
    require_fit(board, settings, earlier)  # Before any wait for a cluster.
    with claim(path), open_pool(jobs, scheduler) as pool:
        made = generate_book(path, board, settings, pool, megabytes, earlier)
    sizes = {name: len(keys) for name, (keys, _) in made.sections.items()}
    values = {"path": str(path), "seconds": perf_counter() - started, **sizes}
    show(
        Summary([f"Wrote {path}: " + ", ".join(f"{n} {k}" for k, n in sizes.items())], values),
        as_json,
    )


@app.command()
def label(
    output: Annotated[Path, Option("--output", "-o")] = Path("positions.jsonl"),
    count: Annotated[int, Option(min=1, max=10**6, help="How many positions.")] = 1000,
    seed: flags.Seed = 0,
    jobs: flags.Jobs = None,
    rows: flags.Rows = None,
    columns: flags.Columns = None,
    inarow: flags.Inarow = None,
    as_json: flags.Json = False,
) -> None:
    """Make a set of solver-labelled positions for `score`."""
    board = flags.board_of(rows, columns, inarow)
    with claim(output), open_pool(jobs) as pool:
        write_labelled(output, board, count, seed, pool)
    show(Summary([f"Wrote {output}"], {"path": str(output)}), as_json)


@app.command()
def bench(
    names: Annotated[list[str] | None, Argument(help=f"Of {', '.join(BENCHMARKS)}.")] = None,
    file: Annotated[
        list[Path] | None, Option(help="Positions for `solver`, as MOVES [SCORE]; repeatable.")
    ] = None,
    limit: Annotated[int | None, Option(min=1, help="Only the first N of each file.")] = None,
    target: Annotated[
        str | None, Option(help="Run a bundle's machine code: x86-64-v3 is the runner's.")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Measure speed and memory, beside peers in the same run."""
    show(run_benchmarks(names or [], BenchSettings(file or [], limit, target)), as_json)
