"""List the benchmarks by name, and run those that `connectx bench` asks for.

To add one, write a function that takes `BenchSettings` and yields `Measure`s, and put it in
`BENCHMARKS`.
"""

from __future__ import annotations

from dataclasses import asdict

from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.errors import notify_once
from connectx.tools.bench import (
    agents,
    champion,
    clock,
    engines,
    ladder,
    learning,
    live_board,
    referee,
    simulated_matches,
    solver,
)
from connectx.tools.bench.cpu_targets import running_as
from connectx.tools.bench.measure import BenchSettings, Measure
from connectx.tools.display.report import Summary, Table

BENCHMARKS = {
    "solver": solver.against_bitbully,
    "embedded": solver.against_numba,
    "threads": solver.two_threads,
    "minimax": agents.minimax,
    "mcts": agents.mcts,
    "referee": referee.against_kaggle,
    "bundle": agents.bundle,
    "engines": engines.built_against_numba,
    "clock": clock.clock,
    "scaling": referee.scaling,
    "statistics": simulated_matches.statistics,
    "mcts-match": agents.mcts_match,
    "traps": champion.traps,
    "ladder": ladder.prepared_book,
    "slips": champion.slips,
    "variety": champion.variety,
    "heuristic": agents.own_heuristic,
    "review": referee.review,
    "board": live_board.verdicts,
    "environment": referee.environment,
    "symmetry": learning.symmetry,
    "lambda": learning.lambdas,
}
_READING_FILES = {"solver", "embedded", "threads", "engines"}
_QUICK = ("solver", "threads", "minimax", "mcts", "referee")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _row(measure: Measure) -> list[str]:
    peer = "" if measure.theirs is None else f"{measure.peer}: {_number(measure.theirs)}"
    ratio = "" if measure.ratio is None else f"{measure.ratio:.2f}x"
    return [measure.what, f"{_number(measure.ours)} {measure.unit}", peer, ratio, measure.note]


def run_benchmarks(names: list[str], settings: BenchSettings) -> Summary:
    """Run the named benchmarks, and return a table of their measures.

    With no names, it runs the solver's if `settings` has files, and otherwise the quick ones.

    Raises:
        InputError: If a name is unknown.
    """
    for name in names:
        if name not in BENCHMARKS:
            raise unknown_name_error("benchmark", name, BENCHMARKS)
    default = ["solver"] if settings.files else _QUICK
    chosen = names or default
    if settings.files and _READING_FILES.isdisjoint(chosen):
        notify_once(f"--file has an effect only on {', '.join(sorted(_READING_FILES))}")
    with running_as(settings.target):
        measures = [measure for name in chosen for measure in BENCHMARKS[name](settings)]
    header = [settings.target or "", "connectx", "peer", "better by", ""]
    table = Table(header, [_row(measure) for measure in measures])
    records = [{**asdict(measure), "ratio": measure.ratio} for measure in measures]
    return Summary([table], {"measures": records})
