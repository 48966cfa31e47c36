"""The benchmarks by name."""

from __future__ import annotations

from dataclasses import asdict

from connectx.agents.players.options import unknown_name_error
from connectx.agents.rules.errors import notify_once
from connectx.tools.bench import (
    agents,
    champion,
    clock,
    learning,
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
    "clock": clock.clock,
    "scaling": referee.scaling,
    "statistics": simulated_matches.statistics,
    "mcts-match": agents.mcts_match,
    "traps": champion.traps,
    "slips": champion.slips,
    "variety": champion.variety,
    "heuristic": agents.own_heuristic,
    "review": referee.review,
    "environment": referee.environment,
    "symmetry": learning.symmetry,
    "lambda": learning.lambdas,
}
_READING_FILES = {"solver", "embedded", "threads"}
_QUICK = ("solver", "threads", "minimax", "mcts", "referee")


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _row(measure: Measure) -> list[str]:
    peer = "" if measure.theirs is None else f"{measure.peer}: {_number(measure.theirs)}"
    ratio = "" if measure.ratio is None else f"{measure.ratio:.2f}x"
    return [measure.what, f"{_number(measure.ours)} {measure.unit}", peer, ratio, measure.note]


def run_benchmarks(names: list[str], settings: BenchSettings) -> Summary:
    """With no names: the solver if it is given files, and otherwise all that take seconds."""
    for name in names:
        if name not in BENCHMARKS:
            raise unknown_name_error("benchmark", name, BENCHMARKS)
    chosen = names or (["solver"] if settings.files else _QUICK)
    if settings.files and _READING_FILES.isdisjoint(chosen):
        notify_once(f"--file has an effect only on {', '.join(sorted(_READING_FILES))}")
    with running_as(settings.target):
        measures = [measure for name in chosen for measure in BENCHMARKS[name](settings)]
    table = Table(
        [settings.target or "", "connectx", "peer", "better by", ""], [_row(m) for m in measures]
    )
    return Summary([table], {"measures": [{**asdict(m), "ratio": m.ratio} for m in measures]})
