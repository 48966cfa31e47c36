"""The benchmarks by name."""

from __future__ import annotations

from dataclasses import asdict

from connectx.agents.core.options import unknown
from connectx.tools.bench import agents, champion, learning, referee, simulation, solver
from connectx.tools.bench.measure import BenchSettings
from connectx.tools.common.report import Summary, Table

BENCHMARKS = {
    "solver": solver.against_bitbully,
    "threads": solver.two_threads,
    "minimax": agents.minimax,
    "mcts": agents.mcts,
    "referee": referee.against_kaggle,
    "bundle": agents.bundle,
    "scaling": referee.scaling,
    "statistics": simulation.statistics,
    "mcts-match": agents.mcts_match,
    "traps": champion.traps,
    "symmetry": learning.symmetry,
    "lambda": learning.lambdas,
}
_QUICK = ("solver", "threads", "minimax", "mcts", "referee")


def _number(value: float | None) -> str:
    return "" if not value else f"{value:,.0f}" if value >= 1000 else f"{value:.3g}"


def run_benchmarks(names: list[str], settings: BenchSettings) -> Summary:
    """With no names: the solver if it is given files, and otherwise all that take seconds."""
    for name in names:
        if name not in BENCHMARKS:
            raise unknown("benchmark", name, BENCHMARKS)
    chosen = names or (["solver"] if settings.files else _QUICK)
    measures = [measure for name in chosen for measure in BENCHMARKS[name](settings)]
    rows = [
        [m.what, f"{_number(m.ours)} {m.unit}"]
        + ([f"{m.peer}: {_number(m.theirs)}", f"{m.ratio:.2f}x"] if m.ratio else ["", ""])
        + [m.note]
        for m in measures
    ]
    table = Table(["", "connectx", "peer", "better by", ""], rows)
    return Summary([table], {"measures": [{**asdict(m), "ratio": m.ratio} for m in measures]})
